"""IPI2Win's .dat: two titles, the counts, one list of AB/2, then name, count and ρa of each."""

import re
from collections.abc import Iterator

import numpy as np

from jaxinv._errors import InputError, warn
from jaxinv.io import limits
from jaxinv.io.cells import clean_text
from jaxinv.io.formats import IPI2WIN_START
from jaxinv.io.options import ReadOptions
from jaxinv.io.source import Source
from jaxinv.io.units import parse_unit
from jaxinv.ves._reading.geometry import survey_of
from jaxinv.ves._reading.table import Readings

Lines = Iterator[tuple[int, str]]


def ipi2win_soundings(source: Source, options: ReadOptions, array: str | None) -> list[Readings]:
    text, file = source.text(options.encoding), source.name
    start = IPI2WIN_START.match(text)
    if not start:
        raise InputError(f"{file}, line 3: expected the counts of an IPI2Win file")
    if start["ip"] == "1":
        raise InputError(
            f"{file}, line 3: IPI2Win files with IP are not read; export ρa as a table"
        )
    letter = start["array"].upper()
    if array not in (None, "schlumberger", "wenner") or (letter not in ("", "S") and not array):
        raise InputError(
            f"{file}, line 3: the array is {letter or array!r}, not Schlumberger; "
            "if the spacings are the AB/2 of a Wenner array, give --array wenner"
        )
    numbered = enumerate(text[start.end() :].split("\n"), 4)
    lines = ((number, line) for number, line in numbered if line.strip())
    limits.check_limit(int(start["spacings"]), limits.MAX_READINGS, "spacings", file)
    ab2 = _numbers(lines, file, "spacings", int(start["spacings"]))
    if unit := parse_unit(options.units.get("ab2") or options.units.get("length", "")):
        ab2 = ab2 * unit.factor
    geometry = np.stack([ab2, ab2 / 3 if array == "wenner" else 0 * ab2], axis=1)
    soundings = []
    for line, title in lines:
        name = clean_text(title)
        rhoa = _numbers(lines, file, f"readings of {name!r}")
        if not 0 < len(rhoa) <= len(ab2):
            raise InputError(f"{file}, line {line}: {len(rhoa)} readings for {len(ab2)} spacings")
        if (masked := ab2[: len(rhoa)][rhoa <= 0]).size:
            places = ", ".join(f"{spacing:g}" for spacing in masked)
            warn(f"{file}: masked readings of {name!r} that are not positive, at AB/2 = {places} m")
        try:
            survey = survey_of(geometry[: len(rhoa)].tobytes(), 2)
        except InputError as error:
            raise InputError(f"{file}, line 4: {error}") from None
        soundings.append(Readings(name, survey, rhoa, None))
        if len(soundings) == int(start["soundings"]):
            break
    if len(soundings) < max(int(start["soundings"]), 1):
        raise InputError(f"{file}: ends after {len(soundings)} of {start['soundings']} soundings")
    if rest := next(lines, None):
        warn(f"{file}: passed over all from line {rest[0]}, after the soundings that line 3 counts")
    return soundings


def _numbers(lines: Lines, file: str, what: str, count: int | None = None) -> np.ndarray:
    """A list that may wrap. Without `count`, it begins with its own."""
    values: list[float] = []
    for number, line in lines:
        words = re.split(r"[\s,]+" if "." in line or ", " in line else r"\s+", line.strip(" \t,"))
        try:
            values += [float(word.replace(",", ".")) for word in words]
            count = int(values.pop(0)) if count is None else count
        except (ValueError, OverflowError):
            raise InputError(f"{file}, line {number}: expected {what}, not {line[:40]!r}") from None
        if len(values) > count or not np.isfinite(values).all():
            raise InputError(f"{file}, line {number}: expected {count} {what} in all")
        if len(values) == count:
            return np.array(values)
    raise InputError(f"{file}: ends in the middle of the {what}")
