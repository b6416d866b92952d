"""An arctangent that vectorises.

On a CPU, XLA's own calls the C library once per element, at ten times the cost.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array


def arctan_ratio(top: Array, bottom: Array) -> Array:
    """arctan(top / bottom), to a few roundings of π/4, for top, bottom ≥ 0 and not both zero."""
    t = (top - bottom) / (top + bottom)  # the tangent of the angle less π/4
    x = 2 * t**2 - 1
    series = jnp.zeros_like(t)
    for coefficient in _coefficients(9 if t.dtype == jnp.float32 else 20):
        series = series * x + coefficient
    return np.pi / 4 + t * series


@cache
def _coefficients(count: int) -> list[float]:
    """Of arctan(t) / t as a polynomial in 2t² - 1, highest power first."""
    # arctan t = 2 Σ (-1)ᵏ (√2 - 1)²ᵏ⁺¹ T₂ₖ₊₁(t) / (2k + 1), and each T₂ₖ₊₁(t) / t is a sum of
    # Chebyshev polynomials in 2t² - 1.
    odd = 2 * np.arange(count) + 1
    tails = np.cumsum((2 * (np.sqrt(2) - 1) ** odd / odd)[::-1])[::-1]
    series = tails * (-1) ** np.arange(count) * np.where(odd == 1, 1, 2)
    return np.polynomial.chebyshev.cheb2poly(series)[::-1].tolist()
