"""The range of models that fit: draws from the posterior."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Float, Int, PRNGKeyArray, PyTree

from jaxinv._checks import check_key, check_range, check_type
from jaxinv._errors import InputError
from jaxinv._numerics import is_known, no_derivative, quick_jit
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core import verdict
from jaxinv.core.annealing import sample_cube
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.status import Status

MOST_RHAT = 1.05
LEAST_EFFECTIVE_SAMPLES = 100
DRAWS_KEPT = 200  # about this many, in a method's result
_MOST_PARAMETERS = 64


class Posterior(eqx.Module):
    """What `sample` returns.

    Attributes:
        draws: The model's pytree, with a leading axis of 4096 draws.
        rhat: The worst R-hat of any parameter. Near 1, the chains agree.
        effective_samples: The least effective sample size of any parameter.
        status: CONVERGED; NOT_MIXED if the chains disagree; TARGET_NOT_REACHED if the draws do not
            fit within the errors, so that their spread is too narrow; or FAILED.
    """

    draws: PyTree[Float[Array, "draws ..."]]
    rhat: Float[Array, ""]
    effective_samples: Float[Array, ""]
    status: Int[Array, ""]


@on_one_blas_thread
def sample(
    problem: Problem,
    model: PyTree[Float[ArrayLike, "..."]] = None,
    *,
    key: PRNGKeyArray,
    error_scale: Float[ArrayLike, ""] = 1.0,
) -> Posterior:
    """Draw models from the posterior, under a prior that is uniform within the bounds.

    It suits up to a few tens of parameters, and works under `jit` and `vmap`.

    Args:
        problem: With finite bounds. Where it is in logarithms, so is the prior.
        model: The best fit known, such as `solution.model`, so that it cannot be overlooked.
        key: For the random numbers.
        error_scale: A factor on all errors, for data that no model fits within them.
    """
    check_type("the problem", problem, Problem, "a jaxinv.Problem")
    check_key(key, needed=True)
    if is_known(error_scale):
        check_range("error_scale", error_scale, 1e-9, 1e9)
    problem = problem._ready(model)
    if (part := problem._unbounded()) is not None:
        raise InputError(f"the prior needs finite lower and upper bounds, which {part} lacks")
    inputs = no_derivative((problem, error_scale), "posterior draws have no derivative")
    return _sampled(*inputs, key)


@quick_jit
def _sampled(problem: Problem, scale: Any, key: Array) -> Posterior:
    objective = Objective.of(problem)
    if len(objective.start) > _MOST_PARAMETERS:
        raise InputError(
            f"sample takes up to {_MOST_PARAMETERS} parameters, not {len(objective.start)}"
        )
    lower, extent = objective.lower, objective.upper - objective.lower

    def linearise(unit: Array) -> tuple[Array, Array]:
        residual, jacobian = objective.linearise(lower + unit * extent)
        return residual, jacobian * extent

    best = (objective.start - lower) / jnp.where(extent > 0, extent, 1)
    found = sample_cube(
        lambda unit: objective.misfit(lower + unit * extent),
        linearise,
        best,
        scale,
        key,
        extent > 0,
    )
    fits = ~verdict.beyond_noise(found.least_misfit / scale**2, objective.count) | objective.robust
    stop = jnp.where(jnp.isfinite(found.least_misfit), Status.CONVERGED, Status.FAILED)
    mixed = (found.rhat <= MOST_RHAT) & (found.effective_samples >= LEAST_EFFECTIVE_SAMPLES)
    status = verdict.qualified(verdict.status_of(stop, fits, 0), Status.NOT_MIXED, ~mixed)
    draws = jax.vmap(problem._model)(lower + found.samples * extent)
    return Posterior(draws, found.rhat, found.effective_samples, status)


def percentiles(draws: Array) -> Array:
    """The 5% and 95% points over the first axis, along a new last axis."""
    return jnp.moveaxis(jnp.quantile(draws, jnp.array([0.05, 0.95], draws.dtype), axis=0), 0, -1)
