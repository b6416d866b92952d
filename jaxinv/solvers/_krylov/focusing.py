"""Focusing inversion: the model of minimum support (Portniaguine and Zhdanov, 1999).

The stabiliser Σ m² / (m² + τ²) is minimised by reweighting: each pass finds the smallest model
that fits within the bounds, where a cell's freedom is its value of m² + τ² from the pass before.
With conjugate gradients inside this is RRCG, and with Lanczos bidiagonalization RRLB.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.solvers._krylov.bounded import BoundedSystem, Iterate, clipped, reweighted
from jaxinv.solvers._krylov.linear import divide, dot
from jaxinv.solvers._krylov.loops import Loop

_THIN = 0.3  # of a cell's width


def focus(
    problem: BoundedSystem,
    first: Iterate,
    contrast: Array,
    blur: Callable[[Array], Array],
    threshold: float,
    max_passes: int = 30,
) -> Loop:
    """Start from a smooth model that fits.

    `contrast` turns x into m as a fraction of the expected contrast, in which units `threshold`
    is τ. `blur` averages over neighbours, so that a body's cells support each other and a lone
    cell that fits noise gets no help. τ starts near the model's peak and is halved at each pass.
    """
    peak = jnp.max(jnp.abs(contrast * first.model))

    def reweight(fit: Iterate, passes: Array) -> Callable[[Array], Array]:
        tau = jnp.maximum(0.3 * peak / 2 ** passes.astype(peak.dtype), threshold)
        variance = blur((contrast * fit.model) ** 2) + tau**2
        variance *= _matching_factor(problem, fit, variance)
        return clipped(problem, jnp.zeros_like(variance), variance)

    return reweighted(problem, first, reweight, contrast, 0.02, max_passes)


def neighbourhood(free: Array, thickness: Array) -> Callable[[Array], Array]:
    """The mean of each cell and the cells that share a face with it, as a flat array.

    `free` marks the cells that may change, and `thickness` is that of each layer in cell widths.
    Thin layers through the relief, where some cells are air, are first pooled over one width. Or a
    skin would have almost no volume to pay for, and could take up any misfit.
    """
    edges = jnp.append(0, jnp.cumsum(thickness))
    middle = (edges[:-1] + edges[1:])[:, None] / 2
    shares = (jnp.minimum(middle + 0.5, edges[1:]) - jnp.maximum(middle - 0.5, edges[:-1])).clip(0)
    pooled = (thickness < _THIN) & ~free.reshape(len(free), -1).all(axis=1)
    shares = jnp.where(pooled[:, None], shares, jnp.eye(len(free), dtype=shares.dtype))

    def blur(values: Array) -> Array:
        values = matmul(shares, values.reshape(len(free), -1)).reshape(free.shape)
        padded, total, axes = jnp.pad(values, 1, "edge"), values, range(values.ndim)
        for axis in axes:
            for side in (slice(None, -2), slice(2, None)):
                total += padded[tuple(side if k == axis else slice(1, -1) for k in axes)]
        return total.ravel() / (1 + 2 * values.ndim)

    return blur


def _matching_factor(problem: BoundedSystem, fit: Iterate, variance: Array) -> Array:
    """Scales new variances so that the old multiplier still explains as much of the data."""
    wanted = dot(fit.back_projection, fit.model)

    def newton(_: int, factor: Array) -> Array:
        free = variance * fit.back_projection
        model = jnp.clip(factor * free, problem.lower, problem.upper)
        slope = dot(fit.back_projection, jnp.where(model == factor * free, free, 0))
        return jnp.clip(
            factor + divide(wanted - dot(fit.back_projection, model), slope), factor, 4 * factor
        )

    linear = divide(wanted, dot(fit.back_projection, variance * fit.back_projection))
    return jax.lax.fori_loop(0, 4, newton, jnp.where(linear > 0, linear, 1))
