"""The accuracy of the 2D magnetotelluric solver and of Occam's inversion."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from experiments import _report
from experiments.mt_models import COMMEMI, MODEL_A
from experiments.mt_test_set import TEST_MESH
from jaxinv import LayeredEarth, mt
from jaxinv.mt.networks import TRAINING_MESH, TWO_CONDUCTORS, TWO_CONDUCTORS_SURVEY


def commemi_errors(table: Path, name: str) -> dict[str, float]:
    """The largest relative difference from the published ρa, in each mode."""
    with table.open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["model"] == name]
    survey = mt.Survey([float(row["x_m"]) for row in rows], [float(rows[0]["period_s"])])
    rhoa = np.asarray(mt.forward(survey, COMMEMI[name]).rhoa)[..., 0]
    errors = np.abs(rhoa / [float(row["rhoa_ohmm"]) for row in rows] - 1)
    modes = np.array([row["mode"] for row in rows])
    return {mode: errors[k, modes == mode].max() for k, mode in enumerate(("TE", "TM"))}


def halving_errors(halvings: Sequence[int]) -> np.ndarray:
    """The largest error of Z in each mode over three layers, as a first-order mesh is halved."""
    survey, earth = mt.Survey([0.0], [0.1, 1.0]), LayeredEarth([100, 10, 300], [600, 1200])
    coarse = np.array([0, 300, 600, 1000, 1400, 1800, 3e3, 5e3, 8e3, 13e3, 21e3, 34e3, 60e3])
    exact, errors = mt.forward(survey, earth).impedance, []
    for count in halvings:
        depth = np.interp(np.arange(0, 12 + 1e-9, 0.5**count), np.arange(13), coarse)
        mesh = mt.Mesh([-1e3, 1e3], depth, [0, 1e3, 3e3], tolerance=1e-9)
        found = mt.forward(survey, mt.BlockModel(earth), mesh).impedance
        errors.append(np.abs(found / exact - 1).max(axis=(1, 2)))
    return np.array(errors)


def invert_model_a(seed: int, **options: Any) -> mt.Result:
    """Occam on data with 5% noise on ρa, and the matching 1.45° on phase."""
    survey = TWO_CONDUCTORS_SURVEY
    response = mt.forward(survey, MODEL_A)
    noise = 0.05 * np.random.default_rng(seed).standard_normal((2, *response.rhoa.shape))
    rhoa, phase = response.rhoa * np.exp(noise[0]), response.phase + 29 * noise[1]
    return mt.invert(mt.Data(survey.stations, survey.periods, rhoa, phase), error=0.05, **options)


def shallow_conductor(section: Any) -> tuple[float, float, float]:
    """x, depth and resistivity of the most conductive cell above 8 km under the profile."""
    x, depth = ((edges[1:] + edges[:-1]) / 2 for edges in (section.x, section.depth))
    cells = np.where((depth[:, None] < 8e3) & (abs(x - 6e3) < 8e3), section.resistivity, np.inf)
    row, column = np.unravel_index(np.argmin(cells), cells.shape)
    return x[column], depth[row], cells.min()


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("mt_accuracy", options)
    report.text("# Accuracy of the 2D magnetotelluric solver")

    halvings = range(2 if options.quick else 4)
    errors = halving_errors(halvings)
    orders = np.log2(errors[:-1] / errors[1:]).min(axis=1)
    rows: list[Any] = list(zip(halvings, *(100 * errors.T), ["", *orders], strict=True))
    header = ["Halvings", "TE error (%)", "TM error (%)", "Order"]
    report.table("Three layers on a first-order mesh, against the exact impedance", header, rows)
    if options.quick:
        return report.processor_time()

    if folder := os.environ.get("JAXINV_FIELD_DATA"):
        table = Path(folder) / "mt" / "commemi_rhoa.csv"
        rows = [
            (name, *(100 * e for e in commemi_errors(table, name).values())) for name in COMMEMI
        ]
        report.table("Largest difference from COMMEMI's ρa", ["Model", "TE (%)", "TM (%)"], rows)

    survey = mt.Survey([0, 750, 1000, 2000, 4000], [0.1])
    exact = mt.forward(survey, COMMEMI["2D-1"], mt.AutoMesh(order=4, refine=2, tolerance=1e-8))
    rows = []
    for order, refine in ((1, 1), (1, 2), (1, 4), (3, 1), (3, 2)):
        found = mt.forward(survey, COMMEMI["2D-1"], mt.AutoMesh(order, refine, 1e-8))
        rows.append((order, refine, *100 * np.abs(found.rhoa / exact.rhoa - 1).max(axis=(1, 2))))
    header = ["Order", "Refine", "TE error (%)", "TM error (%)"]
    report.table("COMMEMI 2D-1 as the automatic mesh is refined", header, rows)

    results = {seed: invert_model_a(seed) for seed in range(10, 20)}
    report.table(
        "Occam on model A with 5% noise; its shallower conductor is at x = 2700 m, depth 5700 m",
        ["Noise seed", "χ²", "x (m)", "Depth (m)", "Resistivity (Ω·m)"],
        [(seed, each.chi2, *shallow_conductor(each.model)) for seed, each in results.items()],
    )

    exact_models = [TWO_CONDUCTORS.model(unit) for unit in TWO_CONDUCTORS.sample(20, seed=2)]

    def rhoa(mesh: mt.AutoMesh, dtype: Any = float) -> np.ndarray:
        models = jax.tree.map(lambda leaf: np.asarray(leaf, dtype), exact_models)
        return np.array([mt.forward(TWO_CONDUCTORS_SURVEY, model, mesh).rhoa for model in models])

    converged, default = rhoa(mt.AutoMesh(order=4, refine=1.4, tolerance=1e-6)), rhoa(mt.AutoMesh())
    with jax.enable_x64(False):
        single = rhoa(mt.AutoMesh(), np.float32)
    ratios = {
        "Training mesh": rhoa(TRAINING_MESH) / converged,
        "Default mesh": default / converged,
        "Test mesh": rhoa(TEST_MESH) / converged,
        "complex64 against complex128": single / default,
    }
    worst = {name: 100 * np.abs(ratio - 1).max(axis=(1, 2, 3)) for name, ratio in ratios.items()}
    report.table(
        "The largest error in ρa of each of 20 two-block models, against order 4 at refine 1.4",
        ["Case", "Median (%)", "Worst (%)"],
        [(name, np.median(each), each.max()) for name, each in worst.items()],
    )
    report.processor_time()


if __name__ == "__main__":
    main()
