"""Inverting soundings with a trained network."""

import hashlib
from pathlib import Path
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import select
from jaxinv.core.status import Status
from jaxinv.layered.curve import Curve
from jaxinv.layered.few import polish as refine
from jaxinv.layered.few import race
from jaxinv.layered.method import Fit
from jaxinv.ves._curve import SoundingCurve
from jaxinv.ves._estimate import Estimator, as_estimate, with_notes
from jaxinv.ves.networks._curve_types import LAYERS, TYPES, type_of
from jaxinv.ves.networks._files import SHIPPED, FieldNetwork, PaperSystem, load

_NAMES = np.array(TYPES, dtype=object)
_MOST_CORRELATION = 0.25  # of neighbouring residuals; a fit to noise makes it negative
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
        fit = estimate = as_estimate(curve, answer.rows[chosen])
        if self.polish:
            fit = self._polished(curve, answer.rows, chosen)
        # Weighted, so that a reading which is known to be poor raises no alarm.
        mean_weight = jnp.sum(curve.inverse_error**2) / curve.count
        known_curve = estimate.details["unpolished_chi2"] <= mean_weight * self._most_misfit**2
        four_layers = ~_leaves_a_trend(curve, fit) if self.polish else jnp.array(True)
        familiar = answer.known_survey & known_curve & four_layers
        found = {
            "curve_type": chosen.astype("int32"),
            "probability": jnp.where(familiar, answer.probabilities[chosen], jnp.nan),
            "model_type": type_of(fit.resistivity),
            "known_survey": answer.known_survey,
            "known_curve": known_curve,
            "four_layers": four_layers,
        }
        return fit._replace(
            status=jnp.where(
                familiar | (fit.status == Status.FAILED), fit.status, Status.UNFAMILIAR
            ),
            details=found | estimate.details | fit.details,
        )

    def _polished(self, curve: SoundingCurve, rows: Array, chosen: Array) -> Fit:
        """The probable type's model, unless another type's fits better than chance allows."""
        box = self._bounds.around(curve)
        own, other = refine(curve, box, rows[chosen]), race(curve, box, rows)
        own_misfit, other_misfit = (jnp.sum(curve.residual(*fit[:2]) ** 2) for fit in (own, other))
        keep = own_misfit <= other_misfit + jnp.maximum(1, other_misfit / curve.count)
        return select(keep, own, other)

    def _describe(self, details: dict[str, Any]) -> dict[str, Any]:
        columns = super()._describe(details)
        changed = columns["curve_type"] != columns["model_type"]
        notes = [
            (changed & self.polish, "the polish changed the curve type"),
            (~columns.pop("four_layers"), "not a four-layer curve: the residuals follow a trend"),
            (
                ~columns.pop("known_curve"),
                "unlike the network's training curves: its estimate misses by more than "
                f"{self._most_misfit:.0%}",
            ),
            (~columns.pop("known_survey"), self._networks.limits),
        ]
        first = {
            "curve_type": _NAMES[columns.pop("curve_type")],
            "probability": columns.pop("probability"),
            "model_type": _NAMES[columns.pop("model_type")],
        }
        return with_notes(first | columns, notes)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"network_sha256": self._digest}

    def _iterates(self) -> bool:
        return self.polish


def _leaves_a_trend(curve: SoundingCurve, fit: Fit) -> Array:
    """Whether a best fit misses by more than the errors, and not merely through scatter."""
    order = jnp.argsort(jnp.where(curve.inverse_error > 0, curve.ab2, jnp.inf))
    residual = curve.residual(fit.resistivity, fit.thickness)[order]
    correlated = jnp.sum(residual[1:] * residual[:-1]) > _MOST_CORRELATION * jnp.sum(residual**2)
    return correlated & (fit.status == Status.TARGET_NOT_REACHED)
