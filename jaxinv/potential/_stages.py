"""The compiled stages of an inversion: smooth, then within bounds, then compact."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import einsum, matmul
from jaxinv.potential._operators.forms import Cosines, Dense, Operator
from jaxinv.potential._operators.plan import MAX_SQUARED
from jaxinv.potential._prior import Prior
from jaxinv.solvers._krylov.bounded import Fit, Problem
from jaxinv.solvers._krylov.bounded_smooth import smoothest_fit
from jaxinv.solvers._krylov.data_space import sparse_fit
from jaxinv.solvers._krylov.focusing import focus
from jaxinv.solvers._krylov.linear import Products
from jaxinv.solvers._krylov.tikhonov import tikhonov


class System(eqx.Module):
    """The problem in the solvers' terms: x = (model - reference) / scale, and data over errors.

    A regional trend is free to take any value, which is to say that it is projected out.
    """

    operator: Operator
    prior: Prior
    weights: Any  # 1 / error
    trends: Any  # orthonormal rows that span the weighted regional; there may be none
    data: Any  # the readings less the reference model's, weighted and detrended

    def forward(self, x: Array) -> Array:
        return self.detrended(self.weights * self.operator.forward(self.prior.scale * x))

    def transpose(self, u: Array) -> Array:
        return self.prior.scale * self.operator.transpose(self.weights * self.detrended(u))

    def problem(self, limits: "Limits", solver: str) -> Problem:
        scale = self.prior.scale
        lower = jnp.where(scale > 0, limits.lower / scale, -jnp.inf)
        upper = jnp.where(scale > 0, limits.upper / scale, jnp.inf)
        return Problem(self, self.data, limits.target, lower, upper, limits.max_steps, solver)

    def detrended(self, u: Array) -> Array:
        return u - matmul(matmul(self.trends, u), self.trends) if len(self.trends) else u


class Limits(eqx.Module):
    lower: Any  # of model - reference, for each cell
    upper: Any
    target: Any  # the sum of squared weighted residuals to reach
    max_steps: Any


@jax.jit(static_argnames=("rule", "solver", "max_steps", "squared"))
def smooth_stage(
    system: System,
    seed: Array,
    order: Array,
    rule: str,
    solver: str,
    max_steps: int,
    squared: bool = False,
) -> tuple[Fit, Array]:
    """The fit, `solved` if the rule was satisfied, and the weight that it chose."""
    prior, operator = system.prior, system.operator
    standard = Products(
        lambda y: system.forward(prior.root(y)), lambda u: prior.root_transpose(system.transpose(u))
    )
    key = jax.random.key(seed)
    if squared and isinstance(operator, Dense):
        square = _square_equivalent(system, operator)
        found = tikhonov(square, system.data, key, order, rule, solver, max_steps=max_steps)
        x = prior.root(standard.transpose(found.multiplier))
    else:
        found = tikhonov(standard, system.data, key, order, rule, solver, max_steps=max_steps)
        x = prior.root(found.model)
    if isinstance(operator, Cosines):
        x = operator.project(x)
    residual, pulled = system.data - system.forward(x), system.transpose(found.multiplier)
    return Fit(x, residual, found.multiplier, pulled, found.steps, found.settled), found.weight


def worth_squaring(kernel: Operator, weighted_data: np.ndarray) -> bool:
    """It costs half of the digits, and about one Lanczos step for every twenty stations.

    Only data that stand far above their errors need that many.
    """
    return (
        isinstance(kernel, Dense)
        and kernel.matrix.dtype == jnp.float64
        and 200 <= kernel.count <= min(MAX_SQUARED, kernel.matrix.shape[1] / 4)
        and bool(np.mean(weighted_data**2) > 250)
    )


def _square_equivalent(system: System, kernel: Dense) -> Products:
    """A square matrix with the same A Aᵀ as the smooth problem, hence the same multipliers.

    Each Lanczos step reads the whole kernel twice, at the speed of memory, and real data need
    hundreds of steps. This reads it a few times, at the speed of arithmetic.
    """
    prior, count = system.prior, kernel.count
    size = -(-count // 8)

    def columns(first: Array) -> Array:
        rows = kernel.matrix[jnp.minimum(first + jnp.arange(size), count - 1)]
        smoothed = jax.vmap(lambda row: prior.root(prior.root_transpose(prior.scale * row)))(rows)
        return einsum("bm,nm->bn", prior.scale * smoothed, kernel.matrix)

    product = jax.lax.map(columns, size * jnp.arange(8)).reshape(8 * size, -1)[:count, :count]
    for _ in range(2):
        product = jax.vmap(system.detrended)(product * system.weights).T
    rounding = 10 * jnp.finfo(product.dtype).eps * jnp.trace(product)
    root = jnp.linalg.cholesky(product + rounding * jnp.eye(count, dtype=product.dtype))
    return Products(lambda y: matmul(root, y), lambda u: matmul(u, root))


@jax.jit(static_argnames="solver")
def bounded_stage(
    system: System, limits: Limits, smooth: Fit, tolerance: Array, solver: str
) -> Fit:
    tie = jnp.sqrt(system.prior.stiffness.max())
    problem = system.problem(limits, solver)
    return smoothest_fit(
        problem,
        lambda x: system.prior.relax(x, tie),
        tie,
        smooth.model,
        smooth.multiplier,
        tolerance,
    )


@jax.jit(static_argnames=("solver", "focusing"))
def compact_stage(
    system: System, limits: Limits, smooth: Fit, threshold: Array, solver: str, focusing: bool
) -> Fit:
    problem = system.problem(limits, solver)
    contrast = system.prior.scale / (limits.upper - limits.lower)
    first = smooth._replace(steps=jnp.zeros_like(smooth.steps))
    if not focusing:
        return sparse_fit(problem, first, contrast, threshold)
    shape = system.prior.stiffness.shape
    return focus(problem, first, contrast, lambda x: _blur(x.reshape(shape)).ravel(), threshold)


def _blur(values: Array) -> Array:
    """The mean of each cell and the cells that share a face with it."""
    padded, total = jnp.pad(values, 1, "edge"), values
    for axis in range(values.ndim):
        for side in (slice(None, -2), slice(2, None)):
            total += padded[tuple(side if k == axis else slice(1, -1) for k in range(values.ndim))]
    return total / (1 + 2 * values.ndim)
