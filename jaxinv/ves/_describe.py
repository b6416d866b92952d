"""From fitted curves to the `Result` of their soundings, with what happened in words."""

import numpy as np

from jaxinv._errors import warn
from jaxinv.core.result import add_note, joined
from jaxinv.core.status import Flag, Status, flags_text, status_text
from jaxinv.core.verdict import flagged
from jaxinv.layered.invert import Inverted
from jaxinv.layered.screening import MOST_NOISE
from jaxinv.ves._batch import Batch
from jaxinv.ves._result import Result


def result_of(
    batch: Batch, inverted: Inverted, excluded: np.ndarray, shifts: bool, warns: bool
) -> Result:
    """The soundings' readings come first in each curve."""
    fit, note, ranges, screened = inverted
    width, curves = batch.rhoa.shape[1], screened.curves
    found = fit.status != Status.FAILED
    outliers = screened.outliers[:, :width]
    error = np.where(outliers, np.nan, batch.error * screened.widening[:, None])
    used = np.isfinite(error)
    lengths = np.array([len(each.ab2) for each in batch.surveys])[batch.survey_index]
    present = np.arange(width) < lengths[:, None]
    predicted = np.where(present, np.exp(fit.predicted[:, :width]), np.nan)
    squares = np.where(used, fit.predicted[:, :width] - curves.observed[:, :width], 0) ** 2
    rms = 100 * np.sqrt(squares.sum(axis=1) / np.maximum(used.sum(axis=1), 1))
    shift = None
    if shifts:
        segments = curves.offsets[..., :width]
        add_note(note, ~segments.any(axis=(1, 2)), "no shifts: no AB/2 is repeated at another MN")
        shift = np.where(present, np.exp(np.einsum("ns,nsr->nr", fit.offsets, segments)), np.nan)

    _name(note, batch, outliers, "masked as outliers")
    in_turn = np.take_along_axis(outliers, curves.order[:][:, :width], axis=1)
    run = (in_turn[:, 1:] & in_turn[:, :-1]).any(axis=1)
    add_note(note, run, "neighbours were masked: if the curve jumps there, a whole side is wrong")
    _name(note, batch, excluded, "excluded")
    _tell_scatter(note, batch, inverted)
    unusable = (batch.rhoa <= 0) | np.isinf(batch.rhoa)
    if (first := _name(note, batch, unusable, "masked, not positive")) and warns:
        warn(first)
    flags = fit.flags | flagged(Flag.ASSUMED_ERRORS, batch.assumed & found)
    flags |= flagged(Flag.MASKED_DATA, (present & ~batch.used).any(axis=1))
    return Result(
        earth=fit.earth,
        predicted=predicted,
        chi2=fit.chi2,
        rms_percent=np.where(np.isnan(fit.chi2), np.nan, rms).astype(batch.dtype),
        status=status_text(fit.status),
        note=note,
        name=batch.names,
        observed=batch.rhoa,
        error=error,
        shift=shift,
        details=fit.details,
        uncertainty=ranges,
        _investigated=fit.investigated,
        _survey_index=batch.survey_index,
        _surveys=batch.surveys,
        flags=flags_text(flags),
        outliers=outliers,
        position=batch.place,
        _effort=fit.effort,
    )


def _name(note: np.ndarray, batch: Batch, readings: np.ndarray, why: str) -> str:
    """Add the readings to the notes. Gives a message that names those of the first sounding."""
    rows, message = np.flatnonzero(readings.any(axis=1)), ""
    for row in rows:
        ab2 = np.asarray(batch.surveys[batch.survey_index[row]].ab2)[np.flatnonzero(readings[row])]
        words = f"{why}: AB/2 = {', '.join(f'{value:g}' for value in ab2)} m"
        note[row] = joined(note[row], words)
        message = message or f"sounding {batch.names[row]}: {words}"
    return message + (f" (and in {len(rows) - 1} more soundings; see note)" * (len(rows) > 1))


def _tell_scatter(note: np.ndarray, batch: Batch, inverted: Inverted) -> None:
    screened = inverted.screened
    unfitted = inverted.fit.status == Status.TARGET_NOT_REACHED
    for row in np.flatnonzero((screened.widening > 1) | (unfitted & (screened.scatter > 1.5))):
        scatter = screened.scatter[row] * np.nanmedian(batch.error[row])
        if screened.widening[row] > 1:
            words = f"errors set to the curve's own scatter, {scatter:.1%}"
        elif scatter > MOST_NOISE:
            words = f"a scatter of {scatter:.0%} about any smooth curve is no ordinary noise"
        else:
            words = f"the readings lie {scatter:.1%} from the nearest smooth curve"
        note[row] = joined(note[row], words)
