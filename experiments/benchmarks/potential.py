"""Gravity and magnetic inversion beside SimPEG, and how time and memory grow with the mesh."""

import json
import os
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax

from experiments import _report
from experiments._potential_cases import case
from experiments._threads import cores
from experiments.benchmarks import potential_simpeg as peer
from experiments.benchmarks._commands import cost_of
from experiments.benchmarks._race import headline, race
from jaxinv import potential

SIZES = (28, 40, 60, 88, 128)  # stations and cells across; half as many layers
FIT = ["Work", "Our χ²", "SimPEG's", "Our model error", "SimPEG's"]
# The quickest settings that we found to reach χ² = 1.
PEER: dict[str, dict[str, Any]] = {
    "smooth": {"first": 0.01, "cooling": 10.0, "cg_steps": 5},
    "compact": {"cooling": 10.0, "cg_steps": 10},
    "Raglan": {"first": 1e-5, "cooling": 10.0, "cg_steps": 100},
}


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    flags.add_argument("--one", nargs=2, metavar=("CELLS", "FILE"), help="time one size only")
    options = flags.parse_args(argv)
    if options.one:
        return time_one_size(int(options.one[0]), Path(options.one[1]))
    report = _report.start("benchmarks/potential", options)
    report.text(f"# Gravity and magnetics\n\n{_report.machine()}")
    growth(report, (12,) if options.quick else SIZES)
    beside_simpeg(report, options.quick)


def time_one_size(cells: int, file: Path) -> None:
    jax.config.update("jax_enable_x64", True)
    problem = case("G3", cells=cells)
    first, _ = _report.seconds(problem.as_published)
    again, result = _report.seconds(problem.as_published)
    sizes = f"{problem.mesh.size:,}", f"{len(problem.survey):,}"
    file.write_text(json.dumps([*sizes, result.chi2, result.steps, first, again]))


def growth(report: _report.Report, sizes: Sequence[int]) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "row.json")
        for cells in sizes:
            command = "-m", "experiments.benchmarks.potential", "--one", cells, file
            cost = cost_of(*command, cache=Path(scratch))
            rows.append([*json.loads(file.read_text()), cost.peak_gigabytes])
    header = ["Cells", "Stations", "χ²", "Steps", "First run, s", "Compiled, s", "Peak memory, GB"]
    report.table("G3's two cubes on finer meshes, smooth, in float64", header, rows)


def beside_simpeg(report: _report.Report, quick: bool) -> None:
    for name in ("G3", "M3"):  # numba compiles here, outside the timings
        tiny = case(name, cells=8)
        peer.invert(tiny.survey, tiny.mesh, tiny.values, tiny.std)
    g3 = case("G3", cells=12 if quick else 40)
    given = g3.survey, g3.mesh, g3.values, g3.std
    focusing, bounds = potential.Focusing(**g3.bounds), (0.0, g3.bounds["upper"])
    jobs: dict[str, tuple[Callable, Callable, Callable | None]] = {
        "Gravity, gridded stations: smooth": (
            g3.as_published,
            partial(peer.invert, *given, **PEER["smooth"]),
            g3.error,
        ),
        "Gravity, gridded stations: compact": (
            partial(g3.invert, focusing, regional="none"),
            partial(peer.invert, *given, bounds, **PEER["compact"]),
            g3.error,
        ),
    }
    if not quick and (field_data := os.environ.get("JAXINV_FIELD_DATA")):
        data: Any = potential.read(Path(field_data, "potential/raglan/obs.mag"))
        mesh = potential.read_mesh(Path(field_data, "potential/raglan/mesh.msh"))
        free = potential.Smooth(lower=-float("inf"))
        jobs["Magnetics, scattered stations (Raglan)"] = (
            partial(potential.invert, data, mesh, method=free, regional="none"),
            partial(peer.invert, data.survey, mesh, data.values, data.std, **PEER["Raglan"]),
            None,
        )
    rows, fits = [], []
    for work, (ours, theirs, error) in jobs.items():
        times, result, (model, chi2) = race(ours, theirs, 1 if quick else 3)
        rows.append(times.row(work, cores()))
        errors = (error(result.model), error(model)) if error else ("", "")
        fits.append([work, result.chi2, chi2, *errors])
    headline(report, rows)
    report.table("Fit", FIT, fits)


if __name__ == "__main__":
    main()
