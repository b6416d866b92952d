"""From readings to a model."""

import math
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxinv._errors import InputError
from jaxinv._numerics import float_of
from jaxinv.core.status import status_text
from jaxinv.potential._auto_mesh import GRID_TOLERANCE, AutoMesh, design_mesh
from jaxinv.potential._forward import apply
from jaxinv.potential._ground import Ground, Topography, find_ground
from jaxinv.potential._mesh import AnyMesh, check_pair
from jaxinv.potential._methods import Method, Smooth
from jaxinv.potential._operators.forms import Chunked, Cosines, Geometry, Operator
from jaxinv.potential._operators.plan import make_plan
from jaxinv.potential._prior import Prior, volumes
from jaxinv.potential._readings import deviations, neighbour_order, per_station, trend_basis
from jaxinv.potential._result import Result
from jaxinv.potential._solve import solve
from jaxinv.potential._stages import System
from jaxinv.potential._survey import AnySurvey, finite_array


def invert(
    survey: AnySurvey,
    values: ArrayLike,
    mesh: AnyMesh | AutoMesh | None = None,
    *,
    method: Method | None = None,
    std: ArrayLike | None = None,
    error: float | None = None,
    floor: float | None = None,
    regional: str = "none",
    reference: ArrayLike = 0.0,
    topography: Topography | None = None,
    height: float | None = None,
    operator: str = "auto",
    memory: float | None = None,
    seed: int = 0,
) -> Result:
    """Find a density (kg/m³) or susceptibility (SI) model that fits `values`, in mGal or nT.

    Args:
        mesh: Default: `AutoMesh()`.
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
    method, mesh = method or Smooth(), AutoMesh() if mesh is None else mesh
    _check(survey, method, operator, topography, height)
    dtype, observed = float_of(values), per_station(values, "values", len(survey))
    trends = trend_basis(survey, regional)
    anomaly = observed - trends @ (trends.T @ observed)
    deviation, error_note = deviations(anomaly, std, error, floor)
    if isinstance(mesh, AutoMesh):
        if np.ndim(reference):
            raise InputError("a reference model needs its mesh (--mesh)")
        mesh, height = design_mesh(survey, mesh, topography, height)
    check_pair(survey, mesh)
    geometry = Geometry.of(survey, mesh, np.dtype(float))
    plan = make_plan(geometry, operator, memory, dtype, GRID_TOLERANCE)
    ground = find_ground(survey, mesh, topography, height)
    start = _reference(reference, ground.active, method)

    kernel = plan.build()
    prior = Prior.of(
        mesh, _cell_weights(method, mesh, ground, kernel, survey, dtype), method.length, dtype
    )
    background = _response(kernel, start.astype(dtype)) if start.any() else 0.0
    anomaly = anomaly - background
    if plan.form == "dct" and isinstance(kernel, Chunked):
        kernel = Cosines.build(kernel.geometry, prior.scale)
    weighted_trends = np.linalg.qr(trends / deviation[:, None])[0].T
    data = anomaly / deviation
    data -= weighted_trends.T @ (weighted_trends @ data)
    arrays = (array.astype(dtype) for array in (1 / deviation, weighted_trends, data))
    system = jax.device_put(System(kernel, prior, *arrays))
    order = neighbour_order(survey) if method.rule == "ncp" else np.arange(len(survey))
    found = solve(system, method, start.ravel(), order.astype(np.int32), seed)

    change = prior.scale * np.asarray(found.fit.model)
    model = np.clip(start + change.reshape(mesh.shape), *found.bounds)
    residual = np.asarray(found.fit.residual, float)
    predicted, trend = observed - deviation * residual, np.zeros_like(observed)
    if trends.size:
        trend = predicted - background - _response(kernel, change)
        trend = trends @ (trends.T @ trend)
    return Result(
        survey=survey,
        mesh=mesh,
        model=np.where(ground.active, model, 0).astype(dtype),
        active=ground.active,
        observed=observed,
        predicted=predicted,
        regional=trend,
        std=deviation,
        chi2=float(np.mean(residual**2)),
        weight=found.weight,
        steps=int(found.fit.steps),
        bounds=found.bounds,
        status=status_text(found.status),
        operator=plan.form,
        note="; ".join(filter(None, [*found.notes, error_note, ground.note])),
    )


def _check(survey: Any, method: Any, operator: str, topography: Any, height: float | None) -> None:
    if not isinstance(survey, AnySurvey):
        raise InputError(f"invert takes a Survey or a Profile first, not {type(survey).__name__}")
    if not isinstance(method, Method):
        raise InputError(f"method must be Smooth(), Focusing() or DataSpace(), not {method!r}")
    if operator == "dct" and (not isinstance(method, Smooth) or np.isfinite(method._bounds).any()):
        raise InputError(
            "the dct operator holds only smooth models without bounds; leave --operator out"
        )
    if height is not None and topography is not None:
        raise InputError("give the ground by topography or by the stations' height, not both")
    if height is not None and not 0 <= height < math.inf:
        raise InputError(f"the height above the ground must be zero or more, not {height:g}")


def _reference(reference: ArrayLike, active: np.ndarray, method: Method) -> np.ndarray:
    model = finite_array(reference, "the reference model")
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


def _response(kernel: Operator, model: np.ndarray) -> np.ndarray:
    return np.asarray(apply(kernel, model.reshape(1, -1)))[0]


@jax.jit
def _squared_columns(kernel: Operator, weights: jax.Array) -> jax.Array:
    return kernel.squared_columns(weights)
