"""The stabiliser of large linear problems on a mesh.

With weights w, the stabiliser is ∫ |∇(wm)|² + (wm / length)² dV (Li and Oldenburg, 1996),
with m zero beyond the sides and the base of the mesh.

In the coordinates x = wm√volume it is xᵀRx. On a rectilinear mesh R is a sum of one small
matrix per axis, so their eigenvectors give any function of R exactly, in three small products.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.solvers._roughness import Roughness


class Stabiliser(Roughness):
    _flat: Any
    modes: tuple[Any, ...]  # for each axis, eigenvectors in columns
    stiffness: Any  # R's eigenvalues, in the shape of the mesh
    root_widths: tuple[Any, ...]
    thickness: Any  # of each layer, in the narrowest cell's widths
    vectors: bool = eqx.field(static=True, default=False)

    @classmethod
    def of(cls, widths: Sequence[np.ndarray], length: float, dtype: Any) -> "Stabiliser":
        """For cells of these widths along each axis. The first axis runs down from the ground."""
        axes = (_axis_modes(each, axis == 0) for axis, each in enumerate(widths))
        values, modes = zip(*axes, strict=True)
        stiffness = length**-2 + reduce(np.add.outer, values)
        return cls(
            np.zeros((stiffness.size, 0), dtype),
            tuple(vectors.astype(dtype) for vectors in modes),
            (stiffness / stiffness.min()).astype(dtype),
            tuple(np.sqrt(each / each.max()).astype(dtype) for each in widths),
            (widths[0] / min(each.min() for each in widths[1:] or widths)).astype(dtype),
        )

    def of_vectors(self, components: int) -> "Stabiliser":
        """The same for each component of a vector, along a new first axis."""
        stiffness, dtype = np.stack([self.stiffness] * components), self.stiffness.dtype
        modes = np.eye(components, dtype=dtype), *self.modes
        widths = np.ones(components, dtype), *self.root_widths
        flat = np.zeros((stiffness.size, 0), dtype)
        return Stabiliser(flat, modes, stiffness, widths, self.thickness, True)

    @property
    def root_volumes(self) -> Array:
        """Up to a factor. Their product with |x| is ∫ |wm| dV."""
        return reduce(lambda outer, inner: jnp.outer(outer, inner).ravel(), self.root_widths)

    def root(self, coefficients: Array) -> Array:
        """The x whose stabiliser is |coefficients|²."""
        return self._from_modes(coefficients.reshape(self.stiffness.shape) / self._root_stiffness)

    def root_transpose(self, x: Array) -> Array:
        return (self._to_modes(x) / self._root_stiffness).ravel()

    def _expand(self, z: Array) -> Array:
        return self.root(z)

    def _measure(self, change: Array) -> Array:
        return (self._to_modes(change) * self._root_stiffness).ravel()

    def _project(self, jacobian: Array) -> Array:
        return jax.vmap(self.root_transpose)(jacobian)

    def relax(self, x: Array, tie: Array | float) -> Array:
        """The y that minimises yᵀRy + tie |y - x|²."""
        return self._from_modes(self._to_modes(x) * (tie / (tie + self.stiffness)))

    @property
    def _root_stiffness(self) -> Array:
        return jnp.sqrt(self.stiffness)

    def _to_modes(self, x: Array) -> Array:
        # Each product transforms the first axis and leaves it last.
        for vectors in self.modes:
            x = matmul(x.reshape(len(vectors), -1).T, vectors)
        return x.reshape(self.stiffness.shape)

    def _from_modes(self, x: Array) -> Array:
        for vectors in self.modes[::-1]:
            x = matmul(vectors, x.reshape(-1, len(vectors)).T)
        return x.ravel()


def _axis_modes(widths: np.ndarray, open_start: bool) -> tuple[np.ndarray, np.ndarray]:
    """Eigenpairs of ∫ u'² against ∫ u², for u√width. u ends at zero, unless at an open start."""
    from scipy.linalg import eigh_tridiagonal

    links = 2 / (np.append(widths, 0) + np.append(0, widths))
    links[0] *= not open_start
    beside = -links[1:-1] / np.sqrt(widths[1:] * widths[:-1])
    return eigh_tridiagonal((links[1:] + links[:-1]) / widths, beside)
