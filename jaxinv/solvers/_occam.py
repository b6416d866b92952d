"""Occam's inversion: the smoothest model that fits the data to a target misfit.

After Constable, Parker and Constable (1987). Each step picks its weight on the linearised misfit,
so it costs one Jacobian and no further forward solve; the true objective then accepts or shortens
the step. The two misfits agree as the steps converge.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._checks import check_range
from jaxinv._numerics import is_known, matmul, select
from jaxinv.batch.rounds import until_done
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.solver import End, Report
from jaxinv.core.status import RUNNING, Status
from jaxinv.core.verdict import noise_limit
from jaxinv.solvers._discrepancy import solve_for_misfit
from jaxinv.solvers._regularising import NO_ROUGHNESS, Regularising, as_number
from jaxinv.solvers._roughness import Roughness

_GOAL_SHARE = 0.1  # of the present misfit: asking for more at once overshoots
_LEAST_WEIGHT = (0.1, 1.0, 2.0)  # of the last, after a step shortened never, once or more
_NUDGE = 0.4  # the same, after a step that stalled
_LONGEST_STEP = 3.0  # of any coordinate that is a logarithm
_SHORTENING = 0.4
_MOST_SHORTENINGS = 4
_MISFIT_TOLERANCE = 0.03
_ROUGHNESS_TOLERANCE = 0.03
_MOVEMENT = 0.01  # the roughness of a last step, as a share of the model's
_STALL = 0.02  # a step that lowers the misfit by less than this share has stalled
_MOST_STALLS = 3
_MOST_CYCLES = 5
_PATIENCE = 60  # steps, after which winning back lost ground is a cycle and no progress
_RELAXATION = 0.1  # of the best misfit, at most, given up when the target is out of reach
_REVERSAL = -0.7  # the cosine between a step and the last, below which it is halved


class Occam(Regularising):
    """The smoothest model that fits, by a dense Jacobian: for up to a few thousand parameters.

    If the target is out of reach, the answer is a smooth model within a tenth of the best misfit.

    Args:
        roughness: Default: the problem's own, or else first differences along each axis of
            each array in the model.
        target: The chi2 to reach.
        weight: Hold the weight of the roughness at this, and ignore the target.
        tolerance: At the final weight, go on until a step gains less than this share. None stops
            as soon as the misfit and the roughness have settled to 3%, which is much quicker.
        max_steps: The most Jacobians for the search, and for each descent at one weight.
        first_weight: Where the search for the weight starts. Give a solution's, to go on from it.
    """

    roughness: Roughness | None = None
    target: Any = eqx.field(default=1.0, converter=as_number)
    weight: Any = eqx.field(default=None, converter=as_number)
    tolerance: float | None = eqx.field(static=True, default=1e-12)
    max_steps: int = eqx.field(static=True, default=300)
    first_weight: Any = eqx.field(default=None, converter=as_number)

    def __check_init__(self) -> None:
        if self.first_weight is not None and is_known(self.first_weight):
            check_range("first_weight", self.first_weight, 1e-300, 1e300)
        if is_known(self.target):
            check_range("the target chi2", self.target, 1e-6, 1e6)

    def _target(self) -> Any:
        return self.target

    def _minimise(self, problem: Problem, key: Array | None, report: Report | None) -> End:
        plain = self.weight is None and self.tolerance is None
        bounded = problem.lower is not None or problem.upper is not None
        if not (problem._costly and plain and is_known((problem, self))) or bounded:
            return super()._minimise(problem, key, report)
        # Returning to the host shows progress, and lets Ctrl-C through.
        objective = Objective.prepared(problem)
        roughness = jax.device_put(self._roughness(objective))
        predicted, *linearisation = _linearise(objective, objective.start)
        weight = np.asarray(0.0) if self.first_weight is None else self.first_weight
        state = _begin(objective, roughness, self.target, weight, linearisation[1], predicted)
        while True:
            state = _step(state, *linearisation, objective, roughness, self.max_steps, predicted)
            if report:
                report(int(state.steps), float(state.chi2))
            if int(state.status) != RUNNING:
                return _end(state)
            del linearisation  # or two Jacobians would stand beside the kept one
            predicted, *linearisation = _linearise(objective, state.candidate.model)

    def _search(self, objective: Objective, key: Array | None) -> End:
        if self.weight is not None:
            return self._at_weight(objective, objective.start, self.weight)
        roughness = self._roughness(objective)
        blank = jnp.zeros((objective.rows, len(objective.start)), objective.start.dtype)
        first = 0.0 if self.first_weight is None else self.first_weight
        state = _begin(objective, roughness, self.target, first, blank, None)

        def step(state: _State) -> _State:
            linearisation = objective.linearise(state.candidate.model)
            return _step(state, *linearisation, objective, roughness, self.max_steps)

        if objective.bounded:
            heavy = jnp.sum(roughness._project(objective.linearise(objective.start)[1]) ** 2)
            return self._at_target(objective, objective.start, heavy / objective.count, self.target)
        state, effort = until_done(lambda state: state.status == RUNNING, step, state)
        end = _end(state)._replace(effort=effort)
        if self.tolerance is None:
            return end
        weight = jnp.where(end.weight > 0, end.weight, state.candidate_weight)
        exact = self._at_target(objective, end.coordinates, weight, state.target)
        return exact._replace(steps=end.steps + exact.steps)


class _Point(NamedTuple):
    model: Array
    z: Array


class Kept(NamedTuple):
    """The answer so far: the last model that met the target, or else the one that fits best."""

    model: Array
    chi2: Array
    weight: Array
    jacobian: Array
    start_chi2: Array
    predicted: Array | None  # as the solver saw it, where steps are run from the host


class _State(NamedTuple):
    point: _Point
    misfit: Array
    chi2: Array
    weight: Array
    candidate: _Point
    candidate_weight: Array
    kept: Any  # a Kept
    least_chi2: Array
    target: Array  # raised once it proves out of reach
    relaxed: Array
    shortenings: Array
    stalls: Array
    cycles: Array  # steps on target that made the model rougher
    steps: Array
    status: Array


_linearise = jax.jit(Objective.linearise_briefly)


@jax.jit
def _begin(
    objective: Objective,
    roughness: Roughness,
    target: Any,
    weight: Any,
    jacobian: Array,
    predicted: Any,
) -> _State:
    start = objective.start
    point = _Point(start, roughness._measure(start - objective.reference))
    zero, count = jnp.zeros((), start.dtype), jnp.int32(0)
    unknown, weight = zero + jnp.inf, jnp.asarray(weight, start.dtype)
    kept = Kept(start, unknown, zero, jacobian, unknown, predicted)
    goals = unknown, jnp.asarray(target, start.dtype), jnp.bool_(False)
    return _State(point, unknown, unknown, weight, point, weight, kept, *goals, *[count] * 5)


def _end(state: _State) -> End:
    return End(state.kept.model, state.status, state.steps, state.kept.weight, kept=state.kept)


@jax.jit
def _step(
    state: _State,
    residual: Array,
    jacobian: Array,
    objective: Objective,
    roughness: Roughness,
    max_steps: Any,
    predicted: Array | None = None,
) -> _State:
    """Judge the candidate, whose residual and Jacobian these are, and make the next."""
    expected = objective.expected(residual)
    misfit, costly = jnp.sum(residual**2), objective.problem._costly
    judged, accepted = _judge(state, misfit, expected, jacobian, predicted, roughness, costly)
    out_of_steps = jnp.where(judged.relaxed, Status.CONVERGED, Status.MAX_STEPS)
    stopped = (judged.status == RUNNING) & (judged.steps >= max_steps)
    judged = judged._replace(status=jnp.where(stopped, out_of_steps, judged.status).astype("int32"))

    def longest(step: Array) -> Array:
        return jnp.max(jnp.where(objective.problem._logarithms(), jnp.abs(step), 0))

    def shorten() -> tuple[_Point, Array]:
        # A step that fails at every length is dropped, and the next starts afresh from the model.
        share = jnp.where(judged.shortenings < _MOST_SHORTENINGS, _SHORTENING, 0)
        shorter = _towards(judged.point, judged.candidate, share.astype(residual.dtype))
        return shorter, judged.candidate_weight

    def propose() -> tuple[_Point, Array]:
        # The weight may fall only after a whole step: a lower one asks more of the linearisation.
        last = judged.point.model - state.point.model
        setbacks = jnp.minimum(state.shortenings, 2)
        if costly:  # in a section, a few poorly sensed cells limit every step
            setbacks = jnp.maximum(setbacks, longest(last) > 0.99 * _LONGEST_STEP)
        lowest = judged.weight * jnp.array(_LEAST_WEIGHT, residual.dtype)[setbacks]
        if costly:  # those cells can go on shortening steps long after a weight has done its work
            nudged = jnp.minimum(lowest, _NUDGE * judged.weight)
            lowest = jnp.where(judged.stalls > 0, nudged, lowest)
        whole, weight = _solved(judged, residual, jacobian, roughness, expected, lowest, costly)
        step = whole.model - judged.point.model
        share = _LONGEST_STEP / jnp.maximum(longest(step), _LONGEST_STEP)
        # Whole steps can swing between two models for ever, with the answer half way.
        swings = jnp.sum(step * last) < _REVERSAL * jnp.linalg.norm(step) * jnp.linalg.norm(last)
        swings &= judged.chi2 < 1.2 * judged.target
        return _towards(judged.point, whole, jnp.where(swings, share / 2, share)), weight

    candidate, weight = jax.lax.cond(accepted & (judged.status == RUNNING), propose, shorten)
    return judged._replace(candidate=candidate, candidate_weight=weight)


def _tolerance(expected: Array) -> Array:
    """On the misfit: with many data, 3% would be more than noise explains."""
    return jnp.minimum(_MISFIT_TOLERANCE, 2 * expected**-0.5)


def _judge(
    state: _State,
    misfit: Array,
    expected: Array,
    jacobian: Array,
    predicted: Array | None,
    roughness: Roughness,
    costly: bool,
) -> tuple[_State, Array]:
    chi2, tolerance, scale = (
        misfit / expected,
        _tolerance(expected),
        roughness._scale(state.point.z),
    )
    before, after = (jnp.sum((point.z / scale) ** 2) for point in (state.point, state.candidate))
    gain = state.misfit - misfit + state.candidate_weight * (before - after)
    dropped = state.shortenings >= _MOST_SHORTENINGS
    accepted = jnp.isfinite(chi2) & ((gain >= -1e-4 * misfit) | dropped)

    on_target = jnp.abs(chi2 / state.target - 1) < tolerance
    settled = (
        jnp.abs(after - before) <= _ROUGHNESS_TOLERANCE / (10 if roughness._blocky else 1) * after
    )
    if costly:  # a section's roughness can stand still while its bodies move
        moved = jnp.sum(((state.candidate.z - state.point.z) / scale) ** 2)
        settled &= moved <= _MOVEMENT * after
    improvement = jnp.where(state.steps < _PATIENCE, state.chi2, state.least_chi2) - chi2
    flat = state.candidate_weight * after <= NO_ROUGHNESS * misfit
    smoothest = (chi2 < state.target) & flat & (jnp.abs(state.misfit - misfit) < 1e-3)
    # The weight can cycle about its value too. Take a smoother model then, if one is on target.
    cycles = state.cycles + (on_target & (after > before))
    settled |= (cycles >= _MOST_CYCLES) & ((after < before) | (state.steps >= _PATIENCE))
    finished = (on_target & settled & (state.steps > 0)) | smoothest

    shortfall, least = chi2 - state.target, jnp.minimum(state.least_chi2, chi2)
    slow = (improvement < _STALL * chi2) & (improvement < 0.2 * shortfall) & (shortfall > 0)
    if costly:  # giving up misfit for smoothness is progress too
        slow &= after > (1 - _ROUGHNESS_TOLERANCE) * before
    stalls = jnp.where(slow & ~on_target, state.stalls + 1, 0)
    relax = stalls >= _MOST_STALLS
    # The last few percent of the misfit are not worth the wild model that they take, but they are
    # never given up at the price of a fit that noise explains.
    limit = state.target * noise_limit(expected)
    most = jnp.minimum((1 + _RELAXATION) * least, jnp.where(least < limit, limit, jnp.inf))
    relaxed_target = jnp.clip(most / (1 + tolerance), least, 2 * least - state.target)
    target = jnp.where(
        relax & ~state.relaxed, jnp.maximum(relaxed_target, state.target), state.target
    )

    start_chi2 = jnp.where(state.steps == 0, chi2, state.kept.start_chi2)
    newest = Kept(
        state.candidate.model, chi2, state.candidate_weight, jacobian, start_chi2, predicted
    )
    worth_keeping = accepted & (chi2 <= jnp.maximum(state.kept.chi2, target * (1 + tolerance)))
    if_accepted = state._replace(
        point=state.candidate,
        misfit=misfit,
        chi2=chi2,
        weight=state.candidate_weight,
        least_chi2=least,
        status=jnp.where(finished | (relax & state.relaxed), Status.CONVERGED, state.status),
        target=target,
        relaxed=state.relaxed | relax,
        shortenings=jnp.int32(0),
        stalls=jnp.where(relax, 0, stalls),
        cycles=cycles,
        kept=None,
    )
    if_rejected = state._replace(
        shortenings=state.shortenings + 1,
        status=jnp.where(state.steps == 0, Status.FAILED, state.status),
        kept=None,
    )
    kept = select(worth_keeping, newest, state.kept)
    return select(accepted, if_accepted, if_rejected)._replace(
        steps=state.steps + 1, kept=kept
    ), accepted


def _solved(
    state: _State,
    residual: Array,
    jacobian: Array,
    roughness: Roughness,
    expected: Array,
    lowest: Array,
    costly: bool,
) -> tuple[_Point, Array]:
    """The solution of the linearised problem, and its weight."""
    scale = roughness._scale(state.point.z)
    flat = roughness._flat.astype(residual.dtype)
    data = matmul(jacobian, roughness._expand(state.point.z)) - residual
    system = jnp.column_stack([roughness._project(jacobian) * scale, data])
    # The flat part costs nothing, so it is solved for exactly and leaves the system.
    free = matmul(jacobian, flat)
    shares = matmul(roughness._flat_shares(free, jnp.sum(jacobian**2)), system)
    system -= matmul(free, shares)

    goal = jnp.maximum(state.target, _GOAL_SHARE * state.chi2)
    first = state.weight == 0
    heavy = jnp.sum(system[:, :-1] ** 2) / expected
    scaled_z, weight = solve_for_misfit(
        system[:, :-1],
        system[:, -1],
        goal=goal * expected,
        tolerance=jnp.where(goal > state.target, 0.7, _tolerance(expected) / 3),
        guess=jnp.where(first, heavy, state.weight * jnp.minimum(goal / state.chi2, 1)),
        lowest=jnp.where(first, heavy / 100, lowest),
        extrapolate=not costly,
    )
    z = scaled_z * scale
    level = shares[:, -1] - matmul(shares[:, :-1], scaled_z)
    change = matmul(flat, level) + roughness._expand(z - state.point.z)
    return _Point(state.point.model + change, z), weight


def _towards(origin: _Point, end: _Point, share: Array) -> _Point:
    moved = jax.tree.map(lambda a, b: a + share * (b - a), origin, end)
    return select(share > 0, moved, origin)
