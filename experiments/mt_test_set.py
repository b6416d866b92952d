"""The untouched test models that the studies of neural MT inversion are scored on."""

import argparse
from pathlib import Path

from experiments import _report
from jaxinv import mt
from jaxinv.learning import Examples
from jaxinv.mt.networks import TRAINING_MESH, TWO_CONDUCTORS, TWO_CONDUCTORS_SURVEY, simulate_class

TEST_MESH = mt.AutoMesh(order=4, refine=0.85)
NOISE_LEVELS = (0.03, 0.05, 0.10)
CAVEAT = (
    "The thesis states the range of only one parameter, and its frequencies are unclear. Our "
    "ranges are not the thesis's, so its figures and ours are comparable, not equal."
)


def parser(summary: str | None) -> argparse.ArgumentParser:
    flags = _report.parser(summary)
    flags.add_argument("--keep", type=Path, help="folder for simulated models, to use them again")
    return flags


def simulated(count: int, seed: int, options: argparse.Namespace, fine: bool = False) -> Examples:
    points, mesh = TWO_CONDUCTORS.sample(count, seed), TEST_MESH if fine else TRAINING_MESH
    return simulate_class(TWO_CONDUCTORS_SURVEY, TWO_CONDUCTORS, points, mesh, options.keep)


def untouched(options: argparse.Namespace, seed: int) -> Examples:
    """500 models on a mesh with four times the nodes of the training mesh."""
    return simulated(500, seed, options, fine=True)
