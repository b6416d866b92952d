"""Many layers, by Occam's inversion."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._earth import LayeredEarth
from jaxinv._errors import InputError
from jaxinv.core.appraisal import appraise_smooth
from jaxinv.io.limits import MAX_LAYERS
from jaxinv.layered.curve import Curve, thin_layers, unpack
from jaxinv.layered.method import Fit, Method, whole_number
from jaxinv.layered.uncertainty import Uncertainty, from_appraisal
from jaxinv.solvers._occam import occam, z_scale
from jaxinv.solvers._ridge import Linearise
from jaxinv.solvers.roughness import Roughness, damping, differences, joined

_MAX_STEPS = 120
_FEWEST_THIN_LAYERS = 20
_THICKNESS_DAMPING = 3.0  # with less, interfaces run off before the resistivities take shape


class Occam(Method):
    """The smoothest layered model that fits the data (Constable, Parker and Constable, 1987).

    Args:
        layers: Their number with the half-space: 30, unless `thickness` says otherwise.
        thickness: m, top down. By default they grow with depth, over the depths sensed.
        free_thickness: Solve for the thicknesses too (Shirzaditabar and Shahab, 2014), damped
            towards their start.
        order: Penalise the first (1) or second (2) differences of ln resistivity.
        blocky: Penalise their L1 norm, which favours a few sharp steps.
        target: The chi2 to reach.
    """

    layers: int = eqx.field(static=True)
    thickness: Any
    free_thickness: bool = eqx.field(static=True)
    order: int = eqx.field(static=True)
    blocky: bool = eqx.field(static=True)
    target: Any

    def __init__(
        self,
        layers: int | None = None,
        *,
        thickness: Any = None,
        free_thickness: bool = False,
        order: int = 1,
        blocky: bool = False,
        target: float = 1.0,
    ) -> None:
        self.order = whole_number("the order of differences", order, 1, 2)
        if layers is None:
            layers = 30 if thickness is None else np.size(thickness) + 1
        self.layers = whole_number("the number of layers", layers, order + 1, MAX_LAYERS)
        if thickness is not None:
            thickness = np.asarray(LayeredEarth(np.ones(layers), thickness).thickness, float)
            if thickness.ndim != 1 or not (thickness > 0).all():
                raise InputError("thickness must be one list of positive numbers")
        if not 0 < target < np.inf:
            raise InputError(f"the target chi2 must be positive, not {target}")
        self.thickness, self.target = thickness, float(target)
        self.free_thickness, self.blocky = bool(free_thickness), bool(blocky)

    def _fit(self, curve: Curve, key: Array) -> Fit:
        if self.thickness is None:
            thickness = thin_layers(curve, self.layers, reach=0.4 if self.free_thickness else 1.5)
        else:
            thickness = jnp.asarray(self.thickness, curve.depth.dtype)
        reference = jnp.full(self.layers, jnp.nanmean(curve.log_apparent))
        if self.free_thickness:
            reference = jnp.concatenate([reference, jnp.log(thickness)])
        linearise = jax.jit(self._linearise(curve, thickness))
        end = occam(
            linearise,
            reference,
            self._roughness(),
            curve.count,
            target=self.target,
            blocky=self.blocky,
            max_steps=_MAX_STEPS,
        )
        details = {"steps": end.steps, "weight": end.weight}
        if self.free_thickness:
            return Fit(*unpack(end.model), end.status, details)
        residual, jacobian = linearise(end.model)
        thin = self.thickness is None and self.layers >= _FEWEST_THIN_LAYERS
        depth = curve.depth_of_investigation(jacobian, thickness, end.chi2) if thin else None
        return Fit(jnp.exp(end.model), thickness, end.status, details, residual, depth)

    def _uncertainty(self, curve: Curve, fit: Fit, key: Array) -> Uncertainty:
        free = [fit.resistivity, fit.thickness] if self.free_thickness else [fit.resistivity]
        model = jnp.log(jnp.concatenate(free))
        residual, jacobian = self._linearise(curve, fit.thickness)(model)
        roughness, steps = self._roughness(), jnp.diff(model[: self.layers], self.order)
        scale = jnp.pad(
            z_scale(steps, self.blocky), (0, roughness.size - len(steps)), constant_values=1
        )
        appraisal = appraise_smooth(jacobian, roughness, fit.details["weight"], scale)
        return from_appraisal(fit, appraisal, jnp.sum(residual**2), curve.count)

    def _linearise(self, curve: Curve, thickness: Array) -> Linearise:
        return partial(curve.linearise) if self.free_thickness else curve.on_layers(thickness)

    def _roughness(self) -> Roughness:
        smooth = differences(self.layers, self.order)
        return (
            joined(smooth, damping(self.layers - 1, _THICKNESS_DAMPING))
            if self.free_thickness
            else smooth
        )

    def _settings(self) -> dict[str, Any]:
        return {"method": "occam"} | vars(self)
