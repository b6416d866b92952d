"""Soundings and their results as the columns and variables of the output files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxinv.io.netcdf import Variable, summary_variables
from jaxinv.layered.tables import diagnostic_columns, model_columns, model_variables
from jaxinv.ves._result import Result
from jaxinv.ves._sounding import Sounding
from jaxinv.ves._survey import Survey, symmetric

_ALONG = ("a_m", "b_m", "m_m", "n_m")
_ACROSS = ("a_y_m", "b_y_m", "m_y_m", "n_y_m")


def position_names(surveys: Sequence[Survey]) -> tuple[str, ...]:
    """The electrode columns that these surveys need beyond AB/2 and MN/2."""
    distinct = {id(survey): survey.electrodes for survey in surveys}
    electrodes = np.concatenate([np.empty((0, 4, 2)), *distinct.values()])
    if symmetric(electrodes).all():
        return ()
    return _ALONG + _ACROSS if electrodes[..., 1].any() else _ALONG


def reading_columns(soundings: Sequence[Sounding]) -> dict[str, Any]:
    """What `read` and `forward` print."""
    surveys = [sounding.survey for sounding in soundings]
    names = np.array([sounding.name for sounding in soundings], dtype=object)
    columns = {
        "sounding": np.repeat(names, [len(survey.ab2) for survey in surveys]),
        "ab2_m": np.concatenate([survey.ab2 for survey in surveys]),
        "mn2_m": np.concatenate([survey.mn2 for survey in surveys]),
        "rhoa_ohm_m": np.concatenate([sounding.rhoa for sounding in soundings]),
    }
    if any(sounding.error is not None for sounding in soundings):
        errors = [s.rhoa * np.nan if s.error is None else s.error for s in soundings]
        columns["relative_error"] = np.concatenate(errors)
    if positions := position_names(surveys):
        electrodes = np.concatenate([_flat(survey) for survey in surveys])
        columns |= dict(zip(positions, electrodes.T, strict=False))
    return columns


def result_tables(
    result: Result, investigated: np.ndarray, was_read: np.ndarray, positions: Sequence[str]
) -> tuple[dict[str, dict[str, Any]], dict[str, Variable]]:
    """The CSV files by name, and the variables of `result.nc`, for a batch."""
    ab2 = np.where(was_read[:, None], _per_reading(result, lambda survey: survey.ab2), np.nan)
    present = np.isfinite(ab2)
    readings = {
        "ab2": (ab2, "m"),
        "mn2": (np.where(present, _per_reading(result, lambda survey: survey.mn2), np.nan), "m"),
        "observed": (result.observed, "ohm m"),
        "predicted": (result.predicted, "ohm m"),
        "error": (result.error, "1"),
    }
    if result.shift is not None:
        readings["shift"] = (result.shift, "1")
    fit = {"sounding": np.repeat(result.name, present.sum(axis=1))}
    for name, (values, units) in readings.items():
        fit[f"{name}_m" if units == "m" else name] = values[present]
    fit |= {
        name: _per_reading(result, lambda s, i=i: _flat(s)[:, i])[present]
        for i, name in enumerate(positions)
    }

    summary = {
        "sounding": result.name,
        "status": result.status,
        "chi2": result.chi2,
        "rms_percent": result.rms_percent,
        "readings": np.isfinite(result.error).sum(axis=1),
        "depth_of_investigation_m": investigated,
        **result.details,
        **diagnostic_columns(result.uncertainty),
        "flags": result.flags,
        "note": result.note,
    }
    variables = summary_variables(summary, "sounding")
    variables |= model_variables("sounding", result.earth, result.uncertainty)
    variables |= {name: Variable(("sounding", "reading"), *pair) for name, pair in readings.items()}
    for column, name in enumerate(position_names(result._surveys)):
        values = np.where(present, _per_reading(result, lambda s, i=column: _flat(s)[:, i]), np.nan)
        variables[name.removesuffix("_m")] = Variable(("sounding", "reading"), values, "m")
    model = model_columns("sounding", result.name, result.earth, result.uncertainty)
    return {"summary.csv": summary, "model.csv": model, "fit.csv": fit}, variables


def _flat(survey: Survey) -> np.ndarray:
    """x of A, B, M and N, then their y."""
    return survey.electrodes.swapaxes(1, 2).reshape(-1, 8)


def _per_reading(result: Result, of_survey: Any) -> np.ndarray:
    table = np.full((len(result._surveys), result.observed.shape[1]), np.nan)
    for row, survey in zip(table, result._surveys, strict=True):
        row[: len(survey.ab2)] = of_survey(survey)
    return table[result._survey_index]
