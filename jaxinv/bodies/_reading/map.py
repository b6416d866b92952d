"""Cutting profiles through the anomaly on a map."""

from typing import Any

import numpy as np

from jaxinv._errors import InputError, warn
from jaxinv.bodies._profile import Profile
from jaxinv.io.station_values import StationValues

_REACH = 8  # half-widths on each side of the centre
_MOST_POINTS = 100  # on each side
_MOST_FITTED = 5000
_NEIGHBOURS = 12


def cut_profiles(
    stations: StationValues,
    name: str,
    count: int,
    centre: tuple[float, float] | None,
    sign: float,
) -> list[Profile]:
    """`count` profiles in a star through the anomaly of this `sign`, or through `centre`."""
    from scipy.spatial import KDTree

    if not 1 <= count <= 360:
        raise InputError(f"--profiles takes a number from 1 to 360, not {count}")
    places, where = np.unique(stations.x + 1j * np.asarray(stations.northing), return_inverse=True)
    gravity = np.bincount(where, stations.value) / np.bincount(where)
    if len(places) < _NEIGHBOURS:
        raise InputError(f"{stations.source}: {len(places)} stations are too few for a map")
    tree = KDTree(_pairs(places))
    origin, half_width = _anomaly(places, gravity, tree, sign, centre)
    near = np.abs(places - origin) <= _REACH * half_width
    if near.sum() < _NEIGHBOURS:
        raise InputError(
            f"{stations.source}: too few stations lie around ({origin.real:.0f}, "
            f"{origin.imag:.0f}); give --centre EASTING,NORTHING or --window"
        )
    _check_relief(stations, origin, half_width)
    reach = np.abs(places[near] - origin).max()
    # Points much closer than the stations would only pretend to be more data.
    spacing = np.median(tree.query(_pairs(places[near][:: 1 + near.sum() // 500]), 5)[0][:, -1])
    spacing = max(min(spacing, half_width / 3), reach / _MOST_POINTS)
    x = spacing * np.arange(-int(reach / spacing), int(reach / spacing) + 1)
    azimuths = np.arange(count) * 180 / count
    points = origin + x * 1j * np.exp(-1j * np.radians(azimuths))[:, None]
    values = _interpolated(places, gravity, tree, points, max(3 * spacing, half_width))
    if stations.error is not None:
        error = float(np.median(stations.error))
    else:
        error = _scatter(places, gravity, tree, np.flatnonzero(near))
    return [
        Profile(
            x,
            own,
            error,
            f"{name} {azimuth:05.1f}°".replace(".0°", "°"),
            (origin.real, origin.imag),
            azimuth,
        )
        for azimuth, own in zip(azimuths.tolist(), values, strict=True)
    ]


def _pairs(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)


def _anomaly(
    places: np.ndarray, gravity: np.ndarray, tree: Any, sign: float, centre: Any
) -> tuple[complex, float]:
    """The centre and half-width of a round bell on a plane, fitted about the extreme."""
    from scipy.optimize import least_squares

    some = np.arange(0, len(places), 1 + len(places) // 50_000)
    middle, span = places.mean(), np.abs(places - places.mean()).max()
    scaled = (places - middle) / span
    plane = np.c_[np.ones(len(places)), _pairs(scaled)]
    rest = gravity - plane @ np.linalg.lstsq(plane[some], gravity[some])[0]
    rest -= np.median(rest)
    smooth = np.median(rest[tree.query(_pairs(places[some]), 5)[1]], axis=1)
    # An anomaly of the other sign is taken only if it is much the stronger.
    extreme = np.argmax(np.abs(smooth) * np.where(smooth * sign < 0, 0.5, 1))
    if centre is not None:
        extreme = np.argmin(np.abs(places[some] - complex(*centre)))
    first = complex(*centre) if centre is not None else places[some[extreme]]
    distance = np.abs(places - first) / span
    below_half = np.sort(distance[rest * smooth[extreme] < smooth[extreme] ** 2 / 2])
    width = max(below_half[min(3, len(below_half) - 1)] if len(below_half) else 0.5, 1e-6)
    near = np.argsort(distance)[: max(np.sum(distance < 4 * width), 2 * _NEIGHBOURS)]
    near = near[:: 1 + len(near) // _MOST_FITTED]
    offsets, size = (places[near] - first) / (span * width), np.ptp(gravity) or 1.0

    def residual(model: np.ndarray) -> np.ndarray:
        squared = np.abs(offsets - complex(*model[:2])) ** 2 * np.exp(-2 * model[2])
        design = np.c_[(1 + 0.587 * squared) ** -1.5, plane[near]]
        return (design @ np.linalg.lstsq(design, rest[near])[0] - rest[near]) / size

    model = least_squares(residual, np.zeros(3), bounds=(-1.5, 1.5)).x
    moved = complex(*model[:2]) * span * width if centre is None else 0
    return complex(first + moved), float(np.exp(model[2]) * span * width)


def _interpolated(
    places: np.ndarray, gravity: np.ndarray, tree: Any, points: np.ndarray, farthest: float
) -> np.ndarray:
    """Piecewise cubic values; NaN outside the stations, and in gaps between them."""
    from scipy.interpolate import CloughTocher2DInterpolator
    from scipy.spatial import QhullError

    used = np.arange(len(places))
    if len(places) > _MOST_FITTED:  # only the stations near the profiles, and a thin net
        close = tree.query(_pairs(points), 2 * _NEIGHBOURS)[1]
        used = np.union1d(close, used[:: 1 + len(places) // _MOST_FITTED])
    origin = points[0, points.shape[1] // 2]
    try:
        surface = CloughTocher2DInterpolator(_pairs(places[used] - origin), gravity[used])
    except QhullError:
        raise InputError("the stations lie on one line, not over a map") from None
    values = surface(_pairs(points - origin))
    return np.where(tree.query(_pairs(points))[0] <= farthest, values, np.nan)


def _scatter(places: np.ndarray, gravity: np.ndarray, tree: Any, near: np.ndarray) -> float:
    """The noise in mGal, from how far stations lie off quadratics through their neighbours."""
    centres = places[near[:: 1 + len(near) // 500]]
    distances, neighbours = tree.query(_pairs(centres), _NEIGHBOURS)
    offsets = (places[neighbours] - centres[:, None]) / distances[:, -1:]
    east, north, values = offsets.real, offsets.imag, gravity[neighbours][..., None]
    design = np.stack([east**0, east, north, east**2, east * north, north**2], axis=-1)
    left = values - design @ (np.linalg.pinv(design) @ values)
    variance = np.median(np.sum(left**2, axis=(1, 2))) / 5.35  # the median of χ² with 6 degrees
    return max(float(np.sqrt(variance)), 1e-3 * float(np.ptp(gravity)), 1e-12)


def _check_relief(stations: StationValues, origin: complex, half_width: float) -> None:
    near = np.abs(stations.x + 1j * np.asarray(stations.northing) - origin) < 2 * half_width
    if stations.elevation is None or not near.any():
        return
    low, middle, high = np.percentile(stations.elevation[near], [5, 50, 95])
    if high - low > 0.1 * half_width:
        warn(
            f"{stations.source}: the stations over the anomaly lie {low:.0f} to {high:.0f} m high, "
            f"but are taken as level: count depths from about {middle:.0f} m"
        )
