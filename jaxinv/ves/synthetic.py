"""The standard four-layer problem, on which every method is compared."""

import numpy as np
from jax import Array

from jaxinv._earth import LayeredEarth
from jaxinv.ves._survey import Survey, schlumberger

RESISTIVITY_RANGE = (1.0, 1000.0)
THICKNESS_RANGES = ((1.0, 8.0), (4.0, 30.0), (15.0, 100.0))
LEAST_CONTRAST = 2.0


def standard_survey() -> Survey:
    """22 spacings from 1 to 1000 m, with MN a tenth of AB."""
    ab2 = np.geomspace(1.0, 1000.0, 22)
    return schlumberger(ab2, ab2 / 10)


def standard_earths(count: int, seed: int) -> LayeredEarth:
    """Log-uniform draws from the ranges, in which neighbours differ by `LEAST_CONTRAST` or more."""
    random = np.random.default_rng(seed)
    (least, most), (thinnest, thickest) = np.log(RESISTIVITY_RANGE), np.log(THICKNESS_RANGES).T
    kept = np.empty((0, 4))
    while len(kept) < count:
        draws = random.uniform(least, most, size=(2 * count, 4))
        kept = np.concatenate([kept, draws[np.asarray(distinct_layers(draws))]])
    thickness = random.uniform(thinnest, thickest, size=(count, 3))
    return LayeredEarth(np.exp(kept[:count]), np.exp(thickness))


def distinct_layers(log_resistivity: Array | np.ndarray) -> Array:
    steps = log_resistivity[..., 1:] - log_resistivity[..., :-1]
    return (abs(steps) >= np.log(LEAST_CONTRAST)).all(axis=-1)


def with_noise(rhoa: Array | np.ndarray, level: float, seed: int) -> np.ndarray:
    """Gaussian noise of deviation `level` on ln ρa, which is what `chi2` assumes."""
    return np.asarray(rhoa) * np.exp(level * np.random.default_rng(seed).normal(size=rhoa.shape))
