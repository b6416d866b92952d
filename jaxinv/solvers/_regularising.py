"""What the solvers that trade misfit against roughness share.

Occam and Lanczos choose their weight on a linearisation that knows no bounds. A projected
Gauss–Newton descent takes over from them, to honour bounds and to reach the exact minimum
that derivatives assume.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._checks import check_range, check_type, whole_number
from jaxinv._errors import InputError
from jaxinv._numerics import is_known
from jaxinv.core.objective import Objective
from jaxinv.core.solver import End, Penalty, Solver
from jaxinv.core.status import RUNNING, Status
from jaxinv.core.verdict import noise_limit
from jaxinv.solvers._descent import descend, penalty_of
from jaxinv.solvers._krylov.linear import dot
from jaxinv.solvers._roughness import Roughness, first_differences

NO_ROUGHNESS = 1e-3  # of the misfit: a penalty below this leaves nothing to smooth

_LOOSE, _LOOSE_STEPS = 1e-4, 10  # while the weight is still sought
_MOST_WEIGHTS = 50
_LONGEST_JUMP = 2.3  # in ln(weight)
_STALL = 0.07  # of the misfit, over such a jump


def as_number(value: Any) -> Any:
    """A setting as an array, so that it can be traced."""
    return value if value is None or isinstance(value, jax.Array) else np.asarray(float(value))


class Regularising(Solver):
    roughness: eqx.AbstractVar[Roughness | None]
    weight: eqx.AbstractVar[Any]
    tolerance: eqx.AbstractVar[float | None]
    max_steps: eqx.AbstractVar[int]

    def __check_init__(self) -> None:
        wanted = "such as solvers.differences(30)"
        check_type("the roughness", self.roughness, Roughness | None, f"a Roughness, {wanted}")
        if self.weight is not None and is_known(self.weight):
            check_range("the weight", self.weight, 1e-300, 1e300)
        check_range("tolerance", self.tolerance or 0, 0, 1)
        whole_number("max_steps", self.max_steps, 1, 10**7)

    def _roughness(self, objective: Objective) -> Roughness:
        roughness = self.roughness or objective.problem._roughness()
        roughness = roughness or first_differences(objective.problem.start)
        if len(roughness._flat) != len(objective.start):
            raise InputError(
                f"the roughness is for {len(roughness._flat)} values, and the model has "
                f"{len(objective.start)}"
            )
        if not roughness._size:
            raise InputError("a model of lone numbers has no roughness: use LeastSquares()")
        return roughness

    def _penalty(self, objective: Objective, end: End) -> Penalty:
        return penalty_of(objective, self._roughness(objective), end.weight)

    def _at_weight(self, objective: Objective, start: Array, weight: Any) -> End:
        weight = jnp.asarray(weight, start.dtype)
        limits = self.tolerance or _LOOSE, self.max_steps, self._dense
        end = descend(objective, self._roughness(objective), weight, start, *limits)
        return End(end.model, end.status, end.steps, weight)

    def _at_target(
        self, objective: Objective, start: Array, weight: Array, target: Any, hold: Any = False
    ) -> End:
        """Search for the weight that gives this chi2, by secants on their logarithms.

        With `hold`, which may be traced, the weight stays as it is.
        """
        roughness, near = self._roughness(objective), jnp.minimum(0.01, objective.count**-0.5)
        target = jnp.asarray(target, start.dtype)
        allowed = jnp.log(noise_limit(objective.count))
        unbracketed = jnp.array([-jnp.inf, jnp.inf], start.dtype)

        def attempt(state: _Search) -> _Search:
            weight = jnp.exp(state.following)
            tolerance = jnp.where(state.precise, self.tolerance or _LOOSE, _LOOSE)
            steps = jnp.where(state.precise, self.max_steps, _LOOSE_STEPS)
            end = descend(objective, roughness, weight, state.model, tolerance, steps, self._dense)
            residual = objective.residual(end.model)
            misfit = dot(residual, residual)
            excess = jnp.log(misfit / objective.expected(residual) / target)
            penalty = penalty_of(objective, roughness, weight).value(end.model)
            low = jnp.where(excess < 0, state.following, state.bracket[0])
            high = jnp.where(excess < 0, state.bracket[1], state.following)
            slope = (excess - state.excess) / (state.following - state.log_weight)
            slope = jnp.where(jnp.isfinite(slope), jnp.maximum(slope, 1e-3), 0.3)
            secant = state.following - jnp.clip(excess / slope, -_LONGEST_JUMP, _LONGEST_JUMP)
            following = jnp.where((secant > low) & (secant < high), secant, (low + high) / 2)

            # Under heavy weights the misfit is level too, but there the penalty still grows.
            stalled = (slope * _LONGEST_JUMP < _STALL) & (penalty <= state.penalty) & jnp.isinf(low)
            # What the last jump gained is then not worth its roughness, unless it made the fit.
            made_the_fit = (excess < allowed) & (state.excess >= allowed)
            back = stalled & ~made_the_fit & ~state.last
            smoothest = (excess < 0) & (penalty <= NO_ROUGHNESS * misfit)
            close = (jnp.abs(excess) < near) | smoothest | (high - low < 1e-3)
            going = jnp.where(state.trials + 1 < _MOST_WEIGHTS, RUNNING, Status.MAX_STEPS)
            done = state.last | (state.precise & close) | (end.status == Status.FAILED)
            following = jnp.where(close | stalled, state.following, following)
            return _Search(
                jnp.where(back & ~done, state.model, end.model),
                state.following,
                excess,
                penalty,
                jnp.where(back, state.log_weight, following),
                jnp.where(close, unbracketed, jnp.stack([low, high])),
                state.precise | close | stalled,
                stalled,
                state.trials + 1,
                state.steps + end.steps,
                jnp.where(done, end.status, going).astype("int32"),
            )

        unknown, zero, hold = jnp.full((), jnp.nan, start.dtype), jnp.int32(0), jnp.asarray(hold)
        guess = jnp.log(weight), unbracketed, hold, hold
        first = _Search(start, unknown, unknown, unknown, *guess, zero, zero, zero)
        end = jax.lax.while_loop(lambda state: state.status == RUNNING, attempt, first)
        return End(end.model, end.status, end.steps, jnp.exp(end.log_weight))


class _Search(NamedTuple):
    model: Array
    log_weight: Array
    excess: Array  # ln(chi2 / target)
    penalty: Array
    following: Array
    bracket: Array  # the heaviest ln(weight) known to fit, and the lightest known not to
    precise: Any  # descents are loose until the weight is nearly right
    last: Any  # the weight is settled, whatever misfit it gives
    trials: Array
    steps: Array
    status: Array
