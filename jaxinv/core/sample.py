"""The range of models that fit: draws from the posterior."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Float, Int, PRNGKeyArray, PyTree

from jaxinv._checks import check_key, check_range, check_type
from jaxinv._errors import InputError
from jaxinv._numerics import is_known, no_derivative, quick_jit, when
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core import verdict
from jaxinv.core.annealing import by_chains
from jaxinv.core.draws import Target, quick_key
from jaxinv.core.importance import by_importance
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.status import Status

MOST_RHAT = 1.05
LEAST_EFFECTIVE_SAMPLES = 100
_LEAST_WEIGHTED_SAMPLES = 200  # more, as heavy weights make their own count uncertain
DRAWS_KEPT = 200  # about this many, in a method's result
_MOST_PARAMETERS = 64


class Posterior(eqx.Module):
    """What `sample` returns.

    Attributes:
        draws: The model's pytree, with a leading axis of 4096 draws.
        rhat: The worst R-hat of any parameter. Near 1, the sampler's rounds or chains agree.
        effective_samples: How many independent draws they are worth, for the worst parameter.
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
    first = sampled_by_importance(*inputs, key)
    return when(needs_chains(first.status), lambda: sampled_by_chains(*inputs, key), lambda: first)


def needs_chains(status: Any) -> Any:
    """Whether importance sampling that ended so must give way to the chains."""
    return (status == Status.NOT_MIXED) | (status == Status.FAILED)


def _sampled(problem: Problem, scale: Any, key: Array, chains: bool) -> Posterior:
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
    target = Target.of(
        lambda unit: objective.misfit(lower + unit * extent), linearise, best, extent > 0, scale
    )
    found = (by_chains if chains else by_importance)(target, quick_key(key))
    fits = ~verdict.beyond_noise(found.least_misfit / scale**2, objective.count) | objective.robust
    stop = jnp.where(jnp.isfinite(found.least_misfit), Status.CONVERGED, Status.FAILED)
    least = LEAST_EFFECTIVE_SAMPLES if chains else _LEAST_WEIGHTED_SAMPLES
    mixed = (found.rhat <= MOST_RHAT) & (found.effective_samples >= least)
    status = verdict.qualified(verdict.status_of(stop, fits, 0), Status.NOT_MIXED, ~mixed)
    draws = jax.vmap(problem._model)(lower + found.samples * extent)
    return Posterior(draws, found.rhat, found.effective_samples, status)


sampled_by_importance = quick_jit(partial(_sampled, chains=False))
sampled_by_chains = quick_jit(partial(_sampled, chains=True))


def percentiles(draws: Array) -> Array:
    """The 5% and 95% points over the first axis, along a new last axis."""
    rows, (rank, share) = jnp.moveaxis(draws, 0, -1), divmod(0.05 * (len(draws) - 1), 1)
    # Sorting would take a third as long as sampling. `top_k` is quick, but only in float32.
    keys = (rows - rows[..., :1]).astype("float32")

    def from_end(keys: Array) -> Array:
        # Gather first: XLA turns a `top_k` that is sliced into a sort again.
        tail = jnp.take_along_axis(rows, jax.lax.top_k(keys, int(rank) + 2)[1], axis=-1)
        return tail[..., -2] + share * (tail[..., -1] - tail[..., -2])

    return jnp.stack([from_end(-keys), from_end(keys)], axis=-1)
