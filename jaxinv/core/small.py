"""Dense algebra for the small systems inside batched solvers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.batch.devices import on_accelerator

MOST_ELIMINATED = 12
_LANES = 32


def _never_batched_on_a_cpu(function: Callable[..., Any]) -> Callable[..., Any]:
    """A batched LAPACK call waits for helpers from XLA's thread pool. When every CPU device makes
    one at once, as on the accelerator's path, no thread is left to help, and all hang."""

    def call(*arrays: Array, **options: Any) -> Any:
        plain = partial(function, **options)
        if not (on_accelerator() and jax.devices()[0].platform == "cpu"):
            return plain(*arrays)
        one_by_one = jax.custom_batching.sequential_vmap(plain)
        return jax.lax.platform_dependent(*arrays, cpu=one_by_one, default=plain)

    return call


cholesky = _never_batched_on_a_cpu(jax.lax.linalg.cholesky)
# It reads and writes the lower triangle alone, and leaves the other as it is.
cholesky_in_place = _never_batched_on_a_cpu(jax.lax.linalg.cholesky_p.bind)
qr = _never_batched_on_a_cpu(jnp.linalg.qr)
svd = _never_batched_on_a_cpu(jnp.linalg.svd)
solve_triangular = _never_batched_on_a_cpu(jax.scipy.linalg.solve_triangular)


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a symmetric positive definite system for a vector or a matrix."""
    size = len(matrix)
    if not size:
        return right
    if size > MOST_ELIMINATED:
        lower = cholesky(matrix)
        return solve_triangular(
            lower, solve_triangular(lower, right, lower=True), lower=True, trans=1
        )
    # For a handful of unknowns, a LAPACK call costs more than the elimination itself.
    rows = jnp.concatenate([matrix, right.reshape(size, -1)], axis=1)
    for pivot in range(size):
        leading = rows[pivot, 1:] / rows[pivot, 0]
        is_pivot = (jnp.arange(size) == pivot)[:, None]
        rows = jnp.where(is_pivot, leading, rows[:, 1:] - rows[:, :1] * leading)
    return rows.reshape(right.shape)


def factors_of(matrix: Array) -> tuple[Array, Array]:
    """The lower Cholesky factor of a symmetric positive definite matrix, and its inverse."""
    size = len(matrix)
    identity = jnp.eye(size, dtype=matrix.dtype)
    if size > MOST_ELIMINATED:
        lower = cholesky(matrix)
        return lower, solve_triangular(lower, identity, lower=True)
    rows, index = jnp.hstack([matrix, identity]), jnp.arange(size)[:, None]

    def eliminate(pivot: Array, rows: Array) -> Array:
        root = jnp.sqrt(rows[pivot, pivot])
        leading, shares = rows[pivot] / root, rows[:, pivot, None] / root
        return jnp.where(index == pivot, leading, rows - (index > pivot) * shares * leading)

    rows = jax.lax.fori_loop(0, size, eliminate, rows)
    return jnp.tril(rows[:, :size].T), rows[:, size:]


def map_small(function: Callable[[Any], Any], items: Any, size: int) -> Any:
    """Map work on systems of this size: side by side, unless it calls LAPACK, which could hang."""
    return jax.lax.map(function, items, batch_size=None if size > MOST_ELIMINATED else _LANES)
