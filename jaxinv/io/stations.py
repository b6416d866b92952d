"""Reading gravity and magnetic stations from tables, Geosoft XYZ files and grids."""

import re
from contextlib import closing
from dataclasses import replace

import numpy as np

from jaxinv._errors import InputError, warn
from jaxinv.io.fields import Field, best_match, fits, key, parse_header
from jaxinv.io.formats import Format, format_of
from jaxinv.io.grids import GRID_FORMATS, read_grid
from jaxinv.io.names import distinct_names
from jaxinv.io.options import ReadOptions
from jaxinv.io.paths import TABLE_SUFFIXES, PathLike, stem
from jaxinv.io.projection import project
from jaxinv.io.source import Source
from jaxinv.io.station_fields import BOOKKEEPING, station_fields
from jaxinv.io.station_values import StationValues
from jaxinv.io.tabular.columns import Columns
from jaxinv.io.tabular.roles import check_options
from jaxinv.io.tabular.tables import read_tables, usable
from jaxinv.io.units import BASE_UNITS, parse_unit

STATION_SUFFIXES = TABLE_SUFFIXES | {".grd", ".nc"}

Arrays = dict[str, np.ndarray]

_WITHOUT_HEADER = {
    2: ("x", "value"),
    3: ("x", "y", "value"),
    4: ("x", "y", "elevation", "value"),
    5: ("x", "y", "elevation", "value", "error"),
}
_DUMMIES = (-9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -999.25, -999.99, 99999.0, 999999.0)
_ABSOLUTE = {"gravity": 9e5, "magnetic": 2e4}


def read_stations(
    path: PathLike, quantity: str, options: ReadOptions | None = None, crs: str | None = None
) -> StationValues:
    """The "gravity" or "magnetic" readings of a map or a profile.

    Longitude and latitude are projected to `crs`, or to their UTM zone. Stations that lack a
    value or a position are left out, with a warning.
    """
    options, fields = options or ReadOptions(), station_fields(quantity)
    with closing(Source(path)) as source:
        found = format_of(source)
        if found in GRID_FORMATS:
            return _grid_stations(source, found, fields, options, crs)
        tables = read_tables(source, fields, options)
    pieces = usable(tables, lambda table: _assign(Columns(table, fields, options), options))
    sheets = list(dict.fromkeys(piece.table.heading.sheet for piece in pieces))
    if len(sheets) > 1:
        raise InputError(f"{source.name}: the sheets {sheets} all hold stations; give --sheet")
    parts = [_table_arrays(piece, _positions(piece, options, crs)) for piece in pieces]
    for piece, part in zip(pieces, parts, strict=True):
        if set(part) != set(parts[0]):
            raise InputError(f"{piece.table.where()}: this table has other columns than the first")
    arrays = {role: np.concatenate([part[role] for part in parts]) for role in parts[0]}
    return _stations(arrays, source.name, quantity, crs)


def read_profiles(
    path: PathLike, quantity: str, options: ReadOptions | None = None
) -> dict[str, StationValues]:
    """The profiles of a file by name: one for each line, sheet or column of values.

    Map positions along a straight line become the distance from its first station.
    """
    options, fields = options or ReadOptions(), station_fields(quantity)
    tables = read_tables(path, fields, options)
    pieces = usable(tables, lambda table: _assign(Columns(table, fields, options), options, True))
    names, profiles = [], []
    for piece in pieces:
        heading = piece.table.heading
        roles = ("distance",) if "distance" in piece else _positions(piece, options, None)
        columns = piece.found["value"]
        for column in columns:
            piece.found["value"] = [column]
            stations = _stations(_table_arrays(piece, roles), heading.source, quantity, None)
            own = [heading.sheet] if heading.sheet and len(pieces) > 1 else []
            own += [heading.names[column.at] or str(column.at + 1)] if len(columns) > 1 else []
            lines = np.full(len(stations), "") if stations.line is None else stations.line
            for line in dict.fromkeys(lines.tolist()):
                names.append(" ".join(filter(None, [*own, line])) or stem(path))
                profiles.append(_along_line(stations.take(lines == line), names[-1]))
    return dict(zip(distinct_names(names, [path] * len(names)), profiles, strict=True))


def _assign(found: Columns, options: ReadOptions, several: bool = False) -> Columns:
    """Fill in the roles that the header leaves open."""
    heading = found.table.heading
    if order := _WITHOUT_HEADER.get(len(found.spare())):
        if several and len(order) == 3 and not found.found and not any(heading.names):
            raise found.missing("x and the value cannot be told apart", "value")
        found.assume_order(order)
    letters = [key(heading.names[found.found[role][0].at]) for role in "xy" if role in found]
    if "n" in letters and "e" not in letters:  # a row number, not a northing
        del found.found["y"]
    if not any(role in found for role in ("x", "distance", "longitude")):
        raise found.missing("no column of positions", "x")
    if "value" not in found:
        _choose_values(found, several)
    elif several and "value" not in options.columns:
        found.one("value")
    return found


def _choose_values(found: Columns, several: bool) -> None:
    heading = found.table.heading
    names = heading.names
    spare = [at for at in found.spare() if not re.fullmatch(BOOKKEEPING, key(names[at]) or "_")]
    in_unit = [
        at for at in spare if (c := found.describe(at, "value")).unit and fits(c.unit, c.field)
    ]
    spare = in_unit or [at for at in spare if not _is_something_else(names[at])]
    if not spare:  # the last of X, Y, Z or of X, Y
        for role, letter in (("elevation", "z"), ("y", "y")):
            at = found.found[role][0].at if role in found else None
            if at is not None and key(names[at]) == letter and len(found.found) == len(names):
                del found.found[role]
                spare = [at]
                break
    if not spare or (len(spare) > 1 and not several):
        raise found.missing("no column is clearly the anomaly", "value")
    for at in spare:
        found.adopt(at, "value")
    if not in_unit:
        labels = ", ".join(map(heading.label, spare[:5]))
        heading.warn_once(f"took {labels} as the anomaly; --column value=NAME says otherwise")


def _is_something_else(name: str) -> bool:
    """Whether a header that is not the value's has another unit, or names the other field."""
    header = parse_header(name)
    if header.unit or any(unit for _, unit, _ in header.readings if "_" in name):
        return True
    found = (best_match(name, station_fields(quantity)) for quantity in _ABSOLUTE)
    return any(match and match.field.role == "value" and len(name) > 1 for match in found)


def _positions(found: Columns, options: ReadOptions, crs: str | None) -> tuple[str, ...]:
    """The roles that place the stations; those named in the options come first."""
    choices = [("x", "y"), ("longitude", "latitude"), ("distance",), ("x",)]
    if crs:
        choices.insert(0, choices[1])
    named = [roles for roles in choices if roles[0] in options.columns]
    for roles in named + choices:
        if all(role in found for role in roles):
            return roles
    raise found.missing("no column for latitude", "latitude")


def _table_arrays(found: Columns, positions: tuple[str, ...]) -> Arrays:
    table = found.table
    roles = [*positions, "value", "elevation"] if "elevation" in found else [*positions, "value"]
    arrays = {role: found.numbers(role) for role in roles}
    if "error" in found:
        arrays["error"] = found.errors("error", of="value")
        if (negative := np.flatnonzero(arrays["error"] < 0)).size:
            raise InputError(f"{table.where(negative[0])}: the error is negative")
    if "line" in found:
        arrays["line"] = found.texts("line")
    elif table.labels:
        arrays["line"] = table.block_labels()
    for role in {"value", "elevation"} & set(roles):
        written = table.numbers(found.one(role).at).values
        arrays[role][np.isin(written, _DUMMIES)] = np.nan
    if "y" in positions and not found.has_unit("x"):
        _refuse_degrees(arrays, table.where(), "--column longitude=NAME --column latitude=NAME")
    complete = np.all([np.isfinite(arrays[role]) for role in roles], axis=0)
    if complete.all():
        return arrays
    first = int(np.argmin(complete))
    role = next(role for role in roles if np.isnan(arrays[role][first]))
    if not complete.any():
        raise InputError(
            f"{table.where(first)}: no {role}, and no other row is complete; "
            f"choose with --column {role}=NAME"
        )
    warn(
        f"{table.heading.source}: left out {np.count_nonzero(~complete):,} of {len(complete):,} "
        f"rows for an empty or dummy cell, the first being the {role} on line {table.lines[first]}"
    )
    return {role: values[complete] for role, values in arrays.items()}


def _grid_stations(
    source: Source, found: Format, fields: list[Field], options: ReadOptions, crs: str | None
) -> StationValues:
    degrees = parse_unit(options.units.get("length", "")) == parse_unit("deg")
    if degrees:
        options = replace(options, units={k: v for k, v in options.units.items() if k != "length"})
    check_options(fields, options)
    nodes, units = read_grid(source, found, fields, options)
    if degrees and "y" in nodes:
        nodes["longitude"], nodes["latitude"] = nodes.pop("x"), nodes.pop("y")
    for field in fields:
        own, general = (options.units.get(name or "", "") for name in (field.role, field.quantity))
        unit = parse_unit(own) or units.get(field.role) or parse_unit(general)
        if field.role in nodes and unit:
            if unit.quantity != field.quantity:
                raise InputError(
                    f"{source.name}: the {field.role} has a unit of {unit.quantity}, not one like "
                    f"{BASE_UNITS[field.quantity or '']}; give --unit {field.role}=UNIT"
                )
            nodes[field.role], units[field.role] = nodes[field.role] * unit.factor, unit
    if {"x", "y"} <= set(nodes):
        nodes.pop("longitude", None)
        if "x" not in units:
            _refuse_degrees(nodes, source.name, "--unit length=deg")
    filled = np.all([np.isfinite(a) for role, a in nodes.items() if role != "error"], axis=0)
    if not filled.any() or not {"x", "distance", "longitude"} & set(nodes):
        raise InputError(f"{source.name}: no node of the grid has both a value and a position")
    quantity = next(field.quantity for field in fields if field.role == "value")
    return _stations(
        {role: a[filled] for role, a in nodes.items()}, source.name, str(quantity), crs
    )


def _refuse_degrees(arrays: Arrays, where: str, option: str) -> None:
    x, y = (arrays[role][np.isfinite(arrays[role])] for role in "xy")
    if x.size and y.size and np.abs(x).max() <= 360 and np.abs(y).max() <= 90:
        off_origin = np.abs(x).min() > 0 or np.abs(y).min() > 0
        if max(np.ptp(x), np.ptp(y)) < 15 and off_origin and (x % 1).any():
            raise InputError(
                f"{where}: x and y could be degrees or metres; give {option} or --unit length=m"
            )


def _stations(arrays: Arrays, source: str, quantity: str, crs: str | None) -> StationValues:
    if np.abs(arrays["value"]).min() > _ABSOLUTE[quantity]:
        warn(
            f"{source}: values near {np.median(arrays['value']):.0f} {BASE_UNITS[quantity]} "
            "look like the whole field, not an anomaly"
        )
    longitude, latitude = arrays.get("longitude"), arrays.get("latitude")
    if longitude is not None and latitude is not None:
        x, northing, crs = project(longitude, latitude, crs, source)
    elif "x" in arrays or "distance" in arrays:
        x, northing = arrays["x" if "x" in arrays else "distance"], arrays.get("y")  # type: ignore[assignment]
        latitude = longitude = None
    else:
        raise InputError(f"{source}: no latitude; name it with --column latitude=NAME")
    others = {role: arrays.get(role) for role in ("elevation", "error", "line")}
    return StationValues(
        source,
        x,
        arrays["value"],
        northing,
        **others,
        longitude=longitude,
        latitude=latitude,
        crs=crs,
    )


def _along_line(stations: StationValues, name: str) -> StationValues:
    if stations.northing is None:
        return stations
    if np.ptp(stations.northing) == 0:
        return replace(stations, northing=None, longitude=None, latitude=None)
    points = np.stack([stations.x, stations.northing], axis=1)
    points -= points.mean(axis=0)
    across, along = (points @ np.linalg.eigh(points.T @ points)[1]).T
    if np.ptp(across) > 0.2 * np.ptp(along):
        raise InputError(
            f"{stations.source}: the stations of {name!r} cover a map, not a straight profile; "
            "separate the lines with --column line=NAME, or give --column distance=NAME"
        )
    distance = (along - along[0]) * (1 if along[-1] >= along[0] else -1)
    return replace(stations, x=distance, northing=None, longitude=None, latitude=None)
