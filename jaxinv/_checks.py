"""Checks of arguments, which every package words alike."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxinv._errors import InputError


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_range(name: str, value: Any, low: float, high: float) -> None:
    if np.ndim(value) or not low <= value <= high:
        raise InputError(f"{name} must lie between {low:g} and {high:g}, not {value}")


def check_type(name: str, value: Any, kind: Any, wanted: str) -> None:
    if isinstance(value, kind):
        return
    if isinstance(value, type):
        raise InputError(f"{name} must be {wanted}, not the class {value.__name__}: add ()")
    found = repr(value) if isinstance(value, str) else f"a {type(value).__name__}"
    raise InputError(f"{name} must be {wanted}, not {found}")


def check_key(key: Any, needed: bool) -> None:
    if not isinstance(key, jax.Array) and (needed or key is not None):
        raise InputError(f"key must be a JAX key, such as jax.random.key(0), not {key!r}")


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def floats(name: str, values: Any) -> np.ndarray:
    """Numbers that the host must know, as float64. A masked entry becomes NaN."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in _items(values)):
        raise InputError(f"{name} cannot be traced: it must be known outside jit, vmap and grad")
    try:
        return np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from error


def finite_floats(name: str, values: Any) -> np.ndarray:
    array = floats(name, values)
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise InputError(f"{name} must be finite, but entry {bad[0]} is {array.flat[bad[0]]}")
    return array


def model_values(name: str, values: Any) -> Any:
    """Part of a model, which may be traced, as an array of floats in its own precision."""
    if any(isinstance(leaf, jax.Array) for leaf in _items(values)):
        array = jax.numpy.asarray(values)
        return array if array.dtype.kind == "f" else array * 1.0
    single = getattr(values, "dtype", None) == np.float32
    return np.asarray(values) if single else floats(name, values)


def _items(values: Any) -> list[Any]:
    return jax.tree.leaves(values) if isinstance(values, list | tuple) else [values]
