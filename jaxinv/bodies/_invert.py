"""From gravity profiles to bodies: features, networks, then least squares."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, overload

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._checks import check_type
from jaxinv._errors import InputError
from jaxinv._types import ArrayLike
from jaxinv.batch.chunks import Progress
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.bodies._cleaning import left_out, restored, without
from jaxinv.bodies._features import Features, features_of, measured, missing_anomaly, too_short
from jaxinv.bodies._fits import Settings, fit_shape, noted, rows_of
from jaxinv.bodies._forward import check_density
from jaxinv.bodies._peak import Peak
from jaxinv.bodies._problem import BodyProblem
from jaxinv.bodies._profile import Batch, Profile, regional_terms, scatter, with_errors
from jaxinv.bodies._refitting import (
    CLEAR_GAIN,
    better_of,
    close_misfit,
    may_slope,
    with_wider_errors,
)
from jaxinv.bodies._result import Fit, Result
from jaxinv.bodies._shapes import Cylinder, Fault, Sphere, shape_named
from jaxinv.bodies._starts import Start, peak_start, step_start
from jaxinv.bodies.networks._recipes import Networks, estimate, load
from jaxinv.core.problem import Problem
from jaxinv.core.solver import Solver
from jaxinv.core.stations import slopes
from jaxinv.core.status import Status
from jaxinv.io.anomaly import unreduced_gravity
from jaxinv.solvers import Genetic, LeastSquares, Ridge

DECISIVE = 0.9  # the probability below which the answer is "ambiguous"

_POLISH = Ridge(tolerance=1e-6, max_steps=400)
_STATIONS_AT_ONCE = 2**18


@overload
def invert(profiles: Profile, density: float, **options: Any) -> Result: ...
@overload
def invert(profiles: Sequence[Profile], density: float, **options: Any) -> list[Result]: ...
@on_one_blas_thread  # type: ignore[misc]
def invert(
    profiles: Profile | Sequence[Profile],
    density: float,
    *,
    method: Solver | None = None,
    shape: str | None = None,
    regional: str = "auto",
    error: float | None = None,
    floor: float | None = None,
    exclude: ArrayLike | None = None,
    keep_outliers: bool = False,
    polish: bool = True,
    network: str | Path = "best",
    uncertainty: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result | list[Result]:
    """Find the shape, depth and size of the body under each profile.

    Networks choose between a sphere and a vertical cylinder and estimate their sizes, after Olfati,
    Aghajani and Hajian (2015); least squares then refines the answer.

    Args:
        profiles: One `Profile`, which raises `InputError` if it cannot be used; or a list, such as
            `read` returns, in which those get the status "failed".
        density: The body's density minus that of its host, in kg/m³.
        method: What refines the networks' answer: one of `jaxinv.solvers` for a few parameters.
            The default is damped least squares; `Genetic()` searches all of the bounds.
        shape: Fit this one: "sphere", "cylinder", "thin-cylinder", "horizontal-cylinder", "dyke"
            or "fault".
        regional: Fit a "constant", a straight line ("plane") or "none" along with the body.
            "auto" takes a constant, or a line if that fits clearly better.
        error, floor: Raise the standard deviations to error × |anomaly| + floor, in mGal. Without
            these or a profile's own `std`, they are estimated from its scatter.
        exclude: Stations to leave out of each profile: their indices in order of x.
        keep_outliers: Fit even a lone reading that lies far off its neighbours.
        polish: False gives the networks' own answer.
        network: "best", "paper", or a file from `jaxinv bodies train`.
        uncertainty: Also sample the posterior for 5–95% ranges.
        seed: Of that sampling, and of a genetic search.
        progress: Called with the number of profiles just finished.

    Returns:
        A `Result`, or a list of them.
    """
    listed: list[Any] = list(profiles) if isinstance(profiles, list | tuple) else [profiles]
    if not all(isinstance(profile, Profile) for profile in listed):
        raise InputError("invert takes a bodies.Profile(x, gravity), or a list of them")
    check_density(density)
    forced = None if shape is None else shape_named(shape)
    solver = _solver(method, polish)
    if solver is None and (uncertainty or forced not in (None, Sphere, Cylinder)):
        raise InputError("the networks alone give only a sphere or a cylinder, with no ranges")
    settings = Settings(
        density, regional_terms(regional), solver, uncertainty, seed, bool(error or floor)
    )
    networks = load(network)

    def solved(group: list[Profile], terms: int) -> list[Result]:
        group = [with_errors(profile, error, floor, terms) for profile in group]
        faults = [_fault(profile, regional) for profile in group]
        usable = [profile for profile, fault in zip(group, faults, strict=True) if not fault]
        how = settings._replace(regional=terms)
        found = iter(_invert_batch(usable, forced, networks, how) if usable else ())
        pairs = zip(group, faults, strict=True)
        return [_failed(p, density, fault) if fault else next(found) for p, fault in pairs]

    results: list[Result] = []
    for group in _groups(listed, 4 if uncertainty else len(listed)):
        masks = [left_out(profile, exclude, keep_outliers) for profile in group]
        cleaned = [without(p, a | b) for p, (a, b) in zip(group, masks, strict=True)]
        found = solved(cleaned, settings.regional)
        if regional == "auto":
            rows = [row for row, result in enumerate(found) if may_slope(result)]
            for row, sloping in zip(rows, solved([cleaned[row] for row in rows], 2), strict=True):
                found[row] = better_of(found[row], sloping)
        results += [restored(r, p, *mask) for r, p, mask in zip(found, group, masks, strict=True)]
        if progress:
            progress(len(group))
    if not isinstance(profiles, Profile):
        return results
    if not results[0].fits:
        raise InputError(f"{profiles.name}: {results[0].note}")
    return results[0]


def problem(
    profile: Profile | Sequence[Profile],
    density: float,
    *,
    shape: str | None = None,
    regional: str = "auto",
    error: float | None = None,
    floor: float | None = None,
    network: str | Path = "best",
) -> Problem:
    """One profile as a problem for `jaxinv.solve`, with a start and bounds for its body.

    The arguments are those of `invert`. Without a `shape`, it is the one that the networks prefer.
    Every station is kept, and the regional "auto" is a line if the quieter stations lie on one.
    """
    if isinstance(profile, list | tuple) and len(profile) == 1:
        (profile,) = profile
    check_type("the profile", profile, Profile, "one bodies.Profile(x, gravity)")
    assert isinstance(profile, Profile)
    check_density(density)
    terms = regional_terms(regional)
    if fault := _fault(profile, regional):
        raise InputError(f"{profile.name}: {fault}")
    if regional == "auto" and slopes(profile.x[:, None], profile.gravity):
        terms = 2
    profiles, forced = [with_errors(profile, error, floor, terms)], shape and shape_named(shape)
    settings = Settings(density, terms, _POLISH, False, 0)
    batch, errors, known = _surveyed(profiles, forced, load(network), settings)
    if known.faults[0]:
        raise InputError(f"{profile.name}: {known.faults[0]}")
    kind = forced or list(known.starts)[known.chances[0].argmax()]
    rows = rows_of(profiles, errors, batch, known.starts[kind], density)
    row = jax.tree.map(lambda leaf: jnp.asarray(leaf[0]), rows)
    own = {name: getattr(row, name)[: len(profile.x)] for name in ("x", "gravity", "error")}
    return BodyProblem(kind, settings.regional, row._replace(**own))


def _fault(profile: Profile, regional: str) -> str:
    return profile.fault() or unreduced_gravity(profile.gravity, regional)


def _solver(method: Any, polish: bool) -> Solver | None:
    wanted = "one of jaxinv.solvers for a few parameters: Genetic(), LeastSquares() or Ridge()"
    check_type("the method", method, Genetic | LeastSquares | Ridge | None, wanted)
    if isinstance(method, Genetic):
        refine = _POLISH if method.polish is True else method.polish
        return dataclasses.replace(method, polish=polish and refine)
    return (method or _POLISH) if polish else None


def _groups(profiles: list[Profile], most: int) -> Iterator[list[Profile]]:
    longest = max((len(profile.x) for profile in profiles), default=1)
    size = max(1, min(most, _STATIONS_AT_ONCE // max(longest, 1)))
    return (profiles[start : start + size] for start in range(0, len(profiles), size))


class _Survey(NamedTuple):
    """What is known of each profile before any fit."""

    faults: list[str]  # why it cannot be inverted
    remarks: list[str]
    features: list[Features | None]
    starts: dict[Any, Start]  # by shape
    chances: np.ndarray  # (profiles, shapes); NaN for a forced shape


def _invert_batch(
    profiles: list[Profile], forced: Any, networks: Networks, settings: Settings
) -> list[Result]:
    density = settings.density
    batch, errors, known = _surveyed(profiles, forced, networks, settings)

    def fit_all(wanted: np.ndarray, how: Settings) -> list[tuple[Fit | None, ...]]:
        by_shape = [
            fit_shape(kind, profiles, errors, batch, start, live, how)
            for (kind, start), live in zip(known.starts.items(), wanted.T, strict=True)
        ]
        return list(zip(*by_shape, strict=True))

    usable = np.array([[not fault] * len(known.starts) for fault in known.faults])
    fits = fit_all(usable, settings._replace(uncertainty=False))
    widened = [
        close_misfit(p, pair, settings.errors_given) for p, pair in zip(profiles, fits, strict=True)
    ]
    if any(widened):
        errors = [np.maximum(own, rms) for own, rms in zip(errors, widened, strict=True)]
        fits = fit_all(usable, settings._replace(uncertainty=False))
    kept = usable & ~(known.chances <= 1 - DECISIVE)
    if forced is None and settings.solver:
        kept |= [[_outfits(a, b), _outfits(b, a)] for a, b in fits]
    if settings.uncertainty:
        fits = fit_all(kept, settings)
    results = []
    for row, profile in enumerate(profiles):
        candidates = [fit if keep else None for fit, keep in zip(fits[row], kept[row], strict=True)]
        if own := _ranked(candidates, known.chances[row], known.remarks[row]):
            own = tuple(map(with_wider_errors, own)) if widened[row] else own
            verdict = own[0].status, own[0].note
            results.append(
                Result(profile, density, errors[row], own, known.features[row], *verdict)
            )
        else:
            results.append(_failed(profile, density, known.faults[row] or "the fit failed"))
    return results


def _surveyed(
    profiles: list[Profile], forced: Any, networks: Networks, settings: Settings
) -> tuple[Batch, list[np.ndarray], _Survey]:
    batch = Batch(profiles, np.sign(settings.density), settings.regional)
    errors = [np.full(len(p.x), scatter(p)) if p.std is None else p.std for p in profiles]
    if forced is Fault:
        return batch, errors, _survey_steps(profiles, batch, settings)
    return batch, errors, _survey_peaks(profiles, batch, forced, networks, settings)


def _survey_steps(profiles: list[Profile], batch: Batch, settings: Settings) -> _Survey:
    density, count = settings.density, len(profiles)
    faults = ["" if settings.regional else _wrong_sign(p.gravity.mean(), density) for p in profiles]
    starts = {Fault: step_start(batch, density, settings.regional)}
    return _Survey(faults, [""] * count, [None] * count, starts, np.full((count, 1), np.nan))


def _survey_peaks(
    profiles: list[Profile], batch: Batch, forced: Any, networks: Networks, settings: Settings
) -> _Survey:
    peaks = measured(batch, settings.regional)
    with np.errstate(all="ignore"):  # a profile without an anomaly may have any peak
        estimates = estimate(networks, peaks, settings.density)
        kinds: list[Any] = [Sphere, Cylinder] if forced is None else [forced]
        starts = {
            kind: peak_start(kind.shape, peaks, estimates, settings.density) for kind in kinds
        }
    chances = np.full((len(profiles), 1), np.nan) if forced else estimates.probability
    known = _Survey([], [], [], starts, chances)
    for profile, *leaves in zip(profiles, *peaks, strict=True):
        peak = Peak(*leaves)
        fault = missing_anomaly(profile, peak) or _wrong_sign(float(peak.height), settings.density)
        short = "" if fault else too_short(profile, peak, settings.regional)
        # Least squares on a given shape needs no features, so a short profile is only remarked on.
        known.faults.append(fault or ("" if forced and settings.solver else short))
        known.remarks.append(short.partition(". ")[0])
        known.features.append(None if fault or short else Features(*map(float, features_of(peak))))
    return known


def _outfits(fit: Fit | None, other: Fit | None) -> bool:
    """Whether `fit` is so much the better that no classifier should rule it out."""
    if fit is None or other is None:
        return fit is not None
    return len(fit.predicted) * (other.chi2 - fit.chi2) > CLEAR_GAIN * fit.error_scale**2


def _ranked(candidates: Sequence[Fit | None], chances: np.ndarray, remark: str) -> tuple[Fit, ...]:
    fits = [
        dataclasses.replace(noted(fit, remark), probability=float(chances[index]))
        for index in np.argsort(-chances, kind="stable")
        if (fit := candidates[index]) is not None
    ]
    if len(fits) < 2:
        return tuple(fits)
    doubt = "the data cannot decide the shape"
    if fits[0].probability >= DECISIVE:
        doubt = f"the classifier prefers a {fits[0].body.shape}, but the other fits clearly better"
    return tuple(noted(fit, doubt, Status.AMBIGUOUS) for fit in fits)


def _wrong_sign(anomaly: float, density: float) -> str:
    if anomaly * density >= 0:
        return ""
    sign, mass = ("negative", "a light body") if anomaly < 0 else ("positive", "a dense body")
    return (
        f"the anomaly is {sign} ({anomaly:.3g} mGal), which means {mass}, but the density contrast "
        f"of {density:g} kg/m³ has the opposite sign: give --density {-density:g}"
    )


def _failed(profile: Profile, density: float, cause: str) -> Result:
    return Result(profile, density, profile.x * np.nan, (), None, "failed", cause)
