"""The stages of a large linear problem: smooth, then within bounds, then compact.

Each is compiled apart, so that a run outside `jit` pays only for those that it needs.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import when
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.solver import End
from jaxinv.core.status import Status
from jaxinv.solvers._krylov.bounded import BoundedSystem, Iterate
from jaxinv.solvers._krylov.bounded_smooth import smoothest_fit
from jaxinv.solvers._krylov.data_space import sparse_fit
from jaxinv.solvers._krylov.focusing import focus
from jaxinv.solvers._krylov.linear import Products, divide, dot, norm
from jaxinv.solvers._krylov.stabiliser import Stabiliser
from jaxinv.solvers._krylov.tikhonov import tikhonov

MAX_BASIS = 1500  # Lanczos vectors that the smooth stage keeps

_FITS = 1.1  # of the target misfit
_SETTLED = 0.02  # the last relative change of a bounded smooth model
_SETTLED_ENOUGH = 0.2  # where it is only the start of a compact one
_COMPACT_CONTRAST = 1.75  # how much stronger than its smooth image a compact body is taken to be


class Plan(NamedTuple):
    """A solver's settings. `compact` is None, "focusing" or "data space"."""

    rule: str
    solver: str
    max_steps: int
    compact: str | None = None
    threshold: float = 0.0


class Stages(NamedTuple):
    """How the stages went, for a method's notes."""

    weight: Any  # that the rule chose for the smooth model without bounds
    rule_failed: Any
    reference_fits: Any
    bounds_prevent_fit: Any
    out_of_steps: Any
    bounds: Any  # the least and the greatest value that a compact model was allowed


class System(eqx.Module):
    """A linear problem as A x = data, for x from the reference, with any offsets projected out."""

    objective: Objective
    stabiliser: Stabiliser
    data: Array

    def forward(self, x: Array) -> Array:
        objective = self.objective
        return objective.detrended(objective.weights * objective.problem._times(x))

    def transpose(self, u: Array) -> Array:
        objective = self.objective
        return objective.problem._transpose(objective.weights * objective.detrended(u))

    def within(
        self, lower: Array, upper: Array, target: Array, steps: Any, inner: str
    ) -> BoundedSystem:
        bounds = lower - self.objective.reference, upper - self.objective.reference
        return BoundedSystem(self, self.data, target, *bounds, steps, inner)


def in_stages(problem: Problem, stabiliser: Stabiliser, plan: Plan, key: Array) -> End:
    """Each later stage keeps the misfit that the rule chose."""
    objective = Objective.prepared(problem)
    # The objective has the bounds, and without them every stage compiles once for all problems.
    bounded, objective = (
        objective.bounded,
        replace(objective, problem=problem._with(lower=None, upper=None)),
    )
    system = System(objective, stabiliser, _unexplained(objective))
    inner = "cg" if plan.solver in ("cg", "cgls") else "lanczos"
    solver, basis = "lanczos" if plan.compact else plan.solver, min(plan.max_steps, MAX_BASIS)
    fit, weight = _smooth(system, key, plan.rule, solver, basis)
    rule_failed = plan.rule != "discrepancy" and ~fit.solved

    def by_the_errors(spent: Array = fit.steps) -> tuple[Iterate, Array]:
        again, weight = _smooth(system, key, "discrepancy", solver, basis)
        return again._replace(steps=again.steps + spent), weight

    fit, weight = when(rule_failed, by_the_errors, lambda: (fit, weight))
    target, reference_fits, outside = _assessed(system, fit)
    out_of_steps, prevented, steps = fit.steps > plan.max_steps, False, fit.steps
    if bounded:
        tolerance = _SETTLED_ENOUGH if plan.compact else _SETTLED
        unbounded = fit._replace(steps=0 * fit.steps)
        fit = when(
            outside,
            lambda: _bounded(system, unbounded, target, tolerance, plan.max_steps, inner),
            lambda: unbounded,
        )
        prevented, steps = fit.misfit > _FITS * target, steps + fit.steps
        target = jnp.where(prevented, _FITS * fit.misfit, target)
        out_of_steps |= prevented & (fit.steps >= plan.max_steps)
    stop, bounds = jnp.where(rule_failed, Status.AMBIGUOUS, Status.CONVERGED), None
    if plan.compact:
        smooth = fit._replace(steps=0 * fit.steps, solved=jnp.asarray(True))
        bounds = _compact_bounds(system, smooth.model)
        settings = plan.threshold, plan.max_steps, inner, plan.compact
        fit = when(
            reference_fits,
            lambda: smooth,
            lambda: _compact(system, smooth, target, bounds, *settings),
        )
        stop, steps = jnp.where(fit.solved | prevented, stop, Status.MAX_STEPS), steps + fit.steps
    stages = Stages(weight, rule_failed, reference_fits, prevented, out_of_steps, bounds)
    return _ended(system, fit, stop, steps, stages)


@jax.jit
def _unexplained(objective: Objective) -> Array:
    return -objective.misses(objective.problem._predict(objective.reference))[0]


@jax.jit(static_argnames=("rule", "solver", "max_steps"))
def _smooth(
    system: System, key: Array, rule: str, solver: str, max_steps: int
) -> tuple[Iterate, Array]:
    """The fit, `solved` if the rule was satisfied, and the weight that it chose."""
    stabiliser, objective = system.stabiliser, system.objective
    standard = Products(
        lambda y: system.forward(stabiliser.root(y)),
        lambda u: stabiliser.root_transpose(system.transpose(u)),
    )
    square = objective.problem._square_root(system) if solver == "lanczos" else None
    signs = jax.random.rademacher(key, system.data.shape, system.data.dtype)
    found = tikhonov(
        square or standard,
        system.data,
        objective.detrended(signs * (objective.weights > 0)),
        objective.problem._order(),
        objective.count,
        rule,
        solver,
        max_steps=max_steps,
    )
    back_projection = system.transpose(found.multiplier)
    x = stabiliser.root(stabiliser.root_transpose(back_projection) if square else found.model)
    residual = system.data - system.forward(x)
    fit = Iterate(x, residual, found.multiplier, back_projection, found.steps, found.settled)
    return fit, found.weight


@jax.jit
def _assessed(system: System, fit: Iterate) -> tuple[Array, Array, Array]:
    """The misfit, whether the reference has no more, and whether the model breaks a bound."""
    objective = system.objective
    model = objective.reference + fit.model
    allowed = 1.01 * jnp.minimum(fit.misfit, _FITS * objective.count)
    outside = ((model < objective.lower) | (model > objective.upper)).any()
    return fit.misfit, dot(system.data, system.data) <= allowed, outside


@jax.jit(static_argnames="inner")
def _bounded(
    system: System, smooth: Iterate, target: Array, tolerance: float, steps: int, inner: str
) -> Iterate:
    tie = jnp.sqrt(system.stabiliser.stiffness.max())
    return smoothest_fit(
        system.within(system.objective.lower, system.objective.upper, target, steps, inner),
        lambda x: system.stabiliser.relax(x, tie),
        tie,
        smooth.model,
        smooth.multiplier,
        tolerance,
    )


@jax.jit
def _compact_bounds(system: System, smooth: Array) -> Array:
    """Without bounds a compact model shrinks to points, so the smooth model gives missing ones."""
    problem, reference = system.objective.problem, system.objective.reference
    start, effect = jax.jvp(problem._model, (reference,), (jnp.ones_like(reference),))
    values = jnp.stack([start, problem._model(reference + _COMPACT_CONTRAST * smooth)])
    values = jnp.where(effect != 0, values, jnp.nan)
    return jnp.stack([jnp.nanmin(values), jnp.nanmax(values)])


@jax.jit(static_argnames=("inner", "kind"))
def _compact(
    system: System,
    smooth: Iterate,
    target: Array,
    bounds: Array,
    threshold: float,
    steps: int,
    inner: str,
    kind: str,
) -> Iterate:
    objective = system.objective
    guesses = objective.problem._with(lower=bounds[0], upper=bounds[1])._bounds()
    lower, upper = (
        jnp.where(jnp.isfinite(given), given, guess)
        for given, guess in zip((objective.lower, objective.upper), guesses, strict=True)
    )
    bounded, contrast = system.within(lower, upper, target, steps, inner), divide(1, upper - lower)
    if kind != "focusing":
        return sparse_fit(bounded, smooth, contrast, threshold)
    shape = system.stabiliser.stiffness.shape
    return focus(bounded, smooth, contrast, lambda x: _blur(x.reshape(shape)).ravel(), threshold)


@jax.jit
def _ended(system: System, fit: Iterate, stop: Array, steps: Array, stages: Stages) -> End:
    objective = system.objective
    model = jnp.clip(objective.reference + fit.model, objective.lower, objective.upper)
    weight = jnp.where(
        norm(fit.multiplier) > 0, norm(fit.residual) / norm(fit.multiplier), stages.weight
    )
    return End(model, stop, steps, weight, kept=stages)


def _blur(values: Array) -> Array:
    """The mean of each cell and the cells that share a face with it."""
    padded, total = jnp.pad(values, 1, "edge"), values
    for axis in range(values.ndim):
        for side in (slice(None, -2), slice(2, None)):
            total += padded[tuple(side if k == axis else slice(1, -1) for k in range(values.ndim))]
    return total / (1 + 2 * values.ndim)
