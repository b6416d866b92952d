"""The eight types of four-layer curve, and networks that answer for each of them.

Three adjacent layers are A (rising), Q (falling), K (high middle) or H (low middle). An earth is a
row of seven logarithms here: four resistivities, then three thicknesses.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxinv._earth import LayeredEarth
from jaxinv._types import AnyArray

TYPES = ("AA", "AK", "KH", "KQ", "QQ", "QH", "HK", "HA")
PARAMETERS = ("ρ₁", "ρ₂", "ρ₃", "ρ₄", "h₁", "h₂", "h₃")
LAYERS = 4
OUTPUTS = len(TYPES) * (1 + len(PARAMETERS))

# By the binary number whose digits say whether resistivity rises at each interface.
_BY_RISES = np.array(
    [TYPES.index(name) for name in ("QQ", "QH", "HK", "HA", "KQ", "KH", "AK", "AA")], np.int32
)


def type_of(row: Float[AnyArray, "*batch parameters"]) -> Int[AnyArray, "*batch"]:
    """Index into `TYPES` of rows (..., 4 or more) that begin with four resistivities or logs."""
    rises = row[..., 1:LAYERS] > row[..., : LAYERS - 1]
    table = _BY_RISES if isinstance(row, np.ndarray) else jnp.asarray(_BY_RISES)
    return table[4 * rises[..., 0] + 2 * rises[..., 1] + 1 * rises[..., 2]]


def earth_of(row: Array) -> LayeredEarth:
    return LayeredEarth(jnp.exp(row[..., :LAYERS]), jnp.exp(row[..., LAYERS:]))


def split_outputs(outputs: Array) -> tuple[Array, Array]:
    """A network's `OUTPUTS` as a logit (..., 8) and a row (..., 8, 7) for every type."""
    rows = outputs[..., len(TYPES) :].reshape(*outputs.shape[:-1], len(TYPES), len(PARAMETERS))
    return outputs[..., : len(TYPES)], rows


def typed_loss(logits: Array, rows: Array, truth: Array) -> tuple[Array, Array]:
    """The loss of one example, and the row of its true type: each regressor learns its own type."""
    own = jax.nn.one_hot(type_of(truth), len(TYPES), dtype=rows.dtype)
    row = jnp.sum(own[:, None] * rows, axis=0)
    # Absolute errors, so that a layer which the curve hides does not drown out those it shows.
    error = jnp.sum(jnp.sqrt((row - truth) ** 2 + 1e-3))
    return 0.5 * error - jnp.sum(own * jax.nn.log_softmax(logits)), row
