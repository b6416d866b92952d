"""Synthetic field soundings: random earths, arrays, spacing ranges, readings and noise.

Lengths are in units of the shortest spacing. An example's target is the seven logarithms of its
earth, then its span (ln of the longest spacing) and its array's blur.
"""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import default_float
from jaxinv.learning._examples import Examples, simulate
from jaxinv.ves._forward import filter_of, forward
from jaxinv.ves._survey import Survey, four_electrodes
from jaxinv.ves.networks._curve_types import LAYERS, earth_of
from jaxinv.ves.networks._outline import equivalent_spacing, outline_of

SPAN, BLUR = 7, 8  # columns of a target

_STEP = math.log(10) / 24  # between the spacings at which curves are computed
# A, B, M and N of dipole-dipole, ideal Schlumberger, Wenner and pole-pole arrays, by rising blur.
_ARRAYS = np.array([[1, 0, 7, 8], [-1, 1, 0, 0], [-3, 3, -1, 1], [0, np.inf, 1, np.inf]])
_ARRAY_SHARES = (0.08, 0.87, 0.05)  # of the examples, between each of them and the next


@dataclass(frozen=True)
class FieldPrior:
    """The soundings that a network is trained for. Pairs are the least and the most.

    Attributes:
        decades: From the shortest spacing to the longest; most often a third of the way up.
        readings: Log-uniform, unevenly spaced, some at one spacing.
        contrast: Of neighbouring layers, up or down alike; the chance falls linearly in its log.
        total_contrast: Between any two layers, at most.
        shallowest: Interfaces are log-uniform in depth from this times the shortest spacing
        deepest: to this times the longest,
        depth_ratio: and each is at least this many times as deep as the one above.
        noise: Log-uniform, on ln ρa. Half of the curves also have outliers and shifted segments.
    """

    decades: tuple[float, float] = (0.8, 4.6)
    readings: tuple[int, int] = (7, 40)
    contrast: tuple[float, float] = (1.25, 1000.0)
    total_contrast: float = 1e4
    shallowest: float = 0.25
    deepest: float = 0.35
    depth_ratio: float = 1.35
    noise: tuple[float, float] = (0.003, 0.1)

    def examples(self, count: int, key: Array) -> Examples:
        """Noise-free curves of ln ρa at closely set spacings, in float32."""
        survey, blurs = _dense_survey(round(self.decades[1] * math.log(10) / _STEP) + 1)

        def curve(target: Array) -> Array:
            each = jnp.log(forward(survey, earth_of(target[:SPAN]))).reshape(len(blurs), -1)
            shares = jax.vmap(lambda row: jnp.interp(target[BLUR], blurs, row))(jnp.eye(len(blurs)))
            return jnp.sum(shares[:, None] * each, axis=0).astype(jnp.float32)

        found = simulate(curve, lambda key: self._target(key, blurs), count, key=key)
        return Examples(found.inputs, found.targets.astype(np.float32))

    def readings_of(self, key: Array, curve: Array, target: Array) -> tuple[Array, Array, Array]:
        """One field sheet from a noise-free curve: ln spacing, ln ρa, and which rows are filled."""
        slots = self.readings[1]
        sheet_key, noise_key = jax.random.split(key)
        draws = jax.random.uniform(sheet_key, (2 * slots + 5,), jnp.float32)
        (size, crowding, unevenness, level, rough), (jitter, fault) = (
            draws[:5],
            draws[5:].reshape(2, slots),
        )
        last = jnp.round(_log_uniform(size, self.readings)) - 1
        index = jnp.arange(slots, dtype=jnp.float32)
        inner = (index > 0) & (index < last)
        share = (index + inner * 1.8 * unevenness * (jitter - 0.5)) / last
        # Crews often add a fixed length each time, which crowds the long spacings.
        share = jnp.minimum(share, 1) ** jnp.minimum(0.55 + 0.8 * crowding, 1.0)
        node = jnp.round(share * target[SPAN] / _STEP)

        noise = _log_uniform(level, self.noise) * jax.random.normal(
            noise_key, (slots,), jnp.float32
        )
        faulty = rough < 0.5
        shifts = jnp.cumsum(jnp.where(faulty & (fault < 2 / last), 1.5 * noise, 0))
        noise = noise * jnp.where(faulty & (fault > 0.96), 3, 1) + shifts - shifts[-1] / 2
        return node * _STEP, curve[node.astype(jnp.int32)] + noise, index <= last

    def observe(self, key: Array, curve: Array, target: Array) -> tuple[Array, Array]:
        """The features of one field sheet, and the target relative to the sheet's level."""
        log_spacing, log_rhoa, filled = self.readings_of(key, curve, target)
        seen = outline_of(log_spacing, target[BLUR], log_rhoa, filled.astype(jnp.float32))
        return seen.features, target.at[:LAYERS].add(-seen.level)

    def _target(self, key: Array, blurs: np.ndarray) -> Array:
        draws = jax.random.uniform(key, (4, 3), jnp.float32).astype(default_float())
        rises, sizes, depths, (width, array, mixture) = draws
        decades = jnp.interp(width, np.array([0, 0.08, 0.78, 1]), self._decade_quantiles())
        span = jnp.round(decades * math.log(10) / _STEP) * _STEP

        steps = jnp.log(_log_uniform(1 - jnp.sqrt(sizes), self.contrast)) * jnp.sign(rises - 0.5)
        resistivity = jnp.cumsum(jnp.append(0, steps))
        resistivity *= jnp.minimum(1, math.log(self.total_contrast) / jnp.ptp(resistivity))

        top, gap = math.log(self.shallowest), math.log(self.depth_ratio)
        free = span + math.log(self.deepest) - top - 2 * gap
        depth = jnp.exp(top + free * jnp.sort(depths) + gap * jnp.arange(3))
        # Most soundings are Schlumberger's, so blur gathers near the start of each interval.
        pair = jnp.searchsorted(np.cumsum(_ARRAY_SHARES[:-1]), array)
        along = jnp.where(pair == 2, jnp.sqrt(mixture), mixture**2)
        blur = jnp.interp(pair + along, np.arange(len(blurs)), blurs)
        thickness = jnp.log(jnp.diff(depth, prepend=0))
        return jnp.concatenate([resistivity, thickness, jnp.stack([span, blur])])

    def _decade_quantiles(self) -> np.ndarray:
        return np.interp([0, 0.16, 0.6, 1], [0, 1], self.decades)


def _log_uniform(share: Array, limits: tuple[float, float]) -> Array:
    return limits[0] * (limits[1] / limits[0]) ** share


def _dense_survey(count: int) -> tuple[Survey, np.ndarray]:
    """Each of the arrays at `count` equivalent spacings from 1 up, and the arrays' blurs."""
    unit = four_electrodes(*_ARRAYS.T)
    log_spacing, blurs = map(np.asarray, equivalent_spacing(*filter_of(unit, default_float())))
    scales = np.exp(_STEP * np.arange(count) - log_spacing[:, None].astype(float))
    return four_electrodes(*(scales[..., None] * _ARRAYS[:, None]).reshape(-1, 4).T), blurs
