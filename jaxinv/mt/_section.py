"""A profile's data as a problem for a section of cells, and its inversion by Occam."""

import dataclasses
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv import solvers
from jaxinv._earth import implausible
from jaxinv._errors import InputError
from jaxinv._numerics import default_float, on_host
from jaxinv.core.problem import Problem
from jaxinv.core.solution import Solution, concluded
from jaxinv.core.solve import solve
from jaxinv.core.solver import Report
from jaxinv.core.status import Flag, Status
from jaxinv.core.verdict import flagged
from jaxinv.mt._cells import cells_for
from jaxinv.mt._data import Data, errors, observed
from jaxinv.mt._finite_elements.jacobian import linearise_cells
from jaxinv.mt._forward import forward
from jaxinv.mt._mesh import Mesh
from jaxinv.mt._methods import Occam
from jaxinv.mt._models import Section
from jaxinv.mt._result import Result, fit_of
from jaxinv.mt._survey import Response, Survey

_MAX_JACOBIAN = 150_000_000  # entries; the inversion needs about eight times their bytes
# The cells err most where a station stands near a contact, and nodes in x show that cheaply.
_CHECK_ORDER = (4, 1)
_MOST_DISAGREEMENT = 0.25  # of chi2, between the two orders
_MOST_CORRECTIONS = 2


class SectionProblem(Problem):
    """The model is a `Section`; with static shifts, a pair of it and their factors (2, stations).

    The data are those values of ln ρa and then of phase that are present, as one vector.
    """

    _survey: Survey = eqx.field(repr=False)
    _mesh: Mesh = eqx.field(repr=False)  # its elements are the cells
    _origin: float = eqx.field(static=True, repr=False)  # float32 could not hold map coordinates
    _used: Any = eqx.field(repr=False)
    _shifted: Any = eqx.field(repr=False)  # from the shifts' coordinates to their logarithms
    _smoothing: solvers.Roughness = eqx.field(repr=False)
    _correction: Any = eqx.field(repr=False)  # what the cells' own response is known to miss
    _given_flags: Any = eqx.field(repr=False)
    _refined: bool = eqx.field(static=True, repr=False)  # judge on the automatic mesh

    _costly: ClassVar[bool] = True

    def __init__(self, data: Data, method: Occam, flags: int = 0) -> None:
        """`data` must be prepared: floored, masked and on one list of periods."""
        cells, dtype = cells_for(data, method.refine), default_float()
        height, width = np.diff(cells.depth), _smoothing_widths(cells.x, data.x)
        _check_size(2 * data.rhoa.size, len(height) * len(width))
        self._origin = float(data.x.min())
        self._survey = Survey(data.x - self._origin, data.periods)
        self._mesh = dataclasses.replace(cells, x=cells.x - self._origin)
        self._used = np.flatnonzero(np.isfinite(observed(data)))
        self._correction, self._refined = np.zeros(len(self._used), dtype), False
        self._given_flags, self._shifted = np.int32(flags), None
        self._smoothing = solvers.gradient(
            height, width, weights=np.array([1, method.horizontal_smoothing])
        )
        level = np.exp(np.nanmean(np.log(data.rhoa)))
        start: Any = Section(cells.x, cells.depth, np.full((len(height), len(width)), level, dtype))
        if method.static_shift:
            # Their mean is held at zero, or they would trade off against the section's level.
            present = np.isfinite(data.rhoa).any(axis=-1).ravel()
            self._shifted = (np.diag(present) - np.outer(present, present / present.sum())).astype(
                dtype
            )
            self._smoothing = solvers.joined(self._smoothing, solvers.damping(len(present)))
            start = start, np.ones(data.rhoa.shape[:2], dtype)
        values, error = (array.ravel()[self._used] for array in (observed(data), errors(data)))
        super().__init__(None, values, error, start=start, reference=start)

    def _physics(self, model: Any) -> Array:
        return self._on(model, None)[0]

    def _on(self, model: Any, mesh: Mesh | None) -> tuple[Array, Response]:
        section, shift = self._parts(model)
        response = forward(self._survey, self._local(section), mesh)
        return _data_of(response, shift, self._used), response

    def _parts(self, model: Any) -> tuple[Section, Any]:
        return (model, 1.0) if self._shifted is None else model

    def _local(self, section: Section) -> Section:
        return Section(self._mesh.x, self._mesh.depth, section.resistivity)

    def _coordinates(self, model: Any) -> Array:
        section, shift = self._parts(model)
        values = section.resistivity.ravel()
        return jnp.log(
            jnp.maximum(values if self._shifted is None else jnp.append(values, shift), 0)
        )

    @jax.jit
    def _model(self, coordinates: Array) -> Any:
        first, _ = self._parts(self.start)
        logs, shifts = jnp.split(coordinates, [first.resistivity.size])
        section = Section(first.x, first.depth, jnp.exp(logs).reshape(first.resistivity.shape))
        if self._shifted is None:
            return section
        return section, jnp.exp(jnp.sum(self._shifted * shifts, axis=1)).reshape(2, -1)

    def _logarithms(self) -> bool:
        return True

    def _predict(self, coordinates: Array) -> Array:
        return self._on(self._model(coordinates), self._mesh)[0] + self._correction

    def _slopes(self, coordinates: Array) -> tuple[Array, Array]:
        section, shift = self._parts(self._model(coordinates))
        response, slopes = linearise_cells(self._survey, self._local(section), self._mesh)
        size = response.rhoa.size
        slopes = slopes.reshape(size, -1)[self._used % size]
        is_rhoa = (self._used < size)[:, None]
        jacobian = jnp.where(is_rhoa, 2 * slopes.real, jnp.degrees(slopes.imag))
        if self._shifted is not None:
            curve = self._used % size // len(self._survey.periods)
            jacobian = jnp.hstack([jacobian, is_rhoa * self._shifted[curve]])
        return _data_of(response, shift, self._used) + self._correction, jacobian

    def _respond(self, model: Any) -> tuple[Array, Response]:
        finer = dataclasses.replace(self._mesh, order=_CHECK_ORDER)
        return self._on(model, None if self._refined else finer)

    def _roughness(self) -> solvers.Roughness:
        return self._smoothing

    def _flags(self, model: Any) -> Array:
        wild = implausible(self._parts(model)[0].resistivity)
        return self._given_flags | flagged(Flag.IMPLAUSIBLE_VALUES, wild)


@jax.jit
def _data_of(response: Response, shift: Any, used: Array) -> Array:
    rhoa = response.rhoa * jnp.asarray(shift)[..., None]
    return jnp.stack([jnp.log(rhoa), response.phase]).ravel()[used]


def invert_section(
    data: Data, flags: int, method: Occam, uncertainty: bool = False, progress: Report | None = None
) -> Result:
    """`data` must be prepared: floored, masked and on one list of periods."""
    problem = SectionProblem(data, method, flags)
    solution, start_chi2 = _solved(problem, method, progress)
    kept, (section, shift) = solution._end.kept, problem._parts(on_host(solution.model))
    edges, _ = problem._parts(problem.start)
    count, shape = section.resistivity.size, section.resistivity.shape
    appraisal: dict[str, Any] = {}
    if uncertainty:
        found = _appraised(problem._smoothing, kept.jacobian, kept.weight, kept.model)
        appraisal["deviation"] = np.sqrt(np.diagonal(found.covariance)[:count]).reshape(shape)
        appraisal["resolution"] = np.diagonal(found.resolution)[:count].reshape(shape)
    sensed = np.linalg.norm(np.asarray(kept.jacobian)[:, :count], axis=0).reshape(shape)
    centre = (edges.depth[:-1] + edges.depth[1:]) / 2
    return Result(
        model=Section(edges.x, edges.depth, section.resistivity),
        sensitivity=sensed * (centre**2 / np.diff(edges.depth))[:, None] / np.diff(edges.x),
        start_chi2=start_chi2,
        note=_note(solution, method),
        **fit_of(data, solution, shift),
        **appraisal,
    )


_appraised = jax.jit(solvers.Roughness._appraise)


def _solved(
    problem: SectionProblem, method: Occam, progress: Report | None
) -> tuple[Solution, float]:
    """Occam on the cells, and again with their error taken off while that spoils the fit."""
    solver = solvers.Occam(target=method.target, tolerance=None, max_steps=int(method.max_steps))
    done, best, start = 0, None, None

    def report(step: int, chi2: float) -> None:
        if progress:
            progress(done + step, chi2)

    for _ in range(1 + _MOST_CORRECTIONS):
        solution = solve(problem, solver, start, progress=report)
        own, done = solution._end.kept, done + int(solution.steps)
        if best is None:
            start_chi2 = float(own.start_chi2)
        coarse = abs(solution.chi2 / own.chi2 - 1) > _MOST_DISAGREEMENT
        if coarse and not problem._refined:
            problem = problem._with(_refined=True)
            solution = concluded(problem._ready(None), solution._end, solver.target)
        if best is None or solution.chi2 < best.chi2:
            best = solution
        met = _met(solution, method)
        if solution.status != Status.TARGET_NOT_REACHED or not met or done >= method.max_steps:
            break
        cells, _ = problem._on(solution.model, problem._mesh)
        problem, start = problem._with(_correction=solution.predicted - cells), solution.model
        solver = dataclasses.replace(solver, max_steps=int(method.max_steps) - done)
    assert best is not None
    coarse_mesh = flagged(Flag.COARSE_MESH, problem._refined)
    return dataclasses.replace(
        best, steps=jnp.int32(done), flags=best.flags | coarse_mesh
    ), start_chi2


def _met(solution: Solution, method: Occam) -> bool:
    """Whether the solver took the target for reached, by the cells' own response."""
    return bool(solution._end.kept.chi2 <= 1.03 * method.target)


def _note(solution: Solution, method: Occam) -> str:
    if solution.status == Status.TARGET_NOT_REACHED and _met(solution, method):
        return (
            f"the cells are too coarse for these stations: they gave χ² = "
            f"{solution._end.kept.chi2:.3g}, and the accurate solver does not; try --refine 2"
        )
    if solution.status == Status.TARGET_NOT_REACHED:
        cure = "raise the error floors" + ("" if method.static_shift else ", allow static shifts")
        return (
            f"no 2D section found fits to χ² = {method.target:g}, so this is a smooth one near the "
            f"best fit: {cure} or invert one mode, as the data may be noisy or 3D"
        )
    if solution.status == Status.MAX_STEPS:
        return f"stopped after {method.max_steps} steps; allow more"
    if solution.status == Status.DOUBTFUL:
        return "the section fits, but holds resistivities that no earth material has"
    return ""


def _smoothing_widths(edges: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Padding counts as narrower than it is, or conductors would drift off the profile for free."""
    width = np.diff(edges)
    first, last = np.searchsorted(edges, [stations.min(), stations.max()]) - 1
    nearest = width[np.clip(np.arange(len(width)), first, last)]
    return nearest * (width / nearest) ** 0.35


def _check_size(data: int, cells: int) -> None:
    if data * cells > _MAX_JACOBIAN:
        raise InputError(
            f"{data} data and {cells} cells need about {64e-9 * data * cells:.0f} GB: use fewer "
            "periods per decade, a part of the profile, or a lower --refine"
        )
