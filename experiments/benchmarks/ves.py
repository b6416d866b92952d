"""Soundings: jaxinv beside SimPEG, pyGIMLi and plain NumPy, in float64 on the standard problem."""

import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from experiments import _report
from experiments._report import Report, seconds
from experiments._threads import in_parallel
from experiments.benchmarks import ves_peers as peers
from experiments.benchmarks._commands import cost_of
from experiments.benchmarks.ves_numpy import Plain, start_models
from jaxinv import LayeredEarth, ves
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

HEADER = ["Code", "Batch", "Compile, s", "Per sounding, µs", "Times the faster peer"]
FIT = ["Median χ²", "χ² ≤ true + 0.05 or 1.1"]


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("benchmarks/ves", options)
    ours, theirs = (64, 1) if options.quick else (2048, 12)
    report.text(f"# Soundings\n\n{_report.machine()} Times are wall times.")
    survey, earths = standard_survey(), standard_earths(8 * ours, seed=100)
    _forward(report, survey, earths, 100 * theirs)
    clean = np.asarray(ves.forward(survey, earths))[:ours]
    rhoa = with_noise(clean, peers.ERROR, seed=101)
    thickness = ves.invert(survey, rhoa[0]).earth.thickness
    jax.clear_caches()
    plain = Plain()
    compare = partial(_inversions, report, survey, rhoa, clean)
    compare(
        "Occam, 30 layers, to χ² = 1",
        ves.Occam(),
        _peers("occam", survey, rhoa[:theirs], thickness),
        lambda rows: plain.occam(rhoa[rows], thickness),
    )
    starts, rounds = start_models(survey.ab2, rhoa), [(6, 4), (8, 1), (4, 1)]
    best_fit = compare(
        "Four layers: 16 starts for jaxinv and NumPy, one for the peers",
        ves.Layers(4),
        _peers("layers", survey, rhoa[:theirs]),
        lambda rows: plain.layers(rhoa[rows], starts[rows], rounds),
    )
    if not options.quick:
        _posterior(report, survey, rhoa[:40], best_fit["pyGIMLi"])
    _whole_command(report, survey, rhoa[0], repeats=1 if options.quick else 3)


def _forward(report: Report, survey: ves.Survey, earths: LayeredEarth, theirs: int) -> None:
    models = np.log(np.hstack([earths.resistivity, earths.thickness]))[:theirs]
    timed = _peers("forward", survey, models)
    rows: list[list[Any]] = [[name, 1, "", time] for name, (time, _) in timed.items()]
    count, plain = len(earths.resistivity), Plain()

    def numpy_forward(rows: slice) -> np.ndarray:
        return plain.forward(earths.resistivity[rows], earths.thickness[rows])

    rows.append(
        ["NumPy", count, "", seconds(lambda: _chunked(numpy_forward, count, 512), 5)[0] / count]
    )
    on_device = jax.device_put((survey, earths))
    first, _ = seconds(lambda: ves.forward(*on_device))
    later, _ = seconds(lambda: ves.forward(*on_device), 30)
    rows.append(["jaxinv", count, first - later, later / count])
    _table(report, "Forward, 4 layers, 22 readings", HEADER, rows)


def _inversions(
    report: Report,
    survey: ves.Survey,
    rhoa: np.ndarray,
    clean: np.ndarray,
    title: str,
    method: Any,
    timed: dict[str, tuple[float, np.ndarray]],
    in_numpy: Callable[[slice], np.ndarray],
) -> dict[str, float]:
    def fit(predicted: np.ndarray) -> list[Any]:
        count = len(predicted)
        chi2, true = (
            np.mean((np.log(p / rhoa[:count]) / peers.ERROR) ** 2, 1)
            for p in (predicted, clean[:count])
        )
        return [np.median(chi2), f"{np.mean(chi2 <= np.maximum(true + 0.05, 1.1)):.1%}"]

    rows: list[list[Any]] = [[name, 1, "", time, *fit(p)] for name, (time, p) in timed.items()]
    time, predicted = seconds(lambda: _chunked(in_numpy, len(rhoa), 64))
    rows.append(["NumPy", len(rhoa), "", time / len(rhoa), *fit(predicted)])
    compiling, _ = seconds(lambda: ves.invert(survey, rhoa[0], method=method))
    time, result = seconds(lambda: ves.invert(survey, rhoa, method=method), 3)
    rows.append(["jaxinv", len(rhoa), compiling, time / len(rhoa), *fit(result.predicted)])
    _table(report, title, HEADER + FIT, rows)
    return {row[0]: row[3] for row in rows}


def _posterior(report: Report, survey: ves.Survey, rhoa: np.ndarray, best_fit: float) -> None:
    def sample(data: np.ndarray) -> Any:
        return ves.invert(survey, data, method=ves.Layers(4), uncertainty=True).uncertainty

    compiling, _ = seconds(lambda: sample(rhoa[0]))
    time, ranges = seconds(lambda: sample(rhoa))
    samples = ranges.effective_samples
    report.table(
        "Four-layer posterior, default prior",
        [
            "Batch",
            "Compile, s",
            "Per sounding, s",
            "pyGIMLi's one best fit, s",
            "Median effective samples",
            "With 400 or more",
        ],
        [
            [
                len(rhoa),
                compiling,
                time / len(rhoa),
                best_fit,
                np.median(samples),
                f"{np.mean(samples >= 400):.0%}",
            ]
        ],
    )


def _whole_command(report: Report, survey: ves.Survey, rhoa: np.ndarray, repeats: int) -> None:
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as name:
            sheet, cost = Path(name) / "sheet.csv", partial(cost_of, cache=Path(name) / "cache")
            np.savetxt(
                sheet,
                np.c_[survey.ab2, survey.mn2, rhoa],
                "%.6g",
                ",",
                header="AB/2,MN/2,Rho",
                comments="",
            )
            ours = (
                "-m",
                "jaxinv",
                "ves",
                "invert",
                sheet,
                "--out",
                Path(name) / "out",
                "--overwrite",
            )
            commands = {
                "SimPEG script": ("-P", peers.__file__, "whole_script", sheet, name),
                "jaxinv, first run": ours,
                "jaxinv again, from its compile cache": ours,
                "Importing JAX and matplotlib": ("-c", "import jax, matplotlib.pyplot"),
            }
            times.append([cost(*command).seconds for command in commands.values()])
    rows = zip(commands, np.min(times, axis=0), strict=True)
    report.table(
        "One sounding by Occam: the whole command, with its figure", ["Command", "Seconds"], rows
    )


def _table(report: Report, title: str, header: list[str], rows: list[list[Any]]) -> None:
    """The first two rows are the peers."""
    peer = min(row[3] for row in rows[:2])
    report.table(title, header, [[*row[:3], row[3] * 1e6, peer / row[3], *row[4:]] for row in rows])


def _peers(
    job: str, survey: ves.Survey, inputs: np.ndarray, *more: np.ndarray
) -> dict[str, tuple[float, np.ndarray]]:
    """Each peer's seconds per sounding, and its predictions."""
    timed = {}
    runs = {"SimPEG": ("simpeg", ""), "pyGIMLi": ("pygimli", "")}
    if job != "forward":
        runs["SimPEG after gc.freeze()"] = ("simpeg", "freeze")
    for label, (peer, freeze) in runs.items():
        with tempfile.TemporaryDirectory() as name:
            file = Path(name) / "job.npz"
            np.savez(file, inputs, survey.ab2, survey.mn2, *more)
            cost_of(
                "-P", peers.__file__, "time_job", f"{peer}_{job}", file, freeze, cache=Path(name)
            )
            with np.load(file) as stored:
                timed[label] = float(stored["seconds"]), stored["predicted"]
    return timed


def _chunked(work: Callable[[slice], np.ndarray], count: int, chunk: int) -> np.ndarray:
    """NumPy gets the same cache-sized chunks and threads as jaxinv."""
    return np.concatenate(in_parallel(work, [slice(i, i + chunk) for i in range(0, count, chunk)]))


if __name__ == "__main__":
    main()
