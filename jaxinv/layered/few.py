"""A few layers, by damped least squares from many starts."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._checks import whole_number
from jaxinv._errors import InputError
from jaxinv._numerics import select
from jaxinv.core.solve import solve
from jaxinv.core.status import Flag, Status
from jaxinv.layered.box import Bounds, Limits
from jaxinv.layered.curve import Curve
from jaxinv.layered.method import Fit, Method
from jaxinv.layered.problems import FewLayers
from jaxinv.layered.sampling import sample_layers
from jaxinv.layered.uncertainty import Uncertainty
from jaxinv.solvers import Ridge

_MOST_LAYERS = 12
_MOST_AUTOMATIC = 6
_LEAST_NOISE = 0.01  # no field curve is trusted beyond this
_TIE_BREAK = 0.25  # of the full preference for modest layers, where their number is given
TOLERANCE = 1e-4  # of the misfit; equivalence leaves the model far less certain than that


class Layers(Method):
    """A model of a few layers, fitted by damped least squares from many starts.

    Args:
        layers: Their number with the half-space, or "auto" for the best of one to six by the
            Bayesian information criterion, with a preference for modest resistivities. In a batch,
            unused layers have no thickness.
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

    def _with_count(self, layers: int) -> "Layers":
        """From "auto", whose limits are the same for every layer."""
        given = self._bounds.resistivity[0], self._bounds.thickness[0]
        resistivity, thickness = (tuple(row) if row[0] > 0 else None for row in given)
        return Layers(layers, resistivity=resistivity, thickness=thickness)

    def _problem(self, curve: Curve) -> FewLayers:
        if self.layers == "auto":
            raise InputError("a problem needs a number of layers, not 'auto'")
        return FewLayers(curve, self._bounds.around(curve))

    def _fit(self, curve: Curve, key: Array) -> Fit:
        if self.layers != "auto":
            return fitted(self._problem(curve), self.starts)
        box = self._bounds.around(curve)
        counts = jnp.arange(1, box.layers + 1, dtype="int32")
        freedom, least = curve.count - (2 * counts - 1), _least_variance(curve)

        def of_count(item: tuple[Array, Array]) -> tuple[Fit, Array]:
            used, free = item
            problem = FewLayers(curve, box, used)
            best = fitted(problem, self.starts)
            variance = jnp.maximum(best.chi2 * curve.count / jnp.maximum(free, 1), least)
            fit = _modest(problem, best, jnp.sqrt(variance))
            return fit, problem._immodesty_of(fit.earth)

        fits, immodesty = jax.lax.map(of_count, (counts, freedom))
        best = _best_count(fits.chi2 * curve.count, immodesty, freedom, least, curve.count)
        fit = jax.tree.map(lambda leaf: leaf[best], fits)
        effort = jax.tree.map(jnp.sum, fits.effort)
        return fit._replace(details=fit.details | {"layers": counts[best]}, effort=effort)

    def _tempered(self, curve: Curve, fit: Fit) -> Fit:
        problem = FewLayers(curve, self._bounds.around(curve))
        modest = _modest(problem, fit, _TIE_BREAK * jnp.sqrt(fit.chi2))
        kept = (fit.status == Status.UNFAMILIAR) | (fit.status == Status.CONVERGED)
        return modest._replace(status=jnp.where(kept, fit.status, modest.status))

    def _tempers(self) -> bool:
        return self.layers != "auto"

    def _uncertainty(
        self, curve: Curve, fit: Fit, key: Array, chains: bool
    ) -> tuple[Uncertainty, Array]:
        problem = FewLayers(curve, self._bounds.around(curve), fit.details.get("layers"))
        return sample_layers(problem, fit, key, chains)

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


def _modest(problem: FewLayers, fit: Fit, modesty: Array) -> Fit:
    """Slide from the best fit towards less extreme resistivities, as far as the data allow."""

    def slide() -> Fit:
        found = fitted(problem._with(_modesty=modesty), 1, fit.earth)
        steps = fit.details["steps"] + found.details["steps"]
        # The data bound a parameter no better for its having left the limit.
        flags = found.flags | (fit.flags & Flag.ON_BOUND)
        found = found._replace(flags=flags, details=fit.details | {"steps": steps})
        found = found._replace(effort=fit.effort)
        return select(found.status == Status.FAILED, fit, found)

    return jax.lax.cond(problem._immodesty_of(fit.earth) > 0, slide, lambda: fit)


def _least_variance(curve: Curve) -> Array:
    """In stated errors. Assumed ones give way to a smaller scatter."""
    return jnp.where(curve.assumed, (_LEAST_NOISE / curve.error.min()) ** 2, 1).clip(max=1)


def _best_count(
    misfits: Array, immodesty: Array, freedom: Array, least: Array, count: Array
) -> Array:
    """The index of the number of layers that the Bayesian information criterion prefers.

    Each layer's gain is measured in the variance that is left with it, as in an F test.
    """

    def deviance(misfit: Array) -> Array:
        variance = misfit / jnp.maximum(freedom[1:], 1) / least
        return freedom[1:] * jnp.where(variance > 1, 1 + jnp.log(variance), variance)

    misfits = jnp.where(jnp.isfinite(misfits), misfits, jnp.nanmax(misfits))
    gains = deviance(misfits[:-1]) - deviance(misfits[1:]) - 2 * jnp.log(count)
    criterion = immodesty - jnp.cumsum(jnp.pad(gains, (1, 0)))
    return jnp.argmin(jnp.where((freedom > 0).at[0].set(True), criterion, jnp.inf))
