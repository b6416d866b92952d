"""Running the stages that a method needs, and saying how they ended."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxinv.core.status import Status
from jaxinv.potential._methods import Focusing, Method, Smooth
from jaxinv.potential._operators.plan import MAX_BASIS
from jaxinv.potential._stages import (
    Limits,
    System,
    bounded_stage,
    compact_stage,
    smooth_stage,
    worth_squaring,
)
from jaxinv.solvers._krylov.bounded import Fit

_FITS = 1.1  # of the target misfit
_SETTLED = 0.02  # the last relative change of a bounded smooth model
_SETTLED_ENOUGH = 0.2  # where it is only the start of a compact one
_COMPACT_CONTRAST = 1.75  # how much stronger than its smooth image a compact body is taken to be


class Solution(NamedTuple):
    fit: Fit
    weight: float
    bounds: tuple[float, float]
    status: Status
    notes: list[str]


def solve(
    system: System, method: Method, start: np.ndarray, order: np.ndarray, seed: int
) -> Solution:
    """`start` is the reference model. Each later stage keeps the misfit that the rule chose."""
    is_smooth, scale = isinstance(method, Smooth), np.asarray(system.prior.scale)
    inner = "cg" if method.solver in ("cg", "cgls") else "lanczos"
    solver = method.solver if is_smooth else "lanczos"
    data = np.asarray(system.data, float)
    squared = solver == "lanczos" and worth_squaring(system.operator, data)
    settings = {"solver": solver, "max_steps": min(method.max_steps, MAX_BASIS), "squared": squared}
    run = partial(smooth_stage, system, np.uint32(seed), order, **settings)
    rule, status, notes = method.rule, Status.CONVERGED, []
    fit, weight = run(rule=rule)
    steps = int(fit.steps)
    if rule != "discrepancy" and not fit.solved:
        notes.append(f"the {rule} rule has no optimum here, so the errors set the weight")
        rule, status = "discrepancy", Status.AMBIGUOUS
        fit, weight = run(rule=rule)
        steps += int(fit.steps)
    target, bounds = _misfit(fit), method._bounds
    if rule == "discrepancy" and target > _FITS * len(order):
        status = Status.TARGET_NOT_REACHED
        notes.append("no fit within the errors: try larger errors, smaller cells or a regional")
        if int(fit.steps) > method.max_steps:
            notes.append("all the steps allowed were used")

    def model() -> np.ndarray:
        return (start + scale * np.asarray(fit.model))[scale > 0]

    def limits() -> Limits:
        lower, upper = ((bound - start).astype(scale.dtype) for bound in bounds)
        return Limits(lower, upper, np.asarray(target, scale.dtype), method.max_steps)

    if status is Status.CONVERGED and data @ data <= 1.01 * target:
        notes.append("the reference model fits the data already")
        is_smooth = True
    elif model().min() < bounds[0] or model().max() > bounds[1]:
        tolerance = np.asarray(_SETTLED if is_smooth else _SETTLED_ENOUGH, scale.dtype)
        fit = bounded_stage(system, limits(), fit, tolerance, inner)
        steps += int(fit.steps)
        if _misfit(fit) > _FITS * target:
            status, target = Status.TARGET_NOT_REACHED, _FITS * _misfit(fit)
            notes.append("no fit within the bounds: try wider bounds, padding or a regional")
            if int(fit.steps) >= method.max_steps:
                notes.append("all the steps allowed were used")
    if not is_smooth:
        bounds = _finite_bounds(bounds, model(), start[scale > 0])
        if bounds != method._bounds:
            notes.append(f"bounds taken as {bounds[0]:.3g} to {bounds[1]:.3g}")
        threshold = np.asarray(method.threshold, scale.dtype)  # type: ignore[union-attr]
        fit = compact_stage(system, limits(), fit, threshold, inner, isinstance(method, Focusing))
        steps += int(fit.steps)
        if status is Status.CONVERGED and not fit.solved:
            status = Status.MAX_STEPS
            notes.append("the model fits, but was still sharpening: try more steps")
    if not (np.isfinite(model()).all() and np.isfinite(_misfit(fit))):
        status, notes = Status.FAILED, ["the solver overflowed: check the units of data and errors"]
    return Solution(fit._replace(steps=steps), float(weight), bounds, status, notes)


def _misfit(fit: Fit) -> float:
    return float(np.sum(np.asarray(fit.residual, float) ** 2))


def _finite_bounds(
    given: tuple[float, float], smooth: np.ndarray, start: np.ndarray
) -> tuple[float, float]:
    """Without bounds a compact model shrinks to points of enormous contrast."""
    compact = np.append(start + _COMPACT_CONTRAST * (smooth - start), start)
    lower, upper = given
    return (
        lower if math.isfinite(lower) else float(compact.min()),
        upper if math.isfinite(upper) else float(compact.max()),
    )
