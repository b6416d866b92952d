"""One body under one profile, as a `Problem`, and its fit with standard errors."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxinv.bodies._forward import KERNELS, MGAL_PER_DENSITY_METRE, forward
from jaxinv.bodies._peak import correlation_factor
from jaxinv.bodies._shapes import Body, Fault
from jaxinv.core.appraisal import appraise_damped
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.sample import Posterior, sample
from jaxinv.core.solution import judge
from jaxinv.core.solve import solve
from jaxinv.core.solver import Solver
from jaxinv.core.status import Flag
from jaxinv.core.verdict import error_scale, flagged

# The bounds of the fit and the prior of the sampler, in half-widths of the anomaly.
_SIZE_RANGES = {
    "depth": (0.03, 30.0),
    "radius": (1e-4, 3.0),
    "width": (1e-5, 5.0),
    "height": (0.01, 300.0),
}
_SLAB_RANGE = (1e-5, 300.0)
_POSITION_RANGE = 3.0


class Row(NamedTuple):
    """One profile and the start for its body, in m and mGal. Padding is NaN in `gravity`."""

    x: Any
    gravity: Any
    error: Any
    least_scale: Any  # 1 for stated errors; less for estimated ones, which may shrink
    density: Any
    centre: Any
    half_width: Any
    sizes: Any
    side: Any


class BodyProblem(Problem):
    """The model is a body such as a `Sphere`, the data are in mGal, and the `offsets` a regional.

    Its coordinates are the position and the logarithms of the sizes, in half-widths of the anomaly.
    """

    _row: Row = eqx.field(repr=False)

    def __init__(self, kind: Any, regional: int, row: Row) -> None:
        self._row = row
        ranges = _SIZE_RANGES | ({"height": _SLAB_RANGE} if kind is Fault else {})
        side = {"side": row.side} if kind is Fault else {}
        lower, upper = (
            kind(
                *(row.half_width * ranges[name][end] for name in kind.sizes),
                row.centre + (2 * end - 1) * _POSITION_RANGE * row.half_width,
                **side,
            )
            for end in (0, 1)
        )
        along = (row.x - row.x[0]) / (row.x[-1] - row.x[0]) * 2 - 1
        trend = jnp.stack([jnp.ones_like(along), along])[:regional] if regional else None
        start = kind(*row.sizes, row.centre, **side)
        super().__init__(None, row.gravity, row.error, lower, upper, start=start, offsets=trend)

    def _physics(self, model: Body) -> Float[Array, " stations"]:
        return forward(jnp.asarray(self._row.x), model, self._row.density)

    def _coordinates(self, model: Any) -> Array:
        sizes = jnp.stack([getattr(model, name) for name in model.sizes]) / self._row.half_width
        return jnp.append((model.x - self._row.centre) / self._row.half_width, jnp.log(sizes))

    def _model(self, coordinates: Array) -> Body:
        row, side = self._row, {"side": self.start.side} if isinstance(self.start, Fault) else {}
        sizes = row.half_width * jnp.exp(coordinates[1:])
        return type(self.start)(*sizes, row.centre + row.half_width * coordinates[0], **side)

    def _logarithms(self) -> bool:
        return True

    def _predict(self, coordinates: Array) -> Array:
        row = self._row
        offset = ((row.x - row.centre) / row.half_width - coordinates[0]) * getattr(
            self.start, "side", 1
        )
        scaled = KERNELS[self.start.shape](offset, *jnp.exp(coordinates[1:]))
        return MGAL_PER_DENSITY_METRE * row.density * row.half_width * scaled

    def _freedom(self, count: Array) -> Array:
        # Noise that was estimated from the scatter is itself uncertain, as if from fewer stations.
        return jnp.where(self._row.least_scale < 1, count / 10, count)

    def _flags(self, model: Any) -> Array:
        above_ground = model.depth_to == "centre" and model.radius > model.depth
        assumed = flagged(Flag.ASSUMED_ERRORS, self._row.least_scale < 1)
        return assumed | flagged(Flag.IMPLAUSIBLE_VALUES, above_ground)


class Fitted(NamedTuple):
    model: Body
    predicted: Array
    chi2: Array
    status: Array
    flags: Array
    regional: Array
    covariance: Array  # of the coordinates
    at_bound: Array
    scale: Array  # on the errors, for the covariance and the posterior


class Task(NamedTuple):
    """What every profile of a batch shares. Without a solver, the start is only judged."""

    kind: Any
    regional: int
    solver: Solver | None


def fit_one(row: Row, seed: Array, task: Task) -> Fitted:
    problem = BodyProblem(task.kind, task.regional, row)
    if task.solver is None:
        solution = judge(problem, problem.start)
    else:
        solution = solve(problem, task.solver, key=jax.random.key(seed))
    objective = Objective.of(problem)
    best = (
        problem._coordinates(solution.model) if task.solver is None else solution._end.coordinates
    )
    left, jacobian = objective.linearise(best)
    misfit, count, unknowns = jnp.sum(left**2), objective.count, len(best) + task.regional
    scatter = jnp.sqrt(misfit / jnp.maximum(count - unknowns, 1))
    stated = error_scale(misfit, count, unknowns)
    scale = jnp.where(row.least_scale < 1, jnp.maximum(scatter, row.least_scale), stated)
    alike = correlation_factor(left, count)
    scale = jnp.maximum(scale, jnp.where(alike > 1, alike * scatter, 0))
    # A Gaussian as wide as the bounds keeps the errors of unresolved sizes finite.
    appraisal = appraise_damped(jacobian / scale, (objective.upper - objective.lower) / 12**0.5)
    regional = objective.with_offsets(jnp.zeros_like(row.x), solution.offsets)
    at_bound = (best <= objective.lower) | (best >= objective.upper)
    answer = solution.model, solution.predicted, solution.chi2, solution.status, solution.flags
    return Fitted(*answer, regional, appraisal.covariance, at_bound, scale)


def sample_one(item: tuple[Row, Body, Array], seed: Array, task: Task) -> Posterior:
    row, body, scale = item
    problem = BodyProblem(task.kind, task.regional, row)
    return sample(problem, body, key=jax.random.key(seed), error_scale=scale)


@cache
def for_task(one: Callable[..., Any], task: Task) -> Callable[..., Any]:
    """The same function each time, so that it compiles once."""
    return partial(one, task=task)
