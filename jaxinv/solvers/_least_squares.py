"""Least squares for parameters of any scales, by the trust region of Moré (1978)."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import matmul, select
from jaxinv.batch.rounds import until_done
from jaxinv.core.objective import Objective
from jaxinv.core.small import qr, svd
from jaxinv.core.solver import End
from jaxinv.core.status import RUNNING, Status
from jaxinv.core.verdict import beyond_noise
from jaxinv.solvers._local import LocalSolver

_BLIND_STEPS = 8  # taken on trust, once their gain is too small for the misfit to show
_DAMPING_TRIALS = 10
_LOST = 1e-6  # of the largest effect that a parameter has had on the data


class LeastSquares(LocalSolver):
    """The best fit of a few parameters, of any scales, within any bounds, to full precision.

    Args:
        starts: Fit from this many starts, and keep the best. The first is the given one, and the
            others are spread between the bounds.
        max_steps: The most Jacobians to compute for each.
    """

    starts: int = eqx.field(static=True, default=1)
    max_steps: int = eqx.field(static=True, default=2000)

    def _from(self, objective: Objective, starts: Array) -> End:
        """The best of the fits from `starts`, (starts, coordinates)."""
        # In turn, since under vmap every fit would wait for the slowest.
        ends = jax.lax.map(lambda start: _fit(objective, start, self.max_steps), starts)
        best = jax.tree.map(lambda leaf: leaf[jnp.argmin(ends.misfit)], ends)
        normal = matmul(best.jacobian.T, best.jacobian)
        return self._ended(objective, best.model, best.status, best.steps, normal)


class _State(NamedTuple):
    """`model` is the best so far. Its Jacobian and residual are reduced to few rows by QR."""

    model: Array
    misfit: Array
    jacobian: Array
    residual: Array
    scale: Array  # of each parameter: the largest that its column has been
    radius: Array
    candidate: Array
    promised: Array  # the fall in misfit that the linearisation expects of the candidate
    blind_steps: Array
    steps: Array
    status: Array


def _fit(objective: Objective, start: Array, max_steps: int) -> _State:
    """Fit with steps measured by their effect on the data, and if need be again, by their size.

    The first measure suits any scales. But it lets a parameter that the start hardly senses run
    off to where the data never sense it again, which the second prevents.
    """
    start = jnp.clip(start, objective.lower, objective.upper)
    zeros, zero, count = jnp.zeros_like(start), jnp.zeros((), start.dtype), jnp.int32(0)
    jacobian = jnp.zeros((len(start),) * 2, start.dtype)
    first = _State(start, zero + jnp.inf, jacobian, zeros, zeros, zero, start, zero, *[count] * 3)
    sizes = jnp.where(objective.problem._logarithms() | (start == 0), 1, jnp.abs(start))

    def attempt(best: _State, by_size: Array) -> tuple[_State, None]:
        effects = svd(best.jacobian / _positive(best.scale), compute_uv=False)
        lost = jnp.sum(effects > _LOST) < jnp.sum(objective.lower < objective.upper)
        poor = beyond_noise(best.misfit, objective.count) | (best.status != Status.CONVERGED)
        end, _ = until_done(
            lambda state: (state.status == RUNNING) & (state.steps < max_steps) & (lost | poor),
            lambda state: _step(objective, state, jnp.where(by_size, 1 / sizes, 0)),
            first,
        )
        better = ~by_size | (end.misfit < (1 - 1e-6) * best.misfit)
        return select(better, end, best)._replace(steps=best.steps + end.steps), None

    return jax.lax.scan(attempt, first, jnp.array([False, True]))[0]


def _positive(scale: Array) -> Array:
    return jnp.where(scale > 0, scale, 1)


def _step(objective: Objective, state: _State, measure: Array) -> _State:
    """`measure` scales each parameter's steps; zeros leave that to the Jacobian."""
    residual, jacobian = objective.linearise(state.candidate)
    jacobian = jnp.where(objective.lower < objective.upper, jacobian, 0)
    size, eps, misfit = len(state.model), jnp.finfo(residual.dtype).eps, jnp.sum(residual**2)
    both = jnp.pad(
        jnp.column_stack([jacobian, residual]), ((0, max(size - len(residual), 0)), (0, 0))
    )
    finite = jnp.isfinite(misfit) & jnp.isfinite(jnp.sum(jacobian**2))
    reduced = qr(jnp.where(finite, both, 0), mode="r")[:size]

    # Near the optimum the misfit is flat to rounding, long before the model has all its digits.
    level = jnp.linalg.norm(objective.weights * objective.data)
    rounding = 16 * eps * (state.misfit + jnp.sqrt(state.misfit) * level)
    first, fall = state.steps == 0, state.misfit - misfit
    blind = ~first & (state.promised <= rounding) & (fall >= -rounding)
    accepted = finite & ((fall > 0) | blind)
    model, misfit, jacobian, residual = select(
        accepted,
        (state.candidate, misfit, reduced[:, :-1], reduced[:, -1]),
        (state.model, state.misfit, state.jacobian, state.residual),
    )

    seen = jnp.maximum(state.scale, jnp.linalg.norm(jacobian, axis=0))
    scale = jnp.where(measure > 0, measure * jnp.max(seen / _positive(measure)), _positive(seen))
    length = jnp.linalg.norm(scale * (state.candidate - state.model))
    agreement = jnp.where(accepted, jnp.where(blind, 1, fall / state.promised), 0)
    radius = jnp.where(agreement > 0.75, jnp.maximum(state.radius, 2 * length), state.radius)
    shorter = jnp.where(length > 0, jnp.minimum(length, state.radius), state.radius) / 4
    radius = jnp.where(agreement < 0.25, shorter, radius)
    extent = jnp.linalg.norm(jnp.where(seen > 0, scale * model, 0))
    radius = jnp.where(first, jnp.where(extent > 1e-3 * misfit**0.5, extent, misfit**0.5), radius)

    candidate, promised = _proposal(objective, model, jacobian, residual, scale, radius)
    blind_steps = jnp.where(blind, state.blind_steps + 1, 0)
    still = jnp.linalg.norm(scale * (candidate - model)) <= 2 * eps * extent
    stuck = radius <= eps * (extent + misfit**0.5)
    status = jnp.where((blind_steps >= _BLIND_STEPS) | still | stuck, Status.CONVERGED, RUNNING)
    # Against a wall of NaN the model is no minimum.
    status = jnp.where((status != RUNNING) & ~finite, Status.MAX_STEPS, status)
    status = jnp.where(jnp.isfinite(misfit), status, Status.FAILED).astype("int32")
    counts = blind_steps, state.steps + 1, status
    return _State(model, misfit, jacobian, residual, seen, radius, candidate, promised, *counts)


def _proposal(
    objective: Objective,
    model: Array,
    jacobian: Array,
    residual: Array,
    scale: Array,
    radius: Array,
) -> tuple[Array, Array]:
    """The next model, and the fall in misfit that it promises."""

    def attempt(held: Array, place: Array) -> tuple[Array, Array]:
        left = residual + matmul(jacobian, jnp.where(held, place - model, 0))
        move = _within(jnp.where(held, 0, jacobian / scale), left, radius) / scale
        candidate = jnp.clip(jnp.where(held, place, model + move), objective.lower, objective.upper)
        change = matmul(jacobian, candidate - model)
        return candidate, -jnp.sum(change * (2 * residual + change))

    clipped = attempt(objective.held(model, matmul(residual, jacobian)), model)
    if not objective.bounded:
        return clipped
    # Cutting a step off at a bound spoils it, unless the other parameters are solved for again.
    again = attempt((clipped[0] <= objective.lower) | (clipped[0] >= objective.upper), clipped[0])
    return select(again[1] > clipped[1], again, clipped)


def _within(matrix: Array, residual: Array, radius: Array) -> Array:
    """The step no longer than about `radius` that most lowers ‖matrix step + residual‖."""
    left, singular, right = svd(matrix)
    resolved = singular > 4 * jnp.finfo(matrix.dtype).eps * singular[0]
    slope = jnp.where(resolved, singular * matmul(residual, left), 0)
    squares = jnp.where(resolved, singular**2, 1)

    def newton(_: int, damping: Array) -> Array:
        # 1 / length is concave in the damping, so from zero this rises to the root.
        step = slope / (squares + damping)
        length = jnp.linalg.norm(step)
        rise = (length / radius - 1) / jnp.sum((step / length) ** 2 / (squares + damping))
        return jnp.where(length > radius, damping + rise, damping)

    damping = jax.lax.fori_loop(0, _DAMPING_TRIALS, newton, jnp.zeros_like(radius))
    return -matmul(slope / (squares + damping), right)
