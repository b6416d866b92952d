"""A smooth, symmetric curve through a profile, from which its widths are read.

Widths taken from the stations themselves would jump with every bit of noise. The curve is
A (1 + a u²)^(−q), which is exact for a sphere, plus a Chebyshev series that is damped according to
the scatter: it follows clean data to about one part in 10⁵, and ignores noise.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.core.objective import by_autodiff
from jaxinv.core.small import qr, solve_triangular
from jaxinv.core.verdict import neighbour_correlation
from jaxinv.solvers._ridge import minimise

LEVELS = np.array([0.75, 0.66, 0.5, 0.25])
NOISE_FLOOR = 1e-4  # of the peak; float32 and rounded files are no better

_TERMS = 9
_TERM_SIZES = 0.03 * 0.6 ** np.arange(_TERMS)
_TRIAL_WIDTHS = np.geomspace(1e-3, 1.5, 14)


class Stations(NamedTuple):
    """One profile in scaled units. Padding repeats the last station with a weight of zero."""

    x: Array  # rising from -1 to 1
    gravity: Array  # of order one
    weight: Array  # 1 / error, up to a factor; of order one
    least_noise: Array  # the stated error at a weight of one, or zero
    sign: Array  # of the anomaly that is looked for, or zero for either


class Peak(NamedTuple):
    centre: Array
    height: Array
    widths: Array  # distances from the centre at which the curve has fallen to LEVELS
    area: Array  # between the first station and the last
    ratio_root: Array  # lower Cholesky factor of the covariance of `ratios`
    noise: Array  # scatter about the curve, at a weight of one
    height_error: Array

    @property
    def ratios(self) -> Array:
        """x₂₅/x₅₀ and x₇₅/x₅₀."""
        return self.widths[..., np.array([3, 0])] / self.widths[..., 2:3]


def fit_peak(stations: Stations, regional: int) -> Peak:
    """`regional` is the number of its terms: none, a level, or a level and a slope."""
    x, gravity, weight = stations[:3]
    trend = jnp.stack([jnp.ones_like(x), x], axis=1)[:, :regional]
    start = _first_guess(stations, trend)
    reach = 0.9 if regional == 2 else 1.5  # a peak at the very end cannot be told from a slope
    lower = jnp.array([-reach, -9, 0.4, *[-np.inf] * (len(start) - 3)], x.dtype)
    upper = jnp.array([reach, 0.5, 4, *[np.inf] * (len(start) - 3)], x.dtype)

    def residual(model: Array) -> Array:
        curve = _plain((x - model[0]) * jnp.exp(-model[1]), model[2])
        return weight * (model[3] * curve + matmul(trend, model[4:]) - gravity)

    plain = minimise(by_autodiff(residual), start, lower, upper, steps=25)
    width, power, height = jnp.exp(plain[1]), plain[2], plain[3]
    u = (x - plain[0]) / width
    even, slope = jax.jvp(lambda u: _basis(u, power), (u,), (jnp.ones_like(u),))
    design = weight[:, None] * jnp.column_stack([even, -slope[:, 0], trend])
    size = jnp.abs(height) + jnp.finfo(x.dtype).eps
    change, root, noise = _damped_fit(design, -residual(plain) / size, stations, size)
    terms = even.shape[1]
    series = jnp.sign(height) * change[:terms] + (jnp.arange(terms) == 0)
    top = matmul(_basis(jnp.zeros(1, x.dtype), power)[0], series)
    widths, ratio_gradient = _widths(series / top, power)
    spread = matmul(ratio_gradient / top, root[:terms])
    curve = matmul(even, series)
    return Peak(
        centre=plain[0] + jnp.sign(height) * width * change[terms],
        height=height * top,
        widths=width * widths,
        area=height * jnp.trapezoid(curve, x),
        ratio_root=_lower_root(spread),
        noise=size * noise,
        height_error=size * jnp.linalg.norm(matmul(_basis(u[:1] * 0, power), root[:terms])),
    )


def correlation_factor(residual: Array, count: Array) -> Array:
    """How much errors grow when neighbouring residuals are alike, as in an AR(1) process."""
    alike = jnp.minimum(neighbour_correlation(residual), 0.95)
    return jnp.where(alike > 2 / jnp.sqrt(count), jnp.sqrt((1 + alike) / (1 - alike)), 1)


def _plain(u: Array, power: Array) -> Array:
    """A bell of height one and half-width one."""
    return jnp.exp(-power * jnp.log1p((2 ** (1 / power) - 1) * u**2))


def _basis(u: Array, power: Array) -> Array:
    """The plain bell, its changes with width and power, and the series: shape (stations, terms)."""
    bell, wider = jax.jvp(_plain, (u, power), (-u, jnp.zeros_like(power)))
    steeper = jax.jvp(lambda power: _plain(u, power), (power,), (jnp.ones_like(power),))[1]
    nearness = jax.lax.rsqrt(1 + u**2)
    series = [nearness, nearness * (2 * nearness - 1)]
    while len(series) < _TERMS:
        series.append(2 * (2 * nearness - 1) * series[-1] - series[-2])
    return jnp.stack([bell, wider, steeper, *series], axis=1)


def _first_guess(stations: Stations, trend: Array) -> Array:
    """The best of a few bells at the highest and the lowest point."""
    x, gravity, weight = stations[:3]
    plane = qr(weight[:, None] * trend)[0] if trend.size else trend

    def off_trend(values: Array) -> Array:
        return values - matmul(matmul(values, plane), plane.T)

    rest = off_trend(weight * gravity)
    padded = jnp.pad(rest, 1)
    smooth = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
    allowed = (weight > 0) & (jnp.abs(x) <= (0.8 if trend.shape[1] == 2 else 1.5))
    smooth /= jnp.where(allowed, weight, jnp.inf)
    centres = jnp.repeat(x[jnp.array([smooth.argmax(), smooth.argmin()])], len(_TRIAL_WIDTHS))
    widths = jnp.asarray(np.tile(_TRIAL_WIDTHS, 2), x.dtype)
    bells = off_trend(weight / (1 + ((x - centres[:, None]) / widths[:, None]) ** 2))
    heights = matmul(bells, rest) / jnp.sum(bells**2, axis=1)
    explained = heights * matmul(bells, rest)
    # An anomaly of the other sign is taken only if it is much the stronger.
    handicap = 0.8 if trend.size else 0.25
    best = jnp.argmax(explained * jnp.where(heights * stations.sign < 0, handicap, 1))
    bell = jnp.array([centres[best], jnp.log(widths[best]), 1, heights[best]], x.dtype)
    return jnp.concatenate([bell, jnp.zeros(trend.shape[1], x.dtype)])


def _damped_fit(
    design: Array, data: Array, stations: Stations, size: Array
) -> tuple[Array, Array, Array]:
    """Coefficients, a root of their covariance, and the noise, all in units of the peak.

    The noise and the damping that it sets are found together (MacKay, 1992).
    """
    columns = design.shape[1]
    prior = np.concatenate([np.ones(3), _TERM_SIZES, np.ones(columns - 3 - _TERMS)])
    damping = jnp.asarray(np.eye(columns, columns + 1) / prior[:, None], data.dtype)
    reduced = qr(jnp.column_stack([design, data]), mode="r")
    count = jnp.sum(stations.weight > 0).astype(data.dtype)
    floor = jnp.maximum(NOISE_FLOOR, stations.least_noise / size)

    def refit(noise: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        upper = qr(jnp.vstack([reduced, noise * damping]), mode="r")
        inverse = solve_triangular(upper[:-1, :-1], jnp.eye(columns, dtype=data.dtype))
        change = matmul(inverse, upper[:-1, -1])
        used = jnp.sum(matmul(reduced[:, :-1], inverse) ** 2)
        left = jnp.sum((matmul(reduced[:, :-1], change) - reduced[:, -1]) ** 2)
        noise = jnp.maximum(jnp.sqrt(left / jnp.maximum(count - used, 1)), floor)
        return noise, (change, inverse)

    first = jnp.maximum(jnp.sqrt(jnp.sum(data**2) / count), floor)
    noise, (changes, inverses) = jax.lax.scan(refit, first, length=4)
    residual = data - matmul(design, changes[-1])
    scatter = jnp.sqrt(jnp.sum(residual**2) / count) * correlation_factor(residual, count)
    return changes[-1], jnp.maximum(noise, scatter) * inverses[-1], noise


def _widths(series: Array, power: Array) -> tuple[Array, Array]:
    """Where a curve of height one falls to LEVELS, and how `ratios` change with its series."""
    levels = jnp.asarray(LEVELS, series.dtype)

    def newton(u: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        basis, change = jax.jvp(lambda u: _basis(u, power), (u,), (jnp.ones_like(u),))
        slope = jnp.minimum(matmul(change, series), -1e-3)
        step = (levels - matmul(basis, series)) / slope
        return u + jnp.clip(step, -0.3 * u, 0.3 * u), (basis, slope)

    start = jnp.sqrt((levels ** (-1 / power) - 1) / (2 ** (1 / power) - 1))
    u, (bases, slopes) = jax.lax.scan(newton, start, length=5)
    at_centre = _basis(jnp.zeros(1, series.dtype), power)
    moved = (levels[:, None] * at_centre - bases[-1]) / slopes[-1][:, None]
    outer_inner = np.array([3, 0])
    return u, (moved[outer_inner] - u[outer_inner, None] / u[2] * moved[2]) / u[2]


def _lower_root(spread: Array) -> Array:
    """The Cholesky factor of spread spreadᵀ for two rows, by Gram–Schmidt."""
    first = jnp.linalg.norm(spread[0])
    shared = jnp.sum(spread[0] * spread[1]) / first
    own = jnp.linalg.norm(spread[1] - shared * spread[0] / first)
    return jnp.array([[first, 0], [shared, own]], spread.dtype)
