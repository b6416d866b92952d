"""Posterior samples by Metropolis chains, for where importance sampling finds too few.

Such posteriors are thin, curved and often in several pieces. So a population is first annealed
from the prior, and then shapes the proposals of chains that can jump between pieces.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.core.draws import DRAWS, Draws, Target
from jaxinv.core.metropolis import Walkers, sweep
from jaxinv.core.mixture import mixture_around

_PARTICLES = 256
_COMPONENTS = 64
_SWEEPS_PER_TEMPERATURE = 3
_MOST_TEMPERATURES = 60
_CHAINS = 16
_LENGTH = DRAWS // _CHAINS
_THINNING = (2, 6, 18, 40)  # of successive rounds
_WANTED_RHAT, _WANTED_SAMPLES = 1.03, 400


def by_chains(target: Target, key: Array) -> Draws:
    """Rounds of growing length run until the chains have mixed. All but the last are warm-up."""
    from blackjax import diagnostics

    misfits, linearise, best, free, sharpness = target
    anneal_key, chain_key = jax.random.split(key)
    population = _anneal(target, anneal_key)

    def another_round(state: tuple[Array, Walkers, Draws]) -> tuple[Array, Walkers, Draws]:
        number, walkers, earlier = state
        pool = earlier.samples[:: len(earlier.samples) // _PARTICLES]
        centres = pool[:: _PARTICLES // _COMPONENTS].at[0].set(best)
        mixture = mixture_around(centres, linearise, sharpness, free)
        thinning = jnp.array(_THINNING)[number]

        def draw(walkers: Walkers, draw_key: Array) -> tuple[Walkers, Array]:
            walkers = sweep(walkers, misfits, sharpness, mixture, pool, free, thinning, draw_key)
            return walkers, walkers.position

        keys = jax.random.split(jax.random.fold_in(chain_key, number), _LENGTH)
        walkers, draws = jax.lax.scan(draw, walkers, keys)
        # Each chain is split in two, so that a drift shows as disagreement.
        halves = jnp.concatenate(jnp.split(draws, 2), axis=1)
        rhat = diagnostics.potential_scale_reduction(halves, chain_axis=1, sample_axis=0)
        size = diagnostics.effective_sample_size(halves, chain_axis=1, sample_axis=0)
        samples = draws.swapaxes(0, 1).reshape(-1, len(best))
        rhat, size = jnp.where(free, rhat, 1).max(), jnp.where(free, size, len(samples)).min()
        return (
            number + 1,
            walkers,
            Draws(samples, rhat, size.astype(best.dtype), walkers.misfit.min()),
        )

    def unfinished(state: tuple[Array, Walkers, Draws]) -> Array:
        number, _, last = state
        enough = (last.rhat <= _WANTED_RHAT) & (last.effective_samples >= _WANTED_SAMPLES)
        return (number < len(_THINNING)) & ~enough

    starts = population[:: _PARTICLES // _CHAINS].at[:2].set(best)
    nothing = jnp.zeros((), best.dtype)
    annealed = Draws(jnp.repeat(population, DRAWS // _PARTICLES, 0), nothing, nothing, nothing)
    start = (jnp.int32(0), Walkers(starts, misfits(starts)), annealed)
    return jax.lax.while_loop(unfinished, another_round, start)[2]


def _anneal(target: Target, key: Array) -> Array:
    """Carry a population from the prior to the posterior, by sequential Monte Carlo."""
    from blackjax.smc import resampling

    misfits, linearise, best, free, final = target

    def cool(state: tuple[Array, Walkers, Array]) -> tuple[Array, Walkers, Array]:
        number, walkers, sharpness = state
        resample_key, move_key = jax.random.split(jax.random.fold_in(key, number + 1))
        # The largest step that leaves half of the population's weight spread out.
        steps = (final - sharpness) * 0.6 ** jnp.arange(50, dtype=best.dtype)
        weights = jax.nn.softmax(-steps[:, None] / 2 * walkers.misfit, axis=1)
        spread_out = 1 / jnp.sum(weights**2, axis=1) >= jnp.isfinite(walkers.misfit).sum() / 2
        chosen = jnp.argmax(spread_out.at[-1].set(True))
        sharpness = jnp.where(chosen == 0, final, sharpness + steps[chosen])
        survivors = resampling.systematic(resample_key, weights[chosen], _PARTICLES)
        walkers = jax.tree.map(lambda leaf: leaf[survivors], walkers)
        pool = walkers.position
        centres = pool[:: _PARTICLES // _COMPONENTS].at[0].set(best)
        mixture = mixture_around(centres, linearise, sharpness, free)
        walkers = sweep(
            walkers, misfits, sharpness, mixture, pool, free, _SWEEPS_PER_TEMPERATURE, move_key
        )
        return number + 1, walkers, sharpness

    draws = jax.random.uniform(jax.random.fold_in(key, 0), (_PARTICLES, len(best)), best.dtype)
    prior = jnp.where(free, draws, best)
    return jax.lax.while_loop(
        lambda state: (state[2] < final) & (state[0] < _MOST_TEMPERATURES),
        cool,
        (jnp.int32(0), Walkers(prior, misfits(prior)), jnp.zeros_like(final)),
    )[1].position
