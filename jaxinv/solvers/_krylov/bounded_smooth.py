"""The smoothest model that fits the data within bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import select
from jaxinv.solvers._krylov.bounded import (
    LOOSE,
    TIGHT,
    BoundedSystem,
    Iterate,
    begin,
    clipped,
    nearest_fit,
)
from jaxinv.solvers._krylov.linear import divide, norm

_LEAST_WEIGHT = 1e-4  # of the weight without bounds


def smoothest_fit(
    problem: BoundedSystem,
    relax: Callable[[Array], Array],
    stiffness: Array,
    model: Array,
    multiplier: Array,
    tolerance: Array | float,
    max_passes: int = 60,
) -> Iterate:
    """Minimise xᵀRx among the models that fit within bounds, by ADMM (Boyd et al., 2011).

    `relax` applies stiffness (stiffness I + R)⁻¹; the geometric mean of R's extreme eigenvalues
    is a good `stiffness`. `model` and `multiplier` are the solution without bounds, R x = Aᵀb.
    The weight is let down gradually, so that if the bounds allow no fit, the result is still the
    regularised solution of the best misfit that was reached.
    """
    variance = jnp.full_like(model, 1 / stiffness)
    first = begin(problem, model, multiplier)
    weight = divide(jnp.sqrt(problem.target), norm(multiplier))

    def one_pass(state: _Splitting) -> _Splitting:
        model_of = clipped(problem, state.smooth - state.dual, variance)
        slack = jnp.where(state.last, TIGHT, LOOSE)
        fit = nearest_fit(problem, model_of, state.fit, slack, state.least_weight)
        ahead = state.smooth + 1.7 * (fit.model - state.smooth)  # over-relaxation
        smooth = relax(ahead + state.dual)
        change = divide(norm(smooth - state.smooth) + norm(smooth - fit.model), norm(smooth))
        lowered = jnp.maximum(state.least_weight / 3, _LEAST_WEIGHT * weight)
        held = state.least_weight * norm(fit.multiplier) > jnp.sqrt(problem.target)
        settled = (change < tolerance) & ~(held & (lowered < state.least_weight))
        return _Splitting(
            fit,
            best=select(fit.solved | (fit.misfit < state.best.misfit), fit, state.best),
            smooth=smooth,
            dual=state.dual + ahead - smooth,
            least_weight=jnp.where(fit.solved, lowered, state.least_weight),
            passes=state.passes + 1,
            last=settled | (state.passes + 2 >= max_passes),
            done=state.last | (fit.steps >= problem.max_steps),
        )

    least = weight * first.misfit / problem.target / 3
    start = _Splitting(first, first, model, first.back_projection / stiffness, least)
    end = jax.lax.while_loop(lambda state: ~state.done, one_pass, start)
    return end.best._replace(steps=end.fit.steps)


class _Splitting(NamedTuple):
    fit: Iterate
    best: Iterate
    smooth: Array
    dual: Array  # the scaled multiplier that ties the smooth model to the fitting one
    least_weight: Array
    passes: Any = 0
    last: Any = False
    done: Any = False
