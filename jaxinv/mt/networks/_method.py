"""Inversion by a trained network, checked and polished through the forward solver."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxinv._errors import InputError, warn
from jaxinv._numerics import default_float
from jaxinv.core.status import Status, status_text
from jaxinv.mt._data import Data, weighted
from jaxinv.mt._forward import forward
from jaxinv.mt._mesh import AutoMesh
from jaxinv.mt._methods import Neural
from jaxinv.mt._periods import resampled, shared
from jaxinv.mt._result import Result, fit_of
from jaxinv.mt._ridge import BlockFit, block_result, run_fit, slope_mesh
from jaxinv.mt._survey import Survey
from jaxinv.mt.networks._estimator import Estimator, load_estimator
from jaxinv.mt.networks._model_class import ModelClass

POLISH_STEPS = 30
POLISH_DAMPING = 1e-6  # the start is near the answer, and the prior damps as well

_SAME_PERIOD = 0.005  # relative
_SAME_PLACE = 0.02  # of the mean distance between stations
_PRECISE = 0.03  # with smaller errors than this, the polish needs the default mesh
_UNEXPLAINED = 1.5  # χ²
_REFILLS = 3


def invert_neural(data: Data, method: Neural) -> Result:
    """`data` must be prepared: floored and masked."""
    estimator = load_estimator(method.network)
    offset = _check_survey(data, estimator, method)
    seen = resampled(data, estimator.survey.periods)
    data = shared(data)
    precise = np.median(data.rhoa_error[np.isfinite(data.rhoa + data.phase)]) < _PRECISE
    survey = Survey(data.x, data.periods)
    problem = polish_problem(survey, estimator.model_class, offset, bool(precise))

    # Each network suits one level of noise, so the data choose among their answers.
    answers = [_answer(estimator, level, seen, problem, offset) for level in estimator.levels]
    misfits = [fit_of(data, _response(problem, values), 1.0)["chi2"] for values in answers]
    start = answers[np.argmin(np.nan_to_num(misfits, nan=np.inf))]

    arrays = (array.astype(default_float()) for array in (start, *weighted(data)))
    steps = POLISH_STEPS if method.polish else 1
    fit = jax.device_get(run_fit(problem, *arrays, steps, POLISH_DAMPING))
    if not method.polish and fit.status != Status.FAILED:
        fit = fit._replace(steps=0, status=Status.CONVERGED)
    result = block_result(data, dataclasses.replace(problem, mesh=AutoMesh()), start, fit)
    if result.chi2 <= _UNEXPLAINED or result.status == "failed":
        return result
    advice = "compare with --method occam, or train on another --model-class"
    note = (
        f"the network's class of models does not explain these data (χ² = {result.chi2:.3g}): "
        if method.polish
        else f"the network's answer alone does not explain these data (χ² = {result.chi2:.3g}): "
        "try the polish, "
    ) + advice
    warn(note)
    return dataclasses.replace(result, status=status_text(Status.UNFAMILIAR), note=note)


def polish_problem(
    survey: Survey, model_class: ModelClass, offset: float = 0.0, precise: bool = False
) -> BlockFit:
    """Ridge regression within a class's ranges, moved by `offset` along the profile.

    Its prior has the variance of those ranges, so what the data leave open stays near the start.
    """
    position, free = model_class.layout.is_position, model_class.free
    lower, upper = (bound + offset * position for bound in (model_class.lower, model_class.upper))
    problem = BlockFit(
        survey,
        model_class.layout,
        lower,
        upper,
        deviation=None,
        free=tuple(free.tolist()),
        mesh=AutoMesh() if precise else slope_mesh(),
        slope_mesh=slope_mesh(),
    )
    ranges = np.asarray(problem.coordinates(upper) - problem.coordinates(lower))
    return dataclasses.replace(problem, deviation=ranges / np.sqrt(12))


def _answer(
    estimator: Estimator, level: float, seen: Data, problem: BlockFit, offset: float
) -> np.ndarray:
    """One network's values. It needs every datum, so gaps get the response of its last answer."""
    model_class, order = estimator.model_class, np.argsort(seen.x, kind="stable")
    given = np.stack([seen.rhoa, seen.phase])[:, :, order]
    missing = np.isnan(given)
    rows = np.where(missing, estimator.typical.reshape(given.shape), given)
    for refills in range(_REFILLS if missing.any() else 0, -1, -1):
        unit = estimator(rows.ravel(), level).astype(float)
        values = model_class.values(unit) + offset * model_class.layout.is_position
        if refills:
            survey, response = problem.survey, _response(problem, values)
            curves = np.stack([response.rhoa, response.phase])[:, :, order]
            rows = np.where(missing, _at_periods(curves, survey.periods, seen.periods), given)
    return values


def _response(problem: BlockFit, values: np.ndarray) -> Any:
    return jax.device_get(
        forward(problem.survey, problem.layout.model(values.astype(default_float())))
    )


def _at_periods(curves: np.ndarray, periods: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    order = np.argsort(periods)
    logs, wanted = np.log(periods[order]), np.log(wanted)
    return np.apply_along_axis(lambda curve: np.interp(wanted, logs, curve[order]), -1, curves)


def _check_survey(data: Data, estimator: Estimator, method: Neural) -> float:
    """How far the data's stations lie from the network's. Further periods do no harm."""
    stations, periods = estimator.survey.stations, estimator.survey.periods
    own = np.sort(data.x)
    absent = np.abs(np.log(periods[:, None] / data.periods)).min(axis=1) > _SAME_PERIOD
    if len(own) != len(stations):
        cause = f"{len(stations)} stations, and the data have {len(own)}"
    elif (moved := np.ptp(own - stations)) > _SAME_PLACE * np.ptp(stations) / (len(own) - 1):
        cause = f"stations that differ from the data's by up to {moved:.0f} m"
    elif absent.any():
        cause = f"{absent.sum()} periods that the data lack, such as {periods[absent][0]:.4g} s"
    else:
        return float(np.mean(own - stations))
    raise InputError(
        f"{method.network or 'the shipped network'} was trained for another survey, with {cause}. "
        "Train one for these data with `jaxinv mt train FILE... --out network.npz`, giving the "
        "same files and options for reading them, and then add `--network network.npz`"
    )
