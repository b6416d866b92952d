"""Throughput on whatever JAX runs on here, with no peer: the one to run on a GPU or TPU."""

import os
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from experiments import _report
from experiments._report import seconds
from experiments.benchmarks._ves_work import flops
from jaxinv import LayeredEarth, ves
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

_MANY = 100_000_000


def main(argv: Sequence[str] | None = None) -> None:
    parser = _report.parser(__doc__)
    parser.add_argument("--soundings", type=int, help="default: 2048 on a CPU, else 65,536")
    options = parser.parse_args(argv)
    report = _report.start("benchmarks/device", options)
    on_cpu = jax.default_backend() == "cpu"
    count = 8 if options.quick else options.soundings or (2048 if on_cpu else 65_536)
    report.text(f"# This device\n\n{_report.machine()} {count} noisy standard curves.")
    rows, counted = [], []
    for dtype in [np.float32] if jax.default_backend() == "tpu" else [np.float64, np.float32]:
        with jax.enable_x64(dtype is np.float64):
            survey, earths = standard_survey(), standard_earths(count, seed=200)
            earths = LayeredEarth(earths.resistivity.astype(dtype), earths.thickness.astype(dtype))
            rhoa = with_noise(ves.forward(survey, earths), 0.03, seed=201).astype(dtype)
            jobs: dict[str, Any] = {
                "Forward": partial(ves.forward, *jax.device_put((survey, earths))),
                "Four layers": partial(ves.invert, survey, rhoa, method=ves.Layers(4)),
                "Occam": partial(ves.invert, survey, rhoa),
            }
            jax.clear_caches()
            for name, job in jobs.items():
                (first, _), (later, result) = seconds(job), seconds(job, 2)
                fit: list[Any] = ["", ""]
                if isinstance(result, ves.Result):
                    fit = [np.median(result.chi2), f"{np.mean(result.status == 'converged'):.1%}"]
                rows.append(
                    [name, dtype.__name__, max(first - later, 0), later / count * 1e6, *fit]
                )
            steps = result.details["steps"].mean()
            operations = flops(ves.Occam(), result)
            counted.append(
                [
                    dtype.__name__,
                    steps,
                    operations / 1e6,
                    operations * _MANY / 1e12,
                    later / count * _MANY / 3600,
                ]
            )
    header = ["Job", "Precision", "Compile, s", "Per sounding, µs", "Median χ²", "Converged"]
    report.table("Throughput", header, rows)
    if on_cpu and hasattr(os, "sched_setaffinity"):
        _one_core_against_all(report, count)
    header = ["Precision", "Mean steps", "Mflop each", "Tflop in all", "Hours at this rate"]
    report.table("Estimate for 100 million soundings by Occam", header, counted)


def _one_core_against_all(report: _report.Report, count: int) -> None:
    # XLA sizes its thread pool at the start, so the one core gets a process of its own.
    cores = os.sched_getaffinity(0)
    script = f"from experiments.benchmarks.device import occam_time; print(occam_time({count}))"
    command = ["taskset", "-c", str(min(cores)), sys.executable, "-c", script]
    one, all_cores = float(subprocess.check_output(command)), occam_time(count)
    header = ["One, µs", f"All {len(cores)}, µs", "Ratio"]
    report.table("Cores: Occam in float64", header, [[one * 1e6, all_cores * 1e6, one / all_cores]])


def occam_time(count: int) -> float:
    """Seconds per sounding, once compiled."""
    with jax.enable_x64(True):
        survey = standard_survey()
        rhoa = with_noise(ves.forward(survey, standard_earths(count, seed=200)), 0.03, seed=201)
        return seconds(partial(ves.invert, survey, rhoa), 3)[0] / count


if __name__ == "__main__":
    main()
