"""How well the neural and genetic methods fit noisy synthetic curves and real soundings.

The run takes about a minute of processor time. The real soundings are read from the folder that
JAXINV_FIELD_DATA names, and are left out when it is unset.
"""

import csv
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from experiments import _report
from jaxinv import LayeredEarth, ves
from jaxinv.ves.networks import TYPES, type_of
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

_ERROR = 0.03
_SEED = 2016


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("ves_methods", options)
    count = 8 if options.quick else 1000
    methods: dict[str, Any] = {"neural": ves.Neural(), "genetic": ves.Genetic()}
    report.text(f"# Neural and genetic inversion\n\n{count} test curves in each row.")
    others = {} if options.quick else {"genetic, paper's operators": ves.Genetic(operators="paper")}
    _standard_fits(report, methods | others, count)
    if not options.quick:
        _other_surveys(report, methods["neural"], count)
    _strange_curves(report, methods["neural"], count)
    if (folder := os.environ.get("JAXINV_FIELD_DATA")) and not options.quick:
        _field_fits(report, methods, Path(folder) / "ves")
    report.processor_time()


def reference_fits(folder: Path) -> list[tuple[ves.Sounding, float]]:
    """Each sounding of `four_layer_fits.csv`, with the best `rms_percent` of 25 SciPy starts."""
    with (folder / "four_layer_fits.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    return [
        (
            replace(sounding, name=f"{Path(row['file']).stem} {row['column']}".strip()),
            float(row["multistart_rms_percent"]),
        )
        for row in rows
        for sounding in ves.read(next(folder.glob(f"*/{row['file']}")))
        if sounding.name.endswith(row["column"])
    ]


def _noisy(survey: ves.Survey, earths: LayeredEarth, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Noisy curves, and the χ² of the earths that made them."""
    clean = np.asarray(ves.forward(survey, earths))
    rhoa = with_noise(clean, level, _SEED + 1)
    return rhoa, np.mean(np.log(rhoa / clean) ** 2, axis=1) / level**2


def _percent(holds: np.ndarray) -> str:
    return f"{100 * np.mean(holds):.1f}" if len(holds) else ""


def _standard_fits(report: _report.Report, methods: dict[str, Any], count: int) -> None:
    survey = standard_survey()
    rhoa, true = _noisy(survey, standard_earths(count, _SEED), _ERROR)
    rows = []
    for name, method in methods.items():
        result = ves.invert(survey, rhoa, _ERROR, method=method)
        stages = (result.details["unpolished_chi2"], result.chi2)
        rows.append(
            [name, *(cell for c in stages for cell in (np.median(c), _percent(c <= true + 0.05)))]
        )
    good = "% within 0.05 of the true model's"
    report.table(
        "The standard problem with 3% noise",
        ["method", "median χ², unpolished", good, "median χ², polished", good],
        rows,
    )


def _other_surveys(report: _report.Report, neural: ves.Neural, count: int) -> None:
    standard = standard_earths(count, _SEED)
    overlapping = np.array(
        [1.5, 2, 3, 5, 7, 10, 10, 15, 20, 30, 50, 50, 70, 100, 150, 150, 200, 300, 500]
    )
    potential = np.repeat([0.5, 2.5, 10, 25], [6, 5, 4, 4])
    surveys = {
        "standard": (standard_survey(), 1, 1),
        "standard, 100 times as long, 10⁻³ of the resistivity": (
            ves.schlumberger(100 * standard_survey().ab2, 100 * standard_survey().mn2),
            100,
            1e-3,
        ),
        "19 readings in four MN segments": (ves.schlumberger(overlapping, potential), 1, 1),
        "Wenner, 12 readings": (ves.wenner(np.geomspace(1, 400, 12)), 1, 1),
        "dipole-dipole, 20 readings": (ves.dipole_dipole(np.geomspace(0.5, 300, 20), 4), 1, 1),
    }
    kinds = np.array(TYPES)[type_of(standard.resistivity)]
    rows, probabilities, rights = [], [], []
    for name, (survey, length, level) in surveys.items():
        earths = LayeredEarth(level * standard.resistivity, length * standard.thickness)
        rhoa, true = _noisy(survey, earths, _ERROR)
        result = ves.invert(survey, rhoa, _ERROR, method=neural)
        right = result.details["curve_type"] == kinds
        rows.append(
            [
                name,
                _percent(right),
                np.median(result.details["unpolished_rms_percent"]),
                _percent(result.chi2 <= true + 0.05),
                _percent(result.status == "unfamiliar"),
            ]
        )
        if length == 1:
            probabilities.append(result.details["probability"])
            rights.append(right)
    report.table(
        "The shipped network on standard earths under other surveys, with 3% noise",
        [
            "survey",
            "types right, %",
            "median unpolished RMS, %",
            "polished as well as the truth, %",
            "flagged, %",
        ],
        rows,
    )
    probability, right = np.concatenate(probabilities), np.concatenate(rights)
    bins = {
        f"{a:g} to {min(b, 1):g}": (probability >= a) & (probability < b)
        for a, b in pairwise([0, 0.5, 0.7, 0.9, 0.99, 2])
    }
    report.table(
        "Its probabilities on those curves",
        ["probability", "curves", "right, %"],
        [[name, inside.sum(), _percent(right[inside])] for name, inside in bins.items()],
    )


def _strange_curves(report: _report.Report, neural: ves.Neural, count: int) -> None:
    survey, random = standard_survey(), np.random.default_rng(_SEED)
    standard = _noisy(survey, standard_earths(count, _SEED), _ERROR)[0]
    seven = LayeredEarth(
        np.tile([10.0, 300], 4)[:7] * np.exp(0.5 * random.normal(size=(count, 7))),
        np.diff(np.geomspace(0.7, 300, 6), prepend=0)
        * np.exp(0.2 * random.normal(size=(count, 6))),
    )
    curves = {
        "8% noise, which it was trained for": _noisy(survey, standard_earths(count, _SEED), 0.08)[
            0
        ],
        "seven alternating layers": _noisy(survey, seven, _ERROR)[0],
        "25% noise": _noisy(survey, standard_earths(count, _SEED), 0.25)[0],
        "a fourfold jump at 40 m": standard * np.where(survey.ab2 > 40, 4, 1),
        "one reading ten times too high": standard * np.where(np.arange(22) == 12, 10, 1),
        "rising faster than any layered earth": with_noise(
            np.tile(survey.ab2**1.5, (count, 1)), _ERROR, _SEED
        ),
    }
    rows = []
    for name, rhoa in curves.items():
        status = ves.invert(survey, rhoa, _ERROR, method=neural).status
        rows.append(
            [
                name,
                *(_percent(status == s) for s in ("unfamiliar", "target_not_reached", "converged")),
            ]
        )
    report.table(
        "The neural method's status on poor or strange curves, with errors stated as 3%; in %",
        ["curves", "unfamiliar", "target_not_reached", "converged"],
        rows,
    )


def _field_fits(report: _report.Report, methods: dict[str, Any], folder: Path) -> None:
    soundings, references = zip(*reference_fits(folder), strict=True)
    neural, genetic = (ves.invert(soundings, method=method) for method in methods.values())
    columns = {
        "sounding": neural.name,
        "25 SciPy starts": references,
        "genetic, unpolished": genetic.details["unpolished_rms_percent"],
        "genetic": genetic.rms_percent,
        "neural, unpolished": neural.details["unpolished_rms_percent"],
        "neural": neural.rms_percent,
        "type": neural.details["curve_type"],
        "probability": neural.details["probability"],
        "neural status": neural.status,
    }
    cells = [
        [f"{value:.2f}" if isinstance(value, float | np.floating) else value for value in column]
        for column in columns.values()
    ]
    report.table("Real soundings: RMS misfit, %", list(columns), zip(*cells, strict=True))


if __name__ == "__main__":
    main()
