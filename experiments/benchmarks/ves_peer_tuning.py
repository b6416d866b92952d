"""The settings that were tried for each peer, on curves that no benchmark times."""

from collections.abc import Sequence

import numpy as np

from experiments import _report
from experiments.benchmarks._ves_curves import one_by_one, peer_fit, standard_curves
from experiments.benchmarks.ves_peers import BEST, Cooling

_SIMPEG = [
    Cooling(first, factor, *work)
    for first, factor in ((1000, 10), (100, 10), (10, 4))
    for work in ((40, True), (20, True), (10, False))
]
_PYGIMLI = [Cooling(100, 4), Cooling(10, 2), Cooling(1, 2)]


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("benchmarks/ves_peer_tuning", options)
    curves = standard_curves(16, seed=7)
    report.text(f"# The peers' settings for soundings\n\n{_report.machine()}")
    for name in BEST:
        simpeg = "simpeg" in name
        some, rows = curves.part(0, 1 if options.quick else 12 if simpeg else 3), []
        for cooling in _SIMPEG if simpeg else _PYGIMLI:
            times, reached = one_by_one(peer_fit(name, some, cooling), some)
            each = 1e3 * times[reached].mean() if reached.any() else np.nan
            work = cooling[2:] if simpeg else ("", "")
            used = "used" if cooling == BEST[name] else ""
            rows.append([*cooling[:2], *work, each, f"{reached.sum()} of {len(reached)}", used])
        header = ["First weight", "Cooling", "CG steps", "BFGS", "ms to reach χ² = 1", "Reached"]
        report.table(name, [*header, ""], rows)


if __name__ == "__main__":
    main()
