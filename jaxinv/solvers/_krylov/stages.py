"""The stages of a large linear problem: smooth, then within bounds, then compact.

Each is compiled apart, so that a run outside `jit` pays only for those that it needs.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import is_known, quick_jit, when
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.solver import End, Report
from jaxinv.core.status import Flag, Status
from jaxinv.core.verdict import flagged, noise_limit
from jaxinv.core.watch import Watch
from jaxinv.solvers._krylov.bounded import Iterate
from jaxinv.solvers._krylov.cgls import cgls
from jaxinv.solvers._krylov.data_space import sparse_fit
from jaxinv.solvers._krylov.focusing import focus, neighbourhood
from jaxinv.solvers._krylov.linear import divide, dot, norm
from jaxinv.solvers._krylov.loops import Loop, in_one_go, run
from jaxinv.solvers._krylov.stabiliser import Stabiliser
from jaxinv.solvers._krylov.system import FITS, Plan, System, response
from jaxinv.solvers._krylov.tikhonov import tikhonov, trace_probe
from jaxinv.solvers._krylov.weight_rules import NEED_TRACE
from jaxinv.solvers._krylov.whitened import smooth_fit
from jaxinv.solvers._krylov.within_bounds import within_bounds

MAX_BASIS = 1500  # Lanczos vectors that the smooth stage keeps

_WORTH_WHITENING = 4.0  # the chi2 of the reference; below it Lanczos needs few steps
_ROOM = 1.5
_OPPOSED = 0.7  # of a model's sum of squares; varied geology alone gives about a half
_CREDIBLE = 3.0  # how far a rule's estimate of the noise's variance may be below the stated one
_COMPACT_CONTRAST = 1.75  # how much stronger than its smooth image a compact body is taken to be


class Stages(NamedTuple):
    """How the stages went, for a method's notes."""

    weight: Any  # that the rule chose for the smooth model without bounds
    rule_failed: Any
    reference_fits: Any
    bounds_prevent_fit: Any
    out_of_steps: Any
    bounds: Any  # the least and the greatest value that a compact model was allowed


def in_stages(
    problem: Problem, stabiliser: Stabiliser, plan: Plan, key: Array | None, report: Report | None
) -> End:
    """The later stages share one misfit: that of the noise, as the errors or the rule give it."""
    bounded = problem.lower is not None or problem.upper is not None
    # The objective keeps the bounds. Without its own, a problem compiles each stage only once.
    objective, data = _prepared(problem)
    objective = replace(objective, problem=problem._with(lower=None, upper=None))
    system = System(objective, stabiliser, data)
    watch = report if report is None or isinstance(report, Watch) else Watch(report)
    places = problem._places()
    if not is_known((system, key)):
        watch = places = None
    places = None if places is None else np.asarray(places, float)
    inner = "cg" if plan.solver in ("cg", "cgls") or places is not None else "lanczos"
    solver, basis = "lanczos" if plan.compact else plan.solver, min(plan.max_steps, MAX_BASIS)

    def smoothly(system: System, rule: str) -> tuple[Iterate, End]:
        usual, spent = (rule, solver) == ("discrepancy", "lanczos"), 0
        if places is not None and usual and _far_from_fitting(system):
            fit = smooth_fit(system, places, plan.max_steps, watch)
            if fit.solved:
                return _from_standard(system, fit)
            spent = int(fit.steps)
        work = partial(_smooth, system, key, rule, solver, basis)
        fit, end = in_one_go("smooth model", work, objective.count, watch)
        return fit, end._replace(steps=end.steps + spent) if spent else end

    fit, end = smoothly(system, plan.rule)

    def by_the_errors(first: End = end) -> tuple[Iterate, End]:
        fit, end = smoothly(system, "discrepancy")
        stages = end.kept._replace(rule_failed=first.kept.rule_failed)
        return fit, end._replace(stop=first.stop, steps=first.steps + end.steps, kept=stages)

    if plan.rule != "discrepancy":
        fit, end = when(end.kept.rule_failed, by_the_errors, lambda: (fit, end))
    if not (bounded or plan.compact):
        return end
    smooth, target, outside = _exactly(system, fit, response(system, fit.model))

    def at_the_noise(ruled: End = end) -> tuple[Iterate, Array, End]:
        noise, steps = _noise(system, smooth, ruled.weight, key, basis, plan.rule == "upre")
        raised = replace(system, objective=replace(objective, count=noise))
        fit, again = smoothly(raised, "discrepancy")
        fit, target, _ = _exactly(system, fit, response(system, fit.model))
        return fit, target, ruled._replace(steps=ruled.steps + steps + again.steps)

    if plan.rule != "discrepancy":
        needed = (outside | bool(plan.compact)) & ~end.kept.rule_failed
        smooth, target, end = when(needed, at_the_noise, lambda: (smooth, target, end))
    fit, bounds = smooth, None
    if bounded:
        fit = when(
            outside,
            lambda: within_bounds(system, smooth, target, plan, inner, places, watch),
            lambda: smooth,
        )
    within = fit
    if plan.compact:
        start, bounds = _before_compacting(system, within)
        arrays = system, start, target, bounds, plan.threshold, plan.max_steps
        fit = when(
            end.kept.reference_fits,
            lambda: start,
            lambda: run("compact model", _compact, arrays, (inner, plan.compact), watch).fit,
        )
    return _ended(
        system, end, target, within, fit if plan.compact else None, bounds, plan.max_steps
    )


@partial(quick_jit, static_argnames=("max_steps", "trusted"))
def _noise(
    system: System, fit: Iterate, weight: Array, key: Array | None, max_steps: int, trusted: bool
) -> tuple[Array, Array]:
    """The misfit that the true model would have, and the steps that it took to estimate.

    A smooth model at a rule's weight has absorbed some of the noise, which a bounded or compact
    one could follow only by breaking up. The misfit over the freedom that is left estimates the
    noise's variance (Wahba, 1990), but roughly: so the stated errors stand if they are credible.
    """
    objective = system.objective
    probe = objective.detrended(trace_probe(key, objective.weights))
    absorbed, left, steps = cgls(system.standard, probe, weight, 0.1, max_steps)
    variance = divide(fit.misfit, dot(left, left) + weight * dot(absorbed, absorbed))
    credible = trusted | (variance * _CREDIBLE > 1)
    variance = jnp.where(credible, 1, FITS * variance)
    return jnp.maximum(variance * objective.count, fit.misfit), steps


def _far_from_fitting(system: System) -> bool:
    return bool(dot(system.data, system.data) > _WORTH_WHITENING * system.objective.count)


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
    square = objective.problem._square_root(system) if solver == "lanczos" else None
    found = tikhonov(
        square or system.standard,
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
    reference_fits = dot(system.data, system.data) <= 1.01 * jnp.minimum(fit.misfit, FITS * count)
    stages = Stages(found.weight, rule_failed, reference_fits, False, found.steps > max_steps, None)
    stop = jnp.where(rule_failed, Status.AMBIGUOUS, Status.CONVERGED)
    return fit, End(objective.reference + x, stop, found.steps, found.weight, kept=stages)


@quick_jit
def _from_standard(system: System, fit: Iterate) -> tuple[Iterate, End]:
    """What `_smooth` returns, from a fit in standard form."""
    x, weight = system.stabiliser.root(fit.model), divide(norm(fit.residual), norm(fit.multiplier))
    stages = Stages(weight, False, False, False, False, None)
    end = End(system.objective.reference + x, Status.CONVERGED, fit.steps, weight, kept=stages)
    back_projection = system.transpose(fit.multiplier)
    return fit._replace(model=x, back_projection=back_projection), end


@quick_jit
def _exactly(system: System, fit: Iterate, predicted: Array) -> tuple[Iterate, Array, Array]:
    """The smooth fit with its true residual, the misfit to keep, and whether it breaks a bound."""
    objective = system.objective
    fit = fit._replace(residual=system.data - predicted, steps=0 * fit.steps)
    model = objective.reference + fit.model
    # If even this one misses, no model within bounds will match it, and the search would be long.
    missed = fit.misfit > objective.count * noise_limit(objective.count)
    return (
        fit,
        jnp.where(missed, _ROOM, 1) * fit.misfit,
        ((model < objective.lower) | (model > objective.upper)).any(),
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


def _compact(
    system: System,
    smooth: Iterate,
    target: Array,
    bounds: Array,
    threshold: float,
    steps: int,
    inner: str,
    kind: str,
) -> Loop:
    objective = system.objective
    target = jnp.where(smooth.misfit > FITS * target, FITS * smooth.misfit, target)
    guesses = objective.problem._with(lower=bounds[0], upper=bounds[1])._bounds()
    lower, upper = (
        jnp.where(jnp.isfinite(given), given, guess)
        for given, guess in zip((objective.lower, objective.upper), guesses, strict=True)
    )
    shape, thickness = system.stabiliser.stiffness.shape, system.stabiliser.thickness
    if system.stabiliser.vectors:
        # A box would favour its diagonals. So the amplitude is not clipped, but gains no more
        # freedom beyond the bound.
        contrast = divide(1, jnp.maximum(upper, -lower))
        blur = neighbourhood(contrast.reshape(shape)[0] > 0, thickness)

        def shared(squares: Array) -> Array:
            return jnp.tile(blur(squares.reshape(shape).sum(axis=0)).clip(max=1), shape[0])

        free = system.within(-jnp.inf, jnp.inf, target, steps, inner)
        return focus(free, smooth, contrast, shared, threshold)
    bounded, contrast = system.within(lower, upper, target, steps, inner), divide(1, upper - lower)
    if kind != "focusing":
        return sparse_fit(bounded, smooth, contrast, threshold)
    blur = neighbourhood(contrast.reshape(shape) > 0, thickness)
    return focus(bounded, smooth, contrast, blur, threshold)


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
    prevented = within.misfit > FITS * target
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
    return End(model, stop, steps, weight, _wrong_sign(objective, smooth.coordinates), stages)


def _wrong_sign(objective: Objective, unbounded: Array) -> Array:
    """Whether most of the model without bounds goes the way that they forbid.

    One within them may still fit, as a wide body with a hole where the source is.
    """
    x = unbounded - objective.reference
    forbidden = jnp.where(x < 0, objective.lower, objective.upper) == objective.reference
    forbidden &= objective.lower < objective.upper
    return flagged(Flag.WRONG_SIGN, jnp.sum(jnp.where(forbidden, x, 0) ** 2) > _OPPOSED * dot(x, x))
