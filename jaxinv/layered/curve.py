"""What the layered methods need to know of one station's data."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.core.solution import Solution

_DETECTED = 5.0


class Curve(eqx.Module):
    """The data of one station, padded and masked. A subclass supplies the physics.

    Parameters are one vector: ln resistivity of each layer, then ln thickness.

    Attributes:
        observed, error, offsets: As in a `Problem`.
        order: An index that lists the flattened data with neighbours in turn; None if they are.
        count: The number of unmasked data.
        depth: A rough depth in m for each apparent resistivity; NaN where masked.
        log_apparent: ln ρa; NaN where masked.
        assumed: Whether the errors are only a default, so that the scatter may overrule them.
        limits: `Bounds` that take the place of the method's; None if no curve has its own.
        probe_factor: The change of resistivity that the depth of investigation is defined by.
        float32_will_do: Whether start models may race with all of these rounded to float32.
    """

    observed: Any
    error: Any
    order: Any
    offsets: Any
    count: Any
    depth: Any
    log_apparent: Any
    assumed: Any
    limits: Any = eqx.field(default=None, kw_only=True)
    probe_factor: ClassVar[float] = 2.0
    float32_will_do: ClassVar[bool] = False

    @abstractmethod
    def predict(self, resistivity: Array, thickness: Array) -> Array:
        """The counterpart of `observed`."""

    def predict_roughly(self, resistivity: Array, thickness: Array) -> Array:
        """The same to about seven digits, where that is quicker."""
        return self.predict(resistivity, thickness)

    @abstractmethod
    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        """The prediction, flattened, and its Jacobian."""

    def scores(self, solution: Solution) -> dict[str, Array]:
        """The measures of a fit that the summary reports, by name."""
        return {"chi2": solution.chi2}

    @abstractmethod
    def on_layers(self, thickness: Array) -> Callable[[Array], tuple[Array, Array]]:
        """`slopes` for ln resistivity alone, as a pytree that holds what the thicknesses fix."""

    def first_guess(self, thickness: Array) -> Array | None:
        """Resistivities of thin layers that nearly fit, if there is a cheap way to them."""
        return None

    def of_apparent(self, values: np.ndarray) -> np.ndarray:
        """From a batch's value for each datum, those that go with `log_apparent`."""
        return values

    def starts_abruptly(self) -> np.ndarray:
        """For a batch: whether a skin could hide an error in the shallowest datum."""
        return np.zeros(len(self.count), bool)

    def without(self, data: np.ndarray) -> Self:
        """A batch with these data masked."""
        levels = self.of_apparent(data)
        return dataclasses.replace(
            self,
            observed=np.where(data, np.nan, self.observed),
            count=self.count - data.reshape(len(data), -1).sum(axis=1, dtype=self.count.dtype),
            depth=np.where(levels, np.nan, self.depth),
            log_apparent=np.where(levels, np.nan, self.log_apparent),
        )

    def widened(self, factor: np.ndarray) -> Self:
        """A batch with each curve's errors multiplied."""
        return dataclasses.replace(self, error=(self.error.T * factor).T)

    def depth_range(self) -> tuple[Array, Array]:
        """The shallowest and deepest pseudo-depths, at least a factor of three apart."""
        deepest = jnp.nanmax(self.depth)
        return jnp.minimum(jnp.nanmin(self.depth), deepest / 3), deepest

    def apparent_at(self, depth: Array) -> Array:
        """ln ρa smoothed and read off at any depths."""
        distance = jnp.log(depth)[..., None] - jnp.log(self.depth)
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
