"""Occam's inversion: the smoothest model that fits the data to a target misfit.

After Constable, Parker and Constable (1987). Each step picks its weight on the linearised misfit,
so it costs one Jacobian and no further forward solve; the true objective then accepts or shortens
the step. The two misfits agree as the steps converge.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import matmul, select
from jaxinv.core.small import solve_positive
from jaxinv.core.status import Status
from jaxinv.solvers._discrepancy import solve_for_misfit
from jaxinv.solvers.roughness import Roughness

Linearise = Callable[[Array], tuple[Array, Array]]

_GOAL_SHARE = 0.1  # of the present misfit: asking for more at once overshoots
_LEAST_WEIGHT = (0.1, 1.0, 2.0)  # of the last, after a step shortened never, once or more
_LONGEST_STEP = 3.0  # of any parameter; they are logarithms
_SHORTENING = 0.4
_MOST_SHORTENINGS = 4
_MISFIT_TOLERANCE = 0.03
_ROUGHNESS_TOLERANCE = 0.03
_STALL = 0.02  # a step that lowers the misfit by less than this share has stalled
_MOST_STALLS = 3
_RELAXATION = 0.1  # of the best misfit, given up for smoothness when the target is out of reach
_BLOCKY_SOFTENING = 0.01  # differences below this count as none


class _Point(NamedTuple):
    model: Array
    z: Array


class OccamState(NamedTuple):
    """`point.model` is the model so far, `chi2` its misfit and `weight` that of its roughness."""

    point: _Point
    chi2: Array
    weight: Array
    steps: Array
    status: Array
    target: Array  # raised once it proves out of reach
    relaxed: Array
    candidate: _Point
    candidate_weight: Array
    shortenings: Array
    stalls: Array

    @property
    def model(self) -> Array:
        return self.point.model


def occam(
    linearise: Linearise,
    reference: Array,
    roughness: Roughness,
    count: Any,
    *,
    target: Any = 1.0,
    blocky: bool = False,
    max_steps: int = 60,
) -> OccamState:
    """Run Occam to its end in one compiled loop, from the model `reference`.

    Args:
        linearise: Gives a model's error-weighted residuals (predicted minus observed) and their
            Jacobian. Masked data have zeros in both.
        count: The number of unmasked data; chi2 is the sum of squares over it.
        blocky: Penalise the L1 norm of z instead of its square.
        max_steps: The most calls of `linearise`.

    If the target is out of reach, the result is the smoothest model within a tenth of the best
    misfit found, with the status TARGET_NOT_REACHED.
    """

    def step(state: OccamState) -> OccamState:
        return occam_step(
            state, linearise, reference, roughness, count, blocky=blocky, max_steps=max_steps
        )

    start = occam_start(reference, roughness, target)
    return jax.lax.while_loop(lambda state: state.status == Status.RUNNING, step, start)


def occam_start(reference: Array, roughness: Roughness, target: Any = 1.0) -> OccamState:
    """The state before the first step, for callers who loop on the host to show progress."""
    dtype = reference.dtype
    point = _Point(reference, jnp.zeros(roughness.size, dtype))
    zero, unknown = jnp.int32(0), jnp.array(jnp.inf, dtype)
    return OccamState(
        point=point,
        chi2=unknown,
        weight=jnp.zeros((), dtype),
        steps=zero,
        status=jnp.int32(Status.RUNNING),
        target=jnp.asarray(target, dtype),
        relaxed=jnp.bool_(False),
        candidate=point,
        candidate_weight=jnp.zeros((), dtype),
        shortenings=zero,
        stalls=zero,
    )


def occam_step(
    state: OccamState,
    linearise: Linearise,
    reference: Array,
    roughness: Roughness,
    count: Any,
    *,
    blocky: bool = False,
    max_steps: int = 60,
    cautious: bool = False,
) -> OccamState:
    """Judge the candidate and make the next. Call it while the status is RUNNING.

    If `cautious`, a step that was cut to the longest allowed does not count as whole. That takes
    more steps, but keeps a section from stalling when a few poorly sensed cells limit every one.
    """
    residual, jacobian = linearise(state.candidate.model)
    count = jnp.asarray(count, residual.dtype)
    chi2 = jnp.sum(residual**2) / count
    judged, accepted = _judge(state, chi2, count, blocky)
    out_of_steps = jnp.where(judged.relaxed, Status.TARGET_NOT_REACHED, Status.MAX_STEPS)
    stopped = (judged.status == Status.RUNNING) & (judged.steps >= max_steps)
    judged = judged._replace(status=jnp.where(stopped, out_of_steps, judged.status).astype("int32"))

    def shorten() -> tuple[_Point, Array]:
        # A step that fails at every length is dropped, and the next starts afresh from the model.
        share = jnp.where(judged.shortenings < _MOST_SHORTENINGS, _SHORTENING, 0).astype(chi2.dtype)
        return _towards(judged.point, judged.candidate, share), judged.candidate_weight

    def propose() -> tuple[_Point, Array]:
        # The weight may fall only after a whole step: a lower one asks more of the linearisation.
        setbacks = jnp.minimum(state.shortenings, 2)
        if cautious:
            length = jnp.max(jnp.abs(judged.model - state.model))
            setbacks = jnp.maximum(setbacks, length > 0.99 * _LONGEST_STEP)
        lowest = judged.weight * jnp.array(_LEAST_WEIGHT, chi2.dtype)[setbacks]
        return _propose(judged, residual, jacobian, reference, roughness, count, lowest, blocky)

    running = judged.status == Status.RUNNING
    candidate, weight = jax.lax.cond(accepted & running, propose, shorten)
    return judged._replace(candidate=candidate, candidate_weight=weight)


def _judge(state: OccamState, chi2: Array, count: Array, blocky: bool) -> tuple[OccamState, Array]:
    scale = z_scale(state.point.z, blocky)
    before, after = (jnp.sum((point.z / scale) ** 2) for point in (state.point, state.candidate))
    gain = count * (state.chi2 - chi2) + state.candidate_weight * (before - after)
    dropped = state.shortenings >= _MOST_SHORTENINGS
    accepted = jnp.isfinite(chi2) & ((gain >= -1e-4 * count * chi2) | dropped)

    on_target = jnp.abs(chi2 / state.target - 1) < _MISFIT_TOLERANCE
    tolerance = _ROUGHNESS_TOLERANCE / (10 if blocky else 1)
    settled = jnp.abs(after - before) <= tolerance * after
    improvement = state.chi2 - chi2
    smoothest = (chi2 < state.target) & (after < 1e-5) & (jnp.abs(improvement) < 1e-3 * count**-1)
    finished = (on_target & settled & (state.steps > 0)) | smoothest

    shortfall = chi2 - state.target
    slow = (improvement < _STALL * chi2) & (improvement < 0.2 * shortfall) & (shortfall > 0)
    stalls = jnp.where(slow & ~on_target, state.stalls + 1, 0)
    relax = stalls >= _MOST_STALLS
    relaxed_target = chi2 + jnp.minimum(_RELAXATION * chi2, shortfall)
    ending = jnp.where(state.relaxed, Status.TARGET_NOT_REACHED, Status.CONVERGED)
    if_accepted = state._replace(
        point=state.candidate,
        chi2=chi2,
        weight=state.candidate_weight,
        status=jnp.where(finished | (relax & state.relaxed), ending, state.status).astype("int32"),
        target=jnp.where(relax, relaxed_target, state.target),
        relaxed=state.relaxed | relax,
        shortenings=jnp.int32(0),
        stalls=jnp.where(relax, 0, stalls),
    )
    if_rejected = state._replace(
        shortenings=state.shortenings + 1,
        status=jnp.where(state.steps == 0, Status.FAILED, state.status).astype("int32"),
    )
    return select(accepted, if_accepted, if_rejected)._replace(steps=state.steps + 1), accepted


def _propose(
    state: OccamState,
    residual: Array,
    jacobian: Array,
    reference: Array,
    roughness: Roughness,
    count: Array,
    lowest: Array,
    blocky: bool,
) -> tuple[_Point, Array]:
    scale = z_scale(state.point.z, blocky)
    flat = roughness.flat.astype(residual.dtype)
    data = matmul(jacobian, state.model - reference) - residual
    system = jnp.column_stack([roughness.project(jacobian) * scale, data])
    # The flat part costs nothing, so it is solved for exactly and leaves the system.
    free = matmul(jacobian, flat)
    ridge = 1e-10 * jnp.eye(flat.shape[1], dtype=flat.dtype)
    shares = solve_positive(matmul(free.T, free) + ridge, matmul(free.T, system))
    system -= matmul(free, shares)

    goal = jnp.maximum(state.target, _GOAL_SHARE * state.chi2)
    first = state.weight == 0
    heavy = jnp.sum(system[:, :-1] ** 2) / count
    scaled_z, weight = solve_for_misfit(
        system[:, :-1],
        system[:, -1],
        goal=goal * count,
        tolerance=jnp.where(goal > state.target, 0.7, _MISFIT_TOLERANCE / 3),
        guess=jnp.where(first, heavy, state.weight * jnp.minimum(goal / state.chi2, 1)),
        lowest=jnp.where(first, heavy / 100, lowest),
    )
    z = scaled_z * scale
    level = shares[:, -1] - matmul(shares[:, :-1], scaled_z)
    whole = _Point(reference + matmul(flat, level) + roughness.expand(z), z)
    length = jnp.max(jnp.abs(whole.model - state.model))
    return _towards(state.point, whole, _LONGEST_STEP / jnp.maximum(length, _LONGEST_STEP)), weight


def z_scale(z: Array, blocky: bool) -> Array:
    """Dividing z by this turns its squared norm into its L1 norm."""
    return (z**2 + _BLOCKY_SOFTENING**2) ** 0.25 if blocky else jnp.ones_like(z)


def _towards(origin: _Point, end: _Point, share: Array) -> _Point:
    moved = jax.tree.map(lambda a, b: a + share * (b - a), origin, end)
    return select(share > 0, moved, origin)
