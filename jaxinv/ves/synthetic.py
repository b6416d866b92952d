"""The standard four-layer problem, on which every method is compared."""

import numpy as np
from jaxtyping import Float

from jaxinv._earth import LayeredEarth
from jaxinv._types import AnyArray
from jaxinv.ves._survey import Survey, schlumberger

__all__ = [
    "LEAST_CONTRAST",
    "RESISTIVITY_RANGE",
    "THICKNESS_RANGES",
    "standard_earths",
    "standard_filter",
    "standard_survey",
    "with_noise",
]

RESISTIVITY_RANGE = (1.0, 1000.0)  # Ω·m, of every layer
THICKNESS_RANGES = ((1.0, 8.0), (4.0, 30.0), (15.0, 100.0))  # m, top down
LEAST_CONTRAST = 2.0  # the ratio of neighbouring resistivities, either way


def standard_survey() -> Survey:
    """22 spacings from 1 to 1000 m, with MN a tenth of AB."""
    ab2 = np.geomspace(1.0, 1000.0, 22)
    return schlumberger(ab2, ab2 / 10)


def standard_filter() -> tuple[Float[np.ndarray, " nodes"], Float[np.ndarray, "22 nodes"]]:
    """The Hankel filter of `standard_survey`, so that another code can do the very same sums.

    Wavenumbers λ in 1/m, (nodes,), and weights, (22, nodes): ρa is `weights @ T(λ)`, where T is
    the resistivity transform.
    """
    wavenumbers, weights, _ = standard_survey()._filter
    return np.array(wavenumbers), np.array(weights)


def standard_earths(count: int, seed: int) -> LayeredEarth:
    """Log-uniform draws from the ranges, in which neighbours differ by `LEAST_CONTRAST` or more.

    Resistivities are in Ω·m, (count, 4), and thicknesses in m, (count, 3).
    """
    random = np.random.default_rng(seed)
    (least, most), (thinnest, thickest) = np.log(RESISTIVITY_RANGE), np.log(THICKNESS_RANGES).T
    kept = np.empty((0, 4))
    while len(kept) < count:
        draws = random.uniform(least, most, size=(2 * count, 4))
        distinct = (np.abs(np.diff(draws)) >= np.log(LEAST_CONTRAST)).all(axis=1)
        kept = np.concatenate([kept, draws[distinct]])
    thickness = random.uniform(thinnest, thickest, size=(count, 3))
    return LayeredEarth(np.exp(kept[:count]), np.exp(thickness))


def with_noise(
    rhoa: Float[AnyArray, "*shape"], level: float, seed: int
) -> Float[np.ndarray, "*shape"]:
    """ρa of any shape, with Gaussian noise of deviation `level` on ln ρa, as `chi2` assumes."""
    return np.asarray(rhoa) * np.exp(level * np.random.default_rng(seed).normal(size=rhoa.shape))
