"""The shape of a method that inverts for layers."""

from abc import abstractmethod
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jax import Array

from jaxinv._earth import LayeredEarth
from jaxinv.batch.rounds import Effort
from jaxinv.core.problem import Problem
from jaxinv.core.solution import Solution
from jaxinv.core.verdict import NORMAL_95
from jaxinv.layered.curve import Curve
from jaxinv.layered.uncertainty import Uncertainty


class Fit(NamedTuple):
    """What is kept of one station's `Solution`. The summary reports `details` by name."""

    earth: LayeredEarth
    predicted: Array
    chi2: Array
    status: Array
    flags: Array
    offsets: Any
    details: dict[str, Array]
    investigated: Any = None  # the depth, if the method has it at hand
    effort: Effort | None = None

    @classmethod
    def of(cls, solution: Solution, **details: Any) -> "Fit":
        verdict = solution.chi2, solution.status, solution.flags
        answer = solution.model, solution.predicted, *verdict, solution.offsets
        return cls(*answer, details, effort=solution._end.effort)


class Method(eqx.Module):
    """A pytree of settings. Whatever is not an array goes in a static field."""

    @abstractmethod
    def _problem(self, curve: Curve) -> Problem:
        """The problem that this method poses."""

    @abstractmethod
    def _fit(self, curve: Curve, key: Array) -> Fit:
        """Solve it, under jit. Every curve gets the same key, whatever its batch."""

    @abstractmethod
    def _uncertainty(
        self, curve: Curve, fit: Fit, key: Array, chains: bool
    ) -> tuple[Uncertainty, Array]:
        """The ranges about one fit, and the status of their sampling, under jit.

        Samples come from Metropolis `chains`, or else from importance sampling.
        """

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """What a result file records of the method."""

    def _describe(self, fit: Fit, note: Any) -> dict[str, Any]:
        """Summary columns for a whole batch, on the host. It may add to each `note`."""
        return dict(fit.details)

    def _usual_chi2(self, count: np.ndarray) -> Any:
        """Above this, a fit suggests that the data are noisier than was assumed."""
        return 1 + NORMAL_95 * np.sqrt(2 / np.maximum(count, 1))

    def _tempered(self, curve: Curve, fit: Fit) -> Fit:
        """A more modest model that fits alike, under jit. Only called if `_tempers`."""
        return fit

    def _tempers(self) -> bool:
        return False

    def _iterates(self) -> bool:
        """Whether `_fit` loops until it converges. If not, a batch is vectorised on a CPU too."""
        return True
