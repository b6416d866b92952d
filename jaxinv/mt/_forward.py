"""The response of a layered or 2D earth."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._checks import check_type
from jaxinv._earth import LayeredEarth
from jaxinv._errors import InputError
from jaxinv._numerics import as_rows, einsum, float_of, matmul
from jaxinv.mt._finite_elements.bands import Bands, plan_bands, series_terms
from jaxinv.mt._finite_elements.design import design, element_counts, element_order
from jaxinv.mt._finite_elements.materials import materials_of
from jaxinv.mt._finite_elements.modes import Problem, problem_on
from jaxinv.mt._layered import layered_impedance
from jaxinv.mt._mesh import AutoMesh, Mesh
from jaxinv.mt._models import BlockModel, Section
from jaxinv.mt._survey import Response, Survey, response_from

Model = LayeredEarth | BlockModel | Section
_MAX_BYTES = 8e9


def forward(survey: Survey, model: Model, mesh: AutoMesh | Mesh | None = None) -> Response:
    """Impedance, apparent resistivity, phase and tipper of a model, in TE and TM.

    It works under `jit`, `vmap`, `jvp` and `vjp`, for all resistivities, thicknesses, block edges
    and polygon vertices, and computes in the precision of the model's resistivities.

    Args:
        survey: the stations and periods.
        model: a `LayeredEarth`, `BlockModel` or `Section`. Leading axes on its arrays are a batch,
            and lead those of the response.
        mesh: an `AutoMesh` (the default) or a `Mesh` of your own. A layered earth needs none.
    """
    check_type("the survey", survey, Survey, "an mt.Survey")
    check_type("the model", model, Model, "a LayeredEarth, BlockModel or Section")
    batch, rows = as_rows(model, _own_axes(model))
    if batch:
        return jax.tree.map(lambda a: a.reshape(*batch, *a.shape[1:]), _each(survey, rows, mesh))
    if isinstance(model, BlockModel) and not (model.blocks or model.polygons or mesh):
        model = model.host
    if isinstance(model, LayeredEarth):
        return _layered(survey, model)
    mesh = AutoMesh() if mesh is None else mesh
    _check_mesh(survey, model, mesh)
    return _two_dimensional(survey, model, mesh)


def _own_axes(model: Model) -> list[int]:
    """How many axes each leaf of one model has."""
    if isinstance(model, BlockModel):
        return [1, 1] + [1, 1, 0] * len(model.blocks) + [2, 0] * len(model.polygons)
    return [1, 1, 2] if isinstance(model, Section) else [1, 1]


@jax.jit
def _each(survey: Survey, models: Model, mesh: AutoMesh | Mesh | None) -> Response:
    one = partial(forward, survey, mesh=mesh)
    # A processor is fastest with one model's factors in its cache; accelerators want batches.
    in_turn = jax.default_backend() == "cpu" and not isinstance(models, LayeredEarth)
    return jax.lax.map(one, models) if in_turn else jax.vmap(one)(models)


@jax.jit
def _layered(survey: Survey, earth: LayeredEarth) -> Response:
    impedance = jnp.broadcast_to(layered_impedance(survey.periods, earth), survey.shape)
    return response_from(survey, impedance, jnp.zeros_like(impedance[0]))


@jax.jit
def _two_dimensional(
    survey: Survey, model: BlockModel | Section, mesh: AutoMesh | Mesh
) -> Response:
    bands = plan_bands(survey.periods, mesh.tolerance)
    terms = bands.coefficients.shape[-1]

    def near_surface(problem: Problem) -> jax.Array:
        return series_terms(
            problem.operator, problem.source[None], terms, lambda u: matmul(u[0], problem.rows)
        )

    problems = build_problems(survey, model, mesh, bands)
    # One problem at a time keeps its factors in the processor's cache.
    readings = read_stations(problems, jax.lax.map(near_surface, problems), bands)
    return response_of(survey, readings, bands)


def build_problems(
    survey: Survey, model: BlockModel | Section, mesh: AutoMesh | Mesh, bands: Bands
) -> Problem:
    """The equations of TE in each band and then of TM in each, along one leading axis."""
    dtype = float_of((model.host if isinstance(model, BlockModel) else model).resistivity)
    model, mesh = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (model, mesh))

    def build(limits: Any, middle: Any, is_te: Any) -> Problem:
        if isinstance(mesh, Mesh):
            x, depth = mesh.x, jnp.append(-mesh.height[:0:-1], mesh.depth)
        else:
            x, depth = design(model, survey.stations, limits, is_te, mesh)
        materials = materials_of(model, x, depth)
        return problem_on(x, depth, materials, survey.stations, middle, is_te, _orders(model, mesh))

    limits = np.tile(bands.periods[:, [0, -1]], (2, 1)).astype(dtype)
    is_te = np.repeat([True, False], len(bands.middle))
    return jax.vmap(build)(limits, np.tile(bands.middle, 2).astype(dtype), is_te)


def read_stations(problems: Problem, near_surface: jax.Array, bands: Bands) -> jax.Array:
    """Readings (3, modes, stations, bands, members) from each term's `field @ rows`."""
    terms = einsum("prsxc,pkxc->prsk", problems.probes, near_surface)
    coefficients = np.tile(bands.coefficients, (2, 1, 1)).astype(jnp.result_type(terms, 1j))
    sums = jnp.sum(terms[..., None, :] * coefficients[:, None, None], axis=-1)
    readings = problems.offset[..., None] + sums
    return readings.reshape(2, -1, *readings.shape[1:]).transpose(2, 0, 3, 1, 4)


def response_of(survey: Survey, readings: jax.Array, bands: Bands) -> Response:
    def in_survey_order(values: Any) -> Any:
        return values.reshape(*values.shape[:-2], -1)[..., bands.place]

    numerator, denominator, vertical = in_survey_order(readings)
    frequency = in_survey_order(bands.middle[:, None] / bands.periods).astype(readings.real.dtype)
    impedance = 1j * frequency * numerator / denominator
    return response_from(survey, impedance, vertical[0] / denominator[0])


def _orders(model: BlockModel | Section, mesh: AutoMesh | Mesh) -> tuple[int, int]:
    return mesh.order if isinstance(mesh, Mesh) else (element_order(model, mesh),) * 2


def _check_mesh(survey: Survey, model: BlockModel | Section, mesh: AutoMesh | Mesh) -> None:
    if isinstance(mesh, AutoMesh):
        columns, rows = element_counts(model, mesh)
    elif isinstance(mesh, Mesh):
        columns, rows = len(mesh.x) - 1, len(mesh.depth) + len(mesh.height) - 2
        low, high = survey.stations.min(), survey.stations.max()
        if isinstance(mesh.x, np.ndarray) and not mesh.x[0] <= low <= high <= mesh.x[-1]:
            raise InputError(
                f"the mesh runs from {mesh.x[0]:g} to {mesh.x[-1]:g} m, but the stations from "
                f"{low:g} to {high:g} m"
            )
    else:
        raise InputError(f"the mesh must be an mt.AutoMesh or mt.Mesh, not {mesh!r}")
    across, down = _orders(model, mesh)
    needed = 8 * columns * (2 * across + 5) * (rows * down + 1) ** 2
    if needed > _MAX_BYTES:
        raise InputError(
            f"a mesh of {columns} × {rows} elements of order {down} needs about "
            f"{needed / 1e9:.0f} GB: refine less, lower the order, or simplify the model"
        )
