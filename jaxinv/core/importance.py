"""Posterior samples by adaptive importance sampling, under a uniform prior on the unit cube.

Each round draws from a mixture of local approximations, placed on the weighted draws of the round
before (population Monte Carlo; Cappé, Guillin, Marin and Robert, 2004). Draws are independent, so
a round is one wide call of the forward operator.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import einsum, matmul
from jaxinv.core.draws import DRAWS, Draws, Target
from jaxinv.core.mixture import Mixture, mixture_around

_SEEDS, _DESCENTS, _LONGEST_MOVE = 64, 20, 0.25  # with fewer descents, thin valleys go unseen
_COMPONENTS, _EACH = 128, 8  # and the draws from each, in a round
_ON_SEEDS = 16  # components, so that a piece of the posterior that was lost can be found again
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 32
_WANTED_SAMPLES = 500
_TAIL = 5  # the fewest degrees of freedom of Student's t
_BLOCK = 128  # draws whose work fits in a processor's cache


class _Rounds(NamedTuple):
    done: Array
    centres: Array
    points: Array  # (rounds, draws, parameters)
    log_weights: Array
    totals: Array  # (rounds, 2): ln of the sum of the weights, and of their squares
    least_misfit: Array

    @property
    def kept(self) -> Array:
        """The later half of the rounds. The others are warm-up."""
        number = jnp.arange(_MOST_ROUNDS)
        return (number >= self.done // 2) & (number < self.done)

    @property
    def effective_samples(self) -> Array:
        first, second = jax.nn.logsumexp(self.totals, axis=0, where=self.kept[:, None])
        return jnp.nan_to_num(jnp.exp(2 * first - second))


def by_importance(target: Target, key: Array) -> Draws:
    """Go on until the draws are worth 500 independent ones, or for 32 rounds."""
    seed_key, round_key, pick_key = jax.random.split(key, 3)
    seeds, count = _seeds(target, seed_key), _COMPONENTS * _EACH

    def another(rounds: _Rounds) -> _Rounds:
        draw_key, centre_key = jax.random.split(jax.random.fold_in(round_key, rounds.done))
        mixture = mixture_around(rounds.centres, target.linearise, target.sharpness, target.free)
        points, log_density = _drawn(mixture, target.free, draw_key)

        def weigh(block: Array) -> tuple[Array, Array]:
            inside = ((block >= 0) & (block <= 1)).all(axis=1)
            misfits = jnp.where(inside, target.misfits(block.clip(0, 1)), jnp.inf)
            return -target.sharpness * misfits / 2 - log_density(block), misfits.min()

        log_weights, least = jax.lax.map(weigh, points.reshape(-1, _BLOCK, points.shape[1]))
        log_weights = log_weights.ravel()
        totals = jax.nn.logsumexp(jnp.stack([log_weights, 2 * log_weights]), axis=1)
        # Capped, or one heavy draw would pull every component to itself (Ionides, 2008).
        capped = jnp.minimum(jnp.exp(log_weights - totals[0]), count**-0.5)
        spare = jnp.roll(seeds, _ON_SEEDS * rounds.done, axis=0)[:_ON_SEEDS].at[0].set(target.best)
        moved = _resampled(points, capped, _COMPONENTS - _ON_SEEDS, centre_key)
        return _Rounds(
            rounds.done + 1,
            jnp.where(jnp.isfinite(totals[0]), jnp.vstack([spare, moved]), rounds.centres),
            rounds.points.at[rounds.done].set(points),
            rounds.log_weights.at[rounds.done].set(log_weights),
            rounds.totals.at[rounds.done].set(totals),
            jnp.minimum(rounds.least_misfit, least.min()),
        )

    def unfinished(rounds: _Rounds) -> Array:
        too_few = (rounds.done < _LEAST_ROUNDS) | (rounds.effective_samples < _WANTED_SAMPLES)
        return too_few & (rounds.done < _MOST_ROUNDS)

    dtype, size = seeds.dtype, seeds.shape[1]
    blank, no_weights, no_totals = (
        jnp.zeros((_MOST_ROUNDS, *shape), dtype) for shape in ((count, size), (count,), (2,))
    )
    centres = jnp.repeat(seeds, _COMPONENTS // _SEEDS, axis=0)
    first = _Rounds(
        jnp.int32(0), centres, blank, no_weights, no_totals, jnp.asarray(jnp.inf, dtype)
    )
    rounds = jax.lax.while_loop(unfinished, another, first)

    def later_half(every: Array) -> Array:
        return jax.lax.dynamic_slice_in_dim(every, rounds.done // 2, _MOST_ROUNDS // 2)

    points, kept = later_half(rounds.points), later_half(rounds.kept)[:, None]
    log_weights = jnp.where(kept, later_half(rounds.log_weights), -jnp.inf)
    weights = jnp.nan_to_num(jnp.exp(log_weights - jax.nn.logsumexp(log_weights)))
    samples = _resampled(points.reshape(-1, size), weights.ravel(), DRAWS, pick_key)
    rhat = jnp.where(target.free, _rhat(points - target.best, weights), 1).max()
    return Draws(samples.clip(0, 1), rhat, rounds.effective_samples, rounds.least_misfit)


def _seeds(target: Target, key: Array) -> Array:
    """Draws from the prior that have gone downhill, and so lie all along the valleys."""

    def descend(_: int, points: Array) -> Array:
        near = mixture_around(points, target.linearise, target.sharpness, target.free, (0.2,))
        move = jnp.nan_to_num(near.mean - points)
        longest = jnp.abs(move).max(axis=1, keepdims=True)
        return points + move * _LONGEST_MOVE / jnp.maximum(longest, _LONGEST_MOVE)

    prior = jax.random.uniform(key, (_SEEDS, len(target.best)), target.best.dtype)
    prior = jnp.where(target.free, prior, target.best)
    return jax.lax.fori_loop(0, _DESCENTS, descend, prior).at[0].set(target.best)


def _drawn(mixture: Mixture, free: Array, key: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Draws from components shaped as Student's t, and their log density but for a constant."""
    dtype, size = mixture.mean.dtype, len(free)
    power = (size + _TAIL + 1) // 2  # a whole one needs no logarithm
    # The numbers that no free coordinate takes make the χ² that spreads the others.
    normal = jax.random.normal(key, (_COMPONENTS, _EACH, 2 * power), "float32").astype(dtype)
    spare = jnp.pad(~free, (0, 2 * power - size), constant_values=True).astype(dtype)
    freedom = spare.sum()
    white = normal[..., :size] * free * jax.lax.rsqrt(matmul(normal**2, spare) / freedom)[..., None]
    points = mixture.mean[:, None] + einsum("kmi,kij->kmj", white, mixture.colouring)
    highest = mixture.log_heights.max()
    heights = jnp.exp(mixture.log_heights - highest)

    def log_density(points: Array) -> Array:
        shapes = (freedom / (freedom + mixture.squared_distances(points))) ** power
        return highest + jnp.log(matmul(shapes, heights) + jnp.finfo(dtype).tiny)

    return points.reshape(-1, size), log_density


def _resampled(points: Array, weights: Array, count: int, key: Array) -> Array:
    """Systematic resampling, with copies of one point set apart from each other."""
    running = jnp.cumsum(weights)
    places = (jnp.arange(count) * 37 % count).astype(running.dtype)  # 37 divides neither count
    marks = (places + jax.random.uniform(key, (), running.dtype)) / count * running[-1]
    return jnp.take(points, jnp.searchsorted(running, marks), axis=0, mode="clip")


def _rhat(points: Array, weights: Array) -> Array:
    """Of each parameter, with the rounds as the chains. The weights of all sum to 1."""
    shares, sums = weights.sum(axis=1, keepdims=True), einsum("rn,rnp->rp", weights, points)
    means = sums / jnp.where(shares > 0, shares, 1)
    between = jnp.sum(shares * (means - sums.sum(axis=0)) ** 2, axis=0)
    within = einsum("rn,rnp->p", weights, (points - means[:, None]) ** 2)
    return jnp.sqrt(1 + between / within)
