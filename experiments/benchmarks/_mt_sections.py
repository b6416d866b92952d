"""The data that a smooth section is timed on, and each code's inversion of them."""

from typing import Any, NamedTuple

import numpy as np
import pymatsolver
from simpeg.utils import get_default_solver
from threadpoolctl import threadpool_limits

from experiments.benchmarks import mt_simpeg
from experiments.mt_models import MODEL_A
from jaxinv import mt
from jaxinv.mt.networks import TWO_CONDUCTORS_SURVEY as SURVEY

TARGET = 1.25  # of χ²; below it SimPEG's first-order cells make each step gain little
_NOISE = 0.05


class Settings(NamedTuple):
    first: float
    cooling: float
    cg_steps: int
    superlu: bool = False
    threads: int | None = None

    @property
    def solver(self) -> Any:
        return pymatsolver.SolverLU if self.superlu else get_default_solver()


BEST = Settings(1, 4, 20)


def noisy_section(seed: int) -> mt.Data:
    """The noise is scaled to exactly 5%, so no draw puts the target out of easy reach."""
    response = mt.forward(SURVEY, MODEL_A)
    noise = np.random.default_rng(seed).normal(size=(2, *response.rhoa.shape))
    noise *= _NOISE / np.sqrt(np.mean(noise**2))
    rhoa, phase = response.rhoa * np.exp(noise[0]), response.phase * (1 + noise[1])
    return mt.Data(SURVEY.stations, SURVEY.periods, rhoa, phase, _NOISE, _NOISE * response.phase)


def by_jaxinv(data: mt.Data) -> Any:
    return mt.invert(data, mt.Occam(TARGET), error=0)


def by_simpeg(data: mt.Data, ours: Any, settings: Settings = BEST) -> tuple[float, int]:
    """χ² and iterations, on the cells of our answer. It stops where we may: 3% above the target."""
    cells, target = ours.model, max(1.03 * TARGET, ours.chi2)
    lines = cells.x, cells.depth, mt_simpeg.growing(cells.depth[1], 3, cells.depth[-1])
    with threadpool_limits(settings.threads):
        return mt_simpeg.invert(data, lines, settings.solver, target, *settings[:3])
