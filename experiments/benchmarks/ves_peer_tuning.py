"""The settings that were tried for each peer, on curves that no benchmark times."""

from collections.abc import Sequence

import numpy as np

from experiments import _report
from experiments._threads import keep_to_one_core
from experiments.benchmarks._ves_curves import one_by_one, peer_fit, standard_curves
from experiments.benchmarks.ves_peers import BEST, Cooling

_SIMPEG = [
    Cooling(first, factor, *work)
    for first, factor in ((100, 10), (30, 5), (10, 4), (3, 3))
    for work in ((20, True), (20, False), (8, False), (5, False), (3, False), (2, False))
]
_PYGIMLI = [Cooling(100, 4), Cooling(10, 2), Cooling(1, 2)]


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    keep_to_one_core()
    report = _report.start("benchmarks/ves_peer_tuning", options)
    curves = standard_curves(48, seed=7)
    report.text(f"# The peers' settings for soundings\n\n{_report.machine()}")
    for name in BEST:
        simpeg = "simpeg" in name
        tried, rows = _SIMPEG if simpeg else _PYGIMLI, []
        fits = [peer_fit(name, curves, cooling) for cooling in tried]
        # Curve by curve, so that a machine's slow spells fall on all settings alike.
        runs = np.array(
            [
                [one_by_one(fit, curves.part(number, 1)) for fit in fits]
                for number in range(1 if options.quick else 48 if simpeg else 6)
            ]
        )
        for cooling, times, reached in zip(tried, *runs[..., 0].T, strict=True):
            each = 1e3 * np.average(times, weights=reached) if reached.any() else np.nan
            work = cooling[2:] if simpeg else ("", "")
            used = "used" if cooling == BEST[name] else ""
            rows.append([*cooling[:2], *work, each, f"{reached.sum():.0f} of {len(reached)}", used])
        header = ["First weight", "Cooling", "CG steps", "BFGS", "ms to reach χ² = 1", "Reached"]
        report.table(name, [*header, ""], rows)


if __name__ == "__main__":
    main()
