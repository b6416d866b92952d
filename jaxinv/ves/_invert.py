"""Inverting one sounding or many."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxinv._checks import check_type
from jaxinv._errors import InputError, warn
from jaxinv._types import ArrayLike
from jaxinv.batch.chunks import Progress
from jaxinv.core.problem import Problem
from jaxinv.core.result import joined
from jaxinv.core.status import Flag, Status, flags_text, status_text
from jaxinv.core.verdict import flagged
from jaxinv.layered.few import Layers
from jaxinv.layered.invert import invert_curves, problem_of
from jaxinv.layered.method import Method
from jaxinv.layered.smooth import Occam
from jaxinv.ves._batch import Batch, batch_of
from jaxinv.ves._result import Result
from jaxinv.ves._sounding import Sounding
from jaxinv.ves._survey import Survey


def invert(
    survey: Survey | Sounding | Sequence[Sounding],
    rhoa: Float[ArrayLike, "*soundings readings"] | None = None,
    error: Float[ArrayLike, "#*soundings #readings"] | None = None,
    *,
    method: Method | None = None,
    shifts: bool = False,
    uncertainty: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Find a layered earth for each sounding. One bad sounding never stops the others.

    Args:
        survey: A `Survey`; or, with no `rhoa`, what `read` returns, or one sounding of it.
        rhoa: Ω·m, (readings,) or (soundings, readings). NaN and values of 0 or less are masked.
            float32 data are inverted in float32.
        error: Relative, 0.03 by default; one value, or one per reading. For soundings that carry
            their own errors, it is a floor.
        method: `Occam()` by default, or `Layers`, `Genetic` or `Neural`.
        shifts: Also estimate the offset of each MN segment.
        uncertainty: Also find 5–95% ranges.
        seed: For methods that draw random numbers.
        progress: Called with the number of soundings just finished.
    """
    method, batch = _checked(method), batch_of(survey, rhoa, error)
    curves = batch.curves(shifts)
    fit, note, ranges = invert_curves(curves, method, uncertainty, seed, progress)

    width, used = batch.rhoa.shape[1], batch.used
    lengths = np.array([len(each.ab2) for each in batch.surveys])[batch.survey_index]
    present = np.arange(width) < lengths[:, None]
    predicted = np.where(present, np.exp(fit.predicted[:, :width]), np.nan)
    squares = np.where(used, fit.predicted[:, :width] - curves.observed[:, :width], 0) ** 2
    rms = 100 * np.sqrt(squares.sum(axis=1) / np.maximum(used.sum(axis=1), 1))
    shift = None
    if shifts:
        shift = np.exp(np.einsum("ns,nsr->nr", fit.offsets, curves.offsets[..., :width]))
        shift = np.where(present, shift, np.nan)
    masked = _name_masked(note, batch, warns=isinstance(survey, Survey))
    flags = fit.flags | flagged(Flag.ASSUMED_ERRORS, batch.assumed & (fit.status != Status.FAILED))
    result = Result(
        earth=fit.earth,
        predicted=predicted,
        chi2=fit.chi2,
        rms_percent=np.where(np.isnan(fit.chi2), np.nan, rms).astype(batch.dtype),
        status=status_text(fit.status),
        note=note,
        name=batch.names,
        observed=batch.rhoa,
        error=batch.error,
        shift=shift,
        details=fit.details,
        uncertainty=ranges,
        _investigated=fit.investigated,
        _survey_index=batch.survey_index,
        _surveys=batch.surveys,
        flags=flags_text(flags | flagged(Flag.MASKED_DATA, masked)),
    )
    return result[0] if isinstance(survey, Sounding) or np.ndim(rhoa) == 1 else result  # type: ignore[arg-type]


def problem(
    survey: Survey | Sounding | Sequence[Sounding],
    rhoa: Float[ArrayLike, "*soundings readings"] | None = None,
    error: Float[ArrayLike, "#*soundings #readings"] | None = None,
    *,
    layers: int | None = None,
    method: Method | None = None,
    shifts: bool = False,
) -> Problem:
    """A sounding as a problem for `jaxinv.solve`: the model is a `LayeredEarth`, the data ln ρa.

    It brings a start, bounds or a roughness, and a fast Jacobian. Several soundings give one
    problem with a leading axis, for `jax.vmap`. The arguments are those of `invert`, and:

    Args:
        layers: Short for `method=Layers(layers)`: a few layers within bounds.
        method: Only its layers and limits count. The default, `Occam()`, has 30 thin ones.
    """
    if layers is not None and method is not None:
        raise InputError("give layers or a method, not both")
    method = _checked(method if layers is None else Layers(layers))
    return problem_of(batch_of(survey, rhoa, error).curves(shifts, multiple=1), method)


def _checked(method: Any) -> Method:
    wanted = "an object of ves, such as Layers(3) (solvers go with ves.problem and jaxinv.solve)"
    check_type("the method", method, Method | None, wanted)
    return Occam() if method is None else method


def _name_masked(note: np.ndarray, batch: Batch, warns: bool) -> np.ndarray:
    """Add readings that cannot be used to the notes, and say which soundings have any."""
    unusable = (batch.rhoa <= 0) | np.isinf(batch.rhoa)
    rows = np.flatnonzero(unusable.any(axis=1))
    for row in rows:
        ab2 = np.asarray(batch.surveys[batch.survey_index[row]].ab2)[np.flatnonzero(unusable[row])]
        words = f"masked, not positive: AB/2 = {', '.join(f'{value:g}' for value in ab2)} m"
        note[row] = joined(note[row], words)
        if warns and row == rows[0]:
            others = f" (and in {len(rows) - 1} more soundings; see note)" if len(rows) > 1 else ""
            warn(f"sounding {batch.names[row]}: {words}{others}")
    return unusable.any(axis=1)
