"""Metropolis moves, through blackjax, for a population in the unit cube."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.core.mixture import Mixture

_INFLATION = 1.1
_SHORTEST_STRIDE = 0.02


class Walkers(NamedTuple):
    position: Array  # (walkers, parameters)
    misfit: Array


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
            step = jnp.sum(normal[..., None] * mixture.colouring[chosen], 1)
            drawn = mixture.mean[chosen] + _INFLATION * step
            here, there = jnp.split(_log_density(mixture, jnp.vstack([walkers.position, drawn])), 2)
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


def _log_density(mixture: Mixture, points: Array) -> Array:
    squares = mixture.squared_distances(points) / _INFLATION**2
    return jax.nn.logsumexp(mixture.log_heights - squares / 2, axis=1)
