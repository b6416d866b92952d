"""Damped least squares within bounds (Levenberg–Marquardt, or ridge regression)."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import matmul, select
from jaxinv.core.small import solve_positive
from jaxinv.core.status import Status

Linearise = Callable[[Array], tuple[Array, Array]]

_FIRST_DAMPING = 0.03


class LeastSquaresState(NamedTuple):
    """`model` is the best so far, and `misfit` its sum of squared residuals."""

    model: Array
    misfit: Array
    steps: Array
    status: Array
    normal: Array  # JᵀJ at the model
    gradient: Array
    damping: Array
    candidate: Array
    promised: Array  # the fall in misfit that the linearisation expects of the candidate


def by_autodiff(residual: Callable[[Array], Array]) -> Linearise:
    """Residuals with their Jacobian, by forward-mode differentiation."""

    def linearise(model: Array) -> tuple[Array, Array]:
        jacobian, values = jax.jacfwd(lambda m: (residual(m),) * 2, has_aux=True)(model)
        return values, jacobian

    return linearise


def least_squares(
    linearise: Linearise,
    start: Array,
    lower: Any = -jnp.inf,
    upper: Any = jnp.inf,
    *,
    max_steps: Any = 100,
    tolerance: float = 1e-4,
    damping: float = _FIRST_DAMPING,
) -> LeastSquaresState:
    """Minimise the sum of squared residuals from `start`, in one compiled loop.

    `linearise` gives a model's residuals and their Jacobian. The damping treats all parameters
    alike, so give them like scales, such as logarithms. Equal bounds fix a parameter. The fit has
    converged when a step changes the misfit by less than the share `tolerance`. `damping` is that
    of the first step, as a share of the mean curvature: small for a start near the answer.
    """
    state = _begin(jnp.clip(start, lower, upper).astype(start.dtype), damping)
    return _run(lambda state: _step(linearise, state, lower, upper, tolerance), state, max_steps)


def best_of_starts(
    linearise: Linearise,
    starts: Array,
    lower: Any,
    upper: Any,
    *,
    heats: Sequence[tuple[int, int]],
    max_steps: int = 100,
    tolerance: float = 1e-4,
) -> LeastSquaresState:
    """Race many `starts` (starts, parameters), and take the winner to convergence.

    Each heat is (steps, survivors): all take that many more steps, and the best go on.
    """
    states = jax.vmap(_begin)(jnp.clip(starts, lower, upper).astype(starts.dtype))
    step = jax.jit(lambda state: _step(linearise, state, lower, upper, tolerance))
    for steps, survivors in heats:
        states = jax.lax.fori_loop(0, steps, lambda _, field: jax.vmap(step)(field), states)
        states = _rows(states, jnp.argsort(states.misfit)[:survivors])
    winner = _rows(states, jnp.argmin(states.misfit))
    return _run(step, winner._replace(status=jnp.int32(Status.RUNNING)), winner.steps + max_steps)


def _rows(states: LeastSquaresState, index: Array) -> LeastSquaresState:
    return jax.tree.map(lambda leaf: leaf[index], states)


def _begin(start: Array, damping: float = _FIRST_DAMPING) -> LeastSquaresState:
    size, zero = len(start), jnp.zeros((), start.dtype)
    return LeastSquaresState(
        model=start,
        misfit=zero + jnp.inf,
        steps=jnp.int32(0),
        status=jnp.int32(Status.RUNNING),
        normal=jnp.zeros((size, size), start.dtype),
        gradient=jnp.zeros_like(start),
        damping=zero + damping,
        candidate=start,
        promised=zero + 1,
    )


def _run(
    step: Callable[[LeastSquaresState], LeastSquaresState], state: LeastSquaresState, max_steps: Any
) -> LeastSquaresState:
    end = jax.lax.while_loop(
        lambda state: (state.status == Status.RUNNING) & (state.steps < max_steps), step, state
    )
    status = jnp.where(end.status == Status.RUNNING, Status.MAX_STEPS, end.status)
    return end._replace(status=status.astype("int32"))


def _step(
    linearise: Linearise, state: LeastSquaresState, lower: Any, upper: Any, tolerance: float
) -> LeastSquaresState:
    residual, jacobian = linearise(state.candidate)
    # One product gives JᵀJ, Jᵀr and rᵀr.
    both = jnp.column_stack([jacobian, residual])
    products = matmul(both.T, both)
    fall = state.misfit - products[-1, -1]
    accepted = (fall > 0) & jnp.isfinite(jnp.trace(products))
    model, misfit, normal, gradient = select(
        accepted,
        (state.candidate, products[-1, -1], products[:-1, :-1], products[:-1, -1]),
        (state.model, state.misfit, state.normal, state.gradient),
    )

    # The damping follows how well the linearisation predicted the fall (Nielsen, 1999).
    agreement = jnp.clip(fall / state.promised, 0, 1)
    factor = jnp.where(accepted, jnp.maximum(0.2, 1 - (2 * agreement - 1) ** 3), 4)
    curvature = jnp.trace(normal) / len(model)
    damping = state.damping * jnp.where(state.steps == 0, curvature, factor)
    limits = jnp.finfo(model.dtype)
    damping = jnp.maximum(damping, 10 * limits.eps * curvature + limits.tiny**0.5)

    held = ((model <= lower) & (gradient >= 0)) | ((model >= upper) & (gradient <= 0))
    system = jnp.where(held | held[:, None], 0, normal) + damping * jnp.eye(len(model), dtype=int)
    move = solve_positive(system, jnp.where(held, 0, -gradient))
    candidate = jnp.clip(model + move, lower, upper).astype(model.dtype)
    move = candidate - model
    promised = -jnp.sum(move * (2 * gradient + jnp.sum(normal * move, axis=1)))

    negligible = tolerance * misfit + 1e-12
    converged = (fall <= negligible) & (jnp.abs(promised) <= negligible)
    status = jnp.where(converged, Status.CONVERGED, Status.RUNNING)
    status = jnp.where(jnp.isfinite(misfit), status, Status.FAILED).astype("int32")
    return LeastSquaresState(
        model, misfit, state.steps + 1, status, normal, gradient, damping, candidate, promised
    )
