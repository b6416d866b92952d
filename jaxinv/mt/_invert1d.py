"""A layered earth under each station, by the same solvers as the resistivity soundings."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, Shaped

from jaxinv._earth import LayeredEarth
from jaxinv._numerics import default_float
from jaxinv._types import AnyArray, Text
from jaxinv.batch.chunks import Progress, map_chunks
from jaxinv.batch.devices import spread
from jaxinv.core.result import Described, add_note
from jaxinv.core.status import Flag, flags_text, status_text
from jaxinv.core.verdict import beyond_noise, flagged
from jaxinv.layered.invert import depths_of_investigation, invert_curves
from jaxinv.layered.method import Method
from jaxinv.layered.smooth import Occam
from jaxinv.layered.uncertainty import Uncertainty
from jaxinv.mt._curve import curves_of
from jaxinv.mt._data import Data, changed, errors, observed
from jaxinv.mt._layered import layered_impedance
from jaxinv.mt._survey import MU0, Response


class Occam1D(Occam):
    __doc__ = Occam.__doc__


class LayeredResult(Described):
    """An earth for each station. Arrays are NumPy's, with stations along the first axis.

    Attributes:
        data: The data with floors and masks applied.
        fitted: What the earths were fitted to: `data`, but for the `averaged` stations, where
            the first mode holds the mean of the two and the second is missing.
        averaged: Where the modes differ by more than their errors, as no layered earth's do.
        earth: A `LayeredEarth` of shape (stations, layers); NaN where a station failed.
        predicted: Its `Response`, of shape (2, stations, periods).
        chi2: The mean squared residual of `fitted` over its errors; 1 is a fit to within them.
        status: The verdict, such as "converged" or "target_not_reached".
        flags: What a careful user would want to know, such as "on_bound;modes_differ".
        note: What else a user should know, or "".
        depth_of_investigation: m. A tenfold change in all below it hardly shows in the data.
        details: Further values for each station by name, such as "steps" and "layers".
        uncertainty: 5–95% ranges, if they were asked for.
    """

    data: Data
    fitted: Data
    averaged: Bool[AnyArray, " stations"]
    earth: LayeredEarth
    predicted: Response
    chi2: Float[AnyArray, " stations"]
    status: Text
    note: Text
    depth_of_investigation: Float[AnyArray, " stations"]
    details: dict[str, Shaped[AnyArray, " stations"]]
    uncertainty: Uncertainty | None
    flags: Text = ""

    @property
    def model(self) -> LayeredEarth:
        """`earth`, by the name that every method's result has."""
        return self.earth


def invert_1d(
    data: Data, flags: Any, method: Method, uncertainty: bool, seed: int, progress: Progress | None
) -> LayeredResult:
    """`data` must be `prepared`, with these `flags` for each station."""
    fitted, averaged = reconciled(data)
    curves = curves_of(fitted, default_float())
    fit, note, ranges = invert_curves(curves, method, uncertainty, seed, progress)
    add_note(
        note, averaged, f"{' and '.join(data.modes)} differ beyond their errors: fitted their mean"
    )
    return LayeredResult(
        data=data,
        fitted=fitted,
        averaged=averaged,
        earth=fit.earth,
        predicted=_response(data.periods, fit.earth),
        chi2=fit.chi2,
        status=status_text(fit.status),
        note=note,
        depth_of_investigation=depths_of_investigation(curves, fit.earth),
        details=fit.details,
        uncertainty=ranges,
        flags=flags_text(flags | fit.flags | flagged(Flag.MODES_DIFFER, averaged)),
    )


def reconciled(data: Data) -> tuple[Data, np.ndarray]:
    """Replace modes that disagree by their geometric mean.

    In strike axes that is the determinant average of Berdichevsky and Dmitriev (1976).
    """
    values, variance = observed(data), errors(data) ** 2
    squares = (values[:, 0] - values[:, 1]) ** 2 / variance.sum(axis=1)
    pairs = np.maximum(np.isfinite(squares).sum(axis=(0, 2)), 1)
    averaged = beyond_noise(np.nansum(squares, axis=(0, 2)), pairs)
    values[:, 0, averaged] = values[:, :, averaged].mean(axis=1)
    values[:, 1, averaged] = np.nan
    variance[:, 0, averaged] = variance[:, :, averaged].mean(axis=1)
    rhoa_error, phase_error = np.sqrt(variance)
    curves = {"rhoa": np.exp(values[0]), "phase": values[1]}
    return changed(data, **curves, rhoa_error=rhoa_error, phase_error=phase_error), averaged


def _response(periods: np.ndarray, earth: LayeredEarth) -> Response:
    impedance = np.stack([map_chunks(_impedances, earth, periods, chunk=64)] * 2)
    rhoa = np.abs(impedance) ** 2 * periods / (2 * np.pi * MU0)
    return Response(impedance, rhoa, np.angle(impedance, deg=True), np.zeros_like(impedance[0]))


_impedances = jax.jit(spread(lambda earth, periods: layered_impedance(periods, earth)))
