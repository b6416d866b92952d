"""Reading soundings from field files."""

import os
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Unpack

from jaxinv._errors import InputError, warn
from jaxinv.io.names import SeenNames
from jaxinv.io.options import ReadKeywords, ReadOptions
from jaxinv.io.paths import TABLE_SUFFIXES, PathLike, expand, stem
from jaxinv.io.places import Place
from jaxinv.io.positions import without_places
from jaxinv.io.tabular.roles import check_options
from jaxinv.ves._reading import instruments
from jaxinv.ves._reading.fields import ARRAYS, FIELDS
from jaxinv.ves._reading.file import file_soundings
from jaxinv.ves._reading.positions import Atlas
from jaxinv.ves._reading.table import Failure, Readings
from jaxinv.ves._sounding import Sounding

SUFFIXES = TABLE_SUFFIXES | instruments.SUFFIXES

_NAMED_TOGETHER = 10_000


class Block(NamedTuple):
    soundings: list[Sounding]
    failures: list[Failure]


def read(
    *paths: PathLike,
    array: str | None = None,
    skip_bad: bool = False,
    positions: PathLike | None = None,
    crs: str | None = None,
    **options: Unpack[ReadKeywords],
) -> list[Sounding]:
    """Read soundings from tables, spreadsheets, instruments' exports and IPI2Win files.

    Spacings come out in m and apparent resistivities in Ω·m. Whatever had to be assumed, left
    out or masked raises an `InputWarning`. Soundings with equal spacings share one survey.

    Args:
        paths: Files, folders or wildcards.
        array: "schlumberger", "wenner", "dipole-dipole", "pole-dipole" or "pole-pole", where a
            file does not show which.
        skip_bad: Warn of a file or sounding that cannot be read, instead of raising `InputError`.
        positions: A table of names with coordinates, which override those in the files.
        crs: The map projection for longitudes and latitudes, such as "EPSG:32614". By default,
            one UTM zone for all the soundings.
        options: As on the command line: `columns={"ab2": "L"}`, `units={"length": "ft"}`,
            `sheet`, `header_row`, `delimiter`, `decimal` and `encoding`.
    """
    soundings = []
    given = ReadOptions(**options)
    for block in _blocks(paths, given, array, _NAMED_TOGETHER, positions, crs, whole=True):
        for failure in block.failures:
            if not skip_bad:
                raise InputError(failure.message)
            warn(f"skipped {failure.name!r}: {failure.message}")
        soundings += block.soundings
    return soundings


def read_blocks(
    paths: Iterable[PathLike],
    options: ReadOptions | None = None,
    array: str | None = None,
    size: int = 20_000,
    positions: PathLike | None = None,
    crs: str | None = None,
) -> Iterator[Block]:
    """The soundings of `read`, in blocks of at most `size` and in bounded memory.

    Only wrong options raise. A bad file or sounding becomes one of a block's `failures`.
    """
    return _blocks(paths, options or ReadOptions(), array, size, positions, crs, whole=False)


def _blocks(
    paths: Iterable[PathLike],
    options: ReadOptions,
    array: str | None,
    size: int,
    positions: PathLike | None,
    crs: str | None,
    whole: bool,
) -> Iterator[Block]:
    check_options(FIELDS, options)
    if array is not None and (array := array.lower()) not in ARRAYS:
        raise InputError(f"--array takes {', '.join(ARRAYS)}, not {array!r}")
    atlas = Atlas(positions, crs, options)
    if positions is not None:
        options = without_places(options)
    items = _named_and_placed(_items(list(paths), options, array, whole, positions), atlas)
    while batch := list(islice(items, size)):
        yield Block(
            [item for item in batch if isinstance(item, Sounding)],
            [item for item in batch if isinstance(item, Failure)],
        )


def _items(
    paths: list[PathLike],
    options: ReadOptions,
    array: str | None,
    whole: bool,
    positions: PathLike | None,
) -> Iterator[tuple[Readings | Failure, Path]]:
    if not paths:
        raise InputError("no files were named")
    done = set() if positions is None else {os.path.realpath(positions)}  # a folder may hold it
    read_any = False
    for given in paths:
        try:
            files = expand([given], SUFFIXES)
        except InputError as error:
            yield Failure(stem(given), str(error)), Path(given)
            continue
        for path in files:
            if (real := os.path.realpath(path)) not in done or (not read_any and len(files) == 1):
                done.add(real)
                read_any = True
                for item in file_soundings(path, options, array, whole):
                    yield item, path


def _named_and_placed(
    items: Iterator[tuple[Readings | Failure, Path]], atlas: Atlas
) -> Iterator[Sounding | Failure]:
    seen = SeenNames()
    while batch := list(islice(items, _NAMED_TOGETHER)):
        names = seen.claim([item.name for item, _ in batch], [path for _, path in batch])
        named = [(name, item) for name, (item, _) in zip(names, batch, strict=True)]
        own = {name: item.place for name, item in named if isinstance(item, Readings)}
        places = iter(atlas.place(list(own), list(own.values())))
        for name, item in named:
            if isinstance(item, Failure):
                atlas.pass_over(name)
                yield Failure(name, item.message)
            else:
                yield _sounding(name, item, next(places))
    atlas.finish()


def _sounding(name: str, readings: Readings, place: Place) -> Sounding:
    """Built as JAX rebuilds a pytree, without the constructor's checks: they cost more than
    reading the sounding does."""
    sounding = object.__new__(Sounding)
    _, survey, rhoa, error, _ = readings
    x, y, elevation, _ = place
    fields = {"name": name, "survey": survey, "rhoa": rhoa, "error": error}
    object.__setattr__(sounding, "__dict__", {**fields, "x": x, "y": y, "elevation": elevation})
    return sounding
