"""Synthetic bodies and profiles: the standard problem, and the wider one for training."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxinv._errors import InputError
from jaxinv.batch.chunks import map_chunks
from jaxinv.batch.devices import spread
from jaxinv.bodies._forward import KERNELS, MGAL_PER_DENSITY_METRE
from jaxinv.bodies._profile import Profile

__all__ = ["DENSITY", "Bodies", "standard_bodies", "standard_profiles"]

DENSITY = -300.0  # kg/m³, salt in sediments
STATIONS = 201
Ranges = Mapping[str, tuple[float, float]]
STANDARD_RANGES: dict[str, tuple[float, float]] = {
    "depth": (500, 6500),
    "radius": (100, 1600),
    "height": (2500, 7500),
}
WIDE_RANGES = {"radius / depth": (0.01, 6), "height / depth": (0.1, 40)}
_MOST_RADIUS = 0.8  # depths


class Bodies(NamedTuple):
    """Spheres and vertical cylinders under x = 0. Each field is (bodies,), and lengths are in m.

    `depth` is to a sphere's centre or a cylinder's top. A sphere's height means nothing.
    """

    is_cylinder: Bool[np.ndarray, " bodies"]
    depth: Float[np.ndarray, " bodies"]
    radius: Float[np.ndarray, " bodies"]
    height: Float[np.ndarray, " bodies"]


def standard_bodies(
    rng: np.random.Generator, count: int, ranges: Ranges = STANDARD_RANGES
) -> Bodies:
    """Spheres and cylinders in turn, with uniform sizes and the radius under 0.8 depths.

    Depths are 500 to 6500 m, radii 100 to 1600 m, and heights 2500 to 7500 m, unless `ranges`
    gives others by these names.
    """
    ends, kept = [*(STANDARD_RANGES | dict(ranges)).values()], np.empty((3, 0))
    while kept.shape[1] < count:
        drawn = np.array([rng.uniform(low, high, 3 * count + 20) for low, high in ends])
        buried = drawn[1] < _MOST_RADIUS * drawn[0]
        if buried.mean() < 0.02:
            raise InputError(
                f"radii must stay under {_MOST_RADIUS} depths, which these ranges hardly allow"
            )
        kept = np.hstack([kept, drawn[:, buried]])
    return Bodies(np.arange(count) % 2 == 1, *kept[:, :count])


def standard_profiles(rng: np.random.Generator, bodies: Bodies, noise: float) -> list[Profile]:
    """mGal at 201 stations across ±5 depths, for `DENSITY`; `noise` is a share of their RMS."""
    x = bodies.depth[:, None] * np.linspace(-5, 5, STATIONS)
    return _profiles(rng, bodies, x, np.full(len(x), noise), np.full(len(x), STATIONS))


def wide_bodies(rng: np.random.Generator, count: int, ranges: Ranges = STANDARD_RANGES) -> Bodies:
    """Half standard, and half log-uniform in `WIDE_RANGES`; spheres stay under the ground."""
    bodies = standard_bodies(rng, count, ranges)
    radius, height = (
        rng.uniform(np.log(low), np.log(high), count) for low, high in WIDE_RANGES.values()
    )
    radius = np.exp(radius) / np.where(bodies.is_cylinder, 1, WIDE_RANGES["radius / depth"][1])
    wide = rng.random(count) < 0.5
    return bodies._replace(
        radius=np.where(wide, radius * bodies.depth, bodies.radius),
        height=np.where(wide, np.exp(height) * bodies.depth, bodies.height),
    )


def field_profiles(rng: np.random.Generator, bodies: Bodies, most_noise: float) -> list[Profile]:
    """11 to 256 uneven stations, off centre, with any noise from none up to `most_noise`."""
    count = len(bodies.depth)
    stations = np.clip(np.exp(rng.uniform(np.log(11), np.log(500), count)).astype(int), 0, 256)
    steps = 1 + rng.uniform(-0.4, 0.4, (count, 256))
    along = np.cumsum(steps, axis=1) - steps[:, :1]
    along /= along[np.arange(count), stations - 1, None]
    length = np.minimum(rng.uniform(6, 20, count), 0.7 * stations)
    length *= np.maximum(bodies.depth, 0.7 * bodies.radius)
    x = length[:, None] * (along - rng.uniform(0.15, 0.85, (count, 1)))
    noise = most_noise * 10 ** (-3.5 * rng.random(count) ** 2) * (rng.random(count) > 0.25)
    return _profiles(rng, bodies, x, noise, stations)


def _profiles(
    rng: np.random.Generator, bodies: Bodies, x: np.ndarray, noise: np.ndarray, stations: np.ndarray
) -> list[Profile]:
    scaled = x / bodies.depth[:, None], bodies.radius / bodies.depth, bodies.height / bodies.depth
    clean = map_chunks(_anomalies, (bodies.is_cylinder, *scaled), chunk=512)
    clean = clean * (MGAL_PER_DENSITY_METRE * DENSITY * bodies.depth[:, None])
    profiles = []
    for row, count in enumerate(stations):
        gravity = clean[row, :count]
        error = noise[row] * np.sqrt(np.mean(gravity**2))
        profiles.append(Profile(x[row, :count], gravity + error * rng.standard_normal(count)))
    return profiles


@jax.jit
@spread
def _anomalies(row: tuple[jax.Array, ...]) -> jax.Array:
    is_cylinder, x, radius, height = row
    cylinder = KERNELS["cylinder"](x, 1.0, radius, height)
    return jnp.where(is_cylinder, cylinder, KERNELS["sphere"](x, 1.0, radius))
