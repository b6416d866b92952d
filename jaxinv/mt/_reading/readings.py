"""Loose readings, as every format gives them, gathered into `Data`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxinv._errors import InputError, warn
from jaxinv.io.limits import check_limit
from jaxinv.mt._data import Data, listed
from jaxinv.mt._periods import merged

STRIKE_MODES, FILE_MODES = ("TE", "TM"), ("xy", "yx")
MAX_STATION_PERIODS = 20_000_000


@dataclass(frozen=True)
class Readings:
    """One station's values.

    Attributes:
        name: The station's.
        source: The file, for messages.
        x: m along the profile, if known.
        periods: s, shape (readings,); they may repeat.
        values: ρa, phase, and their errors, for both modes: shape (4, 2, readings).
        modes: `STRIKE_MODES` or `FILE_MODES`.
        strike: Direction of the first mode's electric field, degrees east of north, if known.
        azimuth: That of the profile.
        flags: What was found on putting the station on the profile.
    """

    name: str
    source: str
    x: float | None
    periods: np.ndarray
    values: np.ndarray
    modes: tuple[str, str]
    strike: float | None = None
    azimuth: float | None = None
    flags: int = 0


def gathered(stations: Sequence[Readings]) -> Data:
    """The stations in order along the profile, on the union of their periods."""
    if empty := [s for s in stations if not np.isfinite(s.values[:2]).any()]:
        problem = f"no apparent resistivities or phases at {listed([s.name for s in empty])}"
        if len(empty) == len(stations):
            raise InputError(f"{empty[0].source}: {problem}")
        warn(f"{empty[0].source}: {problem}; left out")
        stations = [s for s in stations if np.isfinite(s.values[:2]).any()]
    first = stations[0]
    if other := next((s for s in stations if s.modes != first.modes), None):
        raise InputError(
            f"{first.source} holds {' and '.join(first.modes)} and {other.source} holds "
            f"{' and '.join(other.modes)}: read them separately"
        )
    stations = sorted(stations, key=lambda station: station.x or 0.0)
    used = [np.isfinite(station.values[:2]).any(axis=(0, 1)) for station in stations]
    own_periods = [station.periods[kept] for station, kept in zip(stations, used, strict=True)]
    periods, places = merged(np.concatenate(own_periods))
    check_limit(
        len(stations) * len(periods), MAX_STATION_PERIODS, "stations times periods", first.source
    )
    table = np.full((4, 2, len(stations), len(periods)), np.nan)
    own_places = np.split(places, np.cumsum([len(own) for own in own_periods])[:-1])
    repeating = [
        station.name
        for row, (station, kept, columns) in enumerate(zip(stations, used, own_places, strict=True))
        if _fill(table[:, :, row], columns, station.values[..., kept])
    ]
    if repeating:
        warn(f"a period is given twice at {listed(repeating)}; kept the value with the least error")
    strikes, azimuths = {s.strike for s in stations}, {s.azimuth for s in stations}
    return Data(
        [station.x or 0.0 for station in stations],
        periods,
        *table,
        names=[station.name for station in stations],
        modes=first.modes,
        strike=first.strike if len(strikes) == 1 else None,
        azimuth=first.azimuth if len(azimuths) == 1 else None,
        flags=int(np.bitwise_or.reduce([station.flags for station in stations])),
    )


def first_quadrant(phase: np.ndarray) -> np.ndarray:
    """One curve's phases near 45°, from a file that may give them near -135° or 225°."""
    if np.nansum(np.cos(np.radians(phase - 45))) < -0.5 * np.isfinite(phase).sum():
        phase = phase + 180
    return np.where(np.abs(phase) > 180, (phase + 180) % 360 - 180, phase)


def _fill(target: np.ndarray, columns: np.ndarray, values: np.ndarray) -> bool:
    """Put one station's values in their columns. True if any were given twice."""
    repeated = False
    for quantity, mode in np.ndindex(2, 2):
        value, error = values[quantity, mode], values[quantity + 2, mode]
        present = np.flatnonzero(np.isfinite(value))
        by_error = present[np.argsort(np.where(error > 0, error, np.inf)[present], kind="stable")]
        best = by_error[np.unique(columns[by_error], return_index=True)[1]]
        target[quantity, mode, columns[best]] = value[best]
        target[quantity + 2, mode, columns[best]] = error[best]
        repeated |= len(best) < len(present)
    return repeated
