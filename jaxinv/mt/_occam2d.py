"""Occam's inversion of a profile for a section of cells."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._errors import InputError
from jaxinv._numerics import default_float
from jaxinv.core.appraisal import appraise_smooth
from jaxinv.core.status import Status, status_text
from jaxinv.mt._cells import cells_for
from jaxinv.mt._data import Data, weighted
from jaxinv.mt._finite_elements.jacobian import linearise_cells
from jaxinv.mt._mesh import Mesh
from jaxinv.mt._methods import Occam
from jaxinv.mt._models import Section
from jaxinv.mt._result import Result, fit_of
from jaxinv.mt._survey import Response, Survey
from jaxinv.solvers import roughness
from jaxinv.solvers._occam import OccamState, occam_start, occam_step

Progress = Callable[[int, float], None]

_MAX_JACOBIAN = 150_000_000  # entries; the inversion needs about eight times their bytes


def invert_occam(
    data: Data, method: Occam, uncertainty: bool = False, progress: Progress | None = None
) -> Result:
    """`data` must be prepared: floored, masked and on one list of periods."""
    dtype = default_float()
    cells = cells_for(data, method.refine)
    height, width = np.diff(cells.depth), np.diff(cells.x)
    count = len(height) * len(width)
    _check_size(2 * data.rhoa.size, count)
    # Map coordinates would cost float32 the digits of a cell's width.
    local = Survey(data.x - data.x.min(), data.periods)
    mesh = Mesh(cells.x - data.x.min(), cells.depth, cells.height, cells.order, cells.tolerance)

    values, weights = (array.astype(dtype).ravel() for array in weighted(data))
    used = np.flatnonzero(weights)
    penalty = roughness.section(
        height, _smoothing_widths(cells.x, data.x), method.horizontal_smoothing
    )
    reference = np.full(count, np.nanmean(np.log(data.rhoa)), dtype)
    if method.static_shift:
        penalty = roughness.joined(penalty, roughness.damping(2 * len(data.x)))
        reference = np.pad(reference, (0, 2 * len(data.x)))

    state, model = occam_start(jnp.asarray(reference), penalty, method.target), reference
    while int(state.status) == Status.RUNNING:
        tried = state.candidate.model
        found = _linearise(local, mesh, tried, values[used], weights[used], used)
        first = int(state.steps) == 0
        state = _step(state, *found[1:], reference, penalty, method.max_steps)
        if first:
            start_chi2 = float(state.chi2)
        if first or np.array_equal(state.model, tried):
            model, (response, _, jacobian) = np.asarray(tried), found
        if progress:
            progress(int(state.steps), float(state.chi2))

    shape = len(height), len(width)
    shift: Any = 1.0
    if method.static_shift:
        logs, present = model[count:].reshape(2, -1), np.isfinite(data.rhoa).any(axis=-1)
        shift = np.exp(present * (logs - logs[present].mean()))
    centre = (cells.depth[:-1] + cells.depth[1:]) / 2
    sensed = np.linalg.norm(np.asarray(jacobian)[:, :count], axis=0).reshape(shape)
    appraisal: dict[str, Any] = {}
    if uncertainty:
        covariance, resolution = jax.jit(appraise_smooth)(jacobian, penalty, state.weight)
        appraisal["deviation"] = np.sqrt(np.diagonal(covariance)[:count]).reshape(shape)
        appraisal["resolution"] = np.diagonal(resolution)[:count].reshape(shape)
    return Result(
        model=Section(cells.x, cells.depth, np.exp(model[:count]).reshape(shape)),
        status=status_text(state.status),
        steps=int(state.steps),
        sensitivity=sensed * (centre**2 / height)[:, None] / width,
        start_chi2=start_chi2,
        note=_note(state, method),
        **fit_of(data, response, shift),
        **appraisal,
    )


@jax.jit
def _linearise(
    survey: Survey, mesh: Mesh, model: jax.Array, values: Any, weights: Any, used: Any
) -> tuple[Response, jax.Array, jax.Array]:
    """The response before static shifts; the weighted residuals of `used` data; their Jacobian."""
    shape = len(mesh.depth) - 1, len(mesh.x) - 1
    logs, shifts = jnp.split(model, [shape[0] * shape[1]])
    response, slopes = linearise_cells(
        survey, Section(mesh.x, mesh.depth, jnp.exp(logs).reshape(shape)), mesh
    )
    predicted = jnp.stack([jnp.log(response.rhoa), response.phase]).ravel()[used]
    slopes = slopes.reshape(-1, len(logs))[used % response.rhoa.size]
    is_rhoa = (used < response.rhoa.size)[:, None]
    jacobian = jnp.where(is_rhoa, 2 * slopes.real, jnp.degrees(slopes.imag))
    # Phases come after all apparent resistivities, so their curves have no shift.
    shifted = (used // len(survey.periods))[:, None] == np.arange(len(shifts))
    # Their mean is held at zero, or they would trade off against the level of the whole section.
    present = shifted.any(axis=0).astype(model.dtype)
    shifted = shifted - is_rhoa * present / jnp.maximum(present.sum(), 1)
    predicted += jnp.sum(shifted * shifts, axis=1)
    return response, weights * (predicted - values), weights[:, None] * jnp.c_[jacobian, shifted]


@jax.jit
def _step(
    state: OccamState,
    residual: jax.Array,
    jacobian: jax.Array,
    reference: jax.Array,
    penalty: roughness.Roughness,
    max_steps: int,
) -> OccamState:
    # The Jacobian is compiled apart, so that the last one can be kept for the result.
    return occam_step(
        state,
        lambda _: (residual, jacobian),
        reference,
        penalty,
        len(residual),
        max_steps=max_steps,
        cautious=True,
    )


def _smoothing_widths(edges: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Padding counts as narrower than it is, or conductors would drift off the profile for free."""
    width = np.diff(edges)
    first, last = np.searchsorted(edges, [stations.min(), stations.max()]) - 1
    nearest = width[np.clip(np.arange(len(width)), first, last)]
    return nearest * (width / nearest) ** 0.35


def _note(state: OccamState, method: Occam) -> str:
    if int(state.status) == Status.TARGET_NOT_REACHED:
        cure = "raise the error floors" + ("" if method.static_shift else ", allow static shifts")
        return (
            f"no 2D section found fits to χ² = {method.target:g}, so this is a smooth one near the "
            f"best fit: {cure} or invert one mode, as the data may be noisy or 3D"
        )
    if int(state.status) == Status.MAX_STEPS:
        return f"stopped after {method.max_steps} steps; allow more"
    return ""


def _check_size(data: int, cells: int) -> None:
    if data * cells > _MAX_JACOBIAN:
        raise InputError(
            f"{data} data and {cells} cells need about {64e-9 * data * cells:.0f} GB: use fewer "
            "periods per decade, a part of the profile, or a lower --refine"
        )
