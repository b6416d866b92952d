"""Data files of Occam2D (deGroot-Hedlin and Constable, 1990), which are in strike axes."""

import re
from pathlib import Path

import numpy as np

from jaxinv._errors import InputError, warn
from jaxinv.io.limits import check_limit
from jaxinv.io.source import read_text
from jaxinv.mt._reading.readings import MAX_STATION_PERIODS, STRIKE_MODES, Readings, first_quadrant

# Type code: (ρa or phase, mode). 1 and 5 hold log₁₀ ρa; 9 and 10 hold ρa itself.
_TYPES = {1: (0, 0), 2: (1, 0), 5: (0, 1), 6: (1, 1), 9: (0, 0), 10: (0, 1)}
_TIPPER = {3, 4}
_SECTIONS = ("SITES", "OFFSETS", "FREQUENCIES", "DATA BLOCKS")

_Lines = list[tuple[int, str]]


def read_occam(path: Path, encoding: str | None = None) -> list[Readings]:
    text = read_text(path, encoding)
    counts, sections = _sections(path, text)
    names = [line for _, line in sections["SITES"]]
    offsets, frequencies = (_numbers(path, sections[key]) for key in ("OFFSETS", "FREQUENCIES"))
    rows = [(n, line) for n, line in sections["DATA BLOCKS"] if not line.upper().startswith("SITE")]
    for key, found, stated in (
        ("SITES", names, "SITES"),
        ("OFFSETS", offsets, "SITES"),
        ("FREQUENCIES", frequencies, "FREQUENCIES"),
        ("DATA BLOCKS", rows, "DATA BLOCKS"),
    ):
        if str(len(found)) != counts[stated]:
            raise InputError(f"{path}: {len(found)} entries under {key}, not {counts[stated]}")
    if not (names and (frequencies > 0).all()):
        raise InputError(f"{path}: needs a site, and frequencies that are positive")
    check_limit(
        len(names) * len(frequencies), MAX_STATION_PERIODS, "sites times periods", str(path)
    )
    values = _values(path, rows, len(names), len(frequencies))
    strike, azimuth = (_angle(key, text) for key in ("strike", "profile"))
    return [
        Readings(name, str(path), x, 1 / frequencies, own, STRIKE_MODES, strike, azimuth)
        for name, x, own in zip(names, offsets.tolist(), values, strict=True)
    ]


def _sections(path: Path, text: str) -> tuple[dict[str, str], dict[str, _Lines]]:
    counts: dict[str, str] = {}
    sections: dict[str, _Lines] = {}
    current: _Lines = []
    for number, line in enumerate(text.splitlines(), 1):
        line = re.split("[!%]", line)[0].strip()
        if opening := re.match(rf"({'|'.join(_SECTIONS)})[^:]*:\s*(\S*)", line.upper()):
            counts[opening[1]] = opening[2].lstrip("0") or "0"
            current = sections[opening[1]] = []
        elif line:
            current.append((number, line))
    if missing := [key for key in _SECTIONS if key not in sections]:
        raise InputError(f"{path}: an Occam2D data file needs a line that starts {missing[0]}")
    return counts, sections


def _numbers(path: Path, lines: _Lines) -> np.ndarray:
    numbers = []
    for number, line in lines:
        try:
            row = [float(word) for word in line.upper().replace("D", "E").split()]
        except ValueError:
            row = [np.nan]
        if not np.isfinite(row).all():
            raise InputError(f"{path}, line {number}: expected numbers, not {line[:60]!r}")
        numbers += row
    return np.array(numbers)


def _values(path: Path, rows: _Lines, sites: int, periods: int) -> np.ndarray:
    values = np.full((sites, 4, 2, periods), np.nan)
    unread = set()
    for number, line in rows:
        row = _numbers(path, [(number, line)])
        if (
            len(row) != 5
            or (row[:3] % 1).any()
            or not (0 < row[0] <= sites and 0 < row[1] <= periods)
        ):
            raise InputError(
                f"{path}, line {number}: expected a site from 1 to {sites}, a frequency from 1 to "
                f"{periods}, a type, a datum and its error"
            )
        site, period, kind, datum, error = int(row[0]) - 1, int(row[1]) - 1, int(row[2]), *row[3:]
        if kind not in _TYPES:
            unread.add(kind)
            continue
        if (kind in (1, 5) and abs(datum) > 12) or (kind in (9, 10) and datum <= 0):
            raise InputError(f"{path}, line {number}: {datum:g} cannot be a datum of type {kind}")
        if kind in (1, 5):
            datum, error = 10**datum, error * np.log(10)
        elif kind in (9, 10):
            error /= datum
        quantity, mode = _TYPES[kind]
        values[site, quantity::2, mode, period] = datum, abs(error)
    if unread := unread - _TIPPER:
        warn(f"{path}: data of type {sorted(unread)} were not read; only ρa and phase are")
    for curves in values:
        curves[1, 1] = first_quadrant(curves[1, 1])
    return values


def _angle(key: str, text: str) -> float | None:
    """MTpy notes the strike and the profile's direction in the title."""
    found = re.search(rf"^\s*TITLE.*\b{key}\s*=\s*(-?\d+\.?\d*)", text, re.I | re.M)
    return float(found[1]) if found else None
