"""Local Gauss–Newton approximations of a posterior in the unit cube, as proposals to draw from."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import einsum, matmul
from jaxinv.core.objective import Linearise
from jaxinv.core.small import factors_of, map_small

# How far a component reaches where the data say nothing. Short ones follow a curved valley.
_REACHES = (0.04, 0.08, 0.08, 0.2)


class Mixture(NamedTuple):
    """Equally likely components. `(x − mean) @ whitening` is a standard vector."""

    mean: Array  # (components, parameters)
    whitening: Array
    colouring: Array  # the inverse of whitening

    @property
    def log_heights(self) -> Array:
        """Of each component's density at its mean, but for a constant."""
        return jnp.log(jnp.diagonal(self.whitening, axis1=1, axis2=2)).sum(axis=1)

    def squared_distances(self, points: Array) -> Array:
        """(points, components), in standard deviations."""
        offset = einsum("ki,kij->jk", self.mean, self.whitening)
        white = einsum("wi,ijk->wjk", points, jnp.moveaxis(self.whitening, 0, -1)) - offset
        return jnp.asarray(sum(white[:, index] ** 2 for index in range(points.shape[1])))


def mixture_around(
    centres: Array,
    linearise: Linearise,
    sharpness: Array,
    free: Array,
    reaches: tuple[float, ...] = _REACHES,
) -> Mixture:
    """The approximation of exp(−sharpness × misfit / 2) near each of `centres`."""
    identity = jnp.eye(centres.shape[1], dtype=centres.dtype)

    def component(pair: tuple[Array, Array]) -> Mixture:
        centre, reach = pair
        residual, jacobian = (jnp.nan_to_num(a, posinf=0, neginf=0) for a in linearise(centre))
        jacobian = jacobian * free
        normal = sharpness * matmul(jacobian.T, jacobian)
        floor = reach**-2 + 10 * jnp.finfo(normal.dtype).eps * jnp.trace(normal)
        # A held coordinate must add the same to every component's height.
        whitening, colouring = factors_of(normal + jnp.where(free, floor, 1) * identity)
        step = matmul(matmul(colouring, sharpness * matmul(residual, jacobian)), colouring)
        return Mixture(jnp.clip(centre - step, 0, 1), whitening, colouring)

    each = jnp.resize(jnp.array(reaches, centres.dtype), centres.shape[:1])
    return map_small(component, (centres, each), len(identity))
