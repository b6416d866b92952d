"""A few layers, by damped least squares from many starts."""

from functools import partial
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._errors import InputError
from jaxinv.layered.box import Bounds, Box, Limits
from jaxinv.layered.curve import Curve, unpack
from jaxinv.layered.method import Fit, Method, fit_status, whole_number
from jaxinv.solvers._ridge import LeastSquaresState, best_of_starts, least_squares

_MOST_LAYERS = 12
_MOST_AUTOMATIC = 6
_SCATTER = 0.3  # of a start's ln resistivity about the curve
_ABSENT = -40.0  # ln thickness of a layer that is left out


class Layers(Method):
    """A model of a few layers, fitted by damped least squares from many starts.

    Args:
        layers: Their number with the half-space, or "auto" for the best of one to six by the
            Bayesian information criterion. In a batch, unused layers have no thickness.
        resistivity: Limits in Ω·m, as `{layer: value}` or `{layer: (low, high)}`, with layers
            counted from 1 at the top; or one `(low, high)` for all. The data set the rest.
        thickness: The same, in m.
        depth: The same for the depth of a layer's base, such as a borehole gives.
        starts: How many start models are raced. The default grows with the layers.
    """

    layers: int | Literal["auto"] = eqx.field(static=True)
    starts: int = eqx.field(static=True)
    _bounds: Bounds = eqx.field(repr=False)

    def __init__(
        self,
        layers: int | Literal["auto"] = "auto",
        *,
        resistivity: Limits = None,
        thickness: Limits = None,
        depth: Limits = None,
        starts: int | None = None,
    ) -> None:
        if layers == "auto":
            if depth is not None or isinstance(resistivity, dict) or isinstance(thickness, dict):
                raise InputError("limits on a numbered layer need a number of layers, not 'auto'")
            most = _MOST_AUTOMATIC
        else:
            most = layers = whole_number("the number of layers", layers, 1, _MOST_LAYERS)
        self.layers = layers
        usual = 16 if layers == "auto" else max(8, most**2)
        self.starts = usual if starts is None else whole_number("starts", starts, 1, 4096)
        self._bounds = Bounds.checked(most, resistivity, thickness, depth)

    def _fit(self, curve: Curve, key: Array) -> Fit:
        box = self._bounds.around(curve)
        if self.layers == "auto":
            return _choose_layers(curve, box, self.starts)
        return _as_fit(curve, box, _race(curve, box, self.starts, box.layers))

    def _uncertainty(self, curve: Curve, fit: Fit, key: Array) -> Any:
        from jaxinv.layered.sampling import sample_layers

        box = self._bounds.around(curve)
        if self.layers != "auto":
            return sample_layers(curve, box, fit, key)
        return sample_layers(curve, box, fit, key, used=fit.details["layers"])

    def _describe(self, details: dict[str, Any]) -> dict[str, Any]:
        note = "a parameter is at the edge of its range: the data do not bound it"
        kept = {name: values for name, values in details.items() if name != "at_bound"}
        return kept | {"note": np.array(["", note], dtype=object)[details["at_bound"].astype(int)]}

    def _settings(self) -> dict[str, Any]:
        limits = {
            name: getattr(self._bounds, name) for name in ("resistivity", "thickness", "depth")
        }
        given = {
            name: {layer + 1: row.tolist() for layer, row in enumerate(rows) if row[0] > 0}
            for name, rows in limits.items()
            if rows is not None
        }
        return super()._settings() | {"layers": self.layers, "starts": self.starts} | given


def polish(curve: Curve, box: Box, parameters: Array, max_steps: int = 100) -> Fit:
    """Refine one estimate of ln resistivities and ln thicknesses."""
    linearise = partial(box.linearise, curve)
    return _as_fit(
        curve, box, least_squares(linearise, box.unit(parameters), 0, 1, max_steps=max_steps)
    )


def race(curve: Curve, box: Box, starts: Array) -> Fit:
    """Refine the most promising of several estimates, (starts, parameters)."""
    return _as_fit(curve, box, _best(curve, box, starts))


def only_layers(box: Box, used: Array) -> Box:
    """The same box, with no thickness for all but the top `used` − 1 layers."""
    layer = jnp.arange(box.layers)
    absent = (layer >= used - 1) & (layer < box.layers - 1)
    held = jnp.concatenate([absent, absent[:-1]])
    value = jnp.concatenate(
        [box.upper[: box.layers], jnp.full_like(box.upper[box.layers :], _ABSENT)]
    )
    return Box(jnp.where(held, value, box.lower), jnp.where(held, value, box.upper), None)


def without_absent(parameters: Array, used: Array) -> tuple[Array, Array]:
    """Resistivities and thicknesses, with the unused layers as empty copies of the half-space."""
    resistivity, thickness = unpack(parameters)
    present = jnp.arange(resistivity.shape[-1]) < used - 1
    return jnp.where(present, resistivity, resistivity[..., -1:]), thickness * present[:-1]


def heats_for(starts: int) -> list[tuple[int, int]]:
    """Steps and survivors of each heat."""
    return [(6, max(1, starts // 4)), (8, 1)]


def _race(curve: Curve, box: Box, starts: int, used: Any) -> LeastSquaresState:
    return _best(curve, box, start_models(curve, box.layers, used, starts))


def _best(curve: Curve, box: Box, starts: Array) -> LeastSquaresState:
    heats = heats_for(len(starts))
    units = jax.vmap(box.unit)(starts)
    return best_of_starts(partial(box.linearise, curve), units, 0, 1, heats=heats)


def start_models(curve: Curve, layers: int, used: Any, count: int) -> Array:
    """Interfaces scattered over the depths sensed, with resistivities that follow the curve."""
    dtype = curve.depth.dtype
    random = np.random.default_rng(0)
    cuts = np.argsort(random.random((count, layers)), axis=0) + random.random((count, layers))
    scatter = random.normal(size=(count, layers)).astype(dtype)
    # Gaps between interfaces, as shares of the logarithmic range of depths.
    gaps = jnp.where(
        jnp.arange(layers) < used, (0.15 - np.log((cuts + 0.01) / (count + 0.01))).astype(dtype), 0
    )
    share = jnp.cumsum(gaps, axis=1) / jnp.sum(gaps, axis=1, keepdims=True)
    shallowest, deepest = curve.depth_range()
    base = 0.7 * shallowest * (deepest / shallowest) ** share
    top = jnp.concatenate([jnp.full_like(base[:, :1], 0.3) * shallowest, base[:, :-1]], axis=1)
    resistivity = curve.apparent_at(2 * jnp.sqrt(top * base)) + _SCATTER * scatter
    thickness = jnp.diff(base[:, :-1], axis=1, prepend=0)
    return jnp.concatenate([resistivity, jnp.log(jnp.maximum(thickness, 1e-9))], axis=1)


def _choose_layers(curve: Curve, box: Box, starts: int) -> Fit:
    def attempt(used: Array) -> tuple[Fit, Array, Array]:
        smaller = only_layers(box, used)
        state = _race(curve, smaller, starts, used)
        return _as_fit(curve, smaller, state), smaller.parameters(state.model), state.misfit

    counts = jnp.arange(1, box.layers + 1, dtype="int32")
    fits, parameters, misfits = jax.lax.map(attempt, counts)
    unknowns = 2 * counts - 1
    allowed = (unknowns < curve.count) | (counts == 1)
    # Errors that no model reaches are widened, or every layer would seem to pay for itself.
    variance = jnp.min(
        jnp.where(allowed, misfits / jnp.maximum(curve.count - unknowns, 1), jnp.inf)
    )
    criterion = misfits / jnp.maximum(variance, 1) + unknowns * jnp.log(curve.count)
    best = jnp.nanargmin(jnp.where(allowed, criterion, jnp.inf))
    details = {name: values[best] for name, values in fits.details.items()}
    earth = without_absent(parameters[best], counts[best])
    return Fit(*earth, fits.status[best], details | {"layers": counts[best]})


def _as_fit(curve: Curve, box: Box, state: LeastSquaresState) -> Fit:
    at_bound = ((state.model <= 0) | (state.model >= 1)) & (jnp.diag(state.normal) > 1e-12)
    return Fit(
        *unpack(box.parameters(state.model)),
        fit_status(state.status, state.misfit, curve.count),
        {"steps": state.steps, "at_bound": at_bound.any()},
    )
