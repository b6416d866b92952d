"""The settings that were tried for SimPEG's MT inversion, on noise that no benchmark times."""

import gc
from collections.abc import Sequence
from functools import partial

import numpy as np

from experiments import _report
from experiments._threads import cores
from experiments.benchmarks._mt_sections import (
    BEST,
    Settings,
    by_jaxinv,
    by_simpeg,
    noisy_section,
)

_TRIED = [
    Settings(1, 4, 20),
    Settings(1, 4, 20, threads=1),
    Settings(1, 4, 20, superlu=True, threads=1),
    Settings(1, 4, 10, superlu=True, threads=1),
    Settings(1, 4, 15, superlu=True, threads=1),
    Settings(10, 10, 15, superlu=True, threads=1),
    Settings(30, 30, 20, superlu=True, threads=1),
]


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("benchmarks/mt_peer_tuning", options)
    report.text(f"# SimPEG's settings for a smooth section\n\n{_report.machine()}")
    sections = [noisy_section(seed) for seed in ([7] if options.quick else [7, 8])]
    cases, rows = [(data, by_jaxinv(data)) for data in sections], []
    gc.freeze()
    for settings in [BEST] if options.quick else _TRIED:
        runs = [_report.seconds(partial(by_simpeg, *case, settings)) for case in cases]
        means = np.mean([(*fit, time) for time, fit in runs], axis=0)
        used = "used" if settings == BEST else ""
        solver = settings.solver.__name__, settings.threads or cores()
        rows.append([*settings[:3], *solver, *means, used])
    header = ["First weight", "Cooling", "CG steps", "Solver", "Threads", "χ²", "Iterations"]
    report.table("Means over the draws of noise", [*header, "Seconds", ""], rows)


if __name__ == "__main__":
    main()
