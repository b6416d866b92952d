"""Metropolis moves, through blackjax, for a population in the unit cube."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import einsum, matmul
from jaxinv.core.objective import Linearise
from jaxinv.core.small import cholesky, solve_triangular

# How far a component reaches where the data say nothing. Short ones follow a curved valley.
_REACHES = (0.04, 0.08, 0.08, 0.2)
_INFLATION = 1.1
_SHORTEST_STRIDE = 0.02


class Walkers(NamedTuple):
    position: Array  # (walkers, parameters)
    misfit: Array


class Mixture(NamedTuple):
    """Equally likely Gaussians. `(x − mean) @ whitening` is a standard normal vector."""

    mean: Array  # (components, parameters)
    whitening: Array
    colouring: Array  # the inverse of whitening

    def log_density(self, points: Array) -> Array:
        offset = einsum("ki,kij->jk", self.mean, self.whitening)
        white = einsum("wi,kij->wjk", points, self.whitening) - offset
        volume = jnp.log(jnp.diagonal(self.whitening, axis1=1, axis2=2)).sum(axis=1)
        squares = sum(white[:, index] ** 2 for index in range(points.shape[1]))
        return jax.nn.logsumexp(volume - squares / 2, axis=1)


def mixture_around(centres: Array, linearise: Linearise, sharpness: Array, free: Array) -> Mixture:
    """The Gauss–Newton approximation of the density near each of `centres`."""
    identity = jnp.eye(centres.shape[1], dtype=centres.dtype)

    def component(pair: tuple[Array, Array]) -> Mixture:
        centre, reach = pair
        residual, jacobian = (jnp.nan_to_num(a, posinf=0, neginf=0) for a in linearise(centre))
        jacobian = jacobian * free
        normal = sharpness * matmul(jacobian.T, jacobian)
        floor = reach**-2 + 10 * jnp.finfo(normal.dtype).eps * jnp.trace(normal)
        whitening = cholesky(normal + floor * identity)
        colouring = solve_triangular(whitening, identity, lower=True)
        step = matmul(matmul(colouring, sharpness * matmul(residual, jacobian)), colouring)
        return Mixture(
            jnp.clip(centre - step, 0, 1), whitening / _INFLATION, colouring * _INFLATION
        )

    reaches = jnp.resize(jnp.array(_REACHES, centres.dtype), centres.shape[:1])
    return jax.lax.map(component, (centres, reaches))  # no vmap: see `in_parallel`


def sweep(
    walkers: Walkers,
    misfits: Callable[[Array], Array],
    sharpness: Array,
    mixture: Mixture,
    pool: Array,
    free: Array,
    sweeps: Any,
    key: Array,
) -> Walkers:
    """Move every walker under the density exp(−sharpness × misfit / 2).

    A sweep is two proposals: a jump drawn from the mixture, and a stride along the difference of
    two points of `pool` (ter Braak and Vrugt, 2008), which reaches where the mixture does not.
    """
    from blackjax.mcmc import random_walk

    kernel = random_walk.build_rmh()
    count, size = walkers.position.shape

    def accept(key: Array, old: Walkers, new: Walkers, odds: Array) -> Walkers:
        # Dividing the density by the proposal's makes any proposal a symmetric one.
        state = random_walk.RWState(old, -sharpness * old.misfit / 2)
        return kernel(key, state, lambda to: odds - sharpness * to.misfit / 2, lambda *_: new)[
            0
        ].position

    def move(number: Array, walkers: Walkers) -> Walkers:
        keys = jax.random.split(jax.random.fold_in(key, number), count + 1)
        uniform = jax.random.uniform(keys[-1], (count, size + 3), pool.dtype, 1e-7, 1 - 1e-7)

        def pick(column: int, choices: Array) -> Array:
            return (uniform[:, column] * len(choices)).astype("int32")

        def jump() -> tuple[Array, Array]:
            chosen, normal = pick(0, mixture.mean), jax.scipy.special.ndtri(uniform[:, 3:]) * free
            drawn = mixture.mean[chosen] + jnp.sum(normal[..., None] * mixture.colouring[chosen], 1)
            here, there = jnp.split(mixture.log_density(jnp.vstack([walkers.position, drawn])), 2)
            return drawn, here - there

        def stride() -> tuple[Array, Array]:
            length = _SHORTEST_STRIDE ** uniform[:, 2:3]
            step = length * (pool[pick(0, pool)] - pool[pick(1, pool)])
            return walkers.position + step, jnp.zeros_like(walkers.misfit)

        proposed, odds = jax.lax.cond(number % 2 == 0, jump, stride)
        inside = ((proposed >= 0) & (proposed <= 1)).all(axis=1)
        new = Walkers(proposed, jnp.where(inside, misfits(jnp.clip(proposed, 0, 1)), jnp.inf))
        return jax.vmap(accept)(keys[:-1], walkers, new, odds)

    return jax.lax.fori_loop(0, 2 * sweeps, move, walkers)
