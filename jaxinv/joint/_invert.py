"""Inverting soundings together with MT stations, whose static shifts are unknown."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxinv import mt, solvers, ves
from jaxinv._errors import InputError
from jaxinv._types import AnyArray
from jaxinv.batch.chunks import Progress, map_loops
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core.result import Described, add_note
from jaxinv.core.solve import solve
from jaxinv.core.status import Flag, Status
from jaxinv.core.verdict import flagged, qualified
from jaxinv.joint._pairs import stations_for
from jaxinv.layered.boreholes import Boreholes, with_boreholes
from jaxinv.layered.curve import Curve
from jaxinv.layered.exclusion import Exclude
from jaxinv.layered.invert import (
    FEWEST_DATA,
    Fitted,
    depths_of_investigation,
    described,
    fit_screened,
)
from jaxinv.layered.joint import joined_curves
from jaxinv.layered.method import Method
from jaxinv.layered.screening import Screened, screened
from jaxinv.mt._curve import as_in, curves_of
from jaxinv.mt._data import DEFAULT_ERROR, station_chi2
from jaxinv.mt._invert import checked
from jaxinv.mt._invert1d import layered_result, reconciled
from jaxinv.ves._batch import batch_of
from jaxinv.ves._describe import result_of
from jaxinv.ves._invert import checked_method

LAYERS = 50  # of the default smooth model, which spans the depths of both methods

_OVERLAP = 3.0  # the most that MT's shallowest depth may be, in the sounding's deepest


class Result(Described):
    """One earth for each pair, seen from either side. Arrays have the pairs along their first axis.

    Attributes:
        soundings: A `ves.Result`: the earths, the verdicts, and `chi2` of all the data together.
        stations: An `mt.LayeredResult` of the same earths. Its `predicted` includes the shifts.
        static_shift: (pairs, 2): the factor on each mode's ρa; NaN for a mode without data.
    """

    soundings: ves.Result
    stations: mt.LayeredResult
    static_shift: Float[AnyArray, "pairs 2"]


@on_one_blas_thread
def invert(
    soundings: ves.Sounding | Sequence[ves.Sounding],
    stations: mt.Data,
    *,
    method: Method | None = None,
    error: float | None = None,
    mt_error: float = DEFAULT_ERROR,
    shifts: bool = False,
    uncertainty: bool = False,
    keep_outliers: bool = False,
    exclude: Exclude = None,
    boreholes: Boreholes | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Find a layered earth and the MT static shifts for each sounding and its station.

    They are paired by name, or else in order. A sounding that has no station is inverted alone.
    The other arguments are those of `ves.invert`.

    Args:
        method: `ves.Occam(50)` by default, or `ves.Layers` or `ves.Genetic`.
        mt_error: The floor on the relative error of the MT ρa; that of the phase is 29° times it.
    """
    method = checked_method(ves.Occam(LAYERS) if method is None else method)
    if isinstance(method, ves.Neural):
        raise InputError("the networks know soundings alone: use occam, layers or genetic with MT")
    batch, excluded = batch_of(soundings, None, error).without_named(exclude)
    data, _, flags = checked(stations, method, mt_error, None)
    data, index = stations_for(batch.names, batch.used.any(axis=1), data)
    fitted, averaged = reconciled(data, but_for_level=True)
    direct, induced = (
        screened(curves, curves.count >= FEWEST_DATA, keep_outliers)
        for curves in (batch.curves(shifts), _shifting(curves_of(fitted, batch.dtype)))
    )
    curves: Curve = joined_curves(direct.curves, induced.curves)
    # Without the sounding, nothing sets the level.
    curves = dataclasses.replace(curves, count=curves.count * (direct.curves.count >= FEWEST_DATA))
    curves = with_boreholes(curves, batch.names, method, boreholes)
    outliers = np.hstack([direct.outliers, induced.outliers.reshape(len(index), -1)])
    both = Screened(curves, outliers, *direct[2:])
    fit_all = _smooth_at_held_shifts if isinstance(method, ves.Occam) else fit_screened
    found = fit_all(both, method, seed, None if uncertainty else progress)
    inverted = described(found, method, uncertainty, seed, progress)

    fit, note, paired = inverted.fit, inverted.note, index >= 0
    shift = np.where(np.isfinite(fitted.rhoa).any(axis=2).T, np.exp(fit.offsets[:, -2:]), np.nan)
    apart = (
        paired & ~_overlap(direct.curves, induced.curves, shift) & (fit.status == Status.CONVERGED)
    )
    add_note(note, apart, "the MT data begin below the sounding's reach, so the shift is a guess")
    add_note(note, ~paired, "no MT station has this name, so it was inverted alone")
    flags = fit.flags | flags[index] * paired | flagged(Flag.MODES_DIFFER, averaged)
    investigated = depths_of_investigation(curves, fit.earth)
    status = qualified(fit.status, Status.AMBIGUOUS, apart)
    fit = fit._replace(status=status, flags=flags, investigated=investigated)
    inverted = inverted._replace(fit=fit)

    marks = as_in(fitted, induced.outliers)
    of_stations = layered_result(data, fitted, averaged, marks, 0, inverted, investigated)
    of_stations = _with_shifts(of_stations, shift)
    details = {
        "mt_station": np.array(data.names, object),
        "mt_chi2": station_chi2(of_stations.fitted, of_stations.predicted),
        "static_shift": np.exp(np.ma.masked_invalid(np.log(shift)).mean(axis=1).filled(np.nan)),
        **{f"static_shift_{mode.lower()}": shift[:, n] for n, mode in enumerate(data.modes)},
    }
    inverted = inverted._replace(fit=fit._replace(details=fit.details | details))
    return Result(result_of(batch, inverted, excluded, shifts, warns=False), of_stations, shift)


def _smooth_at_held_shifts(
    both: Screened, method: Any, seed: int, progress: Progress | None
) -> Fitted:
    """The shifts come from a closer fit, or Occam would spend them on smoothness."""
    curves = both.curves
    sizes = np.nan_to_num(map_loops(_offsets_of_one, curves, live=curves.count >= FEWEST_DATA))
    is_static = np.arange(sizes.shape[1]) >= sizes.shape[1] - 2
    shifts = np.einsum("ns,nsd->nd", sizes * is_static, curves.offsets)
    held = dataclasses.replace(
        curves, observed=curves.observed - shifts, offsets=curves.offsets * ~is_static[:, None]
    )
    fit = fit_screened(both._replace(curves=held), method, seed, progress).fit
    offsets = np.where(is_static, sizes, fit.offsets)
    return Fitted(fit._replace(predicted=fit.predicted + shifts, offsets=offsets), both)


def _offsets_of_one(curve: Curve) -> Any:
    problem = ves.Occam(LAYERS, blocky=True)._problem(curve)
    return solve(problem, solvers.Occam(weight=1.0, tolerance=1e-4)).offsets


def _shifting(curves: Curve) -> Any:
    """With an offset on the ln ρa of each mode."""
    offsets = np.zeros((len(curves.count), 2, *curves.observed.shape[1:]), curves.observed.dtype)
    offsets[:, [0, 1], 0, [0, 1]] = 1
    return dataclasses.replace(curves, offsets=offsets)


def _overlap(direct: Curve, induced: Curve, shift: np.ndarray) -> np.ndarray:
    depths = induced.depth.reshape(len(shift), 2, -1) / np.sqrt(shift)[..., None]
    shallowest = np.fmin.reduce(depths, axis=(1, 2))
    return shallowest <= _OVERLAP * np.fmax.reduce(direct.depth, axis=1)


def _with_shifts(result: mt.LayeredResult, shift: np.ndarray) -> mt.LayeredResult:
    factor = np.nan_to_num(np.where(np.isnan(shift), shift[:, ::-1], shift), nan=1).T[..., None]
    impedance, rhoa = result.predicted.impedance * np.sqrt(factor), result.predicted.rhoa * factor
    predicted = mt.Response(impedance, rhoa, result.predicted.phase, result.predicted.tipper)
    return dataclasses.replace(result, predicted=predicted)
