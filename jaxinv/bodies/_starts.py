"""First guesses for the polish."""

from typing import NamedTuple

import numpy as np

from jaxinv.bodies._forward import MGAL_PER_DENSITY_METRE
from jaxinv.bodies._peak import Peak
from jaxinv.bodies._profile import Batch
from jaxinv.bodies.networks._recipes import Estimates, strength


class Start(NamedTuple):
    """A row for each profile, in m."""

    centre: np.ndarray
    half_width: np.ndarray
    sizes: np.ndarray
    side: np.ndarray


def peak_start(shape: str, peak: Peak, estimates: Estimates, density: float) -> Start:
    """The networks' answer, or for a long body what its peak and half-width imply."""
    half_width, ratio = np.asarray(peak.widths[:, 2]), strength(peak, density)
    one = np.ones_like(ratio)
    if shape == "horizontal-cylinder":
        sizes = half_width[:, None] * np.c_[one, np.sqrt(ratio / (2 * np.pi))]
    elif shape == "dyke":  # thin, with its base five times as deep as its top
        sizes = half_width[:, None] * np.c_[0.45 * one, ratio / (2 * np.log(5)), 1.8 * one]
    else:
        sizes = estimates.sizes[shape.removeprefix("thin-")]
    return Start(np.asarray(peak.centre), half_width, sizes, one)


def step_start(batch: Batch, density: float, regional: int) -> Start:
    """The best of a grid of thin sheets, whose anomaly is 2GΔρH (π/2 ± atan(x / depth))."""
    rows = []
    for x, gravity, weight in zip(*(np.asarray(a, float) for a in batch.stations[:3]), strict=True):
        x, gravity = (values[weight > 0][:: 1 + len(x) // 1024] for values in (x, gravity))
        centres = np.append(np.linspace(-0.9, 0.9, 19), _steepest(x, gravity))
        centre, depth = (grid.ravel() for grid in np.meshgrid(centres, np.geomspace(3e-3, 1, 10)))
        steps = np.arctan((x - centre[:, None]) / depth[:, None])
        # The side follows from the signs of the step and the density, whatever the level.
        trend = np.c_[np.ones_like(x), x][:, : max(regional, 1)]
        fitted = np.linalg.pinv(trend)
        rest = steps - steps @ fitted.T @ trend.T
        heights = rest @ gravity / np.sum(rest**2, axis=1)
        best = np.argmax(heights * (rest @ gravity))
        side = 1.0 if heights[best] * density >= 0 else -1.0
        rows.append([centre[best], depth[best], abs(heights[best]), side])
    centre, depth, step, side = np.array(rows).T
    depth = depth * batch.length
    thickness = step * batch.height / (2 * MGAL_PER_DENSITY_METRE * abs(density))
    sizes = np.c_[np.maximum(depth - thickness / 2, depth / 3), np.maximum(thickness, 1e-9 * depth)]
    return Start(batch.middle + centre * batch.length, depth, sizes, side)


def _steepest(x: np.ndarray, gravity: np.ndarray) -> float:
    station = np.argmax(np.abs(gravity[2:] - gravity[:-2]))
    return float(x[station + 1])
