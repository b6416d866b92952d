"""Projected Gauss–Newton: the least misfit + weight × roughness within the bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import matmul, select
from jaxinv.core.objective import Objective
from jaxinv.core.small import solve_positive
from jaxinv.core.solver import Penalty
from jaxinv.core.status import RUNNING, Status
from jaxinv.solvers._krylov.linear import Products, divide, dot
from jaxinv.solvers._roughness import Roughness

Times = Callable[[Array], Array]
Solve = Callable[[Array, Array], Array]  # (held, right) to the step in the other coordinates

_FORCING, _MOST_CG_STEPS = 0.01, 300
_MOST_HALVINGS = 25
_MOST_RESOLVES = 4


class Descent(NamedTuple):
    model: Array
    steps: Array
    status: Array


def descend(
    objective: Objective,
    roughness: Roughness,
    weight: Array,
    start: Array,
    tolerance: Any,
    max_steps: Any,
    dense: bool,
) -> Descent:
    """Go on until a step gains less than the share `tolerance`. `dense` forms the Jacobian."""
    penalty = penalty_of(objective, roughness, weight)
    tolerance = jnp.maximum(tolerance, 16 * jnp.finfo(start.dtype).eps)

    def value_of(coordinates: Array) -> Array:
        return objective.misfit(coordinates) + penalty.value(coordinates)

    def step(state: Descent) -> Descent:
        scale = roughness._scale(roughness._measure(state.model - objective.reference))
        smoothing = jax.grad(lambda v: weight * jnp.sum((roughness._measure(v) / scale) ** 2))
        if dense:
            residual, slope, curvature, solve = _by_matrices(objective, state.model, smoothing)
        else:
            residual, slope, curvature, solve = _by_products(
                objective, state.model, smoothing, penalty
            )
        value = dot(residual, residual) + penalty.value(state.model)
        gradient = slope + jax.grad(penalty.value)(state.model)
        direction, promised = _newton_step(objective, state.model, gradient, curvature, solve)
        model, lower = line_search(objective, value_of, state.model, direction, value)
        going = jnp.where(state.steps + 1 < max_steps, RUNNING, Status.MAX_STEPS)
        status = jnp.where(~lower | (promised <= tolerance * value), Status.CONVERGED, going)
        status = jnp.where(jnp.isfinite(value + gradient.sum()), status, Status.FAILED)
        return Descent(model, state.steps + 1, status.astype("int32"))

    first = Descent(start, jnp.int32(0), jnp.int32(RUNNING))
    return jax.lax.while_loop(lambda state: state.status == RUNNING, step, first)


def linearised(objective: Objective, coordinates: Array) -> tuple[Array, Products]:
    """The residuals, and products with their Jacobian, which is formed only if it comes cheap."""
    if objective.problem._has_slopes:
        residual, matrix = objective.linearise(coordinates)
        return residual, Products(lambda v: matmul(matrix, v), lambda u: matmul(u, matrix))
    residual, times = jax.linearize(objective.residual, coordinates)
    transposed = jax.linear_transpose(times, coordinates)
    return residual, Products(times, lambda u: transposed(u)[0])


def _by_matrices(
    objective: Objective, model: Array, smoothing: Times
) -> tuple[Array, Array, Times, Solve]:
    residual, jacobian = objective.linearise(model)
    identity = jnp.eye(len(model), dtype=model.dtype)
    matrix = 2 * matmul(jacobian.T, jacobian) + jax.vmap(smoothing)(identity)
    diagonal = jnp.diagonal(matrix)
    ridge = jnp.where(diagonal > 0, len(model) * jnp.finfo(model.dtype).eps * diagonal, 1)

    def solve(held: Array, right: Array) -> Array:
        return solve_positive(
            jnp.where(held | held[:, None], identity, matrix + jnp.diag(ridge)), right
        )

    return residual, 2 * matmul(residual, jacobian), lambda v: matmul(matrix, v), solve


def _by_products(
    objective: Objective, model: Array, smoothing: Times, penalty: Penalty
) -> tuple[Array, Array, Times, Solve]:
    residual, jacobian = linearised(objective, model)

    def curvature(vector: Array) -> Array:
        return 2 * jacobian.transpose(jacobian.forward(vector)) + smoothing(vector)

    inverse = penalty.preconditioner(curvature)

    def solve(held: Array, right: Array) -> Array:
        def free(times: Times) -> Times:
            return lambda vector: jnp.where(held, 0, times(jnp.where(held, 0, vector)))

        settings: Any = {"tol": _FORCING, "maxiter": _MOST_CG_STEPS, "M": free(inverse)}
        return jax.scipy.sparse.linalg.cg(free(curvature), right, **settings)[0]

    return residual, 2 * jacobian.transpose(residual), curvature, solve


def _newton_step(
    objective: Objective, model: Array, gradient: Array, curvature: Times, solve: Solve
) -> tuple[Array, Array]:
    """A step, and the gain that it would promise if it met no new bound.

    Cutting a step off at a bound spoils it, so the rest is solved for again.
    """
    still, pressed = jnp.zeros_like(model), objective.held(model, gradient)
    if not objective.bounded:
        step = solve(jnp.zeros_like(pressed), -gradient)
        return step, -dot(gradient, step) / 2

    def solved(state: tuple) -> tuple:
        passes, held, last, best, promised, _ = state
        to_bounds = jnp.where(
            held, jnp.clip(model + last, objective.lower, objective.upper) - model, 0
        )
        step = to_bounds + solve(held, jnp.where(held, 0, -gradient - curvature(to_bounds)))
        gain, first = -dot(gradient, step) / 2, passes == 0
        crossing = ~held & ((model + step < objective.lower) | (model + step > objective.upper))
        best, promised = jnp.where(first | (gain > 0), step, best), jnp.where(first, gain, promised)
        return passes + 1, held | crossing, step, best, promised, crossing.any()

    first = jnp.int32(0), pressed, still, still, still[0], jnp.bool_(True)
    end = jax.lax.while_loop(lambda state: state[-1] & (state[0] < _MOST_RESOLVES), solved, first)
    return end[3], end[4]


def line_search(
    objective: Objective,
    value_of: Callable[[Array], Array],
    start: Array,
    step: Array,
    value: Array,
) -> tuple[Array, Array]:
    """The first of ever shorter steps that lowers the value, and whether there was one."""
    rounding = 16 * jnp.finfo(value.dtype).eps * value

    def shorter(state: tuple) -> tuple:
        halvings = state[2]
        moved = start + step * 0.5 ** halvings.astype(start.dtype)
        moved = jnp.clip(moved, objective.lower, objective.upper)
        return moved, value_of(moved) < value + jnp.where(halvings == 0, rounding, 0), halvings + 1

    moved, lower, _ = jax.lax.while_loop(
        lambda state: ~state[1] & (state[2] < _MOST_HALVINGS),
        shorter,
        (start, jnp.bool_(False), jnp.int32(0)),
    )
    return select(lower, moved, start), lower


def penalty_of(objective: Objective, roughness: Roughness, weight: Array) -> Penalty:
    def value(coordinates: Array) -> Array:
        return weight * roughness._value(roughness._measure(coordinates - objective.reference))

    def preconditioner(curvature: Times) -> Times:
        flat = jnp.asarray(roughness._flat.T, weight.dtype)
        stiffness = jnp.abs(jnp.sum(flat * jax.vmap(curvature)(flat), axis=1)) if len(flat) else 1

        def inverse(vector: Array) -> Array:
            rough = roughness._expand(roughness._project(vector[None])[0]) / (2 * weight)
            return (
                rough + matmul(divide(matmul(flat, vector), stiffness), flat)
                if len(flat)
                else rough
            )

        return inverse

    return Penalty(value, preconditioner)
