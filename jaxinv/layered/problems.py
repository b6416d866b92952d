"""One station's data as a `Problem` whose model is a `LayeredEarth`."""

import math
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree

from jaxinv._earth import LayeredEarth, implausible
from jaxinv._errors import InputError
from jaxinv.core.problem import Problem
from jaxinv.core.status import Flag
from jaxinv.core.verdict import flagged
from jaxinv.layered.box import Box
from jaxinv.layered.curve import Curve, unpack
from jaxinv.solvers import Roughness

_SCATTER = 0.3  # of a start's ln resistivity about the curve
_EXTREME = 10.0  # times beyond the range of the apparent resistivities
_THINNESS = 2.0  # deviations for each e-fold below the shallowest pseudo-depth
_UNREMARKABLE = 2.0  # likewise; each e-fold more counts as one deviation


class _OfCurve(Problem):
    _curve: Curve = eqx.field(repr=False)

    def _pose(self, curve: Curve, **settings: Any) -> None:
        data = curve.observed, curve.error
        Problem.__init__(self, None, *data, log=True, offsets=curve.offsets, **settings)
        self._curve = curve

    def _physics(self, model: LayeredEarth) -> Array:
        return self._curve.predict(jnp.asarray(model.resistivity), jnp.asarray(model.thickness))

    def _ready(self, start: PyTree) -> Self:
        if np.ndim(self._curve.count):
            raise InputError(
                f"this is a batch of {len(self._curve.count)} problems: solve it under jax.vmap"
            )
        return super()._ready(start)

    def _logarithms(self) -> bool:
        return True

    def _order(self) -> Any:
        return super()._order() if self._curve.order is None else self._curve.order

    def _flags(self, model: LayeredEarth) -> Array:
        return flagged(Flag.IMPLAUSIBLE_VALUES, implausible(model.resistivity))


class ThinLayers(_OfCurve):
    """Many layers, for a smooth model. Their thicknesses stay as they are, unless `free`."""

    _smoothing: Roughness = eqx.field(repr=False)
    _thickness: Array = eqx.field(repr=False)
    _on_layers: Any = eqx.field(repr=False)  # None if the thicknesses are free

    def __init__(self, curve: Curve, thickness: Array, roughness: Roughness, free: bool) -> None:
        level = jnp.exp(jnp.nanmean(curve.log_apparent))
        start = LayeredEarth(jnp.full(len(thickness) + 1, level), thickness)
        self._pose(curve, start=start, reference=start)
        self._smoothing, self._thickness = roughness, thickness
        self._on_layers = None if free else curve.on_layers(thickness)

    def _coordinates(self, model: LayeredEarth) -> Array:
        every = super()._coordinates(model)
        return every if self._on_layers is None else every[: len(self._thickness) + 1]

    def _model(self, coordinates: Array) -> LayeredEarth:
        if self._on_layers is None:
            return LayeredEarth(*unpack(coordinates))
        return LayeredEarth(jnp.exp(coordinates), self._thickness)

    def _slopes(self, coordinates: Array) -> tuple[Array, Array]:
        return (self._on_layers or self._curve.slopes)(coordinates)

    def _roughness(self) -> Roughness:
        return self._smoothing


class FewLayers(_OfCurve):
    """A few layers within a box. With `used`, the others are empty copies of the half-space.

    Searches start from `guesses`, rows of parameters; by default, from models that follow the
    curve; or if `blind`, from anywhere in the box. `modesty` weighs a prior against resistivities
    far outside those of the data, and against skins.
    """

    _box: Box = eqx.field(repr=False)
    _used: Any = eqx.field(repr=False)
    _guesses: Any = eqx.field(repr=False)
    _modesty: Any = eqx.field(repr=False)
    _blind: bool = eqx.field(static=True, repr=False)

    def __init__(
        self,
        curve: Curve,
        box: Box,
        used: Any = None,
        guesses: Any = None,
        blind: bool = False,
        modesty: Any = None,
    ) -> None:
        self._box = box if used is None else box.with_layers(used)
        self._used, self._guesses, self._blind = used, guesses, blind
        self._modesty = modesty
        first = start_models(curve, box.layers, used, 1)[0]
        start, lower, upper = (LayeredEarth(*unpack(p)) for p in (first, box.lower, box.upper))
        self._pose(curve, start=start, lower=lower, upper=upper)

    def replace(self, **changes: Any) -> Self:
        problem = super().replace(**changes)
        if not changes.keys() & {"lower", "upper"}:
            return problem
        lower, upper = (Problem._coordinates(self, limit) for limit in problem._limits())
        return problem._with(_box=Box(lower, upper, self._box.depth, self._box.open))

    def _coordinates(self, model: LayeredEarth) -> Array:
        return self._box.unit(super()._coordinates(model))

    def _model(self, coordinates: Array) -> LayeredEarth:
        resistivity, thickness = unpack(self._box.parameters(coordinates))
        if self._used is None:
            return LayeredEarth(resistivity, thickness)
        present = jnp.arange(len(resistivity)) < self._used - 1
        return LayeredEarth(
            jnp.where(present, resistivity, resistivity[-1]), thickness * present[:-1]
        )

    def _outside(self, log_resistivity: Array) -> Array:
        """By how much each layer leaves the range of ln ρa, unless the user gave its limits."""
        seen = self._curve.log_apparent
        beyond = jnp.maximum(jnp.nanmin(seen) - log_resistivity, log_resistivity - jnp.nanmax(seen))
        return jnp.where(self._box.open[: len(beyond)], beyond, 0)

    def _immodesty(self, parameters: Array) -> Array:
        """A residual for each: of a resistivity far from the data's, or a layer too thin to see."""
        layers = self._box.layers
        thin = jnp.log(self._curve.depth_range()[0]) - parameters[layers:]
        excess = self._outside(parameters[:layers]) - math.log(_UNREMARKABLE)
        return jnp.where(self._box.open, jnp.append(excess, _THINNESS * thin).clip(0), 0)

    def _immodesty_of(self, model: LayeredEarth) -> Array:
        return jnp.sum(self._immodesty(Problem._coordinates(self, model)) ** 2)

    def _prior(self, coordinates: Array, reference: Array) -> Array | None:
        if self._modesty is None:
            return None
        return self._modesty * self._immodesty(self._box.parameters(coordinates))

    def _flags(self, model: LayeredEarth) -> Array:
        extreme = (self._outside(jnp.log(model.resistivity)) > math.log(_EXTREME)).any()
        return super()._flags(model) | flagged(Flag.EXTREME_LAYER, extreme)

    def _bounds(self) -> tuple[Array, Array]:
        return jnp.zeros_like(self._box.lower), self._box.free.astype(self._box.lower.dtype)

    def _starts(self, count: int, key: Array | None) -> Array:
        if self._guesses is not None:
            return jax.vmap(self._box.unit)(self._guesses)
        if self._blind:
            return super()._starts(count + 1, key)[1:]
        models = start_models(self._curve, self._box.layers, self._used, count)
        return jax.vmap(self._box.unit)(models).at[0].set(self._coordinates(self.start))

    def _predict(self, coordinates: Array) -> Array:
        return self._curve.predict(*unpack(self._box.parameters(coordinates))).ravel()

    def _float32_will_do(self) -> bool:
        return self._curve.float32_will_do

    def _predict_roughly(self, coordinates: Array) -> Array:
        return self._curve.predict_roughly(*unpack(self._box.parameters(coordinates))).ravel()

    def _slopes(self, coordinates: Array) -> tuple[Array, Array]:
        predicted, jacobian = self._curve.slopes(self._box.parameters(coordinates))
        return predicted, self._box.slopes(coordinates, jacobian)


def start_models(curve: Curve, layers: int, used: Any, count: int) -> Array:
    """Interfaces scattered over the depths sensed, with resistivities that follow the curve."""
    dtype, used = curve.depth.dtype, layers if used is None else used
    random = np.random.default_rng(0)
    cuts = np.argsort(random.random((count, layers)), axis=0) + random.random((count, layers))
    scatter = random.normal(size=(count, layers)).astype(dtype)
    cuts[0], scatter[0] = count / 2, 0  # the first is the plainest: evenly cut, and on the curve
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
