"""ModEM data files in list format, 3D or 2D (Kelbert, Meqbel, Egbert and Tandon, 2014)."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxinv._errors import InputError, warn
from jaxinv.io.source import read_text
from jaxinv.mt._reading.tensors import OHM_PER_FIELD_UNIT, Site, in_our_convention
from jaxinv.mt._survey import MU0

_ELEMENTS = {"ZXX": (0, 0), "ZXY": (0, 1), "ZYX": (1, 0), "ZYY": (1, 1), "TE": (0, 1), "TM": (1, 0)}
_OHMS = {"[mv/km]/[nt]": OHM_PER_FIELD_UNIT, "[v/m]/[t]": MU0, "[v/m]/[a/m]": 1.0, "ohm": 1.0}
_MASKING_ERROR = 1e10  # an error this large is how ModEM users switch a datum off


class _Header(NamedTuple):
    ohms: float
    time_sign: int
    axes: float


class _Row(NamedTuple):
    period: float
    element: tuple[int, int]
    impedance: complex
    error: float
    axes: float
    place: tuple[float, ...]  # latitude, longitude, x, y


def read_modem(path: Path, encoding: str | None = None, axes: float | None = None) -> list[Site]:
    """Every station with impedances. `axes` overrides the file's orientation."""
    rows: dict[str, list[_Row]] = defaultdict(list)
    heading: list[str] = []
    kinds: list[str] = []
    header = None
    for number, line in enumerate(read_text(path, encoding).splitlines(), 1):
        line, where = line.strip(), f"{path}, line {number}"
        if line.startswith(">"):
            heading = [*heading[: len(heading) % 6], line[1:].strip()]
            if len(heading) == 6:
                kinds.append(heading[0])
                header = _header(heading, where) if "impedance" in heading[0].lower() else None
        elif line and not line.startswith("#"):
            if len(heading) != 6:
                raise InputError(f"{where}: data must follow six lines that start with '>'")
            if header is not None:
                name, row = _row(line.split(), header, where)
                rows[name].append(row if axes is None else row._replace(axes=axes))
    if not rows:
        raise InputError(f"{path}: holds no impedances, only {', '.join(kinds) or 'headings'}")
    if unread := [kind for kind in kinds if not re.search("impedance|vertical", kind, re.I)]:
        warn(f"{path}: {', '.join(unread)} was not read; only impedances are")
    return [in_our_convention(_site(name, str(path), found)) for name, found in rows.items()]


def _header(heading: list[str], where: str) -> _Header:
    _, convention, units, orientation = heading[:4]
    ohms = _OHMS.get(units.lower().replace(" ", ""))
    if ohms is None:
        raise InputError(f"{where}: unknown units {units!r} above; give [mV/km]/[nT] or [V/m]/[T]")
    try:
        angle = float(orientation.split()[0])
    except (ValueError, IndexError):
        angle = np.nan
    if not np.isfinite(angle):
        raise InputError(f"{where}: the orientation above, {orientation!r}, is not an angle")
    return _Header(ohms, -1 if "-" in convention else 1, angle)


def _row(words: list[str], header: _Header, where: str) -> tuple[str, _Row]:
    try:
        numbers = [float(words[index]) for index in (0, 2, 3, 4, 5, 8, 9, 10)]
        element = _ELEMENTS[words[7].upper()]
    except (ValueError, IndexError, KeyError):
        raise InputError(
            f"{where}: expected period, station, latitude, longitude, x, y, z, component, real "
            "part, imaginary part and error"
        ) from None
    period, *place, real, imaginary, error = numbers
    if not (period > 0 and np.isfinite([period, *place]).all()):
        raise InputError(f"{where}: the period must be positive, and the position finite")
    value = complex(real, header.time_sign * imaginary) * header.ohms
    if not (abs(error) < _MASKING_ERROR and np.isfinite(value)):
        value, error = complex(np.nan), 0.0
    return words[1], _Row(
        period, element, value, abs(error) * header.ohms, header.axes, tuple(place)
    )


def _site(name: str, source: str, rows: list[_Row]) -> Site:
    periods, places = np.unique([row.period for row in rows], return_inverse=True)
    impedance = np.full((len(periods), 2, 2), np.nan, complex)
    error, axes = np.zeros(impedance.shape), np.zeros(len(periods))
    for row, place in zip(rows, places, strict=True):
        impedance[place][row.element], error[place][row.element] = row.impedance, row.error
        axes[place] = row.axes
    latitude, longitude, x, y = rows[0].place
    position = complex(x, y) * np.exp(1j * np.radians(rows[0].axes))
    on_earth = (latitude or longitude) and abs(latitude) <= 90
    geographic = (latitude, longitude) if on_earth else None
    local = (position.real, position.imag)
    return Site(name, source, periods, impedance, error, axes, geographic, local)
