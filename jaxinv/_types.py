"""Kinds of array for jaxtyping's brackets. They document shapes; nothing checks them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from jaxtyping import Array, Shaped

if TYPE_CHECKING:  # which kind it is depends on the caller, so a union would fail at every use
    AnyArray: TypeAlias = Any
    ArrayLike: TypeAlias = Any
    Text: TypeAlias = Any
else:
    AnyArray = Array | np.ndarray
    ArrayLike = AnyArray | Sequence | float  # unlike JAX's own, it takes lists
    Text = str | Shaped[np.ndarray, " batch"]  # one string, or one for each item
