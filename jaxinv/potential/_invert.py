"""From readings to a model."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxinv._checks import check_type, finite_floats
from jaxinv._errors import InputError
from jaxinv._numerics import float_of, on_host
from jaxinv._types import ArrayLike
from jaxinv.core.result import joined
from jaxinv.core.solution import Solution
from jaxinv.core.solve import solve
from jaxinv.core.status import Flag, Status, flags_text, status_text
from jaxinv.core.verdict import flagged
from jaxinv.potential._auto_mesh import GRID_TOLERANCE, AutoMesh, design_mesh
from jaxinv.potential._ground import Ground, Topography, find_ground
from jaxinv.potential._mesh import AnyMesh, check_pair, volumes
from jaxinv.potential._methods import Method, Smooth
from jaxinv.potential._operators.forms import Cosines, Geometry, Operator
from jaxinv.potential._operators.plan import make_plan
from jaxinv.potential._problem import MOST_DENSITY, MOST_SUSCEPTIBILITY, MeshProblem
from jaxinv.potential._reading.read import Data
from jaxinv.potential._readings import deviations, neighbour_order, per_station, trend_basis
from jaxinv.potential._result import Result
from jaxinv.potential._survey import AnySurvey
from jaxinv.solvers._krylov.stabiliser import Stabiliser


def invert(
    survey: Data | AnySurvey,
    values: Float[ArrayLike, " stations"] | AnyMesh | AutoMesh | None = None,
    mesh: AnyMesh | AutoMesh | None = None,
    *,
    method: Method | None = None,
    std: Float[ArrayLike, "*#stations"] | None = None,
    error: float | None = None,
    floor: float | None = None,
    regional: str = "none",
    reference: Float[ArrayLike, "*#cells"] = 0.0,
    topography: Topography | None = None,
    height: float | None = None,
    operator: str = "auto",
    memory: float | None = None,
    seed: int = 0,
) -> Result:
    """Find a density (kg/m³) or susceptibility (SI) model that fits `values`, in mGal or nT.

    Args:
        survey: The stations; or the `Data` that `read` returns, with their values and errors.
        mesh: Default: `AutoMesh()`. After `Data`, it may stand in the place of `values`.
        method: `Smooth()`, the default, `Focusing()` or `DataSpace()`. They hold the bounds.
        std: The readings' own standard deviations, if known.
        error, floor: The standard deviation is `error * |anomaly| + floor`, or `std` where that is
            larger. With none of the three, it is 3% plus 1% of the largest anomaly.
        regional: "constant" or "plane" estimates such a trend along with the model.
        reference: The model to stay close to: a number, or an array of shape `mesh.shape`.
        topography: The ground's elevation, or points on it as a `Survey` or `Profile`. Without it
            the ground lies `height` metres below the stations, or at the top of a given mesh if
            no station is lower.
        operator: The kernel's form: "fft", "dense" or "chunked", which are exact, or "dct", which
            stores a sixth and approximates. "auto" takes the fastest exact form that fits.
        memory: The most to use, in GB. Default: 80% of what is free.
        seed: Of the trace estimate in the GCV and UPRE rules.
    """
    given = survey, values, mesh, method, std, error, floor, regional, reference, topography
    posed = _posed(
        *given, height, operator, memory, in_order=getattr(method, "rule", None) == "ncp"
    )
    problem, method = posed.problem, posed.method
    # float32 could not hold a small anomaly on a high level.
    level = posed.trends @ (posed.trends.T @ problem.observed)
    lowered = jax.device_put(problem._with(observed=problem.observed - level, mesh=None))
    key = jax.random.key(seed) if seed else None
    solution = on_host(solve(lowered, method._solver(), key=key))

    stages, bounds = solution._end.kept, method._bounds
    if stages.bounds is not None and not stages.reference_fits:
        bounds = tuple(np.where(np.isfinite(bounds), bounds, stages.bounds).tolist())
    model = np.where(posed.ground.active, np.clip(solution.model, *bounds), 0)
    trend = level if solution.offsets is None else level + posed.trends @ solution.offsets
    return Result(
        survey=posed.survey,
        mesh=problem.mesh,
        model=model.astype(solution.model.dtype),
        active=posed.ground.active,
        observed=problem.observed,
        predicted=solution.predicted + level,
        regional=trend,
        std=problem.error,
        chi2=float(solution.chi2),
        weight=float(stages.weight),
        steps=int(solution.steps),
        bounds=bounds,
        status=status_text(solution.status),
        operator=posed.form,
        note=joined(*_notes(solution, method, bounds), posed.note),
        flags=flags_text(solution.flags),
    )


def problem(
    survey: Data | AnySurvey,
    values: Float[ArrayLike, " stations"] | AnyMesh | AutoMesh | None = None,
    mesh: AnyMesh | AutoMesh | None = None,
    *,
    method: Method | None = None,
    std: Float[ArrayLike, "*#stations"] | None = None,
    error: float | None = None,
    floor: float | None = None,
    regional: str = "none",
    reference: Float[ArrayLike, "*#cells"] = 0.0,
    topography: Topography | None = None,
    height: float | None = None,
    operator: str = "auto",
    memory: float | None = None,
) -> MeshProblem:
    """What `invert` solves, for `jaxinv.solve` with `Lanczos`, `Focusing` or `DataSpace`.

    The arguments are those of `invert`; of the method, only the bounds and the weighting count.
    The model is an array in the shape of the problem's `mesh`.
    """
    given = survey, values, mesh, method, std, error, floor, regional, reference, topography
    return _posed(*given, height, operator, memory, in_order=True).problem


class _Posed(NamedTuple):
    problem: MeshProblem
    survey: AnySurvey
    method: Method
    ground: Ground
    trends: np.ndarray
    form: str
    note: str


def _posed(
    survey: Any,
    values: Any,
    mesh: Any,
    method: Any,
    std: Any,
    error: float | None,
    floor: float | None,
    regional: str,
    reference: ArrayLike,
    topography: Topography | None,
    height: float | None,
    operator: str,
    memory: float | None,
    in_order: bool,
) -> _Posed:
    """`in_order` asks for the path between neighbours that the NCP rule needs."""
    if isinstance(survey, Data):
        if mesh is None and isinstance(values, AnyMesh | AutoMesh):
            values, mesh = None, values
        if values is not None:
            raise InputError("Data carry their own values; give others with data.survey")
        survey, values, std = survey.survey, survey.values, survey.std if std is None else std
    method, mesh = method or Smooth(), AutoMesh() if mesh is None else mesh
    _check(survey, method, operator, topography, height)
    dtype, observed = float_of(values), per_station(values, "values", len(survey))
    trends = trend_basis(survey, regional)
    deviation, assumed = deviations(observed - trends @ (trends.T @ observed), std, error, floor)
    if isinstance(mesh, AutoMesh):
        if np.ndim(reference):
            raise InputError("a reference model needs its mesh (--mesh)")
        mesh, height = design_mesh(survey, mesh, topography, height)
    check_pair(survey, mesh)
    plan = make_plan(
        Geometry.of(survey, mesh, np.dtype(float)), operator, memory, dtype, GRID_TOLERANCE
    )
    ground = find_ground(survey, mesh, topography, height)
    base = _reference(reference, ground.active, method).astype(dtype)

    kernel = plan.build()
    scale = 1 / (
        _cell_weights(method, mesh, ground, kernel, survey, dtype) * np.sqrt(volumes(mesh))
    )
    scale = (scale / scale.max()).astype(dtype)
    flags = flagged(Flag.ASSUMED_ERRORS, bool(assumed) and error is None)
    posed = MeshProblem(
        mesh,
        kernel,
        Cosines.build(kernel.geometry, scale) if plan.form == "dct" else None,  # type: ignore[attr-defined]
        base,
        scale,
        Stabiliser.of([np.diff(edges) for edges in mesh._edges], method.length, dtype),
        neighbours=neighbour_order(survey).astype(np.int32) if in_order else None,
        flags=flags | flagged(Flag.BURIED_STATIONS, ground.buried),
        most=MOST_DENSITY if survey.field is None else MOST_SUSCEPTIBILITY,
        observed=observed,
        error=deviation,
        lower=method.lower,
        upper=method.upper,
        offsets=trends.T if trends.size else None,
    )
    return _Posed(posed, survey, method, ground, trends, plan.form, joined(assumed, ground.note))


def _notes(solution: Solution, method: Method, bounds: tuple[float, ...]) -> Iterator[str]:
    stages, status = solution._end.kept, solution.status
    if status == Status.FAILED:
        yield "the solver overflowed: check the units of data and errors"
        return
    if stages.rule_failed:
        yield f"the {method.rule} rule has no optimum here, so the errors set the weight"
    if status == Status.TARGET_NOT_REACHED:
        if stages.bounds_prevent_fit:
            yield "no fit within the bounds: try wider bounds, padding or a regional"
        else:
            yield "no fit within the errors: try larger errors, smaller cells or a regional"
        if stages.out_of_steps:
            yield "all the steps allowed were used"
    elif stages.reference_fits:
        yield "the reference model fits the data already"
    if bounds != method._bounds:
        yield f"bounds taken as {bounds[0]:.3g} to {bounds[1]:.3g}"
    if status == Status.MAX_STEPS:
        yield "the model fits, but was still sharpening: try more steps"
    if solution.flags & Flag.IMPLAUSIBLE_VALUES:
        yield "no rock has such values: check the units, and the zero level (--regional)"


def _check(survey: Any, method: Any, operator: str, topography: Any, height: float | None) -> None:
    check_type("the first argument", survey, AnySurvey, "Data, a Survey or a Profile")
    check_type("the method", method, Method, "potential.Smooth(), Focusing() or DataSpace()")
    if operator == "dct" and (not isinstance(method, Smooth) or np.isfinite(method._bounds).any()):
        raise InputError(
            "the dct operator holds only smooth models without bounds; leave --operator out"
        )
    if height is not None and topography is not None:
        raise InputError("give the ground by topography or by the stations' height, not both")
    if height is not None and not 0 <= height < math.inf:
        raise InputError(f"the height above the ground must be zero or more, not {height:g}")


def _reference(reference: ArrayLike, active: np.ndarray, method: Method) -> np.ndarray:
    model = finite_floats("the reference model", reference)
    if model.shape not in ((), active.shape):
        raise InputError(
            f"the reference model has the shape {model.shape}, and the mesh {active.shape}"
        )
    return np.where(active, np.clip(model, *method._bounds), 0)


def _cell_weights(
    method: Method, mesh: AnyMesh, ground: Ground, kernel: Operator, survey: AnySurvey, dtype: Any
) -> np.ndarray:
    by_depth = method.weighting == "depth"
    exponent = method.exponent
    if exponent is None:
        exponent = 1.5 if by_depth and len(mesh.shape) == 3 else 1.0
    if by_depth:
        reach = 1 / ground.distance
    else:
        squares = np.asarray(_squared_columns(kernel, np.ones(len(survey), dtype)), float)
        reach = np.sqrt(squares).reshape(mesh.shape) / volumes(mesh)
        reach = np.maximum(reach, 1e-3 * reach[ground.active].max())
    return np.where(ground.active, reach ** (exponent / 2), np.inf)


@jax.jit
def _squared_columns(kernel: Operator, weights: jax.Array) -> jax.Array:
    return kernel.squared_columns(weights)
