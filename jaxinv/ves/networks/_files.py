"""The two kinds of network file for soundings, behind one question: what earth is this?"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._errors import InputError
from jaxinv.learning._network import Network
from jaxinv.learning._store import load_networks
from jaxinv.ves._curve import SoundingCurve
from jaxinv.ves.networks._curve_types import OUTPUTS, PARAMETERS, TYPES, split_outputs
from jaxinv.ves.networks._outline import FEATURES, equivalent_spacing, outline_of, scaled_back

SHIPPED = Path(__file__).parent / "field.npz"

_BLUR_RANGE = (-0.35, 1.1)
_SPAN_TOLERANCE = 0.1


class Answer(NamedTuple):
    probabilities: Array  # (8,), of the curve types
    rows: Array  # (8, 7), ln resistivities and ln thicknesses for each type
    known_survey: Array  # whether the readings are laid out like those of the training set


class FieldNetwork(eqx.Module):
    """One network for any sounding."""

    network: Network
    decades: tuple[float, float] = eqx.field(static=True)
    fewest_readings: int = eqx.field(static=True)
    most_readings: int = eqx.field(static=True)

    @property
    def limits(self) -> str:
        return (
            f"the network knows {self.fewest_readings} or more readings over {self.decades[0]:g} "
            f"to {self.decades[1]:g} decades of spacing, with the usual arrays"
        )

    def __call__(self, curve: SoundingCurve) -> Answer:
        log_spacing, blur = equivalent_spacing(curve.wavenumbers, curve.weights.T)
        outline = outline_of(log_spacing, blur, curve.log_apparent, reading_weights(curve))
        # More readings than it has met only make the outline more certain than it thinks.
        features = outline._replace(
            readings=jnp.minimum(outline.readings, self.most_readings)
        ).features
        logits, rows = split_outputs(self.network(features.astype(jnp.float32)))
        shortest, longest = (float(np.log(10)) * decades for decades in self.decades)
        return Answer(
            jax.nn.softmax(logits / self.network.temperature),
            scaled_back(rows, outline.level, outline.start, outline.span),
            (outline.readings >= self.fewest_readings)
            & (outline.span >= shortest - _SPAN_TOLERANCE)
            & (outline.span <= longest + _SPAN_TOLERANCE)
            & (outline.blur >= _BLUR_RANGE[0])
            & (outline.blur <= _BLUR_RANGE[1]),
        )


class PaperSystem(eqx.Module):
    """A classifier and eight regressors for one list of spacings."""

    networks: dict[str, Network]
    ab2: tuple[float, ...] = eqx.field(static=True)

    @property
    def limits(self) -> str:
        return (
            f"this network knows only its {len(self.ab2)} values of AB/2 from {self.ab2[0]:g} to "
            f"{self.ab2[-1]:g} m; the shipped one takes any"
        )

    def __call__(self, curve: SoundingCurve) -> Answer:
        wanted = np.log(self.ab2).astype(curve.ab2.dtype)
        distance = jnp.abs(jnp.log(curve.ab2) - wanted[:, None])
        distance = jnp.where(jnp.isnan(curve.observed), jnp.inf, distance)
        log_rhoa = curve.log_apparent[jnp.argmin(distance, axis=1)]
        probabilities, rows = paper_answers(self.networks, log_rhoa)
        return Answer(probabilities, rows.astype(log_rhoa.dtype), distance.min(axis=1).max() < 0.02)


def reading_weights(curve: SoundingCurve) -> Array:
    """The inverse variance of each reading, and zero where it is masked."""
    return jnp.where(jnp.isnan(curve.observed), 0, curve.error**-2)


def paper_answers(networks: Mapping[str, Network], log_rhoa: Array) -> tuple[Array, Array]:
    """Probabilities (..., 8) and rows (..., 8, 7) from the paper's networks."""
    rows = jnp.stack([networks[name](log_rhoa) for name in TYPES], axis=-2)
    return networks["classifier"].probabilities(log_rhoa), rows


def load(path: Path) -> tuple[FieldNetwork | PaperSystem, float]:
    """The networks that `jaxinv ves train` wrote to `path`, and the most noise that they met."""
    networks, record = load_networks(path, "ves")
    widths = {
        name: (len(network.input_scaling.offset), network.perceptron.shape[-1])
        for name, network in networks.items()
    }
    try:
        noise = float(record.noise["relative"][1])
        if widths == {"field": (FEATURES, OUTPUTS)}:
            (shortest, longest), (fewest, most) = (
                record.survey["decades"],
                record.survey["readings"],
            )
            decades = float(shortest), float(longest)
            return FieldNetwork(networks["field"], decades, int(fewest), int(most)), noise
        ab2 = tuple(map(float, record.survey["ab2"]))
        regressors = dict.fromkeys(TYPES, (len(ab2), len(PARAMETERS)))
        if widths == regressors | {"classifier": (len(ab2), len(TYPES))}:
            return PaperSystem(networks, ab2), noise
    except (LookupError, TypeError, ValueError):
        pass
    raise InputError(f"{path} does not hold the networks that `jaxinv ves train` writes")
