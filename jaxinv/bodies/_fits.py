"""Fitting one shape to a batch of profiles, from metres to scaled units and back."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv._numerics import default_float
from jaxinv.batch.chunks import map_chunks
from jaxinv.bodies import _polish
from jaxinv.bodies._features import CHUNK
from jaxinv.bodies._forward import MGAL_PER_DENSITY_METRE
from jaxinv.bodies._polish import Polished, Problem
from jaxinv.bodies._profile import Batch, Profile, least_error
from jaxinv.bodies._result import Fit
from jaxinv.bodies._starts import Start
from jaxinv.core.annealing import Posterior, beyond_noise, has_mixed
from jaxinv.core.status import Status

_DRAWS_KEPT = 200
_POOR_CHI2, _POOR_SHARE = 4.0, 0.07  # together; the share is of the anomaly's range


class Settings(NamedTuple):
    density: float
    regional: int
    polish: bool
    uncertainty: bool
    seed: int


def fit_shape(
    kind: Any,
    profiles: Sequence[Profile],
    errors: Sequence[np.ndarray],
    batch: Batch,
    start: Start,
    live: np.ndarray,
    settings: Settings,
) -> list[Fit | None]:
    """A fit for each `live` profile, or None where the numbers failed."""
    if not live.any():
        return [None] * len(live)
    with np.errstate(all="ignore"):  # profiles that are not live may have no sensible start
        problem = problem_of(kind, profiles, errors, batch, start, settings)
    steps = np.int32(_polish.MAX_STEPS if settings.polish else 1)
    program = partial(_polish.polish_all, shape=kind.shape)
    polished = map_chunks(program, problem, steps, chunk=CHUNK, live=live)
    live = live & (polished.status != Status.FAILED) & np.isfinite(polished.model).all(axis=1)
    posterior = None
    if settings.uncertainty:
        program, seed = partial(_polish.sample_all, shape=kind.shape), np.uint32(settings.seed)
        posterior = map_chunks(program, (problem, polished), seed, chunk=1, live=live)
    fits: list[Fit | None] = [None] * len(live)
    for row in np.flatnonzero(live).tolist():
        scaled, found, first, draws = jax.tree.map(
            itemgetter(row), (problem, polished, start, posterior)
        )
        scales = batch.height[row], batch.level[row]
        fit = _described(
            kind, profiles[row], errors[row], scaled, found, first, scales, settings.polish
        )
        fits[row] = fit if draws is None else _with_ranges(fit, draws, first)
    return fits


def problem_of(
    kind: Any,
    profiles: Sequence[Profile],
    errors: Sequence[np.ndarray],
    batch: Batch,
    start: Start,
    settings: Settings,
) -> Problem:
    along = np.asarray(batch.stations.x, float)
    offset = along * batch.length[:, None] + (batch.middle - start.centre)[:, None]
    weight = np.zeros_like(along)
    for row, error in enumerate(errors):
        weight[row, : len(error)] = batch.height[row] / error
    least = [
        1.0 if profile.std is not None else 0.999 * least_error(profile) / error[0]
        for profile, error in zip(profiles, errors, strict=True)
    ]
    level, slope = start.regional.T
    trend = np.c_[level - batch.level, slope * batch.length] / batch.height[:, None]
    sizes = np.log(start.sizes / start.half_width[:, None])
    lower, upper = _polish.bounds_of(kind, settings.regional)[:, None].repeat(len(along), axis=1)
    problem: tuple[Any, ...] = (
        offset * (start.side / start.half_width)[:, None],
        batch.stations.gravity,
        weight,
        along,
        MGAL_PER_DENSITY_METRE * settings.density * start.half_width / batch.height,
        np.array(least),
        np.c_[np.zeros(len(along)), sizes, trend],
        lower,
        upper,
    )
    return jax.tree.map(lambda leaf: leaf.astype(default_float()), Problem(*problem))


def _lengths(kind: Any, model: Any, start: Start) -> dict[str, np.ndarray]:
    model = np.moveaxis(np.asarray(model, float), -1, 0)
    sizes = dict(zip(kind.sizes, start.half_width * np.exp(model[1:-2]), strict=True))
    return {"x": start.centre + start.side * start.half_width * model[0]} | sizes


def _described(
    kind: Any,
    profile: Profile,
    error: np.ndarray,
    problem: Problem,
    found: Polished,
    start: Start,
    scales: tuple[float, float],
    polished: bool,
) -> Fit:
    lengths = {name: float(value) for name, value in _lengths(kind, found.model, start).items()}
    body = kind(**lengths, **({"side": int(start.side)} if kind.shape == "fault" else {}))
    count, (height, level) = len(error), scales
    predicted = level + height * np.asarray(found.predicted[:count], float)
    regional = level + height * np.asarray(
        found.model[-2] + found.model[-1] * problem.along[:count], float
    )
    residual = predicted - profile.gravity
    chi2, rms = float(np.mean((residual / error) ** 2)), float(np.sqrt(np.mean(residual**2)))
    slopes = np.array([start.side * start.half_width, *list(lengths.values())[1:]])
    covariance = found.covariance[:-2, :-2] * np.outer(slopes, slopes)
    deviations = dict(zip(lengths, np.sqrt(np.diag(covariance)).tolist(), strict=True))

    status = "max_steps" if polished and found.status == Status.MAX_STEPS else "converged"
    # Noise that was estimated from the scatter is itself uncertain, as if from far fewer stations.
    freedom = count if profile.std is not None else count / 10
    if beyond_noise(jax.numpy.asarray(chi2 * freedom), freedom):
        status = "target_not_reached" if polished else "max_steps"
    notes = []
    share = rms / np.ptp(profile.gravity)
    if chi2 > _POOR_CHI2 and share > _POOR_SHARE:
        status = "unfamiliar"
        notes.append(f"a {kind.shape} explains the anomaly poorly, with a misfit of {share:.0%}")
        notes += ["try --regional plane"] * int(problem.upper[-1] == 0)
    if kind.depth_to == "centre" and body.radius > body.depth:
        status = "unfamiliar"
        notes.append("the body reaches above ground: the density is too small, or a unit is wrong")
    if polished:
        at_bound = ((found.model <= problem.lower) | (found.model >= problem.upper))[1:-2]
        loose = [
            name
            for name, stuck in zip(kind.sizes, at_bound, strict=True)
            if stuck or deviations[name] > 0.7 * lengths[name]
        ]
        notes += [f"the data do not bound the {' or '.join(loose)}"] * bool(loose)
        if found.scale > 1.5:
            notes.append(f"errors widened {float(f'{found.scale:.2g}'):g} times, to the misfit")
    return Fit(
        body=body,
        probability=np.nan,
        predicted=predicted,
        regional=regional,
        chi2=chi2,
        rms=rms,
        standard_error=deviations if polished else {},
        covariance=covariance if polished else None,
        error_scale=float(found.scale) if polished else np.nan,
        status=status,
        note="; ".join(notes),
    )


def _with_ranges(fit: Fit, posterior: Posterior, start: Start) -> Fit:
    draws = _lengths(type(fit.body), posterior.samples, start)
    if not has_mixed(posterior.rhat, posterior.effective_samples):
        fit = noted(fit, "not_mixed", "the chains have not mixed, so the ranges are rough")
    return dataclasses.replace(
        fit,
        ranges={name: np.percentile(values, [5, 95]) for name, values in draws.items()},
        samples={name: values[:: len(values) // _DRAWS_KEPT] for name, values in draws.items()},
        rhat=float(posterior.rhat),
        effective_samples=float(posterior.effective_samples),
    )


def noted(fit: Fit, status: str, note: str) -> Fit:
    """The fit with a further note, and a new status unless its shape was found wanting."""
    status = fit.status if fit.status == "unfamiliar" else status
    return dataclasses.replace(fit, status=status, note="; ".join(filter(None, (note, fit.note))))
