"""Fitting one shape to a batch of profiles, and describing each fit."""

import dataclasses
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv._numerics import default_float
from jaxinv.batch.chunks import map_loops
from jaxinv.bodies._features import CHUNK
from jaxinv.bodies._problem import Fitted, Row, Task, fit_one, for_task, sample_one
from jaxinv.bodies._profile import Batch, Profile, least_error
from jaxinv.bodies._result import Fit
from jaxinv.bodies._starts import Start
from jaxinv.core.result import joined
from jaxinv.core.sample import DRAWS_KEPT, Posterior
from jaxinv.core.solver import Solver
from jaxinv.core.status import Flag, Status, flags_text, status_text
from jaxinv.core.verdict import flagged, qualified

_POOR_CHI2, _POOR_SHARE = 4.0, 0.07  # together; the share is of the anomaly's range


class Settings(NamedTuple):
    density: float
    regional: int
    solver: Solver | None  # None for the networks' own answer
    uncertainty: bool
    seed: int
    errors_given: bool = False  # by `error` or `floor`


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
    fits: list[Fit | None] = [None] * len(live)
    if not live.any():
        return fits
    # float32 could hold neither map coordinates nor a small anomaly on a high level.
    rows = rows_of(profiles, errors, batch, start, settings.density)
    rows = rows._replace(
        x=rows.x - start.centre[:, None],
        centre=np.zeros(len(live)),
        gravity=rows.gravity - batch.level[:, None],
    )
    rows = jax.tree.map(lambda leaf: leaf.astype(default_float()), rows)
    task = Task(kind, settings.regional, settings.solver)
    seed, posterior = np.uint32(settings.seed), None
    fitted = map_loops(for_task(fit_one, task), rows, seed, chunk=CHUNK, live=live)
    live = live & (fitted.status != Status.FAILED)
    if settings.uncertainty:
        items = rows, fitted.model, fitted.scale
        posterior = map_loops(for_task(sample_one, task), items, seed, chunk=1, live=live)
    for row in np.flatnonzero(live).tolist():
        found, first, draws = jax.tree.map(itemgetter(row), (fitted, start, posterior))
        fit = _described(profiles[row], found, first, batch.level[row], settings)
        fits[row] = fit if draws is None else _with_ranges(fit, draws, first)
    return fits


def rows_of(
    profiles: Sequence[Profile],
    errors: Sequence[np.ndarray],
    batch: Batch,
    start: Start,
    density: float,
) -> Row:
    x, gravity, error = (np.empty(batch.stations.x.shape) for _ in range(3))
    for row, (profile, own) in enumerate(zip(profiles, errors, strict=True)):
        count = len(profile.x)
        x[row], gravity[row], error[row] = profile.x[-1], np.nan, 1
        x[row, :count], gravity[row, :count], error[row, :count] = profile.x, profile.gravity, own
    least = [
        1.0 if profile.std is not None else 0.999 * least_error(profile) / own[0]
        for profile, own in zip(profiles, errors, strict=True)
    ]
    return Row(x, gravity, error, np.array(least), np.full(len(x), density), *start)


def _lengths(body: Any, start: Start) -> dict[str, Any]:
    sizes = {name: np.asarray(getattr(body, name), float) for name in body.sizes}
    return {"x": start.centre + np.asarray(body.x, float)} | sizes


def _described(
    profile: Profile, found: Fitted, start: Start, level: float, settings: Settings
) -> Fit:
    count = len(profile.x)
    lengths = {name: float(value) for name, value in _lengths(found.model, start).items()}
    body = dataclasses.replace(found.model, **lengths)
    predicted, regional = (
        level + np.asarray(a[:count], float) for a in (found.predicted, found.regional)
    )
    rms = float(np.sqrt(np.mean((predicted - profile.gravity) ** 2)))
    slopes = np.array([start.half_width, *list(lengths.values())[1:]])
    covariance = found.covariance * np.outer(slopes, slopes)
    deviations = dict(zip(lengths, np.sqrt(np.diag(covariance)).tolist(), strict=True))

    flags, notes = found.flags, []
    if found.chi2 > _POOR_CHI2 and (share := rms / np.ptp(profile.gravity)) > _POOR_SHARE:
        notes.append(f"a {body.shape} explains the anomaly poorly, with a misfit of {share:.0%}")
        if settings.regional < 2:
            notes.append("try --regional plane")
    if flags & Flag.IMPLAUSIBLE_VALUES:
        notes.append("the body reaches above ground: the density is too small, or a unit is wrong")
    status = Status.UNFAMILIAR if notes else found.status
    if polished := settings.solver is not None and getattr(settings.solver, "polish", True):
        loose = [
            name
            for name, stuck in zip(body.sizes, found.at_bound[1:], strict=True)
            if stuck or deviations[name] > 0.7 * lengths[name]
        ]
        if loose:
            notes.append(f"the data do not bound the {' or '.join(loose)}")
        if found.scale > 1.5:
            notes.append(f"errors widened {float(f'{found.scale:.2g}'):g} times, to the misfit")
        flags |= flagged(Flag.WIDENED_ERRORS, found.scale > 1.5)
    return Fit(
        body=body,
        probability=np.nan,
        predicted=predicted,
        regional=regional,
        chi2=float(found.chi2),
        rms=rms,
        standard_error=deviations if polished else {},
        covariance=covariance if polished else None,
        error_scale=float(found.scale) if polished else np.nan,
        status=status_text(status),
        note=joined(*notes),
        flags=flags_text(flags),
    )


def _with_ranges(fit: Fit, posterior: Posterior, start: Start) -> Fit:
    draws = _lengths(posterior.draws, start)
    if posterior.status == Status.NOT_MIXED:
        fit = noted(fit, "the chains have not mixed, so the ranges are rough", Status.NOT_MIXED)
    return dataclasses.replace(
        fit,
        ranges={name: np.percentile(values, [5, 95]) for name, values in draws.items()},
        samples={name: values[:: len(values) // DRAWS_KEPT] for name, values in draws.items()},
        rhat=float(posterior.rhat),
        effective_samples=float(posterior.effective_samples),
    )


def noted(fit: Fit, note: str, reservation: Status | None = None) -> Fit:
    """The fit with a further note, and any reservation about its status."""
    status = Status[fit.status.upper()]
    status = status if reservation is None else qualified(status, reservation)
    return dataclasses.replace(fit, status=status_text(status), note=joined(note, fit.note))
