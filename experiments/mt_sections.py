"""Smooth MT sections: is the fit that of the section, and does the section depend on the mesh?"""

import csv
import itertools
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments import _report
from experiments._report import Report
from jaxinv import InputWarning, mt

CASES = Path(__file__).parents[1] / "tests/cases"
HILL = [[-1000, 0], [-225, 450], [225, 450], [1000, 0]]
_FIT = ["Status", "RMS", "Steps", "ρa off (%)", "Phase off (°)"]
_OFF = "The last two columns are the largest differences from `mt.forward` at `refine=2`."


def main(argv: Sequence[str] | None = None) -> None:
    parts = {"synthetic": synthetic, "hill": hill, "buried": buried}
    parts |= {"coprod2": coprod2, "relief": relief}
    flags = _report.parser(__doc__)
    flags.add_argument("--part", choices=parts, action="append", help="run only this; repeatable")
    options = flags.parse_args(argv)
    for name in options.part or (["synthetic"] if options.quick else parts):
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            parts[name](_report.start(f"mt_sections/{name}", options), options.quick)


def field_file(name: str) -> Path:
    if not (folder := os.environ.get("JAXINV_FIELD_DATA")):
        raise SystemExit(f"set JAXINV_FIELD_DATA to the folder that holds mt/{name}")
    return Path(folder) / "mt" / name


def fit_of(result: mt.Result, check: bool = True) -> list[Any]:
    """The columns of `_FIT`."""
    row = [result.status, f"{result.chi2**0.5:.3f}", result.steps]
    if not check:
        return [*row, "", ""]
    accurate = mt.forward(result.survey, result.model, mt.AutoMesh(refine=2))
    ratio = result.predicted.rhoa / result.static_shift[..., None] / accurate.rhoa
    apart = np.abs([100 * (ratio - 1), result.predicted.phase - accurate.phase])
    return [*row, *np.where(np.isnan(result.residual), 0, apart).max(axis=(1, 2, 3))]


def at(result: Any, values: np.ndarray, x: Any, depth: Any) -> np.ndarray:
    """Of the cells that hold these points."""
    section = result.model
    return values[np.searchsorted(section.depth[1:-1], depth), np.searchsorted(section.x[1:-1], x)]


def middles(result: Any) -> tuple[np.ndarray, ...]:
    return np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in (result.model.x, result.model.depth)))


def synthetic(report: Report, quick: bool) -> None:
    report.text("# Sections from synthetic data")
    basin, planted = mt.read(CASES / "basin.csv"), np.ones((2, 9))
    planted[0, 1], planted[1, 3], planted[:, 6], planted[1, 7] = 0.4, 2.5, 2, 0.5
    curves = basin.rhoa * planted[..., None], basin.phase, basin.rhoa_error, basin.phase_error
    shifted, rows = mt.Data(basin.x, basin.periods, *curves, tipper=basin.tipper), []
    runs = itertools.product([("None", basin, 1), ("Five", shifted, planted)], [0.1, 0.03])
    for (name, data, true), floor in itertools.islice(runs, 1 if quick else None):
        result: Any = mt.invert(data, mt.Occam(static_shift=True), error=floor)
        places = np.linspace(0, 12e4, 97), np.array([[50], [200], [500], [1000]])
        top = at(result, result.model.resistivity, *places)
        uneven = np.abs(top / np.median(top, axis=1, keepdims=True) - 1).max()
        missed = np.abs(result.static_shift / true - 1).max()
        fit = fit_of(result, check=not quick and data is basin)
        rows.append([name, floor, 100 * uneven, 100 * missed, *fit])
    header = ["Shifts planted", "Floor", "Basin uneven (%)", "Worst shift (%)", *_FIT]
    report.table("A uniform basin over a conductor, with `static_shift`", header, rows)
    report.text(f"Unevenness is about each level's median, from 50 to 1000 m deep. {_OFF}")
    if not quick:
        names = "close_pair.csv", "shifted_tm.csv"
        rows = [[name, *fit_of(mt.invert(mt.read(CASES / name)))] for name in names]
        report.table("Shifted curves, without `static_shift`", ["Data", *_FIT], rows)


def hill_data(table: Path, sensors: str) -> mt.Data:
    with table.open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["sensors"] == sensors]
    names = "x_m", "period_s", "rhoa_ohm_m", "phase_deg"
    x, periods, rhoa, phase = (
        np.reshape([float(row[name]) for row in rows], (-1, 3, 2)).transpose(2, 0, 1)
        for name in names
    )
    return mt.Data(x[0, :, 0], periods[0, 0], rhoa, phase)


def hill_errors(table: Path, sensors: str) -> tuple[float, float, int]:
    """The largest differences, in % and degrees, and at how many stations.

    Those within 50 m of a corner are left out. So are those on level ground where the table's two
    kinds of sensor, which must agree there, differ by over 3%.
    """
    data, level, slope = (hill_data(table, each) for each in (sensors, "level", "slope"))
    on_level = (np.abs(data.x) > 1000) | (np.abs(data.x) < 225)
    unsound = on_level & (np.abs(slope.rhoa / level.rhoa - 1).max(axis=(0, 2)) > 0.03)
    kept = np.abs(data.x[:, None] - np.array(HILL)[:, 0]).min(axis=1) > 50
    kept &= ~unsound | (sensors == "level")
    model = mt.BlockModel(100, ground=mt.Ground(HILL, sensors=sensors))
    found = mt.forward(mt.Survey(data.x, data.periods), model)
    apart = np.abs([100 * (found.rhoa / data.rhoa - 1), found.phase - data.phase])[:, :, kept]
    return apart[0].max(), apart[1].max(), int(kept.sum())


def hill(report: Report, quick: bool) -> None:
    report.text("# A 450 m hill of 100 Ω·m, beside MARE2DEM")
    table = field_file("hill.csv")
    rows: list[Any] = [(sensors, *hill_errors(table, sensors)) for sensors in ("level", "slope")]
    header = ["Sensors", "ρa (%)", "Phase (°)", "Stations"]
    report.table("Largest differences, over 50 m from a corner", header, rows)
    report.text(
        "For `slope` the stations at 1480 and 1500 m are left out: on level ground, the table's "
        "own two kinds of sensor differ there by 7%."
    )
    result: Any = mt.invert(hill_data(table, "level"), topography=mt.Ground(HILL, sensors="level"))
    sensed = result.model.resistivity[result.sensitivity >= 1]
    rows = [(sensed.min(), sensed.max(), *fit_of(result, check=False)[:3])]
    header = ["Least sensed cell (Ω·m)", "Greatest", *_FIT[:3]]
    report.table("The inversion of all 151 stations", header, rows)


def buried(report: Report, quick: bool) -> None:
    report.text("# A conductor under the hill, with 3% noise")
    ground, survey = mt.Ground(HILL), mt.Survey(np.arange(-1600, 1601, 400.0), [0.01, 0.1, 1])
    true = mt.forward(survey, mt.BlockModel(100, [mt.Block([0, 800], [100, 600], 10)], (), ground))
    noise = 0.03 * np.random.default_rng(0).standard_normal((2, *survey.shape))
    curves = true.rhoa * np.exp(noise[0]), true.phase + 29 * noise[1]
    result: Any = mt.invert(
        mt.Data(survey.stations, survey.periods, *curves), error=0.03, topography=ground
    )
    report.table("Occam", _FIT, [fit_of(result, check=not quick)])
    report.text(_OFF)
    report.figure("buried", mt.plot(result))


def correlation(one: Any, other: Any) -> float:
    """Of ln ρ, over the first's cells that both sense."""
    places = middles(one)
    sensed = (one.sensitivity >= 1) & (at(other, other.sensitivity, *places) >= 1)
    pair = one.model.resistivity, at(other, other.model.resistivity, *places)
    return np.corrcoef(*(np.log(values[sensed]) for values in pair))[0, 1]


def conductor(result: Any, left: float, right: float) -> str:
    """The most conductive cell of the crust between two places."""
    x, depth = middles(result)
    inside = (x > left) & (x < right) & (depth > 8e3) & (depth < 5e4)
    best = np.argmin(np.where(inside, result.model.resistivity, np.inf))
    value = result.model.resistivity.flat[best]
    return f"{value:.2g} Ω·m at {x.flat[best] / 1e3:.0f} km, {depth.flat[best] / 1e3:.0f} km deep"


def coprod2(report: Report, quick: bool) -> None:
    report.text("# COPROD2 on three meshes, and with static shifts")
    data = mt.read(field_file("coprod2.csv"))
    methods = {f"refine {refine:g}": mt.Occam(refine=refine) for refine in (0.5, 1, 2)}
    methods["static shifts"] = mt.Occam(static_shift=True)
    results = {name: mt.invert(data, method) for name, method in methods.items()}
    rows = [
        [
            name,
            conductor(r, 0, 125e3),
            conductor(r, 125e3, 23e4),
            *fit_of(r, name == "refine 0.5"),
        ]
        for name, r in results.items()
    ]
    report.table("Fits", ["Run", "Western conductor", "Eastern", *_FIT], rows)
    shifts = results["static shifts"].static_shift
    report.text(
        f"{_OFF} {np.sum(shifts != 1)} of {shifts.size} curves were shifted, by factors from "
        f"{shifts.min():.2f} to {shifts.max():.2f}."
    )
    rows = [[name, *(correlation(r, o) for o in results.values())] for name, r in results.items()]
    report.table("Correlation of ln ρ over the sensed cells", ["", *results], rows)
    for name in ("refine 0.5", "refine 2"):
        report.figure("coprod2_" + name.split()[1], mt.plot(results[name], depth=6e4))


def relief(report: Report, quick: bool) -> None:
    report.text("# Field profiles with their elevations, at all periods and the default floors")
    header = ["Relief (m)", "Tippers' RMS", "Flags", *_FIT[:3]]
    for name, refine in (("gabbs_valley", 0.5), ("paralana", 1)):
        result: Any = mt.invert(mt.read(field_file(name)), mt.Occam(refine=refine))
        tipper = result.tipper_residual
        rms = "none" if tipper is None else np.nanmean(tipper**2) ** 0.5
        row = [np.ptp(result.data.elevation), rms, result.flags, *fit_of(result, False)[:3]]
        report.table(f"{name.replace('_', ' ').title()}, at `refine={refine}`", header, [row])
        report.figure(name, mt.plot(result))


if __name__ == "__main__":
    main()
