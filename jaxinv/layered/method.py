"""The shape of a method that inverts for layers."""

from abc import abstractmethod
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxinv._errors import InputError
from jaxinv.core.annealing import beyond_noise
from jaxinv.core.status import Status
from jaxinv.layered.curve import Curve


class Fit(NamedTuple):
    """One station's answer. `details` are scalars that the summary reports by name.

    A method gives the `residual` and the depth `investigated` only if it has them at hand.
    """

    resistivity: Array
    thickness: Array
    status: Array
    details: dict[str, Array]
    residual: Any = None
    investigated: Any = None


class Method(eqx.Module):
    """A pytree of settings. Whatever is not an array goes in a static field."""

    @abstractmethod
    def _fit(self, curve: Curve, key: Array) -> Fit:
        """Invert one curve, under jit. Every curve gets the same key, whatever its batch."""

    def _uncertainty(self, curve: Curve, fit: Fit, key: Array) -> Any:
        """An `Uncertainty` for one fit, under jit."""
        from jaxinv.layered.box import Bounds
        from jaxinv.layered.sampling import sample_layers

        return sample_layers(curve, Bounds.none(len(fit.resistivity)).around(curve), fit, key)

    def _describe(self, details: dict[str, Any]) -> dict[str, Any]:
        """Summary columns from a whole batch's details, on the host. One may be "note"."""
        return details

    def _settings(self) -> dict[str, Any]:
        """What a result file records of the method."""
        return {"method": type(self).__name__.lower()}

    def _iterates(self) -> bool:
        """Whether `_fit` loops until it converges. If not, a batch is vectorised on a CPU too."""
        return True


def fit_status(status: Array, misfit: Array, count: Array) -> Array:
    """Mark a finished fit whose sum of squares is more than noise of the stated size explains."""
    poor = beyond_noise(misfit, count) & (status != Status.FAILED)
    return jnp.where(poor, Status.TARGET_NOT_REACHED, status).astype("int32")


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)
