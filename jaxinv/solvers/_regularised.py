"""What the solvers that trade misfit against roughness share.

Occam and Lanczos choose their weight on a linearisation that knows no bounds. The projected
Gauss–Newton descent here takes over from them, to honour bounds and to reach the exact minimum
that derivatives assume.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._checks import check_range, check_type, whole_number
from jaxinv._errors import InputError
from jaxinv._numerics import is_known, matmul, select
from jaxinv.core.objective import Objective
from jaxinv.core.solver import End, Penalty, Solver
from jaxinv.core.status import RUNNING, Status
from jaxinv.solvers._krylov.linear import Products, divide, dot
from jaxinv.solvers._roughness import Roughness, first_differences

Times = Callable[[Array], Array]

NO_ROUGHNESS = 1e-3  # of the misfit: a penalty below this leaves nothing to smooth

_LOOSE = 1e-4
_FORCING, _MOST_CG_STEPS = 0.01, 500
_MOST_HALVINGS = 25
_MOST_RESOLVES = 4
_MOST_WEIGHTS = 50
_LONGEST_JUMP = 2.3  # in ln(weight)
_STALL = 0.02  # of the misfit, over such a jump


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
        return _penalty(objective, self._roughness(objective), end.weight)

    def _at_weight(self, objective: Objective, start: Array, weight: Any) -> End:
        weight = jnp.asarray(weight, start.dtype)
        end = self._descend(objective, start, weight, self.tolerance or _LOOSE)
        return End(end.model, end.status, end.steps, weight)

    def _at_target(
        self, objective: Objective, start: Array, weight: Array, target: Any, hold: Any = False
    ) -> End:
        """Search for the weight that gives this chi2, by secants on their logarithms.

        With `hold`, which may be traced, the weight stays as it is.
        """
        roughness, near = self._roughness(objective), jnp.minimum(0.01, objective.count**-0.5)
        unbracketed = jnp.array([-jnp.inf, jnp.inf], start.dtype)

        def attempt(state: _Search) -> _Search:
            weight = jnp.exp(state.following)
            tolerance = jnp.where(state.precise, self.tolerance or _LOOSE, _LOOSE)
            end = self._descend(objective, state.model, weight, tolerance)
            residual = objective.residual(end.model)
            misfit = dot(residual, residual)
            excess = jnp.log(misfit / objective.expected(residual) / target)
            penalty = _penalty(objective, roughness, weight).value(end.model)
            low = jnp.where(excess < 0, state.following, state.bracket[0])
            high = jnp.where(excess < 0, state.bracket[1], state.following)
            slope = (excess - state.excess) / (state.following - state.log_weight)
            slope = jnp.where(jnp.isfinite(slope), jnp.maximum(slope, 1e-3), 0.3)
            secant = state.following - jnp.clip(excess / slope, -_LONGEST_JUMP, _LONGEST_JUMP)
            following = jnp.where((secant > low) & (secant < high), secant, (low + high) / 2)

            # Under heavy weights the misfit is level too, but there the penalty still grows.
            stalled = (slope * _LONGEST_JUMP < _STALL) & (penalty <= state.penalty)
            out_of_reach = stalled & jnp.isinf(low)
            smoothest = (excess < 0) & (penalty <= NO_ROUGHNESS * misfit)
            close = (jnp.abs(excess) < near) | out_of_reach | smoothest | (high - low < 1e-3) | hold
            repeated = state.following == state.log_weight
            # A precise descent at the same weight ends the search, unless it moves the misfit.
            done = state.precise & (
                close | (repeated & (excess > 0) & (jnp.abs(excess - state.excess) < near / 2))
            )
            going = jnp.where(state.trials + 1 < _MOST_WEIGHTS, RUNNING, Status.MAX_STEPS)
            status = jnp.where(done, end.status, going)
            return _Search(
                end.model,
                state.following,
                excess,
                penalty,
                jnp.where(close, state.following, following),
                jnp.where(close, unbracketed, jnp.stack([low, high])),
                state.precise | close,
                state.trials + 1,
                state.steps + end.steps,
                jnp.where(end.status == Status.FAILED, end.status, status).astype("int32"),
            )

        unknown, zero = jnp.full((), jnp.nan, start.dtype), jnp.int32(0)
        first = _Search(
            start, unknown, unknown, unknown, jnp.log(weight), unbracketed, False, zero, zero, zero
        )
        end = jax.lax.while_loop(lambda state: state.status == RUNNING, attempt, first)
        return End(end.model, end.status, end.steps, jnp.exp(end.log_weight))

    def _descend(
        self, objective: Objective, start: Array, weight: Array, tolerance: Any
    ) -> "_Descent":
        """Minimise misfit + weight × roughness within the bounds, until a step gains this share."""
        roughness = self._roughness(objective)
        penalty = _penalty(objective, roughness, weight)
        tolerance = jnp.maximum(tolerance, 16 * jnp.finfo(start.dtype).eps)

        def step(state: _Descent) -> _Descent:
            residual, jacobian = linearised(objective, state.model)
            value = dot(residual, residual) + penalty.value(state.model)
            gradient = 2 * jacobian.transpose(residual) + jax.grad(penalty.value)(state.model)
            scale = roughness._scale(roughness._measure(state.model - objective.reference))
            smoothing = jax.grad(lambda v: weight * jnp.sum((roughness._measure(v) / scale) ** 2))

            def curvature(vector: Array) -> Array:
                return 2 * jacobian.transpose(jacobian.forward(vector)) + smoothing(vector)

            inverse = penalty.preconditioner(curvature)
            direction, promised = _newton_step(objective, state.model, gradient, curvature, inverse)
            model, lower = line_search(
                objective,
                lambda x: objective.misfit(x) + penalty.value(x),
                state.model,
                direction,
                value,
            )
            finished = ~lower | (promised <= tolerance * value)
            going = jnp.where(state.steps + 1 < self.max_steps, RUNNING, Status.MAX_STEPS)
            status = jnp.where(finished, Status.CONVERGED, going)
            status = jnp.where(jnp.isfinite(value + gradient.sum()), status, Status.FAILED)
            return _Descent(model, state.steps + 1, status.astype("int32"))

        first = _Descent(start, jnp.int32(0), jnp.int32(RUNNING))
        return jax.lax.while_loop(lambda state: state.status == RUNNING, step, first)


class _Descent(NamedTuple):
    model: Array
    steps: Array
    status: Array


class _Search(NamedTuple):
    model: Array
    log_weight: Array
    excess: Array  # ln(chi2 / target)
    penalty: Array
    following: Array
    bracket: Array  # the heaviest ln(weight) known to fit, and the lightest known not to
    precise: Any  # descents are loose until the weight is nearly right
    trials: Array
    steps: Array
    status: Array


def linearised(objective: Objective, coordinates: Array) -> tuple[Array, Products]:
    """The residuals, and products with their Jacobian, which is formed only if it comes cheap."""
    if objective.problem._has_slopes:
        residual, matrix = objective.linearise(coordinates)
        return residual, Products(lambda v: matmul(matrix, v), lambda u: matmul(u, matrix))
    residual, times = jax.linearize(objective.residual, coordinates)
    transposed = jax.linear_transpose(times, coordinates)
    return residual, Products(times, lambda u: transposed(u)[0])


def _newton_step(
    objective: Objective, model: Array, gradient: Array, curvature: Times, inverse: Times
) -> tuple[Array, Array]:
    """A step by conjugate gradients, and the gain that it would promise if it met no new bound.

    Cutting a step off at a bound spoils it, so the rest is solved for again.
    """

    def solved(state: tuple) -> tuple:
        passes, held, last, best, promised, _ = state
        to_bounds = jnp.where(
            held, jnp.clip(model + last, objective.lower, objective.upper) - model, 0
        )
        right = jnp.where(held, 0, -gradient - curvature(to_bounds))
        free, _ = jax.scipy.sparse.linalg.cg(
            _without(held, curvature),
            right,
            tol=_FORCING,
            maxiter=_MOST_CG_STEPS,
            M=_without(held, inverse),
        )
        step, first = to_bounds + free, passes == 0
        gain = -dot(gradient, step) / 2
        crossing = ~held & ((model + step < objective.lower) | (model + step > objective.upper))
        best, promised = jnp.where(first | (gain > 0), step, best), jnp.where(first, gain, promised)
        return passes + 1, held | crossing, step, best, promised, crossing.any()

    still, held = jnp.zeros_like(model), objective.held(model, gradient)
    first = jnp.int32(0), held, still, still, still[0], jnp.bool_(True)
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


def _without(held: Array, times: Times) -> Times:
    return lambda vector: jnp.where(held, 0, times(jnp.where(held, 0, vector)))


def _penalty(objective: Objective, roughness: Roughness, weight: Array) -> Penalty:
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
