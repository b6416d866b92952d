"""The curves that soundings are timed on, and the timing of a peer on them."""

import gc
import time
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmarks import ves_peers as peers
from jaxinv import ves
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

SURVEY = standard_survey()
REACHED = 1.05  # the χ² that counts as on the target of 1


class Curves(NamedTuple):
    """Each curve's error is the RMS of its own noise, so the true earth has χ² = 1 exactly."""

    rhoa: np.ndarray
    error: np.ndarray  # (curves, 1)

    def part(self, start: int, count: int) -> "Curves":
        return Curves(*(values[start : start + count] for values in self))

    def reached(self, predicted: Any) -> np.ndarray:
        return np.mean((np.log(predicted / self.rhoa) / self.error) ** 2, axis=1) <= REACHED


def standard_curves(count: int, seed: int) -> Curves:
    clean = np.asarray(ves.forward(SURVEY, standard_earths(count, seed)))
    rhoa = with_noise(clean, peers.ERROR, seed + 1)
    return Curves(rhoa, np.sqrt(np.mean(np.log(rhoa / clean) ** 2, axis=1, keepdims=True)))


def peer_fit(name: str, curves: Curves, cooling: peers.Cooling | None = None) -> peers.Fit:
    """A job of `ves_peers`, on our thin layers if it is Occam's, after a first call."""
    layers = [ves.invert(SURVEY, curves.rhoa[0]).earth.thickness] if "occam" in name else []
    fit = getattr(peers, name)(SURVEY.ab2, SURVEY.mn2, *layers, cooling or peers.BEST[name])
    one_by_one(fit, curves.part(0, 1))
    return fit


def one_by_one(fit: peers.Fit, curves: Curves) -> tuple[np.ndarray, np.ndarray]:
    """The processor seconds of each curve, and whether it reached the target."""
    gc.freeze()  # SimPEG collects garbage at every evaluation, which is otherwise most of its time
    times, predicted = [], []
    for rhoa, error in zip(*curves, strict=True):
        began = time.process_time()
        try:
            predicted.append(fit(rhoa, error.item()))
        except ValueError:  # SimPEG gives up when a step overflows
            predicted.append(np.nan * rhoa)
        times.append(time.process_time() - began)
    gc.unfreeze()
    return np.array(times), curves.reached(np.array(predicted))
