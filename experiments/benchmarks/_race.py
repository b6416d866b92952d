"""Timing two codes in turn, and the table that the README's figures come from."""

import gc
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments._report import Report, seconds

HEADER = ["Work", "Cores", "jaxinv, s", "SimPEG, s", "Times faster", "Range", "Compiling, s"]


class Race(NamedTuple):
    """Seconds in each round. Taking turns puts a machine's slow spells on both codes alike."""

    ours: Sequence[float]
    theirs: Sequence[float]
    compiling: float

    def row(self, work: str, cores: int) -> list[Any]:
        ratios = np.divide(self.theirs, self.ours)
        median, least, most = (_rounded(f(ratios)) for f in (np.median, np.min, np.max))
        times = np.median(self.ours), np.median(self.theirs)
        return [work, cores, *times, median, f"{least} to {most}", f"{max(self.compiling, 0):.0f}"]


def race(ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int) -> tuple[Race, Any, Any]:
    """Wall times, and the last answer of each."""
    first, _ = seconds(ours)
    own, peers = [], []
    for _ in range(rounds):
        own.append(seconds(ours))
        gc.collect()
        gc.freeze()  # SimPEG collects garbage at every step, and should not pay for JAX's objects
        peers.append(seconds(theirs))
    times = [time for time, _ in own]
    found = Race(times, [time for time, _ in peers], first - float(np.median(times)))
    return found, own[-1][1], peers[-1][1]


def headline(report: Report, rows: Iterable[Sequence[Any]]) -> None:
    report.table("Headline", HEADER, rows)


def _rounded(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g}"
