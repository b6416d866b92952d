"""Damped least squares within bounds (Levenberg–Marquardt, or ridge regression)."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._checks import check_range
from jaxinv._numerics import matmul, select, with_floats
from jaxinv.batch.rounds import until_done
from jaxinv.core.objective import Linearise, Objective
from jaxinv.core.small import solve_positive
from jaxinv.core.solver import End
from jaxinv.core.status import RUNNING, Status
from jaxinv.solvers._local import LocalSolver

_FIRST_DAMPING = 0.03


class _State(NamedTuple):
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


def minimise(linearise: Linearise, start: Array, lower: Array, upper: Array, steps: int) -> Array:
    """A rough fit of bare residuals, for an estimate that is no answer and needs no verdict."""
    state = _begin(jnp.clip(start, lower, upper))
    return _run(lambda state: _step(linearise, state, lower, upper, 1e-4), state, steps)[0].model


class Ridge(LocalSolver):
    """Damped least squares for parameters of like scale, such as logarithms (Inman, 1975).

    A step costs a fraction of one by `LeastSquares`, so it suits large batches of small problems.

    Args:
        starts: Race this many starts. All take a few steps, a quarter take more, and the best goes
            on to the end. The first is the given one, and the others are spread between the bounds.
        tolerance: Stop when a step changes the misfit by less than this share.
        damping: Of the first step, as a share of the mean curvature: small near the answer.
        max_steps: The most Jacobians to compute after the race.
    """

    starts: int = eqx.field(static=True, default=1)
    tolerance: float = eqx.field(static=True, default=1e-12)
    damping: float = eqx.field(static=True, default=_FIRST_DAMPING)
    max_steps: int = eqx.field(static=True, default=100)

    def __check_init__(self) -> None:
        check_range("tolerance", self.tolerance, 0, 1)
        check_range("damping", self.damping, 0, 1e6)

    def _from(self, objective: Objective, starts: Array) -> End:
        """The fit from the winner among `starts`, (starts, coordinates)."""
        inside = jnp.clip(starts, objective.lower, objective.upper)
        states = jax.vmap(partial(_begin, damping=self.damping))(inside)
        step = self._stepper(objective)
        if len(starts) > 1 and starts.dtype != np.float32 and objective.problem._float32_will_do():
            rough, states = with_floats((objective, states), np.float32)
            won = with_floats(_race(self._stepper(rough), states), starts.dtype)
            # Its misfit is no measure for the steps to come, so it is taken again.
            winner = _begin(jnp.clip(won.model, objective.lower, objective.upper))
            winner = winner._replace(steps=won.steps, damping=won.damping)
        else:
            winner = _race(step, states)
        last, effort = _run(step, winner, winner.steps + self.max_steps)
        end = self._ended(objective, last.model, last.status, last.steps, last.normal)
        return end._replace(effort=effort)

    def _stepper(self, objective: Objective) -> Callable[[_State], _State]:
        lower, upper = objective.lower, objective.upper
        tolerance = max(self.tolerance, 4 * float(jnp.finfo(lower.dtype).eps))
        return jax.jit(lambda state: _step(objective.linearise, state, lower, upper, tolerance))


def _rounds(starts: int) -> list[tuple[int, int]]:
    """The steps that each round of a race takes, and how many survive it."""
    return [(6, max(1, starts // 4)), (8, 1)] if starts > 1 else []


def _race(step: Callable[[_State], _State], states: _State) -> _State:
    for steps, survivors in _rounds(len(states.model)):
        states = jax.lax.fori_loop(0, steps, lambda _, field: jax.vmap(step)(field), states)
        states = _rows(states, jnp.argsort(states.misfit)[:survivors])
    return _rows(states, 0)._replace(status=jnp.int32(RUNNING))


def _rows(states: _State, index: Any) -> _State:
    return jax.tree.map(lambda leaf: leaf[index], states)


def _begin(start: Array, damping: float = _FIRST_DAMPING) -> _State:
    size, zero = len(start), jnp.zeros((), start.dtype)
    return _State(
        model=start,
        misfit=zero + jnp.inf,
        steps=jnp.int32(0),
        status=jnp.int32(RUNNING),
        normal=jnp.zeros((size, size), start.dtype),
        gradient=jnp.zeros_like(start),
        damping=zero + damping,
        candidate=start,
        promised=zero + 1,
    )


def _run(step: Callable[[_State], _State], state: _State, max_steps: Any) -> tuple[_State, Any]:
    return until_done(
        lambda state: (state.status == RUNNING) & (state.steps < max_steps), step, state
    )


def _step(linearise: Linearise, state: _State, lower: Any, upper: Any, tolerance: float) -> _State:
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
    promised = -jnp.sum(move * (2 * gradient + matmul(normal, move)))

    negligible = tolerance * (misfit + 1e-8)
    converged = (fall <= negligible) & (jnp.abs(promised) <= negligible)
    status = jnp.where(converged, Status.CONVERGED, RUNNING)
    status = jnp.where(jnp.isfinite(misfit), status, Status.FAILED).astype("int32")
    return _State(
        model, misfit, state.steps + 1, status, normal, gradient, damping, candidate, promised
    )
