"""Roughness penalties in standard form.

A model is `reference + flat @ a + expand(z)`, and its roughness is ‖z‖². Solvers then need no
inverse of the penalty, and the directions that cost nothing are handled exactly.
"""

import math
from abc import abstractmethod
from functools import reduce
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import ArrayLike, Float, PyTree

from jaxinv._checks import check_range, finite_floats, whole_number
from jaxinv._errors import InputError
from jaxinv._numerics import einsum, matmul
from jaxinv.core.appraisal import Appraisal, appraise
from jaxinv.core.small import solve_positive

_BLOCKY_SOFTENING = 0.01  # differences below this count as none
_MOST_VALUES = 10_000  # along one axis, where the penalty is held as a matrix


class Roughness(eqx.Module):
    """A penalty on a model's leaves, flattened and laid end to end.

    Make one with `differences`, `gradient`, `damping` or `joined`.
    """

    _flat: eqx.AbstractVar[Any]  # (parameters, p): its columns span the models with no roughness

    @property
    def _size(self) -> int:
        """The length of z."""
        return self._flat.shape[0] - self._flat.shape[1]

    @property
    def _blocky(self) -> bool:
        return False

    @abstractmethod
    def _expand(self, z: Array) -> Array:
        """The model change that z stands for."""

    @abstractmethod
    def _measure(self, change: Array) -> Array:
        """The z of a model change."""

    def _project(self, jacobian: Array) -> Array:
        """Turn rows of derivatives with respect to the model into those with respect to z."""
        _, pull_back = jax.vjp(self._expand, jnp.zeros(self._size, jacobian.dtype))
        return jax.vmap(pull_back)(jacobian)[0]

    def _scale(self, z: Array) -> Array:
        """‖z / scale‖², with the scale held, has the slope of the penalty at z."""
        return jnp.ones_like(z)

    def _value(self, z: Array) -> Array:
        return jnp.sum(z**2)

    @staticmethod
    def _flat_shares(free: Array, typical: Array) -> Array:
        """The pseudo-inverse of `free` = J flat. A column far below `typical` squares is unseen."""
        normal = matmul(free.T, free)
        squares, eps = jnp.diagonal(normal), jnp.finfo(free.dtype).eps
        seen = squares > 100 * eps**2 * typical
        return solve_positive(
            normal + jnp.diag(jnp.where(seen, 4 * eps * squares, 1)), (free * seen).T
        )

    def _appraise(self, jacobian: Array, weight: Any, change: Array) -> Appraisal:
        """For a smooth model, from the Jacobian of its error-weighted residuals."""
        flat, scale = self._flat.astype(jacobian.dtype), self._scale(self._measure(change))
        rough = self._project(jnp.eye(len(flat), dtype=jacobian.dtype)) * scale
        projected = jnp.hstack([matmul(jacobian, flat), self._project(jacobian) * scale])
        penalty = jnp.where(jnp.arange(len(flat)) < flat.shape[1], 0, weight)
        return appraise(jacobian, projected, penalty, jnp.hstack([flat, rough]))


class _Matrix(Roughness):
    _flat: Any
    basis: Any
    operator: Any
    blocky: bool = eqx.field(static=True, default=False)

    @property
    def _blocky(self) -> bool:
        return self.blocky

    def _expand(self, z: Array) -> Array:
        return matmul(self.basis.astype(z.dtype), z)

    def _measure(self, change: Array) -> Array:
        return matmul(self.operator.astype(change.dtype), change)

    def _project(self, jacobian: Array) -> Array:
        return matmul(jacobian, self.basis.astype(jacobian.dtype))

    def _scale(self, z: Array) -> Array:
        return (z**2 + _BLOCKY_SOFTENING**2) ** 0.25 if self.blocky else jnp.ones_like(z)

    def _value(self, z: Array) -> Array:
        return jnp.sum(2 * (self._scale(z) ** 2 - _BLOCKY_SOFTENING) if self.blocky else z**2)


def differences(count: int, order: int = 1, blocky: bool = False) -> Roughness:
    """The squared first or second differences of `count` values in a row.

    `blocky` takes their absolute values instead, which favours a few sharp steps. It counts a
    difference under 0.01 as none, so it suits logarithms.
    """
    count = whole_number("the count of values", count, 1, _MOST_VALUES)
    order = min(whole_number("the order of differences", order, 1, 2), count)
    flat = np.vander(np.linspace(-1, 1, count), order, increasing=True)
    operator = np.diff(np.eye(count), order, axis=0)
    return _Matrix(flat, np.linalg.pinv(operator), operator, bool(blocky))


def damping(count: int, weight: float = 1.0) -> Roughness:
    """`weight` × the squared distance of `count` values from the problem's reference, or zero."""
    check_range("the weight of damping", weight, 1e-30, 1e30)
    root = np.eye(whole_number("the count of values", count, 1, _MOST_VALUES))
    return _Matrix(np.zeros((count, 0)), root / np.sqrt(weight), root * np.sqrt(weight))


class _Cells(Roughness):
    _flat: Any
    modes: tuple[Any, ...]  # for each axis, in columns
    inverses: tuple[Any, ...]
    root: Any  # of the roughness of each mode but the flat one

    def _expand(self, z: Array) -> Array:
        return _along_axes(jnp.pad(z / self.root.astype(z.dtype), (1, 0)), self.modes)

    def _measure(self, change: Array) -> Array:
        return _along_axes(change, self.inverses)[1:] * self.root.astype(change.dtype)

    def _project(self, jacobian: Array) -> Array:
        modes = _along_axes(jacobian, [vectors.T for vectors in self.modes])
        return modes[:, 1:] / self.root.astype(jacobian.dtype)


def gradient(
    *sizes: Float[ArrayLike, " _cells"], weights: Float[ArrayLike, " axes"] = 1.0
) -> Roughness:
    """The integral of the squared gradient over a grid, given its cells' sizes along each axis.

    `weights` multiply the part from each axis. The penalty separates, so one small eigenproblem
    for each axis diagonalises it.
    """
    axes = [finite_floats("the sizes of cells", each) for each in sizes]
    weights = finite_floats("weights", weights)
    if not axes or any(a.ndim != 1 or not 0 < len(a) <= _MOST_VALUES or a.min() <= 0 for a in axes):
        raise InputError(f"each axis needs a list of 1 to {_MOST_VALUES:,} positive cell sizes")
    if weights.shape not in ((), (len(axes),)) or weights.min() <= 0:
        raise InputError(f"weights must be positive, one for each of the {len(axes)} axes")
    values, modes, inverses = zip(*map(_modes, axes), strict=True)
    scaled = [w * v for w, v in zip(np.broadcast_to(weights, len(axes)), values, strict=True)]
    stiffness = reduce(np.add.outer, scaled).ravel()
    return _Cells(np.ones((len(stiffness), 1)), modes, inverses, np.sqrt(stiffness[1:]))


def _modes(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    gaps = (sizes[1:] + sizes[:-1]) / 2
    slopes = np.diff(np.eye(len(sizes)), axis=0) / np.sqrt(gaps[:, None] * sizes)
    _, singular, vectors = np.linalg.svd(slopes)
    values, vectors = np.append(singular**2, 0.0)[::-1], vectors[::-1]
    return values, vectors.T / np.sqrt(sizes)[:, None], vectors * np.sqrt(sizes)


def _along_axes(values: Array, matrices: Any) -> Array:
    """Apply a square matrix along each axis of the flattened grids in `values`' last axis."""
    shape, sizes = values.shape, [len(matrix) for matrix in matrices]
    for axis, matrix in enumerate(matrices):
        grids = values.reshape(-1, sizes[axis], math.prod(sizes[axis + 1 :]))
        values = einsum("ij,njk->nik", matrix.astype(values.dtype), grids)
    return values.reshape(shape)


class _Row(Roughness):
    """First differences of any number of values, with no matrix."""

    _flat: Any

    def _expand(self, z: Array) -> Array:
        values = jnp.cumsum(jnp.pad(z, (1, 0)))
        return values - values.mean()

    def _measure(self, change: Array) -> Array:
        return jnp.diff(change)


def first_differences(model: PyTree) -> Roughness:
    """Along each axis of each leaf. A lone number is free."""

    def of_leaf(shape: tuple[int, ...]) -> Roughness:
        if (size := math.prod(shape)) == 1:
            return differences(1)
        return _Row(np.ones((size, 1))) if size in shape else gradient(*map(np.ones, shape))

    return joined(*(of_leaf(leaf.shape) for leaf in jax.tree.leaves(model) if leaf.size))


class _Joined(Roughness):
    _flat: Any
    parts: tuple[Roughness, ...]

    @property
    def _blocky(self) -> bool:
        return any(part._blocky for part in self.parts)

    def _expand(self, z: Array) -> Array:
        return jnp.concatenate([part._expand(own) for part, own in self._split(z, False)])

    def _measure(self, change: Array) -> Array:
        return jnp.concatenate([part._measure(own) for part, own in self._split(change, True)])

    def _project(self, jacobian: Array) -> Array:
        return jnp.hstack([part._project(own) for part, own in self._split(jacobian, True)])

    def _scale(self, z: Array) -> Array:
        return jnp.concatenate([part._scale(own) for part, own in self._split(z, False)])

    def _value(self, z: Array) -> Array:
        return jnp.stack([part._value(own) for part, own in self._split(z, False)]).sum()

    def _split(self, values: Array, of_model: bool) -> Any:
        sizes = [len(part._flat) if of_model else part._size for part in self.parts]
        return zip(self.parts, jnp.split(values, np.cumsum(sizes)[:-1], axis=-1), strict=True)


def joined(*parts: Roughness) -> Roughness:
    """The sum of penalties on consecutive parts of a model, in the order of `jax.tree.leaves`."""
    if not parts or not all(isinstance(part, Roughness) for part in parts):
        raise InputError("joined takes roughnesses, such as differences(30) and damping(2)")
    if len(parts) == 1:
        return parts[0]
    return _Joined(jax.scipy.linalg.block_diag(*(part._flat for part in parts)), parts)
