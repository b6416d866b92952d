"""Five ways to choose the regularisation weight from a descending series of trials.

Data are divided by their errors, so the noise has unit variance. See Hansen (2010), Discrete
Inverse Problems, chapter 5, and Vogel (2002), Computational Methods for Inverse Problems, ch. 7.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

RULES = ("discrepancy", "l-curve", "gcv", "upre", "ncp")
NEED_TRACE = ("gcv", "upre")
TRIALS_PER_DECADE = 4


class Trial(NamedTuple):
    """What the rules know of the solution at each weight. A rule's unused entries may be zero."""

    weight: Array
    misfit: Array  # |Ax - data|²
    size: Array  # |x|²
    size_slope: Array  # its derivative with respect to log(weight)
    freedom: Array  # N - tr H, for the influence matrix H
    periodogram: Array  # see `periodogram_distance`


def trial_weights(scale: Array) -> Array:
    """From well above `scale`, about A's largest squared singular value, down to rounding."""
    decades = 12 if scale.dtype == jnp.float32 else 16
    exponents = 3 - jnp.arange(decades * TRIALS_PER_DECADE + 1) / TRIALS_PER_DECADE
    return jnp.where(scale > 0, scale, 1) * 10 ** exponents.astype(scale.dtype)


def periodogram_distance(residual: Array) -> Array:
    """How far the normalised cumulative periodogram (NCP) is from that of white noise."""
    power = jnp.abs(jnp.fft.rfft(residual)[..., 1:]) ** 2
    cumulative = jnp.cumsum(power, axis=-1)
    white = jnp.arange(1, power.shape[-1] + 1, dtype=power.dtype) / power.shape[-1]
    return jnp.linalg.norm(cumulative / cumulative[..., -1:] - white, axis=-1)


def curvature(trial: Trial) -> Array:
    """Of the curve (log misfit, log size); positive at the corner of the L."""
    ratio = trial.weight * trial.size / trial.misfit
    return -ratio * (1 + ratio + trial.size / trial.size_slope) / (1 + ratio**2) ** 1.5


def choose(rule: str, trial: Trial, solved: Array, count: Any) -> tuple[Array, Array]:
    """The index of the best trial among the `solved` first ones, and whether it is final.

    For the discrepancy principle that is the first trial that fits. Other rules have found
    their optimum once a decade of smaller weights has done no better.
    """
    known = jnp.arange(len(trial.weight)) < solved
    if rule == "discrepancy":
        fits = known & (trial.misfit <= count)
        return jnp.where(fits.any(), jnp.argmax(fits), jnp.maximum(solved - 1, 0)), fits.any()
    if rule == "l-curve":
        score = -curvature(trial)
        # Wide gaps between the first singular values bend the curve too, but gently.
        convincing = score < -0.2
    elif rule == "ncp":
        score = trial.periodogram
        # Among weights that leave the whole anomaly in the residual, one is still the least bad.
        convincing = (score < 0.5 * score[0]) | (score < 1)
    else:
        gcv = rule == "gcv"
        score = trial.misfit / trial.freedom**2 if gcv else trial.misfit - 2 * trial.freedom
        # Both can fall all the way to a model that leaves no residual to judge it by.
        convincing = trial.freedom > 0.05 * count
    best = jnp.argmin(jnp.where(known & jnp.isfinite(score), score, jnp.inf))
    return best, convincing[best] & (best + TRIALS_PER_DECADE < solved)


def discrepancy(weights: Array, misfits: Array, count: Any) -> tuple[Array, Array]:
    """The weight at which the misfit equals the number of data, and whether there is one.

    If there is none, the last tenth of the misfit is not worth the wild model that it takes.
    """
    fits = misfits[-1] <= count
    return weight_for_misfit(weights, misfits, jnp.where(fits, count, 1.1 * misfits[-1])), fits


def weight_for_misfit(weights: Array, misfits: Array, target: Array | float) -> Array:
    """Interpolate between trials, which descend in both weight and misfit."""
    floor = jnp.finfo(misfits.dtype).eps
    logs = jnp.log(jnp.maximum(misfits[::-1], floor)), jnp.log(weights[::-1])
    return jnp.exp(jnp.interp(jnp.log(jnp.asarray(target, weights.dtype)), *logs))
