"""Many layers, by Occam's inversion."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxinv import solvers
from jaxinv._checks import whole_number
from jaxinv._earth import LayeredEarth
from jaxinv._errors import InputError
from jaxinv._types import AnyArray, ArrayLike
from jaxinv.core.objective import Objective
from jaxinv.core.solve import solve
from jaxinv.io.limits import MAX_LAYERS
from jaxinv.layered.curve import Curve, thin_layers
from jaxinv.layered.method import Fit, Method
from jaxinv.layered.problems import ThinLayers
from jaxinv.layered.uncertainty import Uncertainty, from_appraisal

_MAX_STEPS = 120
_MISSED = 1.15  # of the target; straining for one that is out of reach makes a wild model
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
    thickness: Float[AnyArray, " layers-1"] | None
    free_thickness: bool = eqx.field(static=True)
    order: int = eqx.field(static=True)
    blocky: bool = eqx.field(static=True)
    target: float

    def __init__(
        self,
        layers: int | None = None,
        *,
        thickness: Float[ArrayLike, " layers-1"] | None = None,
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

    def _problem(self, curve: Curve) -> ThinLayers:
        if self.thickness is None:
            thickness = thin_layers(curve, self.layers, reach=0.4 if self.free_thickness else 1.5)
        else:
            thickness = jnp.asarray(self.thickness, curve.depth.dtype)
        return ThinLayers(curve, thickness, self._roughness(), self.free_thickness)

    def _roughness(self) -> solvers.Roughness:
        roughness = solvers.differences(self.layers, self.order, self.blocky)
        if not self.free_thickness:
            return roughness
        return solvers.joined(roughness, solvers.damping(self.layers - 1, _THICKNESS_DAMPING))

    def _fit(self, curve: Curve, key: Array) -> Fit:
        solver = solvers.Occam(target=self.target, tolerance=None, max_steps=_MAX_STEPS)
        problem, start = self._problem(curve), None
        thin = self.thickness is None and self.layers >= _FEWEST_THIN_LAYERS
        thin &= not self.free_thickness
        if thin and (guess := curve.first_guess(problem._thickness)) is not None:
            start = LayeredEarth(guess, problem._thickness)
        solution = solve(problem, solver, start)
        fit = Fit.of(solution, steps=solution.steps, weight=solution.weight)
        if not thin:
            return fit
        sensed = solution._end.kept.jacobian, fit.earth.thickness, fit.chi2
        return fit._replace(investigated=curve.depth_of_investigation(*sensed))

    def _uncertainty(
        self, curve: Curve, fit: Fit, key: Array, chains: bool
    ) -> tuple[Uncertainty, Array]:
        problem = self._problem(curve)
        objective, model = Objective.of(problem), problem._coordinates(fit.earth)
        appraisal = problem._roughness()._appraise(
            objective.linearise(model)[1], fit.details["weight"], model - objective.reference
        )
        return from_appraisal(fit.earth, appraisal, fit.chi2 * curve.count, curve.count), fit.status

    def _usual_chi2(self, count: np.ndarray) -> Any:
        return _MISSED * self.target

    def _settings(self) -> dict[str, Any]:
        return {"method": "occam"} | vars(self)
