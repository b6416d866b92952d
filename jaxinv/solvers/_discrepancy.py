"""The damped linear problem of one Occam step, solved at the weight that gives a chosen misfit."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.core.small import cholesky_in_place, qr, solve_triangular

_MOST_TRIALS = 12
_LONGEST_JUMP, _SHORT_JUMP = 5.0, 1.0  # in ln(weight)
_SMALL = 200  # rows of a system


class _Trial(NamedTuple):
    number: Array
    log_weight: Array
    solved: Array
    next_log_weight: Array
    bracket: Array
    done: Array


def solve_for_misfit(
    matrix: Array,
    data: Array,
    goal: Array,
    tolerance: Array,
    guess: Array,
    lowest: Array,
    extrapolate: bool,
) -> tuple[Array, Array]:
    """Minimise ‖matrix z − data‖² + weight ‖z‖², with the weight that makes the first term `goal`.

    Newton's method on ln(misfit) against ln(weight) starts at `guess`, and stops within the
    relative `tolerance`, or at the `lowest` weight. The system is solved in data space or model
    space, whichever is smaller. Returns z and the weight.

    With `extrapolate`, a short last jump is made without factorising again. The error is of second
    order in the jump, so it vanishes as the weight settles from one Occam step to the next.
    """
    in_data_space = matrix.shape[0] <= matrix.shape[1]
    tall = matrix.T if in_data_space else matrix
    right = data if in_data_space else matmul(data, matrix)
    scale = jnp.sum(matrix**2) + jnp.finfo(matrix.dtype).tiny ** 0.5
    factorise, resolution = _factoriser(tall)
    floor, ceiling = jnp.log(jnp.maximum(lowest, resolution * scale)), jnp.log(1e4 * scale)
    floor = jnp.minimum(floor, ceiling)

    def attempt(trial: _Trial) -> _Trial:
        log_weight = trial.next_log_weight
        weight = jnp.exp(log_weight)
        lower = factorise(weight)
        half = solve_triangular(lower, right, lower=True)
        solved = solve_triangular(lower, half, lower=True, trans=1)
        half_change = solve_triangular(lower, weight * solved, lower=True)
        curvature = jnp.sum(half_change**2)
        if in_data_space:
            misfit = jnp.sum((weight * solved) ** 2)
            slope = 2 * (1 - weight * curvature / misfit)
        else:
            misfit = jnp.sum((matmul(matrix, solved) - data) ** 2)
            slope = 2 * curvature / misfit
        excess = jnp.log(misfit / goal)
        low = jnp.where(excess < 0, log_weight, trial.bracket[0])
        high = jnp.where(excess < 0, trial.bracket[1], log_weight)
        jump = jnp.clip(-excess / jnp.fmax(slope, 1e-6), -_LONGEST_JUMP, _LONGEST_JUMP)
        newton = log_weight + jump
        following = jnp.where((newton > low) & (newton < high), newton, (low + high) / 2)
        following = jnp.clip(following, floor, ceiling)
        at_an_end = jnp.where(excess < 0, log_weight >= ceiling, log_weight <= floor)
        done = ~(jnp.abs(excess) > tolerance) | at_an_end | (trial.number + 1 >= _MOST_TRIALS)
        if extrapolate:  # by the slope, which is the same in both spaces, so padding has no effect
            change = solve_triangular(lower, half_change, lower=True, trans=1)
            rise, damped = jnp.expm1(jump), 1 - slope / 2
            short = ~done & (following == newton) & (jnp.abs(jump) < _SHORT_JUMP)
            solved = jnp.where(short, solved - rise / (1 + rise * damped) * change, solved)
            log_weight, done = jnp.where(short, newton, log_weight), done | short
        return _Trial(trial.number + 1, log_weight, solved, following, jnp.stack([low, high]), done)

    first = jnp.clip(jnp.log(guess), floor, ceiling)
    bracket = jnp.array([-jnp.inf, jnp.inf], matrix.dtype)
    start = _Trial(jnp.int32(0), first, jnp.zeros_like(right), first, bracket, jnp.bool_(False))
    found = jax.lax.while_loop(lambda trial: ~trial.done, attempt, start)
    z = matmul(found.solved, matrix) if in_data_space else found.solved
    return z, jnp.exp(found.log_weight)


def _factoriser(tall: Array) -> tuple[Callable[[Array], Array], float]:
    """Cholesky factors of tallᵀ tall + weight I, and the least relative weight they resolve."""
    small, single = tall.shape[1] <= _SMALL, tall.dtype == jnp.float32
    # A constant is quicker, but a large one would swell the compiled program.
    identity = (np if small else jnp).eye(tall.shape[1], dtype=tall.dtype)
    if single and small:
        # Forming the product would lose half of float32's few digits.
        return (lambda weight: qr(jnp.vstack([tall, weight**0.5 * identity]), mode="r").T), 1e-9
    gram, least = matmul(tall.T, tall), 3e-7 if single else 1e-12
    # Transposed, it is the same matrix in LAPACK's order.
    return (lambda weight: cholesky_in_place((gram + weight * identity).T)), least
