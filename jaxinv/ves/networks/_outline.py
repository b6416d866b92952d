"""Any sounding as a fixed list of numbers that depends on neither its size nor its resistivity.

Scaling all resistivities scales ρa, and scaling all lengths changes nothing. So a network needs
only the shape of ln ρa between the shortest and the longest spacing, and its answer is scaled back.
"""

from math import comb
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.ves.networks._curve_types import LAYERS

NODES = 24
FEATURES = NODES + 3

# Mean and variance of ln(λ AB/2) under the ideal Schlumberger kernel x J₁(x), by its Mellin
# transform. The kernel changes sign, which is why the variance can be negative.
_KERNEL_MEAN, _KERNEL_VARIANCE = 1 - np.euler_gamma - np.log(2), -1.0
_BANDWIDTH = 1.1  # of the smoother, in steps between readings or nodes, whichever are longer
_SLOPE_RIDGE, _CURVATURE_RIDGE = 2e-3, 2e-2
_TYPICAL_THICKNESS = np.array([0.1, 0.35, 0.55], np.float32)  # as shares of the span


class Outline(NamedTuple):
    shape: Array  # (NODES,), ln ρa less `level`, evenly spaced in ln spacing
    level: Array  # mean ln ρa
    start: Array  # ln of the shortest spacing
    span: Array  # ln of the longest spacing over the shortest
    readings: Array
    blur: Array  # mean over the readings; see `equivalent_spacing`

    @property
    def features(self) -> Array:
        return jnp.append(self.shape, jnp.stack([self.span, jnp.log(self.readings), self.blur]))


def equivalent_spacing(wavenumbers: Array, weights: Array) -> tuple[Array, Array]:
    """For each reading of a filter, ln AB/2 of the ideal Schlumberger array most like it, and blur.

    Every array reads a weighted mean of the ideal curve over ln AB/2. These are the mean and the
    variance of the weights. Blur is 0.04 for Wenner, about -0.2 for dipoles and 1 for pole-pole.
    """
    centre = jnp.log(jnp.abs(wavenumbers[len(wavenumbers) // 2]))
    logs = jnp.log(wavenumbers) - centre
    mean, square = matmul(weights, logs.real), matmul(weights, (logs**2).real)
    return float(_KERNEL_MEAN) - centre - mean, square - mean**2 - _KERNEL_VARIANCE


def outline_of(log_spacing: Array, blur: Array, log_rhoa: Array, weight: Array) -> Outline:
    """Resample readings, in any order and with repeats. A `weight` of 0 masks one.

    Each node is the value of a parabola fitted around it. The kernel has heavy tails, so a gap
    between readings is bridged.
    """
    used = weight > 0
    count = jnp.maximum(jnp.sum(used, dtype=log_rhoa.dtype), 2)
    start = jnp.min(jnp.where(used, log_spacing, jnp.inf))
    span = jnp.maximum(jnp.max(jnp.where(used, log_spacing, -jnp.inf)) - start, 0.1)
    values = jnp.where(used, log_rhoa, 0)
    mean = values.sum() / count

    width = (jnp.minimum(count, NODES) - 1) / _BANDWIDTH
    position = width * jnp.where(used, (log_spacing - start) / span - 0.5, 0)
    nodes = width * jnp.linspace(-0.5, 0.5, NODES, dtype=position.dtype)
    smooth = _local_parabolas(position, values - mean, weight / weight.max(), nodes)
    mean_blur = jnp.sum(jnp.where(used, blur, 0)) / count
    return Outline(smooth - smooth.mean(), mean + smooth.mean(), start, span, count, mean_blur)


def _local_parabolas(position: Array, values: Array, weight: Array, nodes: Array) -> Array:
    kernel = 1 / (1 + (position[:, None] - nodes) ** 2) ** 4
    # One product gives every moment; sums of powers about each node took five times as long.
    powers = [weight * position**power for power in range(5)]
    moments = matmul(jnp.stack(powers + [values * power for power in powers[:3]]), kernel)
    moments = moments / moments[0]

    def about_nodes(about_zero: Array, power: int) -> Array:
        terms = (comb(power, k) * about_zero[k] * (-nodes) ** (power - k) for k in range(power))
        return sum(terms, about_zero[power])

    s1, s2, s3, s4 = (about_nodes(moments, power) for power in range(1, 5))
    t0, t1, t2 = (about_nodes(moments[5:], power) for power in range(3))
    # Normal equations for the slope and the curvature, about the weighted means.
    a, b, c = s2 - s1**2 + _SLOPE_RIDGE, s3 - s1 * s2, s4 - s2**2 + _CURVATURE_RIDGE
    u, v = t1 - s1 * t0, t2 - s2 * t0
    return t0 - (s1 * (c * u - b * v) + s2 * (a * v - b * u)) / (a * c - b**2)


def scaled_back(rows: Array, level: Array | float, start: Array | float, span: Array) -> Array:
    """Rows (..., 7) of a network's output as ln resistivity and ln thickness."""
    thickness = start + span * (rows[..., LAYERS:] / 4 + _TYPICAL_THICKNESS)
    return jnp.concatenate([level + rows[..., :LAYERS], thickness], axis=-1)
