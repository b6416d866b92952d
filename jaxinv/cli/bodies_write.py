"""What `jaxinv bodies invert` says and writes."""

from typing import Any

import typer

from jaxinv._errors import InputError
from jaxinv.bodies import Profile, Result, _tables
from jaxinv.bodies._plot import described, map_figure, plot
from jaxinv.cli.runtime import say, verdict_line
from jaxinv.io.failures import Failures, failure_rows
from jaxinv.io.paths import stem
from jaxinv.io.results import ResultFolder
from jaxinv.io.station_values import StationValues

_PROFILES_LISTED = 24
_MOST_FIGURES = 500


def figure_names(profiles: list[Profile], maps: list[tuple[StationValues, range]]) -> list[str]:
    return ["map"] * len(maps) + [profile.name for profile in profiles[:_MOST_FIGURES]]


def write(
    results: list[Result],
    maps: list[tuple[StationValues, range]],
    failures: Failures,
    folder: ResultFolder,
    settings: dict[str, Any],
    plots: bool,
) -> None:
    for cause in failures.values():
        say(f"failed: {cause}")
    fitted = [result for result in results if result.fits]
    if not fitted:
        others = "; no other profile could be used either" if len(results) > 1 else ""
        raise InputError(f"{results[0].profile.name}: {results[0].note}{others}")
    _report(results)

    def fill(folder: ResultFolder) -> None:
        summary = _tables.summary_columns(results)
        folder.table("summary.csv", summary)
        if failures:
            folder.table("summary.csv", failure_rows(summary, failures))
        folder.table("fit.csv", _tables.fit_columns(results))
        folder.dataset("bodies", _tables.variables(results, summary), settings)
        for stations, rows in maps:
            name, own = stem(stations.source), results[rows.start : rows.stop]
            if shapes := _tables.shape_columns(name, own):
                folder.table("shapes.csv", shapes)
                _report_map(shapes, len(own))
            if plots:
                folder.figure("map", map_figure(name, stations, own))
        for result in fitted[:_MOST_FIGURES] if plots else ():
            folder.figure(result.profile.name, plot(result))

    folder.store(fill)
    say(f"wrote {folder.folder}")
    raise typer.Exit(int(len(fitted) < len(results) or bool(failures)))


def _report(results: list[Result]) -> None:
    for number, result in enumerate(results):
        if not result.fits:
            say(f"{result.profile.name}: failed: {result.note}")
        elif number < _PROFILES_LISTED:
            say(f"{result.profile.name}: {verdict_line(result.status, result.flags, result.note)}")
            for fit in result.fits:
                say(f"  {described(fit)}, chi2 {fit.chi2:.3g}")


def _report_map(shapes: dict[str, Any], count: int) -> None:
    for values in zip(*shapes.values(), strict=True):
        row = dict(zip(shapes, values, strict=True))
        say(
            f"{row['map']}: a {row['shape']} on {row['decided']:.0f} of {count} profiles, and "
            f"perhaps on {row['ambiguous']:.0f} more; median depth to {row['depth_to']} "
            f"{row['depth_m']:.5g} m, from {row['depth_m_min']:.5g} to {row['depth_m_max']:.5g}"
        )
