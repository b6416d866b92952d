"""A model with its fit and the verdict on it."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, PyTree

from jaxinv._numerics import quick_jit
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core import trees, verdict
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.solver import End
from jaxinv.core.status import Flag, Status


class Solution(eqx.Module):
    """What `solve` returns. Under `vmap` every array gains a leading axis.

    Attributes:
        model: In the structure of the start.
        predicted: `forward(model)` plus any offsets, in the structure of `observed`.
        chi2: The mean squared residual over the error, without masked data and outliers.
        steps: The solver's work.
        status: Compare it with a `Status`.
        flags: A sum of `Flag`s.
        outliers: True for each datum that a robust misfit set aside.
        offsets: The size of each of the problem's offsets; None if it has none.
        weight: Of the roughness; None for solvers that have none.
    """

    model: PyTree[Float[Array, "..."]]
    predicted: PyTree[Float[Array, "..."]]
    chi2: Float[Array, ""]
    steps: Int[Array, ""]
    status: Int[Array, ""]
    flags: Int[Array, ""]
    outliers: PyTree[Bool[Array, "..."]]
    offsets: Float[Array, " offsets"] | None
    weight: Float[Array, ""] | None
    _end: End = eqx.field(repr=False)
    _response: Any = eqx.field(repr=False)  # see `Problem._respond`


@on_one_blas_thread
def judge(problem: Problem, model: PyTree) -> Solution:
    """The fit of a model from elsewhere, such as a network, and the verdict on it.

    No solver has tried to improve it, so one that does not fit has the status MAX_STEPS.
    """
    problem = problem._ready(model)
    return concluded(problem, End(jnp.zeros(0), None, 0), 1.0, problem.start)


def concluded(problem: Problem, end: End, target: Any, model: PyTree = None) -> Solution:
    """The solution at which a solver ended. A `stop` of None marks an unpolished estimate."""
    if not problem._costly:
        return _judged(problem, end, target, model, None)
    # Called from the host, a long forward solve shares its compiled program with other callers.
    model = problem._model(end.coordinates) if model is None else model
    return _judged(problem, end, target, model, problem._respond(model))


def judged_again(problem: Problem, solution: Solution, target: Any) -> Solution:
    """The verdict against another target, for a problem without offsets."""
    responded = solution.predicted, solution._response
    return _judged(problem._ready(solution.model), solution._end, target, solution.model, responded)


@quick_jit
def _judged(problem: Problem, end: End, target: Any, model: PyTree, responded: Any) -> Solution:
    objective = Objective.of(problem)
    model = problem._model(end.coordinates) if model is None else model
    response, more = problem._respond(model) if responded is None else responded
    predicted = problem._flat(response)
    misses, sizes = objective.misses(predicted)
    outliers = objective.outliers(misses**2)
    misses = jnp.where(outliers, 0, misses)
    count = objective.count - outliers.sum(dtype=misses.dtype)
    chi2 = jnp.sum(misses**2) / count

    fits = chi2 <= target * verdict.noise_limit(problem._freedom(count))
    trend = ~fits & verdict.patterned(misses[problem._order()], count)
    flags = end.flags | problem._flags(model) | verdict.flagged(Flag.OUTLIERS, outliers.any())
    flags |= verdict.flagged(Flag.PATTERNED_RESIDUALS, trend)
    stop = jnp.where(fits, Status.CONVERGED, Status.MAX_STEPS) if end.stop is None else end.stop
    sound = jnp.isfinite(chi2) & jnp.isfinite(trees.flatten(model)).all()
    return Solution(
        model=model,
        predicted=trees.unflatten(objective.with_offsets(predicted, sizes), response),
        chi2=chi2,
        steps=jnp.asarray(end.steps, "int32"),
        status=verdict.status_of(jnp.where(sound, stop, Status.FAILED), fits, flags),
        flags=flags,
        outliers=trees.unflatten(outliers, response, jnp.logical_or),
        offsets=sizes,
        weight=end.weight,
        _end=end,
        _response=more,
    )
