"""A few layers, by damped least squares from many starts."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._checks import whole_number
from jaxinv._errors import InputError
from jaxinv.core.solve import solve
from jaxinv.layered.box import Bounds, Limits
from jaxinv.layered.curve import Curve
from jaxinv.layered.method import Fit, Method
from jaxinv.layered.problems import FewLayers
from jaxinv.layered.sampling import sample_layers
from jaxinv.layered.uncertainty import Uncertainty
from jaxinv.solvers import Ridge

_MOST_LAYERS = 12
_MOST_AUTOMATIC = 6
TOLERANCE = 1e-4  # of the misfit; equivalence leaves the model far less certain than that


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

    def _problem(self, curve: Curve) -> FewLayers:
        if self.layers == "auto":
            raise InputError("a problem needs a number of layers, not 'auto'")
        return FewLayers(curve, self._bounds.around(curve))

    def _fit(self, curve: Curve, key: Array) -> Fit:
        if self.layers != "auto":
            return fitted(self._problem(curve), self.starts)
        box = self._bounds.around(curve)
        counts = jnp.arange(1, box.layers + 1, dtype="int32")
        fits = jax.lax.map(lambda used: fitted(FewLayers(curve, box, used), self.starts), counts)
        best = _best_count(fits.chi2 * curve.count, 2 * counts - 1, curve.count)
        fit = jax.tree.map(lambda leaf: leaf[best], fits)
        return fit._replace(details=fit.details | {"layers": counts[best]})

    def _uncertainty(self, curve: Curve, fit: Fit, key: Array) -> tuple[Uncertainty, Array]:
        problem = FewLayers(curve, self._bounds.around(curve), fit.details.get("layers"))
        return sample_layers(problem, fit, key)

    def _settings(self) -> dict[str, Any]:
        limits = {
            name: getattr(self._bounds, name) for name in ("resistivity", "thickness", "depth")
        }
        given = {
            name: {layer + 1: row.tolist() for layer, row in enumerate(rows) if row[0] > 0}
            for name, rows in limits.items()
            if rows is not None
        }
        return (
            {"method": type(self).__name__.lower()}
            | {"layers": self.layers, "starts": self.starts}
            | given
        )


def fitted(problem: FewLayers, starts: int, start: Any = None) -> Fit:
    solution = solve(problem, Ridge(starts, tolerance=TOLERANCE), start)
    return Fit.of(solution, steps=solution.steps)


def _best_count(misfits: Array, unknowns: Array, count: Array) -> Array:
    """The index of the number of layers that the Bayesian information criterion prefers."""
    allowed = (unknowns < count) | (unknowns == 1)
    # Errors that no model reaches are widened, or every layer would seem to pay for itself.
    variance = jnp.min(jnp.where(allowed, misfits / jnp.maximum(count - unknowns, 1), jnp.inf))
    criterion = misfits / jnp.maximum(variance, 1) + unknowns * jnp.log(count)
    return jnp.nanargmin(jnp.where(allowed, criterion, jnp.inf))
