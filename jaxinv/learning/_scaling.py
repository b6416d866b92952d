"""Affine maps between physical values and the range that a network works in."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxinv._numerics import matmul


class Scaling(eqx.Module):
    """`(values - offset) / scale` along the last axis, then an optional `mixing` matrix."""

    offset: Array
    scale: Array
    mixing: Array | None = None

    def __call__(self, values: Array) -> Array:
        scaled = (values - self.offset) / self.scale
        return scaled if self.mixing is None else matmul(scaled, self.mixing)

    def invert(self, scaled: Array) -> Array:
        """Physical values; components that `mixing` dropped come back as their mean."""
        if self.mixing is not None:
            # The columns are orthogonal, so this is the pseudo-inverse.
            scaled = matmul(scaled / jnp.sum(self.mixing**2, axis=0), self.mixing.T)
        return scaled * self.scale + self.offset


def standardise(values: ArrayLike) -> Scaling:
    """Give every column of `values` (examples, features) zero mean and unit variance."""
    columns = np.asarray(values, np.float64)
    return _scaling(values, columns.mean(0), columns.std(0))


def min_max(values: ArrayLike, low: float = -1.0, high: float = 1.0) -> Scaling:
    """Map the extrema of every column of `values` (examples, features) to `low` and `high`."""
    columns = np.asarray(values, np.float64)
    scale = np.ptp(columns, axis=0) / (high - low)
    return _scaling(values, columns.min(0) - low * scale, scale)


def whiten(values: ArrayLike, floor: float = 1e-3, components: int | None = None) -> Scaling:
    """Standardise, then rotate to principal components of unit variance.

    Neighbouring readings of a smooth curve are nearly equal, and what tells two models apart sits
    in their small differences. Whitening brings those to the size of the rest. A component whose
    standard deviation is below `floor` is not raised in full, since it is mostly rounding error.
    Only the largest `components` are kept, when that is given.
    """
    standard = standardise(values)
    columns = (np.asarray(values, np.float64) - np.asarray(standard.offset)) / np.asarray(
        standard.scale
    )
    variance, axes = np.linalg.eigh(columns.T @ columns / len(columns))
    mixing = axes / np.sqrt(np.maximum(variance, 0.0) + floor**2)
    return _scaling(values, standard.offset, standard.scale, mixing[:, ::-1][:, :components])


def _scaling(like: ArrayLike, offset: Any, scale: Any, mixing: Any = None) -> Scaling:
    dtype = jnp.result_type(like, float)
    # A constant column carries no information, and must not become a division by zero.
    constant = np.asarray(scale) <= 8 * jnp.finfo(dtype).eps * np.abs(offset)
    return Scaling(
        jnp.asarray(offset, dtype),
        jnp.asarray(np.where(constant, 1.0, scale), dtype),
        None if mixing is None else jnp.asarray(mixing, dtype),
    )
