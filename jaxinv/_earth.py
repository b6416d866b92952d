"""The layered earth that soundings and magnetotellurics share."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxinv._checks import model_values
from jaxinv._errors import InputError
from jaxinv._numerics import is_known
from jaxinv._types import AnyArray, ArrayLike

# Ω·m. Massive sulphides and graphite reach 0.001, and cold ice and dry salt 1e7.
_PLAUSIBLE = (1e-4, 1e8)


class LayeredEarth(eqx.Module):
    """Flat layers over a half-space, top down.

    Args:
        resistivity: Ω·m, shape (..., layers).
        thickness: m, shape (..., layers - 1). Leave it out for a half-space.

    Leading axes are a batch of earths. NaN marks an earth that an inversion failed to find.
    """

    resistivity: Float[AnyArray, "*batch layers"]
    thickness: Float[AnyArray, "*batch layers-1"]

    def __init__(
        self,
        resistivity: Float[ArrayLike, "*batch layers"],
        thickness: Float[ArrayLike, "*batch layers-1"] = (),
    ) -> None:
        self.resistivity = _checked("resistivity", resistivity, zero_allowed=False)
        self.thickness = _checked("thickness", thickness, zero_allowed=True)
        layers, thicknesses = self.resistivity.shape[-1], self.thickness.shape[-1]
        if thicknesses != layers - 1:
            raise InputError(
                f"{layers} resistivities need {max(layers - 1, 0)} thicknesses, not "
                f"{thicknesses}: the last layer has no base"
            )

    @property
    def top(self) -> Float[AnyArray, "*batch layers"]:
        """Depth to the top of each layer in m, shape (..., layers)."""
        xp = jnp if isinstance(self.thickness, jax.Array) else np
        surface = xp.zeros((*self.thickness.shape[:-1], 1), self.thickness.dtype)
        if not self.thickness.shape[-1]:  # jaxlib 0.10 can miscompile work on empty arrays
            return surface
        return xp.concatenate([surface, xp.cumsum(self.thickness, axis=-1)], axis=-1)


def implausible(resistivity: Any) -> Any:
    """Whether any resistivity is beyond that of every earth material."""
    return ((resistivity < _PLAUSIBLE[0]) | (resistivity > _PLAUSIBLE[1])).any()


def _checked(name: str, values: Any, zero_allowed: bool) -> Any:
    array = model_values(name, values)
    array = array if array.ndim else array.reshape(1)
    if is_known(array):
        host = np.asarray(array)
        if (wrong := np.isinf(host) | (host < 0 if zero_allowed else host <= 0)).any():
            raise InputError(f"{name} must be positive and finite, not {host[wrong][0]:g}")
    return array
