"""Solving a problem, and differentiating the answer."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Float, PRNGKeyArray, PyTree

from jaxinv._checks import check_key, check_type
from jaxinv._errors import InputError
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.solution import Solution, concluded
from jaxinv.core.solver import End, Report, Solver
from jaxinv.core.status import Status

_MOST_DENSE = 1000  # parameters
_MOST_CG_STEPS = 5000


@on_one_blas_thread
def solve(
    problem: Problem,
    solver: Solver,
    start: PyTree[Float[ArrayLike, "..."]] = None,
    *,
    key: PRNGKeyArray | None = None,
    progress: Callable[[int, float], None] | None = None,
) -> Solution:
    """Find a model that explains a problem's data, and judge it.

    It works under `jit` and `vmap`. `grad` and `jvp` of the solution, with respect to the data,
    the errors, the bounds or anything that `forward` depends on, come from its optimality
    condition, with the weight of any roughness held. They are NaN if the solver did not finish.

    Args:
        problem: A `Problem`, your own or from a method's `problem(...)`.
        solver: One of `jaxinv.solvers`.
        start: The first model. It sets the structure of the answer, and its precision: float32
            if all of it is. Default: the problem's own, or the middle of its bounds.
        key: For the solvers that draw random numbers.
        progress: Called with each step and its chi2, where steps are long and not under `jit`.
    """
    check_type("the problem", problem, Problem, "a jaxinv.Problem")
    check_type("the solver", solver, Solver, "one of jaxinv.solvers, such as solvers.Occam()")
    check_key(key, needed=False)
    problem = problem._ready(start)
    solver._check(problem, key)
    return concluded(problem, _minimum(problem, solver, key, report=progress), solver._target())


@eqx.filter_custom_jvp
def _minimum(problem: Problem, solver: Solver, key: Array | None, *, report: Report | None) -> End:
    return solver._minimise(problem, key, report)


@_minimum.def_jvp
def _minimum_jvp(primals: Any, tangents: Any, *, report: Report | None) -> tuple[End, End]:
    """Differentiating the solver's loop would be wrong when it starts at the optimum."""
    problem, solver, _ = primals
    if jax.tree.leaves(tangents[1]):
        raise InputError("a solution has no derivative with respect to its solver's settings")
    end = _minimum(*primals, report=report)
    change = jax.tree.map(lambda _: None, end)
    return end, change._replace(coordinates=_change(problem, solver, end, tangents[0]))


@eqx.filter_jit
def _change(problem: Problem, solver: Solver, end: End, tangent: Problem) -> Array:
    """How the coordinates move so that the gradient stays zero, and held ones on their bounds."""

    def gradient(problem: Problem, coordinates: Array) -> Array:
        objective = Objective.of(problem)
        penalty = solver._penalty(objective, end)
        return jax.grad(lambda x: objective.misfit(x) + (penalty.value(x) if penalty else 0))(
            coordinates
        )

    objective, here = Objective.of(problem), end.coordinates
    slope, curvature = jax.linearize(lambda x: gradient(problem, x), here)
    held = objective.held(here, slope)

    def moving(problem: Problem) -> tuple[Array, Array]:
        moved = Objective.of(problem)
        bound = jnp.where(slope >= 0, moved.lower, moved.upper)
        return gradient(problem, here), jnp.where(held, bound, 0)

    push, dragged = eqx.filter_jvp(moving, (problem,), (tangent,))[1]
    push, dragged = (jnp.zeros_like(here) if part is None else part for part in (push, dragged))
    right = jnp.where(held, 0, -push - curvature(dragged))

    def of_free(vector: Array) -> Array:
        return jnp.where(held, vector, curvature(jnp.where(held, 0, vector)))

    penalty = solver._penalty(objective, end)
    if penalty is None or (solver._dense and len(here) <= _MOST_DENSE):
        free = _by_elimination(of_free, right)
    else:
        rough = penalty.preconditioner(curvature)
        free = _by_cg(of_free, right, lambda v: jnp.where(held, v, rough(jnp.where(held, 0, v))))
    unfinished = (end.stop == Status.MAX_STEPS) | (end.stop == Status.FAILED)
    return (free + dragged) * jnp.where(unfinished, jnp.nan, 1).astype(here.dtype)


def _by_elimination(times: Callable[[Array], Array], right: Array) -> Array:
    matrix = jax.vmap(times)(jnp.eye(len(right), dtype=right.dtype))
    # Parameters may differ by many orders, and one that no datum sees stays where it is.
    diagonal = jnp.abs(jnp.diagonal(matrix))
    scale = jax.lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    balanced = scale[:, None] * matrix * scale + jnp.diag(diagonal == 0).astype(right.dtype)
    return scale * jnp.linalg.solve(balanced, scale * right)


def _by_cg(times: Callable[[Array], Array], right: Array, guess: Callable[[Array], Array]) -> Array:
    precision = float(jnp.finfo(right.dtype).eps) ** 0.6

    def checked(times: Callable[[Array], Array], right: Array) -> Array:
        found, _ = jax.scipy.sparse.linalg.cg(
            times, right, tol=precision, maxiter=_MOST_CG_STEPS, M=guess
        )
        solved = jnp.linalg.norm(times(found) - right) <= 100 * precision * jnp.linalg.norm(right)
        return jnp.where(solved, found, jnp.nan)

    return jax.lax.custom_linear_solve(times, right, checked, symmetric=True)
