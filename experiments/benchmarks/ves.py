"""Soundings beside SimPEG, pyGIMLi and plain NumPy, on one core."""

import gc
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from experiments import _report
from experiments._report import Report
from experiments._threads import keep_to_one_core
from experiments.benchmarks import _ves_work
from experiments.benchmarks import ves_peers as peers
from experiments.benchmarks._commands import cost_of
from experiments.benchmarks._race import Race, headline
from experiments.benchmarks._ves_curves import (
    SURVEY,
    Curves,
    one_by_one,
    peer_fit,
    standard_curves,
)
from experiments.benchmarks.ves_numpy import Plain, start_models
from jaxinv import ves
from jaxinv.ves.synthetic import standard_earths

JOBS: dict[str, tuple[str, Any]] = {
    "occam": ("Occam", ves.Occam()),
    "layers": ("four layers", ves.Layers(4)),
}


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    keep_to_one_core()
    report = _report.start("benchmarks/ves", options)
    batch, each, rounds = (64, 3, 1) if options.quick else (1024, 12, 7)
    curves = standard_curves(batch, seed=100)
    report.text(
        f"# Soundings\n\n{_report.machine()} Times are processor seconds a sounding. In each of "
        f"{rounds} rounds, SimPEG takes {each} new curves. jaxinv takes the same ones singly, and "
        f"{batch} as a batch."
    )
    jax.clear_caches()
    rows, fits, peaks = [], [], []
    for job, (name, method) in JOBS.items():
        races, result, reached = _inversions(job, curves, each, rounds)
        rows += [races[0].row(f"Soundings, {name}: each of a batch", 1)]
        rows += [races[1].row(f"Soundings, {name}: one alone", 1)]
        if job == "layers":
            rows += [races[2].row("Soundings: a four-layer posterior, against one best fit", 1)]
        fits += [
            [
                name,
                "jaxinv",
                batch,
                np.median(races[0].ours),
                _share(curves.reached(result.predicted)),
            ],
            [name, "SimPEG", len(reached), np.median(races[0].theirs), _share(reached)],
            [name, "pyGIMLi", *_pygimli(job, curves.part(0, each))],
        ]
        peaks.append((name, _ves_work.flops(method, result), np.median(races[0].ours)))
    headline(report, rows)
    header = ["Work", "Code", "Curves", "Seconds each", "Reached χ² = 1"]
    report.table("Fit. A peer's time is that of the curves on which it succeeds", header, fits)
    _ves_work.beside_the_peak(report, peaks)
    _forward(report, 8 * batch, 8 * each)
    _beside_numpy(report, curves.rhoa[:512])
    _whole_command(report, curves.rhoa[0], repeats=min(rounds, 3))


def _inversions(
    job: str, curves: Curves, each: int, rounds: int
) -> tuple[list[Race], ves.Result, np.ndarray]:
    """Races of a batch, of single soundings and, for layers, of posteriors."""
    invert = partial(ves.invert, SURVEY, method=JOBS[job][1])
    ways: list[Callable[[Curves], Any]] = [
        lambda _: invert(*curves),
        lambda some: [invert(*one) for one in zip(*some, strict=True)],
        lambda some: invert(*some, uncertainty=True),
    ]
    ways, counts = ways[: 3 if job == "layers" else 2], (len(curves.rhoa), each, each)
    compiling = [
        _processor_seconds(partial(invert, *curves.part(0, 1), uncertainty=ranges))
        for ranges in (False, False, job == "layers")
    ]
    compiling[1] = compiling[0]  # one program serves a batch and a single sounding
    for way in ways:  # any second pass is compiled here, outside the timing
        way(curves.part(0, each * rounds))
    simpeg = peer_fit(f"simpeg_{job}", curves)
    ours, theirs, reached = [], [], []
    for number in range(rounds):
        some = curves.part(each * number, each)
        times, fitted = one_by_one(simpeg, some)
        theirs.append(times[fitted].mean())
        reached.append(fitted)
        ours.append([_processor_seconds(partial(way, some)) for way in ways])
    races = [
        Race(times / count, theirs, first)
        for times, count, first in zip(np.transpose(ours), counts, compiling, strict=False)
    ]
    return races, invert(*curves), np.concatenate(reached)


def _pygimli(job: str, curves: Curves) -> list[Any]:
    times, reached = one_by_one(peer_fit(f"pygimli_{job}", curves), curves)
    return [len(times), times[reached].mean(), _share(reached)]


def _forward(report: Report, ours: int, theirs: int) -> None:
    earths, plain = standard_earths(ours, seed=100), Plain()
    models = np.log(np.hstack([earths.resistivity, earths.thickness]))[:theirs]
    simpeg, pygimli = (
        make(SURVEY.ab2, SURVEY.mn2) for make in (peers.simpeg_forward, peers.pygimli_forward)
    )
    chunks = [slice(start, start + 512) for start in range(0, ours, 512)]
    work: dict[tuple[str, int], Callable[[], Any]] = {
        ("SimPEG", theirs): lambda: list(map(simpeg, models)),
        ("pyGIMLi", theirs): lambda: list(map(pygimli, models)),
        ("NumPy", ours): lambda: [
            plain.forward(earths.resistivity[rows], earths.thickness[rows]) for rows in chunks
        ],
        ("jaxinv", ours): partial(ves.forward, *jax.device_put((SURVEY, earths))),
    }
    times = _medians(list(work.values())) / [count for _, count in work]
    rows = [[*label, 1e6 * t, times[:2].min() / t] for label, t in zip(work, times, strict=True)]
    report.table("Forward, four layers", ["Code", "Curves", "µs each", "Times faster"], rows)


def _beside_numpy(report: Report, rhoa: np.ndarray) -> None:
    plain, thickness = Plain(), ves.invert(SURVEY, rhoa[0]).earth.thickness
    chunks = [rhoa[start : start + 64] for start in range(0, len(rhoa), 64)]
    in_numpy = {
        "occam": lambda: [plain.occam(chunk, thickness) for chunk in chunks],
        "layers": lambda: [
            plain.layers(chunk, start_models(SURVEY.ab2, chunk), [(6, 4), (8, 1), (4, 1)])
            for chunk in chunks
        ],
    }
    rows = []
    for job, (name, method) in JOBS.items():
        in_jax = partial(ves.invert, SURVEY, rhoa, peers.ERROR, method=method)
        rows.append([name, *(1e6 * _medians([in_numpy[job], in_jax], 3) / len(rhoa))])
    report.table("Our methods in plain NumPy", ["Work", "NumPy, µs", "jaxinv, µs"], rows)


def _whole_command(report: Report, rhoa: np.ndarray, repeats: int) -> None:
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as name:
            sheet, out = Path(name, "sheet.csv"), Path(name, "out")
            table = np.c_[SURVEY.ab2, SURVEY.mn2, rhoa]
            np.savetxt(sheet, table, "%.6g", ",", header="AB/2,MN/2,Rho", comments="")
            ours = "-m", "jaxinv", "ves", "invert", sheet, "--out", out, "--overwrite"
            commands = {
                "SimPEG script": ("-P", peers.__file__, "whole_script", sheet, name),
                "jaxinv, first run": ours,
                "jaxinv again, from its compile cache": ours,
            }
            times.append(
                [cost_of(*c, cache=Path(name, "cache")).seconds for c in commands.values()]
            )
    rows = zip(commands, np.median(times, axis=0), strict=True)
    title = "One sounding by Occam: the whole command, with its figure"
    report.table(title, ["Command", "Seconds"], rows)


def _processor_seconds(work: Callable[[], Any]) -> float:
    gc.freeze()  # as for the peers
    began = time.process_time()
    jax.block_until_ready(work())
    taken = time.process_time() - began
    gc.unfreeze()
    return taken


def _medians(works: Sequence[Callable[[], Any]], rounds: int = 5) -> np.ndarray:
    """Taking turns, after a round that compiles."""
    times = [list(map(_processor_seconds, works)) for _ in range(rounds + 1)]
    return np.median(times[1:], axis=0)


def _share(reached: np.ndarray) -> str:
    return f"{reached.mean():.1%}"


if __name__ == "__main__":
    main()
