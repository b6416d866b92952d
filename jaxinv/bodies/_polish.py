"""Least squares, standard errors and posterior samples for one body under one profile.

The parameters are the position, the logarithms of the shape's sizes, and the regional's level and
slope. Lengths are in units of the anomaly's half-width, so that every scale is alike.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.batch.devices import spread_loops
from jaxinv.bodies._bell import correlation_factor
from jaxinv.bodies._forward import KERNELS
from jaxinv.core.annealing import Posterior, error_scale, sample_cube
from jaxinv.core.appraisal import appraise_damped
from jaxinv.solvers._ridge import by_autodiff, least_squares

# The bounds of the fit and the prior of the sampler, in half-widths.
SIZE_RANGES = {
    "depth": (0.03, 30.0),
    "radius": (1e-4, 3.0),
    "width": (1e-5, 5.0),
    "height": (0.01, 300.0),
}
SLAB_RANGE = (1e-5, 300.0)
POSITION_RANGE = 3.0
REGIONAL_RANGE = 10.0  # largest anomalies; for the slope, over half the profile

MAX_STEPS = 400


class Problem(NamedTuple):
    """`gravity` and `gain` are in units of the largest anomaly. Padding has no weight."""

    x: Array
    gravity: Array
    weight: Array  # 1 / error
    along: Array  # x scaled from -1 to 1, for the regional
    gain: Array  # GΔρ times the half-width
    least_scale: Array  # 1 for stated errors; less for estimated ones, which may shrink
    start: Array
    lower: Array
    upper: Array


class Polished(NamedTuple):
    model: Array
    status: Array
    predicted: Array
    covariance: Array
    scale: Array  # on the errors, for the covariance and the posterior


def anomaly(shape: str, problem: Problem, model: Array) -> Array:
    body = KERNELS[shape](problem.x - model[0], *jnp.exp(model[1:-2]))
    return problem.gain * body + model[-2] + model[-1] * problem.along


def residual(shape: str, problem: Problem, model: Array) -> Array:
    return problem.weight * (anomaly(shape, problem, model) - problem.gravity)


def polish(problem: Problem, max_steps: Array, shape: str) -> Polished:
    """One step only evaluates the start."""
    linearise = jax.jit(by_autodiff(partial(residual, shape, problem)))
    bounds = problem.lower, problem.upper
    end = least_squares(linearise, problem.start, *bounds, max_steps=max_steps, tolerance=1e-6)
    left, jacobian = linearise(end.model)
    count = jnp.sum(problem.weight > 0).astype(left.dtype)
    unknowns = jnp.sum(problem.upper > problem.lower)
    scatter = jnp.sqrt(end.misfit / jnp.maximum(count - unknowns, 1))
    stated = error_scale(end.misfit, count, unknowns)
    scale = jnp.where(problem.least_scale < 1, jnp.maximum(scatter, problem.least_scale), stated)
    alike = correlation_factor(left, count)
    scale = jnp.maximum(scale, jnp.where(alike > 1, alike * scatter, 0))
    # A Gaussian as wide as the bounds keeps the errors of unresolved sizes finite.
    appraisal = appraise_damped(jacobian / scale, (problem.upper - problem.lower) / 12**0.5)
    predicted = anomaly(shape, problem, end.model)
    return Polished(end.model, end.status, predicted, appraisal.covariance, scale)


def sample(item: tuple[Problem, Polished], seed: Array, shape: str) -> Posterior:
    """Draws of the parameters, under a prior that is uniform between their bounds."""
    problem, fit = item
    extent = problem.upper - problem.lower

    def in_cube(unit: Array) -> Array:
        return residual(shape, problem, problem.lower + unit * extent)

    found = sample_cube(
        lambda unit: jnp.sum(in_cube(unit) ** 2),
        by_autodiff(in_cube),
        jnp.clip((fit.model - problem.lower) / jnp.where(extent > 0, extent, 1), 0, 1),
        fit.scale,
        jax.random.key(seed),
        extent > 0,
    )
    return found._replace(samples=problem.lower + found.samples * extent)


@partial(jax.jit, static_argnames="shape")
def polish_all(items: Any, max_steps: Array, shape: str) -> Polished:
    return spread_loops(partial(polish, shape=shape))(items, max_steps)


@partial(jax.jit, static_argnames="shape")
def sample_all(items: Any, seed: Array, shape: str) -> Posterior:
    return spread_loops(partial(sample, shape=shape))(items, seed)


def bounds_of(kind: Any, regional: int) -> np.ndarray:
    """The lower and the upper bounds of a shape's parameters."""
    ranges = SIZE_RANGES | ({"height": SLAB_RANGE} if kind.shape == "fault" else {})
    trend = np.outer(np.arange(2) < regional, [-REGIONAL_RANGE, REGIONAL_RANGE])
    sizes = np.log([ranges[name] for name in kind.sizes])
    return np.array([[-POSITION_RANGE, POSITION_RANGE], *sizes, *trend]).T
