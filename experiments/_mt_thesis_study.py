"""The networks of Tahmasebi (2004), and how they are trained and scored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

import jaxinv
from experiments import mt_test_set
from experiments.mt_models import noisy_rows, parameters_at, percent_errors, rms
from jaxinv.learning import Examples, Marquardt, Network, Units, min_max

_BLOCKS = np.arange(396).reshape(2, 2, 99)  # ρa or phase, then TE or TM
INPUTS = {
    "MT": _BLOCKS.ravel(),
    "RES": _BLOCKS[0].ravel(),
    "PHASE": _BLOCKS[1].ravel(),
    "TE": _BLOCKS[:, 0].ravel(),
    "TM": _BLOCKS[:, 1].ravel(),
}
HIDDEN = {"MT": (9,), "RES": (13, 17), "PHASE": (12,), "TE": (14, 15), "TM": (14,)}
UNITS = Units("logistic", start_range=0.1)
REALISATIONS = 20
LEVELS = (0.0, *mt_test_set.NOISE_LEVELS)
LEVEL_NAMES = ("No noise", "3%", "5%", "10%")


@dataclass(frozen=True)
class Budget:
    """How much of the thesis's search is run."""

    models: int = 498
    restarts: int = 2
    first_layers: Sequence[int] = (3, 6, 9)
    second_layers: Sequence[int] = (6,)
    searched: Sequence[str] = ("TE",)
    networks: Sequence[str] = tuple(INPUTS)
    counts: Sequence[int] = (124, 155, 185)
    epochs: int = 100


class Study:
    """Training on shares of 70, 20 and 10% of some models, with every choice made on the second."""

    def __init__(self, models: Examples, untouched: Examples | None, budget: Budget) -> None:
        in_units = Examples(models.inputs, parameters_at(models.targets))
        self.training, self.validation, self.test = in_units.split(348, 100, 50)
        self.untouched = (
            Examples(untouched.inputs, parameters_at(untouched.targets)) if untouched else self.test
        )
        self.budget = budget
        self.trainer = Marquardt(epochs=budget.epochs, patience=5, goal=1e-3)

    def train(
        self, name: str, hidden: Any, outputs: slice = slice(None), **changes: Any
    ) -> Network:
        """The best of the restarts; or, for a list of hidden sizes, of one attempt at each."""
        training, validation = (
            Examples(*(np.float32(a) for a in (p.inputs[:, INPUTS[name]], p.targets[:, outputs])))
            for p in (self.training, self.validation)
        )
        searching = isinstance(hidden, list)
        settings: dict[str, Any] = {
            "trainer": self.trainer,
            "units": UNITS,
            "restarts": 1 if searching else self.budget.restarts,
            "scale_inputs": min_max,
            "scale_targets": min_max,
        } | changes
        # With no early stop, the epoch that is kept is the one that fits the training models best.
        judges = training if settings["trainer"].patience is None else validation
        key = jax.random.key(2 if searching else 1)
        return jaxinv.train(training, key=key, validation=judges, hidden=hidden, **settings)

    def rms(self, name: str, trained: Network, examples: Examples, level: float = 0.0) -> float:
        rows = np.tile(examples.inputs[:, INPUTS[name]], (REALISATIONS, 1, 1))
        found = np.asarray(trained(noisy_rows(jax.random.key(3), rows, level)))
        return float(np.mean([rms(examples.targets, one, self.training.targets) for one in found]))

    def at_each_level(self, name: str, trained: Network) -> list[float]:
        return [self.rms(name, trained, self.untouched, level) for level in LEVELS]

    def percent(self, name: str, trained: Network) -> np.ndarray:
        found = trained(self.untouched.inputs[:, INPUTS[name]])
        return percent_errors(self.untouched.targets[:, : found.shape[1]], found).mean(axis=0)
