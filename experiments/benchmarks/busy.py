"""What other jobs on every core cost jaxinv, beside a run with BLAS held to one thread."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

from experiments import _report
from experiments.benchmarks._commands import cost_of

_MODEL = """stations = [0, 1000, 2000, 3000]
periods = [0.01, 0.1, 1, 10]
resistivity = [100, 10]
thickness = [1500]
"""
_TRAINING_SET = """
from jaxinv.mt import networks as n
n.simulate_class(n.TWO_CONDUCTORS_SURVEY, n.TWO_CONDUCTORS, n.TWO_CONDUCTORS.sample(100, 0))
"""


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("benchmarks/busy", options)
    report.text("# On a busy machine")
    report.text("A loop keeps each core busy meanwhile. Programs come from the compile cache.")
    with tempfile.TemporaryDirectory() as scratch:
        folder, rows = Path(scratch), []
        jobs = _jobs(folder)
        for job in jobs.values():
            _seconds(job, folder, "1")
        with _cores_kept_busy():
            for name, job in jobs.items():
                held, usual = _seconds(job, folder, "1"), _seconds(job, folder, "")
                rows.append([name, held, usual, usual / held])
    header = ["Work", "With `OPENBLAS_NUM_THREADS=1` (s)", "With nothing set (s)", "Ratio"]
    report.table("Whole processes", header, rows)
    report.text(_report.machine())


def _jobs(folder: Path) -> dict[str, list[str]]:
    jaxinv, out = ["-m", "jaxinv"], ["--no-plots", "--overwrite", "--out", str(folder / "out")]
    (folder / "earth.toml").write_text(_MODEL)
    made = {
        "mt.csv": f"mt forward {folder}/earth.toml --noise 0.05",
        "ves.csv": "ves forward --resistivity 100,10,500 --thickness 5,20 --noise 0.03",
        "dome.csv": "bodies forward --shape sphere --depth 2000 --radius 800 --density -300",
    }
    for name, words in made.items():
        text = subprocess.check_output([sys.executable, *jaxinv, *words.split()])
        (folder / name).write_bytes(text)
    cached = f"import jax; jax.config.update('jax_compilation_cache_dir', '{folder}/cache')"
    files = {"ves": "ves.csv", "mt": "mt.csv", "gravity": "dome.csv"}
    return {"100 MT training models, from Python": ["-c", cached + _TRAINING_SET]} | {
        f"`jaxinv {group} invert`": [*jaxinv, group, "invert", str(folder / file), *out]
        for group, file in files.items()
    }


def _seconds(job: list[str], folder: Path, threads: str) -> float:
    with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS=threads):
        if not threads:
            del os.environ["OPENBLAS_NUM_THREADS"]
        return cost_of(*job, cache=folder / "cache").seconds


@contextmanager
def _cores_kept_busy() -> Iterator[None]:
    with ExitStack() as running:
        for _ in os.sched_getaffinity(0):
            loop = running.enter_context(subprocess.Popen([sys.executable, "-c", "while True: 0"]))
            running.callback(loop.kill)
        yield


if __name__ == "__main__":
    main()
