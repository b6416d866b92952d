"""The stages of a large linear problem: smooth, then within bounds, then compact.

Each is compiled apart, so that a run outside `jit` pays only for those that it needs.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import quick_jit, when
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
from jaxinv.solvers._krylov.tikhonov import tikhonov, trace_probe
from jaxinv.solvers._krylov.weight_rules import NEED_TRACE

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


def in_stages(problem: Problem, stabiliser: Stabiliser, plan: Plan, key: Array | None) -> End:
    """Each later stage keeps the misfit that the rule chose."""
    bounded = problem.lower is not None or problem.upper is not None
    # The objective keeps the bounds. Without its own, a problem compiles each stage only once.
    objective, data = _prepared(problem)
    objective = replace(objective, problem=problem._with(lower=None, upper=None))
    system = System(objective, stabiliser, data)
    inner = "cg" if plan.solver in ("cg", "cgls") else "lanczos"
    solver, basis = "lanczos" if plan.compact else plan.solver, min(plan.max_steps, MAX_BASIS)
    fit, end = _smooth(system, key, plan.rule, solver, basis)

    def by_the_errors(first: End = end) -> tuple[Iterate, End]:
        fit, end = _smooth(system, key, "discrepancy", solver, basis)
        stages = end.kept._replace(rule_failed=first.kept.rule_failed)
        return fit, end._replace(stop=first.stop, steps=first.steps + end.steps, kept=stages)

    if plan.rule != "discrepancy":
        fit, end = when(end.kept.rule_failed, by_the_errors, lambda: (fit, end))
    if not (bounded or plan.compact):
        return end
    smooth, target, outside = _exactly(system, fit)
    fit, bounds = smooth, None
    if bounded:
        settings = _SETTLED_ENOUGH if plan.compact else _SETTLED, plan.max_steps, inner
        fit = when(outside, lambda: _bounded(system, smooth, target, *settings), lambda: smooth)
    within = fit
    if plan.compact:
        start, bounds = _before_compacting(system, within)
        choices = plan.threshold, plan.max_steps, inner, plan.compact
        fit = when(
            end.kept.reference_fits,
            lambda: start,
            lambda: _compact(system, start, target, bounds, *choices),
        )
    return _ended(
        system, end, target, within, fit if plan.compact else None, bounds, plan.max_steps
    )


@quick_jit
def _prepared(problem: Problem) -> tuple[Objective, Array]:
    """The objective, without the problem that the call would copy, and the data of `System`."""
    objective = Objective.of(problem)
    data = -objective.misses(problem._background(objective.reference))[0]
    return eqx.tree_at(lambda whole: whole.problem, objective, None), data


@partial(quick_jit, static_argnames=("rule", "solver", "max_steps"))
def _smooth(
    system: System, key: Array | None, rule: str, solver: str, max_steps: int
) -> tuple[Iterate, End]:
    """The fit, whose residual is that in the Krylov space, and the end if no stage follows."""
    stabiliser, objective = system.stabiliser, system.objective
    standard = Products(
        lambda y: system.forward(stabiliser.root(y)),
        lambda u: stabiliser.root_transpose(system.transpose(u)),
    )
    square = objective.problem._square_root(system) if solver == "lanczos" else None
    found = tikhonov(
        square or standard,
        system.data,
        objective.detrended(trace_probe(key, objective.weights)) if rule in NEED_TRACE else None,
        objective.problem._order(),
        objective.count,
        rule,
        solver,
        max_steps=max_steps,
    )
    back_projection = system.transpose(found.multiplier)
    x = stabiliser.root(stabiliser.root_transpose(back_projection) if square else found.model)
    residual, count = found.weight * found.multiplier, objective.count
    fit = Iterate(x, residual, found.multiplier, back_projection, found.steps, jnp.asarray(True))
    rule_failed = ~found.settled & (rule != "discrepancy")
    reference_fits = dot(system.data, system.data) <= 1.01 * jnp.minimum(fit.misfit, _FITS * count)
    stages = Stages(found.weight, rule_failed, reference_fits, False, found.steps > max_steps, None)
    stop = jnp.where(rule_failed, Status.AMBIGUOUS, Status.CONVERGED)
    return fit, End(objective.reference + x, stop, found.steps, found.weight, kept=stages)


@quick_jit
def _exactly(system: System, fit: Iterate) -> tuple[Iterate, Array, Array]:
    """The smooth fit with its true residual, its misfit, and whether it breaks a bound."""
    objective = system.objective
    fit = fit._replace(residual=system.data - system.forward(fit.model), steps=0 * fit.steps)
    model = objective.reference + fit.model
    return fit, fit.misfit, ((model < objective.lower) | (model > objective.upper)).any()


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


@quick_jit
def _before_compacting(system: System, smooth: Iterate) -> tuple[Iterate, Array]:
    """Without bounds a compact model shrinks to points, so the smooth model gives missing ones."""
    problem, reference = system.objective.problem, system.objective.reference
    base, effect = jax.jvp(problem._model, (reference,), (jnp.ones_like(reference),))
    values = jnp.stack([base, problem._model(reference + _COMPACT_CONTRAST * smooth.model)])
    values = jnp.where(effect != 0, values, jnp.nan)
    start = smooth._replace(steps=0 * smooth.steps, solved=jnp.asarray(True))
    return start, jnp.stack([jnp.nanmin(values), jnp.nanmax(values)])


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
    target = jnp.where(smooth.misfit > _FITS * target, _FITS * smooth.misfit, target)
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


@quick_jit
def _ended(
    system: System,
    smooth: End,
    target: Array,
    within: Iterate,
    compact: Iterate | None,
    bounds: Any,
    most: int,
) -> End:
    objective, fit = system.objective, within if compact is None else compact
    prevented = within.misfit > _FITS * target
    out_of_steps = smooth.kept.out_of_steps | (prevented & (within.steps >= most))
    stages = smooth.kept._replace(
        bounds_prevent_fit=prevented, out_of_steps=out_of_steps, bounds=bounds
    )
    stop, steps = smooth.stop, smooth.steps + within.steps
    if compact is not None:
        stop, steps = jnp.where(fit.solved | prevented, stop, Status.MAX_STEPS), steps + fit.steps
    model = jnp.clip(objective.reference + fit.model, objective.lower, objective.upper)
    weight = jnp.where(
        within.steps > 0, divide(norm(fit.residual), norm(fit.multiplier)), smooth.weight
    )
    return End(model, stop, steps, weight, kept=stages)


def _blur(values: Array) -> Array:
    """The mean of each cell and the cells that share a face with it."""
    padded, total = jnp.pad(values, 1, "edge"), values
    for axis in range(values.ndim):
        for side in (slice(None, -2), slice(2, None)):
            total += padded[tuple(side if k == axis else slice(1, -1) for k in range(values.ndim))]
    return total / (1 + 2 * values.ndim)
