"""The TOML file that describes a survey and a 2D model."""

import tomllib
from collections.abc import Callable, Collection
from typing import Any

from jaxinv._earth import LayeredEarth
from jaxinv._errors import InputError
from jaxinv.io.limits import MAX_LAYERS, check_limit
from jaxinv.io.paths import PathLike
from jaxinv.io.source import read_text
from jaxinv.mt._models import Block, BlockModel, Polygon
from jaxinv.mt._survey import Survey

FORMAT_VERSION = 1

_KEYS = ("stations", "periods", "frequencies", "resistivity", "thickness", "blocks", "polygons")


def read_model(path: PathLike) -> tuple[Survey | None, BlockModel]:
    """The survey and the model in a TOML file. A file with no periods has no survey.

    Lengths are in m, periods in s and resistivities in Ω·m; depth is positive down::

        stations = [0.0, 500.0]
        periods = [0.1, 1.0]            # or frequencies, in Hz
        resistivity = [100.0, 10.0]     # the layered host, top down
        thickness = [75000.0]

        [[blocks]]                      # [[polygons]] take vertices = [[x, depth], ...]
        x = [-500.0, 500.0]
        depth = [250.0, 2250.0]
        resistivity = 0.5
    """
    text = read_text(path)
    try:
        settings = tomllib.loads(text)
        if settings.pop("version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(f"this jaxinv reads model files of version {FORMAT_VERSION}")
        _check_keys(settings, _KEYS, required=["resistivity"])
        host = LayeredEarth(_numbers(settings, "resistivity"), _numbers(settings, "thickness"))
        if host.resistivity.ndim != 1 or host.thickness.ndim != 1:
            raise InputError("resistivity and thickness must be flat lists")
        check_limit(len(host.resistivity), MAX_LAYERS, "layers", "the host")
        blocks = _bodies(settings, "blocks", Block, ("x", "depth", "resistivity"))
        polygons = _bodies(settings, "polygons", Polygon, ("vertices", "resistivity"))
        return _survey(settings), BlockModel(host, blocks, polygons)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a TOML model file: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _survey(settings: dict[str, Any]) -> Survey | None:
    given = [key for key in ("periods", "frequencies") if key in settings]
    if len(given) == 2:
        raise InputError("give periods or frequencies, not both")
    if not given:
        return None
    stations = _numbers(settings, "stations") if "stations" in settings else [0.0]
    survey = Survey(stations, _numbers(settings, given[0]))
    return survey if given == ["periods"] else Survey(stations, 1 / survey.periods)


def _bodies(
    settings: dict[str, Any], kind: str, make: Callable[..., Any], keys: tuple[str, ...]
) -> list[Any]:
    entries = settings.get(kind, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"start each body with a line [[{kind}]], in double brackets")
    bodies = []
    for number, entry in enumerate(entries, 1):
        try:
            _check_keys(entry, keys, required=keys)
            bodies.append(make(*(_numbers(entry, key) for key in keys)))
        except InputError as error:
            raise InputError(f"[[{kind}]] number {number}: {error}") from None
    return bodies


def _check_keys(entry: dict[str, Any], known: Collection[str], required: Collection[str]) -> None:
    if unknown := [key for key in entry if key not in known]:
        hint = "; it belongs above the first body" if unknown[0] in _KEYS else ""
        raise InputError(f"unknown key {unknown[0]!r}; the keys are {', '.join(known)}{hint}")
    if missing := [key for key in required if key not in entry]:
        raise InputError(f"{missing[0]} is missing")


def _numbers(entry: dict[str, Any], key: str) -> Any:
    def numeric(value: Any) -> bool:
        if isinstance(value, list):
            return all(map(numeric, value))
        return type(value) in (int, float) and value == value

    value = entry.get(key, [])
    if not numeric(value):
        raise InputError(f"{key} must hold numbers, not {repr(value)[:60]}")
    return value
