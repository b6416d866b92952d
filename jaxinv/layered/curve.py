"""What the layered methods need to know of one station's data."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.solvers._ridge import Linearise, by_autodiff

_DETECTED = 5.0


class Curve(eqx.Module):
    """The data of one station, padded and masked. A subclass supplies the physics.

    Parameters are one vector: ln resistivity of each layer, then ln thickness.

    Attributes:
        count: The number of unmasked data.
        depth: A rough depth in m for each apparent resistivity; NaN where masked.
        log_apparent: ln ρa; NaN where masked.
        probe_factor: The change of resistivity that the depth of investigation is defined by.
    """

    count: Any
    depth: Any
    log_apparent: Any
    probe_factor: ClassVar[float] = 2.0

    @abstractmethod
    def residual(self, resistivity: Array, thickness: Array) -> Array:
        """Predicted minus observed over the error, and zero where masked."""

    def misfit(self, parameters: Array) -> Array:
        """The sum of squared residuals."""
        return jnp.sum(self.residual(*unpack(parameters)) ** 2)

    def linearise(self, parameters: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian."""
        return by_autodiff(lambda values: self.residual(*unpack(values)))(parameters)

    def on_layers(self, thickness: Array) -> Linearise:
        """`linearise` for ln resistivity alone, with the thicknesses fixed."""
        return by_autodiff(lambda values: self.residual(jnp.exp(values), thickness))

    def depth_range(self) -> tuple[Array, Array]:
        """The shallowest and deepest pseudo-depths, at least a factor of three apart."""
        deepest = jnp.nanmax(self.depth)
        return jnp.minimum(jnp.nanmin(self.depth), deepest / 3), deepest

    def apparent_at(self, depth: Array) -> Array:
        """ln ρa smoothed and read off at any depths."""
        distance = jnp.log(depth[..., None] / self.depth)
        closeness = jnp.nan_to_num(1 / (0.03 + distance**2) ** 2)
        return jnp.sum(closeness * jnp.nan_to_num(self.log_apparent), -1) / jnp.sum(closeness, -1)

    def depth_of_investigation(self, jacobian: Array, thickness: Array, chi2: Array) -> Array:
        """The depth in m below which `probe_factor` on all resistivities hardly changes the data.

        That is by less than five standard deviations in all, with the errors widened to the misfit.
        `jacobian` is for the ln resistivities of thin layers of this `thickness`.
        """
        from_layer_down = np.tri(jacobian.shape[1], dtype=jacobian.dtype)[:, :-1]
        change = jnp.linalg.norm(matmul(jacobian, from_layer_down), axis=0)
        detected = change * math.log(self.probe_factor) >= _DETECTED * jnp.sqrt(
            jnp.maximum(chi2, 1)
        )
        at_or_above_one_detected = (from_layer_down[:-1].T * detected).max(axis=1)
        return jnp.sum(thickness * at_or_above_one_detected)


def unpack(parameters: Array) -> tuple[Array, Array]:
    """Resistivities and thicknesses."""
    values, layers = jnp.exp(parameters), (parameters.shape[-1] + 1) // 2
    return values[..., :layers], values[..., layers:]


def thin_layers(curve: Curve, layers: int, reach: float = 1.5) -> Array:
    """Thicknesses that grow with depth, down to `reach` times the deepest pseudo-depth."""
    shallowest, deepest = curve.depth_range()
    top, base = 0.8 * shallowest, reach * deepest
    share = (
        jnp.linspace(0, 1, layers - 1, dtype=top.dtype)
        if layers > 2
        else jnp.full_like(top[None], 0.5)
    )
    return jnp.diff(top * (base / top) ** share, prepend=0)
