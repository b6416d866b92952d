"""Soundings, however they were given, as checked arrays."""

from typing import Any, NamedTuple

import numpy as np

from jaxinv._checks import floats
from jaxinv._errors import InputError
from jaxinv._numerics import float_of
from jaxinv.ves._curve import SoundingCurve, curves_of
from jaxinv.ves._sounding import Sounding
from jaxinv.ves._survey import Survey

DEFAULT_ERROR = 0.03


class Batch(NamedTuple):
    names: np.ndarray
    surveys: tuple[Survey, ...]
    survey_index: np.ndarray
    rhoa: np.ndarray
    error: np.ndarray
    assumed: np.ndarray  # for each sounding, whether any of its errors is the default
    dtype: np.dtype

    @property
    def used(self) -> np.ndarray:
        return np.isfinite(self.rhoa) & (self.rhoa > 0)

    def curves(self, shifts: bool, **padding: Any) -> SoundingCurve:
        given = self.surveys, self.survey_index, self.rhoa, self.error
        return curves_of(*given, shifts, self.dtype, **padding)


def batch_of(survey: Any, rhoa: Any, error: Any) -> Batch:
    """From the first three arguments of `invert`. The error of a masked reading is NaN."""
    if isinstance(survey, Survey):
        batch = _from_arrays(survey, rhoa, error)
    elif rhoa is None:
        batch = _from_soundings(list(survey) if np.iterable(survey) else [survey], error)
    else:
        raise InputError(
            "with rhoa, the first argument must be a Survey, such as schlumberger(ab2)"
        )
    return batch._replace(error=_checked_errors(batch))


def _from_arrays(survey: Survey, rhoa: Any, error: Any) -> Batch:
    values = floats("rhoa", rhoa)
    readings = len(survey.ab2)
    if values.ndim not in (1, 2) or values.shape[-1] != readings or not values.size:
        raise InputError(
            f"the survey has {readings} readings, so rhoa must have the shape ({readings},) or "
            f"(soundings, {readings}), not {values.shape}"
        )
    values = values.reshape(-1, readings)
    errors = floats("error", DEFAULT_ERROR if error is None else error)
    try:
        errors = np.broadcast_to(errors, values.shape)
    except ValueError:
        raise InputError(f"error has the shape {errors.shape}, but rhoa {np.shape(rhoa)}") from None
    count = len(values)
    return Batch(
        np.arange(1, count + 1),
        (survey,),
        np.zeros(count, int),
        values,
        errors,
        np.full(count, error is None),
        float_of(rhoa),
    )


def _from_soundings(soundings: list[Sounding], error: Any) -> Batch:
    if not soundings or not all(isinstance(sounding, Sounding) for sounding in soundings):
        raise InputError("invert takes a Survey and rhoa, or the soundings that read returns")
    if np.ndim(error):
        raise InputError("with soundings, error is one number; each sounding carries its own list")
    surveys = {id(sounding.survey): sounding.survey for sounding in soundings}
    numbers = {key: number for number, key in enumerate(surveys)}
    shape = (len(soundings), max(len(survey.ab2) for survey in surveys.values()))
    rhoa, errors = np.full(shape, np.nan), np.full(shape, np.nan)
    for row, sounding in enumerate(soundings):
        readings = len(sounding.survey.ab2)
        if np.shape(sounding.rhoa) != (readings,):
            raise InputError(
                f"{sounding.name}: {np.size(sounding.rhoa)} values for {readings} readings"
            )
        rhoa[row, :readings] = sounding.rhoa
        if sounding.error is not None:
            errors[row, :readings] = sounding.error
    unstated = (np.isnan(errors) | (errors == 0)) & (error is None)
    if error is None:
        errors = np.where(unstated, DEFAULT_ERROR, errors)
    else:
        errors = np.fmax(errors, check_error(error))
    return Batch(
        np.array([sounding.name for sounding in soundings], dtype=object),
        tuple(surveys.values()),
        np.array([numbers[id(sounding.survey)] for sounding in soundings]),
        rhoa,
        errors,
        (unstated & (rhoa > 0)).any(axis=1),
        float_of(soundings[0].rhoa),
    )


def check_error(error: Any) -> float:
    """One relative error for all readings."""
    if not 0 < error < 1:
        raise InputError(
            f"the error is a fraction between 0 and 1, such as 0.03 for 3%, not {error:g}"
        )
    return float(error)


def _checked_errors(batch: Batch) -> np.ndarray:
    used = batch.used
    wrong = used & ~(np.isfinite(batch.error) & (batch.error > 0))
    if wrong.any():
        row, reading = np.argwhere(wrong)[0]
        raise InputError(
            f"sounding {batch.names[row]}, reading {reading + 1}: "
            f"the error must be positive, not {batch.error[row, reading]:g}"
        )
    if used.any():
        check_error(batch.error[used].min())
    return np.where(used, batch.error, np.nan)
