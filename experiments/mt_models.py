"""Models and error measures that the magnetotelluric experiments and tests share."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv import LayeredEarth, mt
from jaxinv.mt.networks import TWO_CONDUCTORS

# Tahmasebi's (2004) names for the free values of the two-conductor class, in its order.
SYMBOLS = ("c", "x₁", "z₁", "d₁", "d₂", "x₂", "z₂", "d₃", "d₄")
_BODY_OHM_M = 10.0


def two_conductors(parameters: Any) -> mt.BlockModel:
    """The model of nine parameters, the first being the host's resistivity over the bodies'."""
    blocks = [
        mt.Block([x - across, x + across], [max(depth - down, 0), depth + down], _BODY_OHM_M)
        for x, depth, across, down in np.reshape(parameters[1:], (2, 4))
    ]
    return mt.BlockModel(_BODY_OHM_M * parameters[0], blocks)


def parameters_of(model: mt.BlockModel) -> np.ndarray:
    """The inverse of `two_conductors`."""
    edges = np.array([[block.x, block.depth] for block in model.blocks])
    sizes = np.hstack([edges.mean(axis=2), np.ptp(edges, axis=2) / 2])
    return np.append(model.host.resistivity / _BODY_OHM_M, sizes)


def parameters_at(unit: Any) -> np.ndarray:
    """The nine parameters at points of the class's unit cube."""
    values = TWO_CONDUCTORS.values(np.asarray(unit, float))[..., TWO_CONDUCTORS.free]
    return values / np.append(_BODY_OHM_M, np.ones(8))


MODEL_A = two_conductors([50, 2700, 5700, 400, 1200, 10250, 13500, 1450, 4000])

# The comparison models of Zhdanov and others (1997). 2D-0 lies on a perfect conductor.
COMMEMI = {
    "2D-0": mt.BlockModel(
        LayeredEarth([1, 1e-6], [50e3]),
        [mt.Block([-np.inf, -10e3], [0, 50e3], 10), mt.Block([10e3, np.inf], [0, 50e3], 2)],
    ),
    "2D-1": mt.BlockModel(100, [mt.Block([-500, 500], [250, 2250], 0.5)]),
    "2D-4": mt.BlockModel(
        LayeredEarth([25, 1000, 5], [500, 24500]),
        [mt.Block([-np.inf, -6e3], [500, 2000], 10)],
        [
            mt.Polygon(
                [[-6e3, 500], [-6e3, 4e3], [2e3, 4e3], [5e3, 1e3], [1e7, 1e3], [1e7, 500]], 2.5
            )
        ],
    ),
}


def rms(true: Any, found: Any, training: Any) -> float:
    """The root mean square error, each parameter in units of its range in the training set."""
    return float(np.sqrt(np.mean(((found - true) / np.ptp(training, axis=0)) ** 2)))


def percent_errors(true: Any, found: Any) -> np.ndarray:
    """Of each estimate. Their means over models, or over parameters, are the thesis's errors."""
    return 100 * np.abs(np.asarray(found) - true) / true


def noisy_rows(key: jax.Array, rows: Any, level: float) -> np.ndarray:
    """Each ρa and each phase times its own 1 + level × N(0, 1), kept positive."""
    noise = level * jax.random.normal(key, rows.shape, rows.dtype)
    return np.asarray(rows * jnp.maximum(1 + noise, 0.05))


def noisy_data(survey: mt.Survey, response: Any, level: float, seed: int) -> mt.Data:
    """Each ρa and phase times its own 1 + level × N(0, 1), with errors to match."""
    clean = np.stack([response.rhoa, response.phase])
    noise = level * np.random.default_rng(seed).normal(size=clean.shape)
    rhoa, phase = clean * (1 + noise)
    return mt.Data(survey.stations, survey.periods, rhoa, phase, level, level * clean[1])
