"""The work of `jaxinv mt invert`: choosing the method from the flags, running it, and reporting."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import typer

from jaxinv import mt
from jaxinv._errors import InputError, warn
from jaxinv.cli.layer_options import layer_limits
from jaxinv.cli.mt_data import with_curves
from jaxinv.cli.runtime import progress, say, verdict_line
from jaxinv.io.failures import Failures, failure_rows
from jaxinv.io.netcdf import open_result
from jaxinv.io.results import ResultFolder
from jaxinv.mt._invert import checked, inverted, is_1d
from jaxinv.mt._plots.plot import figures
from jaxinv.mt._tables import result_tables

_SHIFTS = ("static_shift", "shift_prior", "pin")
_SECTION = ("reference", "start", "fixed", "sharp", "smoothing_length", "horizontal_smoothing")
_SEARCH = ("population", "generations", "no_polish")
# In the order of preference.
_FLAGS_OF = {
    (2, "occam"): {*_SHIFTS, *_SECTION, "shift_strength", "target", "refine", "max_steps"},
    (1, "occam"): {"target", "blocky", "layers"},
    (1, "layers"): {"layers", "fix", "bound"},
    (2, "ridge"): {*_SHIFTS, "start", "blocks", "fix", "refine", "max_steps"},
    (2, "neural"): {"network", "no_polish"},
    (2, "genetic"): {*_SEARCH, *_SHIFTS, "layers", "start", "blocks", "fix", "refine"},
    (1, "genetic"): {*_SEARCH, "layers", "fix", "bound"},
}
_STATIONS_LISTED = 40


def chosen_method(
    dim: int | None, name: str | None, given: dict[str, Any], data: mt.Data
) -> tuple[dict[str, Any], Any]:
    """The first method that takes every flag given: its settings by name, and its object."""
    asked = [key for key in _FLAGS_OF if dim in (None, key[0]) and name in (None, key[1])]
    if not asked:
        raise InputError(
            "--dim 1 has the methods occam, layers and genetic; --dim 2 all but layers"
        )
    if name is None and not given.keys() & {"population", "generations"}:
        asked = [key for key in asked if key[1] != "genetic"]  # too slow to be a guess
    able = [key for key in asked if given.keys() <= _FLAGS_OF[key]]
    if not able:
        nearest = min(asked, key=lambda key: len(given.keys() - _FLAGS_OF[key]))
        flag = min(given.keys() - _FLAGS_OF[nearest])
        owners = " or ".join(f"{d}D {m}" for (d, m), flags in _FLAGS_OF.items() if flag in flags)
        raise InputError(
            f"--{flag.replace('_', '-')} belongs to {owners}, not to {nearest[0]}D {nearest[1]}"
        )
    if "start" in given and (2, "ridge") in able:
        able = [(2, "ridge")]
    elif "layers" in given and (1, "layers") in able:
        able = [(1, "layers")]
    elif "layers" in given and (1, "genetic") in able:
        able = [(1, "genetic")]
    if len(np.unique(data.x)) < 3:
        able.sort(key=lambda key: key[0])
    dim, name = able[0]
    if dim == 2 and data.modes[0] != "TE" and np.ptp(data.x):
        warn("took xy as TE and yx as TM, which holds if x points along strike")
    return {"dim": dim, "method": name}, _method(dim, name, dict(given))


def run(data: mt.Data, method: Any, **keywords: Any) -> mt.Result | mt.LayeredResult:
    if not is_1d(method):
        with progress("Inverting", 100) as advance:
            steps = _steps(advance, getattr(method, "target", 1.0))
            return mt.invert(data, method, **keywords, progress=steps)
    floors = keywords["error"], keywords["phase_error"]
    given = checked(with_curves(data), method, *floors, exclude=keywords["exclude"])
    rest = {name: keywords[name] for name in ("uncertainty", "seed", "keep_outliers")}
    with progress("Inverting", len(data.x)) as advance:
        return inverted(*given, **rest, steps=None, stations=advance)


def write(
    result: mt.Result | mt.LayeredResult,
    failures: Failures,
    folder: ResultFolder,
    settings: dict[str, Any],
    plots: bool,
    plot_depth: float | None,
) -> None:
    failed = np.atleast_1d(result.status == "failed")
    if failed.all():
        raise InputError(
            f"no model was found: {np.atleast_1d(result.note)[0] or 'the solver failed'}"
        )
    tables, variables = result_tables(result, settings["uncertainty"], "static_shift" in settings)

    def fill(folder: ResultFolder) -> None:
        for name, columns in tables.items():
            folder.table(name, columns)
        if failures:
            folder.table("summary.csv", failure_rows(tables["summary.csv"], failures))
        folder.dataset("mt", variables, settings)
        for name, figure in figures(result, plot_depth) if plots else ():
            folder.figure(name, figure)

    folder.store(fill)
    _report(result)
    say(f"wrote {folder.folder}")
    raise typer.Exit(int(failed.any() or bool(failures)))


def _method(dim: int, name: str, given: dict[str, Any]) -> Any:
    if "pin" in given:
        given["pinned"] = [name.strip() for item in given.pop("pin") for name in item.split(",")]
    if given.keys() & {"shift_prior", "shift_strength"} and "static_shift" not in given:
        raise InputError("--shift-prior and --shift-strength need --static-shift")
    if name == "occam":
        given |= {key: _earth(given[key]) for key in ("reference", "start") if key in given}
        if "fixed" in given:
            given["fixed"] = mt.read_model(given["fixed"])[1]
    elif dim == 1:
        given |= layer_limits(given.pop("fix", None), given.pop("bound", None), given.get("layers"))
    elif name in ("ridge", "genetic"):
        given["fixed"] = [name.strip() for item in given.pop("fix", ()) for name in item.split(",")]
        if "start" in given:
            given["start"] = mt.read_model(given["start"])[1]
        else:
            given.setdefault("blocks", 2)
    if given.pop("no_polish", False):
        given["polish"] = False
    return (mt.Occam1D if (dim, name) == (1, "occam") else getattr(mt, name.title()))(**given)


def _earth(given: str | Path) -> Any:
    """One resistivity, a model file, or the section of an earlier result."""
    path = Path(given)
    if path.is_dir() or path.suffix == ".nc":
        if "x_edge" not in (found := open_result(path)):
            raise InputError(f"{path}: this result holds no 2D section")
        return mt.Section(found.x_edge.values, found.depth_edge.values, found.resistivity.values)
    try:
        return float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return mt.read_model(path)[1]


def _steps(advance: Callable[[int], None], target: float) -> Callable[[int, float], None]:
    """Says each step. The bar shows how far ln χ² has come, and keeps its end for smoothing."""
    first, shown = 0.0, 0

    def report(step: int, chi2: float) -> None:
        nonlocal first, shown
        say(f"step {step}: chi2 {chi2:.3g}")
        left = math.log(chi2 / target) if target < chi2 < math.inf else 0.0
        first = first or left
        share = 80 * (1 - left / first) if first else 80
        reached = min(max(int(share), shown + 2), 99)
        advance(reached - shown)
        shown = reached

    return report


def _report(result: mt.Result | mt.LayeredResult) -> None:
    if isinstance(result, mt.Result):
        say(verdict_line(result.status, result.flags, result.note, result.chi2))
    elif len(result.chi2) <= _STATIONS_LISTED:
        rows = result.data.names, result.status, result.flags, result.note, result.chi2
        for name, *verdict in zip(*rows, strict=True):
            say(f"{name}: {verdict_line(*verdict)}")
    else:
        statuses = zip(*np.unique(result.status, return_counts=True), strict=True)
        say(", ".join(f"{count} {status}" for status, count in statuses))
