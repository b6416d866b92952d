"""From readings to a model."""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Float

from jaxinv._numerics import float_of
from jaxinv._types import ArrayLike
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core.result import joined
from jaxinv.core.solution import Solution
from jaxinv.core.status import Flag, Status, flags_text, status_text
from jaxinv.core.verdict import flagged, qualified, status_of
from jaxinv.core.watch import Watch
from jaxinv.potential._auto_mesh import AutoMesh
from jaxinv.potential._averaging import Flown
from jaxinv.potential._everywhere import geometries, written
from jaxinv.potential._fitting import Fitted, fit, tolerable
from jaxinv.potential._ground import Topography
from jaxinv.potential._mesh import AnyMesh
from jaxinv.potential._methods import Method, Vector
from jaxinv.potential._operators.check import MOST_ERROR, sampled_error
from jaxinv.potential._posing import Options, Posed, pose
from jaxinv.potential._problem import MeshProblem
from jaxinv.potential._reading.read import Data
from jaxinv.potential._result import Result
from jaxinv.potential._survey import AnySurvey


@on_one_blas_thread
def invert(
    survey: Data | AnySurvey,
    values: Float[ArrayLike, " stations"] | AnyMesh | AutoMesh | None = None,
    mesh: AnyMesh | AutoMesh | None = None,
    *,
    method: Method | None = None,
    std: Float[ArrayLike, "*#stations"] | None = None,
    error: float | None = None,
    floor: float | None = None,
    regional: str = "auto",
    reference: Float[ArrayLike, "*#cells"] = 0.0,
    topography: Topography | None = None,
    height: float | None = None,
    operator: str = "auto",
    memory: float | None = None,
    exclude: ArrayLike | None = None,
    keep_outliers: bool = False,
    seed: int = 0,
    average: float | None = None,
    keep_levels: bool = False,
    progress: Callable[[int, float], None] | None = None,
) -> Result:
    """Find a density (kg/m³) or susceptibility (SI) model that fits `values`, in mGal or nT.

    Args:
        survey: The stations; or the `Data` that `read` returns, with their values and errors.
        mesh: Default: `AutoMesh()`. After `Data`, it may stand in the place of `values`.
        method: `Smooth()`, the default, `Focusing()`, `DataSpace()` or `Vector()`. They
            hold the bounds.
        std: The readings' own standard deviations, if known.
        error, floor: The standard deviation is `error * |anomaly| + floor`, or `std` where that is
            larger. With none of the three, it is 1% plus the scatter between neighbours.
        regional: The trend that is estimated along with the model: "constant", "plane" or "none".
            "auto" takes a constant, or a plane where the quieter stations lie on one.
        reference: The model to stay close to: a number, or an array of shape `mesh.shape`.
        topography: The ground's elevation, or points on it as a `Survey` or `Profile`. Without it
            the ground lies `height` metres below the stations, or at the top of a given mesh if
            no station is lower.
        operator: The kernel's form: "fft", "dense" or "chunked", which are exact; "pfft",
            within 1e-3; or "dct", which blurs. "auto" takes the fastest that fits, but not "dct".
        memory: The most to use, in GB. Default: 80% of what is free.
        exclude: Stations to leave out of the fit: their indices, or True for each.
        keep_outliers: Fit even a lone reading that lies far off its neighbours.
        seed: Of the trace estimate in the GCV and UPRE rules.
        average: The length, in m, over which readings are averaged along their lines; 0 for none.
            Default: a cell, where the survey is one of lines. The result is at every reading.
        keep_levels: Do not mend the lines of such a survey that are off level.
        progress: Called now and then with the steps so far and their chi2.
    """
    given = method, std, error, floor, regional, reference, topography, height, operator, memory
    options = Options(*given, exclude, keep_outliers, average, keep_levels, quickly=True)
    watch = progress if progress is None or isinstance(progress, Watch) else Watch(progress)
    posed = pose(survey, values, mesh, options, getattr(method, "rule", None) == "ncp", watch)
    problem, readings, fitted = posed.problem, posed.readings, fit(posed, seed, watch)
    solution, widened = fitted.solution, bool((fitted.std > readings.std).all())
    stages, given_bounds = solution._end.kept, _extremes(posed)
    bounds = given_bounds
    if stages.bounds is not None and not stages.reference_fits:
        bounds = tuple(np.where(np.isfinite(bounds), bounds, stages.bounds).tolist())
    model, vectors = written(posed, solution), None
    notes, status = [*_notes(solution, posed), posed.note], solution.status
    chi2 = float(solution.chi2)
    stations, observed, masked = posed.survey, readings.observed, readings.masked
    exact, averages = posed.form != "pfft", None
    if (flown := posed.flown) and (found := fitted.everywhere):
        stations, observed, masked = flown.survey, flown.observed, flown.masked
        exact, averages = exact and found.exact, (len(posed.survey), chi2)
        fitted, chi2, fits, note = _at_all_readings(fitted, flown, readings.estimated)
        status, widened = status_of(status, fits, solution.flags), widened or fits > found.fits
        notes.insert(0, note)
    anomaly, missed = fitted.predicted - fitted.regional, 0.0
    if not exact and np.isfinite(anomaly).all():
        missed = sampled_error(geometries(posed, stations), model, anomaly)
    flags = solution.flags | flagged(Flag.WIDENED_ERRORS, widened)
    model = model.astype(float_of(survey.values if isinstance(survey, Data) else values))
    if missed > MOST_ERROR:
        flags |= Flag.INEXACT_OPERATOR
        notes.insert(0, f"pfft is off by {missed:.1%} of the peak here: try --operator dense")
        matters = (
            status == Status.CONVERGED and missed * np.ptp(fitted.predicted) > fitted.std.min()
        )
        status = qualified(status, Status.DOUBTFUL, matters)
    if isinstance(posed.method, Vector):
        vectors = model
        if bounds != given_bounds:
            notes.append(f"bodies sized for an amplitude of {np.abs(bounds).max():.3g} (--upper)")
        model, bounds = np.linalg.norm(vectors, axis=0), (0.0, np.inf)
        given_bounds = bounds
    if bounds != given_bounds:
        notes.append(f"bounds taken as {bounds[0]:.3g} to {bounds[1]:.3g}")
    return Result(
        survey=stations,
        mesh=problem.mesh,
        model=model,
        active=posed.ground.active,
        observed=observed,
        predicted=fitted.predicted,
        regional=fitted.regional,
        std=fitted.std,
        chi2=chi2,
        weight=float(stages.weight),
        steps=fitted.steps,
        bounds=bounds,
        status=status_text(status),
        operator=posed.form,
        note=joined(*notes, fitted.error_note),
        flags=flags_text(flags),
        outliers=masked,
        operator_error=missed,
        vectors=vectors,
        averages=averages,
    )


@on_one_blas_thread
def problem(
    survey: Data | AnySurvey,
    values: Float[ArrayLike, " stations"] | AnyMesh | AutoMesh | None = None,
    mesh: AnyMesh | AutoMesh | None = None,
    *,
    method: Method | None = None,
    std: Float[ArrayLike, "*#stations"] | None = None,
    error: float | None = None,
    floor: float | None = None,
    regional: str = "auto",
    reference: Float[ArrayLike, "*#cells"] = 0.0,
    topography: Topography | None = None,
    height: float | None = None,
    operator: str = "auto",
    memory: float | None = None,
    exclude: ArrayLike | None = None,
    keep_outliers: bool = False,
) -> MeshProblem:
    """What `invert` solves, for `jaxinv.solve` with `Lanczos`, `Focusing` or `DataSpace`.

    The arguments are those of `invert`; of the method, only the bounds and the weighting count.
    The model is an array in the shape of the problem's `mesh`. Nothing is averaged along lines.
    """
    given = method, std, error, floor, regional, reference, topography, height, operator, memory
    return pose(survey, values, mesh, Options(*given, exclude, keep_outliers), True).problem


def _at_all_readings(
    fitted: Fitted, flown: Flown, estimated: bool
) -> tuple[Fitted, float, bool, str]:
    """The fit as it is reported, its chi2, whether that is within the errors, and a note."""
    found = fitted.everywhere
    assert found is not None
    std, chi2, fits, note = found.std, found.chi2, found.fits, ""
    if not fits and fitted.solution.status != Status.TARGET_NOT_REACHED:
        note = "the model misses detail between the averages: try a smaller --cell"
        misses, anomaly = flown.observed - np.array([found.predicted, found.regional])
        if estimated and tolerable(misses[~flown.masked], anomaly[~flown.masked]):
            note = (
                f"the readings' errors were widened {chi2**0.5:.3g} times, for detail within a cell"
            )
            std, chi2, fits = std * chi2**0.5, 1.0, True
    return (
        fitted._replace(predicted=found.predicted, regional=found.regional, std=std),
        chi2,
        fits,
        note,
    )


def _extremes(posed: Posed) -> tuple[float, float]:
    lower, upper = (
        bound[posed.ground.active] if np.ndim(bound) else bound for bound in posed.bounds
    )
    return float(np.min(lower)), float(np.max(upper))


def _notes(solution: Solution, posed: Posed) -> Iterator[str]:
    stages, status = solution._end.kept, solution.status
    if status == Status.FAILED:
        yield "the solver overflowed: check the units of data and errors"
        return
    if stages.rule_failed:
        yield f"the {posed.method.rule} rule has no optimum here, so the errors set the weight"
    if status == Status.TARGET_NOT_REACHED:
        yield _why_no_fit(posed, stages.bounds_prevent_fit)
        if stages.out_of_steps:
            yield "all the steps allowed were used"
    elif stages.reference_fits:
        yield "the reference model fits the data already"
    if status == Status.MAX_STEPS:
        yield "the model fits, but was still sharpening: try more steps"
    if solution.flags & Flag.IMPLAUSIBLE_VALUES:
        yield "no rock has such values: check the units, and the zero level (--regional)"
    if solution.flags & Flag.WRONG_SIGN:
        cause = "" if posed.survey.field is None else f", as from {_remanence(posed)}"
        yield (
            f"the main source has the sign that the bounds forbid{cause}: widen them (--lower, "
            "--upper), or try --regional plane"
        )
    if solution.flags & Flag.UNFITTED_ANOMALY:
        yield "the residuals gather on the anomaly, whose peak is missed"
    if solution.flags & Flag.ON_MESH_EDGE:
        yield "a body lies against the mesh's floor or side: try a larger mesh, or --regional plane"


def _remanence(posed: Posed) -> str:
    is_map = len(posed.problem.mesh.shape) == 3
    return f"remanence ({'--method vector' if is_map else '--magnetisation'})"


def _why_no_fit(posed: Posed, by_bounds: bool) -> str:
    if not by_bounds:
        return "no fit within the errors: try larger errors, smaller cells or a regional"
    lower, upper = _extremes(posed)
    if posed.survey.field is None or lower < 0:
        return "no fit within the bounds: try wider bounds, padding or a regional"
    limit = "an upper bound that is too low, " if np.isfinite(upper) else ""
    return (
        "no fit within the bounds, which allow no negative susceptibility, so this is the best "
        f"model that was found. Likely causes: {limit}{_remanence(posed)}, errors that are "
        "too tight (--error, --floor) or cells that are too large; --lower -inf lifts the bound"
    )
