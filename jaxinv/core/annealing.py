"""Posterior samples of a least-squares problem, under a uniform prior on the unit cube.

Such posteriors are thin, curved and often in several pieces. So a population is first annealed
from the prior, and then shapes the proposals of Metropolis chains that can jump between pieces.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.batch.devices import on_accelerator
from jaxinv.core.metropolis import Walkers, mixture_around, sweep
from jaxinv.core.objective import Linearise

_PARTICLES = 256
_COMPONENTS = 64
_SWEEPS_PER_TEMPERATURE = 3
_MOST_TEMPERATURES = 60
_CHAINS = 16
_DRAWS = 256
_THINNING = (2, 6, 18, 40)  # of successive rounds
_WANTED_RHAT, _WANTED_SAMPLES = 1.03, 400


class Chains(NamedTuple):
    samples: Array  # (draws, parameters)
    rhat: Array  # the worst of any parameter
    effective_samples: Array  # the least of any parameter
    least_misfit: Array  # of the last draw of any chain


def sample_cube(
    misfit: Callable[[Array], Array],
    linearise: Linearise,
    best: Array,
    scale: Any,
    key: Array,
    free: Array | None = None,
) -> Chains:
    """Sample the density exp(−misfit / (2 scale²)) over the unit cube, in one compiled program.

    Args:
        misfit: The sum of squared residuals; infinite where the prior excludes a point.
        linearise: The residuals and their Jacobian, which only shape the proposals.
        best: The best fit known. Some chains start there, so that it cannot be overlooked.
        free: Which coordinates vary; the others stay at `best`.

    Rounds of growing length run until the chains have mixed. All but the last are warm-up.
    """
    from blackjax import diagnostics

    free = jnp.ones(len(best), bool) if free is None else free
    misfits = jax.jit(
        lambda points: jnp.nan_to_num(jax.vmap(misfit)(points), nan=jnp.inf, posinf=jnp.inf)
    )
    linearise = jax.jit(linearise)
    # On a CPU the default generator is a loop, which would cost more than the forward operator.
    # This one is not, but JAX fails to compile it for several devices.
    if jax.local_device_count() == 1 and not on_accelerator():
        key = jax.random.key(jax.random.bits(key, dtype="uint32"), impl="philox4x32")
    anneal_key, chain_key = jax.random.split(key)
    sharpness = jnp.asarray(1 / scale**2, best.dtype)
    population = _anneal(misfits, linearise, best, free, sharpness, anneal_key)

    def another_round(state: tuple[Array, Walkers, Chains]) -> tuple[Array, Walkers, Chains]:
        number, walkers, earlier = state
        pool = earlier.samples[:: len(earlier.samples) // _PARTICLES]
        centres = pool[:: _PARTICLES // _COMPONENTS].at[0].set(best)
        mixture = mixture_around(centres, linearise, sharpness, free)
        thinning = jnp.array(_THINNING)[number]

        def draw(walkers: Walkers, draw_key: Array) -> tuple[Walkers, Array]:
            walkers = sweep(walkers, misfits, sharpness, mixture, pool, free, thinning, draw_key)
            return walkers, walkers.position

        keys = jax.random.split(jax.random.fold_in(chain_key, number), _DRAWS)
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
            Chains(samples, rhat, size.astype(best.dtype), walkers.misfit.min()),
        )

    def unfinished(state: tuple[Array, Walkers, Chains]) -> Array:
        number, _, last = state
        enough = (last.rhat <= _WANTED_RHAT) & (last.effective_samples >= _WANTED_SAMPLES)
        return (number < len(_THINNING)) & ~enough

    starts = population[:: _PARTICLES // _CHAINS].at[:2].set(best)
    nothing = jnp.zeros((), best.dtype)
    annealed = Chains(
        jnp.repeat(population, _CHAINS * _DRAWS // _PARTICLES, 0), nothing, nothing, nothing
    )
    start = (jnp.int32(0), Walkers(starts, misfits(starts)), annealed)
    return jax.lax.while_loop(unfinished, another_round, start)[2]


def _anneal(
    misfits: Callable[[Array], Array],
    linearise: Linearise,
    best: Array,
    free: Array,
    final: Array,
    key: Array,
) -> Array:
    """Carry a population from the prior to the posterior, by sequential Monte Carlo."""
    from blackjax.smc import resampling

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
