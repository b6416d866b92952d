"""What the genetic and neural methods share: an estimate, its misfit, and an optional polish."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.core.annealing import beyond_noise
from jaxinv.core.status import Status
from jaxinv.layered.curve import unpack
from jaxinv.layered.few import Layers
from jaxinv.layered.method import Fit
from jaxinv.ves._curve import SoundingCurve


class Estimator(Layers):
    """A few-layer method whose start models come from an estimate of its own."""

    polish: bool = eqx.field(static=True)

    def __init__(self, layers: int, polish: bool, **limits: Any) -> None:
        super().__init__(layers, **limits)
        self.polish = bool(polish)

    def _describe(self, details: dict[str, Any]) -> dict[str, Any]:
        columns = super()._describe(details)
        unfinished = columns.pop("unfinished") & (not self.polish)
        return with_notes(columns, [(unfinished, "not polished, and not within the errors")])

    def _settings(self) -> dict[str, Any]:
        kept = {name: value for name, value in super()._settings().items() if name != "starts"}
        return kept | {"polish": self.polish}


def as_estimate(curve: SoundingCurve, parameters: Array) -> Fit:
    """An estimate with its misfit. One beyond the errors has merely stopped too soon."""
    earth = unpack(parameters)
    residual = curve.residual(*earth)
    misfit = jnp.sum(residual**2)
    log_ratio = residual / jnp.where(curve.inverse_error > 0, curve.inverse_error, 1)
    unfinished = beyond_noise(misfit, curve.count)
    return Fit(
        *earth,
        jnp.where(unfinished, Status.MAX_STEPS, Status.CONVERGED).astype("int32"),
        {
            "unpolished_chi2": misfit / curve.count,
            "unpolished_rms_percent": 100 * jnp.sqrt(jnp.sum(log_ratio**2) / curve.count),
            "unfinished": unfinished,
            "at_bound": jnp.array(False),
        },
    )


def with_notes(columns: dict[str, Any], notes: Iterable[tuple[np.ndarray, str]]) -> dict[str, Any]:
    """`columns`, with each of the words put first in the "note" of the rows that it marks."""
    note = columns["note"].copy()
    for rows, words in notes:
        note[rows] = np.where(note[rows] == "", words, f"{words}; " + note[rows])
    return columns | {"note": note}
