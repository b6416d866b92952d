"""Electrode arrays on the surface."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxinv._checks import floats
from jaxinv._errors import InputError
from jaxinv._types import AnyArray, ArrayLike
from jaxinv.ves._hankel import Filter, fold

# Half of a Schlumberger reading's sensitivity lies above this share of AB/2.
MEDIAN_DEPTH = np.sqrt(2 ** (2 / 3) - 1) / 2

_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])
_WIDEST_RANGE = 1e8

PerReading = Float[ArrayLike, "#readings"]
Positions = PerReading | Float[ArrayLike, "#readings 2"]


class Survey(eqx.Module):
    """The readings of one sounding. Make it with `schlumberger`, `wenner` and their like.

    Attributes:
        ab2: m, (readings,). Half of AB; for an array that is not symmetric about its centre,
            the AB/2 of the Schlumberger array that has the same median depth of sensitivity.
        mn2: m, (readings,). Half of MN: 0 in the ideal limit, NaN with a remote electrode.
        electrodes: m, (readings, 4, 2). x and y of A, B, M and N; infinite for a remote one.
    """

    ab2: Float[AnyArray, " readings"]
    mn2: Float[AnyArray, " readings"]
    electrodes: Float[AnyArray, "readings 4 2"]
    _filter: Filter = eqx.field(repr=False)


def schlumberger(ab2: PerReading, mn2: PerReading | None = None) -> Survey:
    """A Schlumberger sounding from half-spacings in m; AB/2 may repeat.

    Without `mn2`, or where it is 0, the reading is the ideal limit of a short MN.
    """
    ab2, mn2 = _columns(ab2=ab2, mn2=0.0 if mn2 is None else mn2)
    _require(np.isfinite(ab2) & (ab2 > 0), "AB/2 must be positive", ab2)
    _require(mn2 >= 0, "MN/2 must be 0 or more", mn2)
    _require(mn2 < ab2, "MN/2 must be less than AB/2", mn2)
    return four_electrodes(-ab2, ab2, -mn2, mn2)


def wenner(a: PerReading) -> Survey:
    """A Wenner sounding from the spacing `a` of neighbouring electrodes, in m."""
    (a,) = _columns(a=a)
    _require(np.isfinite(a) & (a > 0), "the spacing a must be positive", a)
    return schlumberger(1.5 * a, 0.5 * a)


def dipole_dipole(a: PerReading, n: PerReading) -> Survey:
    """Two dipoles of length `a` in m, in line, with a gap of `n` times `a` between them."""
    a, n = _columns(a=a, n=n)
    _require(np.isfinite(a) & (a > 0), "the dipole length a must be positive", a)
    _require(np.isfinite(n) & (n > 0), "the separation n must be positive", n)
    return four_electrodes(a, 0 * a, (n + 1) * a, (n + 2) * a)


def four_electrodes(a: Positions, b: Positions, m: Positions, n: Positions) -> Survey:
    """Any array, from the positions in m of current electrodes A, B and potential electrodes M, N.

    Each is x along a line, shape (readings,), or x and y, shape (readings, 2). `inf` is a remote
    electrode.
    """
    points = [_point(name, value) for name, value in zip("ABMN", (a, b, m, n), strict=True)]
    if len({len(point) for point in points} - {1}) > 1:
        raise InputError(f"A, B, M and N differ in length: {[len(point) for point in points]}")
    positions = np.stack(np.broadcast_arrays(*points), axis=1)
    _require(~np.isnan(positions).any(axis=(1, 2)), "an electrode has no position")
    distances = _distances(positions)
    _require((distances > 0).all(axis=1), "a current and a potential electrode coincide")
    centred = symmetric(positions)
    ab2, mn2 = _separation(positions, 0, 1) / 2, _separation(positions, 2, 3) / 2
    ideal = centred & (mn2 < 1e-5 * ab2)
    signal = np.abs((_SIGNS / distances).sum(axis=1)) * distances.min(axis=1).clip(max=1e300)
    _require(ideal | (signal > 1e-9), "M and N lie on one equipotential, so nothing is measured")
    finite = distances[np.isfinite(distances)]
    if finite.max() > _WIDEST_RANGE * finite.min():
        raise InputError(f"distances from {finite.min():g} to {finite.max():g} m: check the units")
    if not centred.all():
        ab2[~centred] = _median_depth(distances[~centred]) / MEDIAN_DEPTH
    return Survey(ab2, np.where(np.isinf(mn2), np.nan, mn2), positions, fold(distances, ideal))


def symmetric(positions: np.ndarray) -> np.ndarray:
    """Which readings have MN inside AB, in line and centred, so that AB/2 and MN/2 say it all."""
    am, an, bm, bn = _distances(positions).T
    ab, mn = _separation(positions, 0, 1), _separation(positions, 2, 3)
    with np.errstate(invalid="ignore"):
        slack = np.abs(am - bn) + np.abs(an - bm) + np.abs(am + bm - ab)
        return np.isfinite(ab + mn) & (slack <= 1e-9 * ab)


def geometric_factor(positions: np.ndarray) -> np.ndarray:
    """K in m, with its sign, such that ρa = K V / I. `positions` is (readings, 4, 2)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 2 * np.pi / (_SIGNS / _distances(positions)).sum(axis=1)


def _distances(positions: np.ndarray) -> np.ndarray:
    return np.stack([_separation(positions, i, j) for i in (0, 1) for j in (2, 3)], axis=1)


def _separation(positions: np.ndarray, i: int, j: int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        length = np.hypot(*(positions[:, i] - positions[:, j]).T)
    return np.where(np.isnan(length), np.inf, length)


def _median_depth(distances: np.ndarray) -> np.ndarray:
    finite = np.where(np.isfinite(distances), distances, np.nan)
    low, high = np.nanmin(finite, axis=1) / 100, np.nanmax(finite, axis=1) * 10
    total = (_SIGNS / distances).sum(axis=1)
    for _ in range(50):
        depth = np.sqrt(low * high)
        deeper = (_SIGNS / np.hypot(distances, 2 * depth[:, None])).sum(axis=1) / total > 0.5
        low, high = np.where(deeper, depth, low), np.where(deeper, high, depth)
    return depth


def _numbers(name: str, values: Any) -> np.ndarray:
    array = np.atleast_1d(floats(name, values))
    if array.size == 0:
        raise InputError(f"{name} is empty")
    return array


def _columns(**named: Any) -> list[np.ndarray]:
    arrays = [_numbers(name, values) for name, values in named.items()]
    if any(a.ndim > 1 for a in arrays) or len({len(a) for a in arrays} - {1}) > 1:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(named, arrays, strict=True))
        raise InputError(f"expected one value per reading, but the shapes are {shapes}")
    return list(np.broadcast_arrays(*arrays))


def _point(name: str, values: Any) -> np.ndarray:
    array = _numbers(f"electrode {name}", values)
    if array.ndim == 1:
        return np.stack([array, np.zeros_like(array)], axis=1)
    if array.shape[1:] != (2,):
        raise InputError(f"electrode {name} must be (readings,) or (readings, 2): {array.shape}")
    return array


def _require(holds: Any, rule: str, values: np.ndarray | None = None) -> None:
    if not holds.all():
        first = int(np.argmin(holds))
        found = "" if values is None else f", not {values[first]:g}"
        raise InputError(f"reading {first + 1}: {rule}{found}")
