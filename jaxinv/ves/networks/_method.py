"""Inverting soundings with a trained network."""

import hashlib
from pathlib import Path
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._earth import LayeredEarth
from jaxinv._numerics import select
from jaxinv.core.result import add_note
from jaxinv.core.solution import judge
from jaxinv.core.status import Flag, Status
from jaxinv.core.verdict import qualified
from jaxinv.layered.curve import Curve
from jaxinv.layered.estimate import Estimator, unpolished
from jaxinv.layered.few import fitted
from jaxinv.layered.method import Fit
from jaxinv.layered.problems import FewLayers
from jaxinv.ves._curve import SoundingCurve
from jaxinv.ves.networks._curve_types import LAYERS, TYPES, earth_of, type_of
from jaxinv.ves.networks._files import SHIPPED, FieldNetwork, PaperSystem, load, reading_weights

_NAMES = np.array(TYPES, dtype=object)
_OWN_ERROR = 0.05  # what a network's estimate may miss by beyond the noise, as RMS in ln ρa


class Neural(Estimator):
    """A four-layer model and its curve type from a neural network, with no training by the user.

    The shipped network takes any array, spacings and scale of resistivity. After Jodeiri Shokri,
    Doulati Ardejani, Moradzadeh and Ahmadi (2016). The result's `details` hold:

    - `curve_type`: the most probable of AA, AK, KH, KQ, QQ, QH, HK and HA.
    - `probability`: of that type. For a sounding unlike the training set it is NaN, and the status
      is "unfamiliar".
    - `model_type`: the type of the model returned, which the polish can change.
    - `unpolished_chi2`, `unpolished_rms_percent`: the misfit of the network's own estimate.

    Args:
        network: A file from `jaxinv ves train`, in place of the shipped network.
        polish: Refine the estimate by damped least squares.
    """

    _networks: FieldNetwork | PaperSystem = eqx.field(repr=False)
    _most_misfit: float = eqx.field(static=True, repr=False)
    _digest: str = eqx.field(static=True, repr=False)

    def __init__(self, network: str | Path | None = None, *, polish: bool = True) -> None:
        super().__init__(LAYERS, polish)
        path = SHIPPED if network is None else Path(network)
        self._networks, most_noise = load(path)
        self._most_misfit = most_noise + _OWN_ERROR
        self._digest = hashlib.sha256(path.read_bytes()).hexdigest()[:16]

    def _fit(self, curve: Curve, key: Array) -> Fit:
        assert isinstance(curve, SoundingCurve)
        answer = self._networks(curve)
        chosen = jnp.argmax(answer.probabilities)
        problem = FewLayers(curve, self._bounds.around(curve), guesses=answer.rows)
        estimate = judge(problem, earth_of(answer.rows[chosen]))
        fit = _polished(problem, estimate.model) if self.polish else Fit.of(estimate)
        # Weighted, so that a reading which is known to be poor raises no alarm.
        mean_weight = jnp.sum(reading_weights(curve)) / curve.count
        known_curve = estimate.chi2 <= mean_weight * self._most_misfit**2
        four_layers = (fit.flags & Flag.PATTERNED_RESIDUALS == 0) | (not self.polish)
        familiar = answer.known_survey & known_curve & four_layers
        found = {
            "curve_type": chosen.astype("int32"),
            "probability": jnp.where(familiar, answer.probabilities[chosen], jnp.nan),
            "model_type": type_of(fit.earth.resistivity),
            "known_survey": answer.known_survey,
            "known_curve": known_curve,
            "four_layers": four_layers,
        }
        return fit._replace(
            status=qualified(fit.status, Status.UNFAMILIAR, ~familiar),
            details=found | unpolished(curve, estimate) | fit.details,
        )

    def _describe(self, fit: Fit, note: Any) -> dict[str, Any]:
        columns = dict(fit.details)
        doubts = {
            "known_survey": self._networks.limits,
            "known_curve": "unlike the network's training curves: its estimate misses by more than "
            f"{self._most_misfit:.0%}",
            "four_layers": "not a four-layer curve: the residuals follow a trend",
        }
        for check, words in doubts.items():
            add_note(note, ~columns.pop(check), words)
        if self.polish:
            changed = columns["curve_type"] != columns["model_type"]
            add_note(note, changed, "the polish changed the curve type")
        first = {
            "curve_type": _NAMES[columns.pop("curve_type")],
            "probability": columns.pop("probability"),
            "model_type": _NAMES[columns.pop("model_type")],
        }
        return super()._describe(fit._replace(details=first | columns), note)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"network_sha256": self._digest}

    def _iterates(self) -> bool:
        return self.polish


def _polished(problem: FewLayers, probable: LayeredEarth) -> Fit:
    """The probable type's model, unless another type's fits better than chance allows."""
    own, other = fitted(problem, 1, probable), fitted(problem, len(TYPES))
    keep = own.chi2 <= other.chi2 + jnp.maximum(1, other.chi2) / problem._curve.count
    return select(keep, own, other)
