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
from jaxinv.batch.devices import device_count, in_turn, is_free, on_accelerator
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.mt._finite_elements import sloping
from jaxinv.mt._finite_elements.bands import Bands, plan_bands, series_terms
from jaxinv.mt._finite_elements.design import (
    design,
    design_for_relief,
    element_counts,
    element_order,
)
from jaxinv.mt._finite_elements.materials import materials_of
from jaxinv.mt._finite_elements.modes import Problem, problem_on
from jaxinv.mt._finite_elements.operator import solver
from jaxinv.mt._finite_elements.relief import relief_of
from jaxinv.mt._finite_elements.sloping_modes import equations_on, readings_of
from jaxinv.mt._finite_elements.terrain import (
    Terrain,
    sea_lines,
    skin_depths_of_sea,
    terrain_of,
    tolerance_under,
)
from jaxinv.mt._ground import Ground, bends, through
from jaxinv.mt._layered import layered_impedance
from jaxinv.mt._mesh import AutoMesh, Mesh
from jaxinv.mt._models import BlockModel, Section, on_ground
from jaxinv.mt._survey import Response, Survey, response_from

Model = LayeredEarth | BlockModel | Section
_MAX_BYTES = 8e9
_MOST_SKIN_DEPTHS = 12.0  # of sea; the field is then a few millionths of that at the surface


@on_one_blas_thread
def forward(survey: Survey, model: Model, mesh: AutoMesh | Mesh | None = None) -> Response:
    """Impedance, apparent resistivity, phase and tipper of a model, in TE and TM.

    It works under `jit`, `vmap`, `jvp` and `vjp`, for all resistivities, thicknesses, block edges
    and polygon vertices, and computes in the precision of the model's resistivities.

    Args:
        survey: the stations and periods.
        model: a `LayeredEarth`, `BlockModel` or `Section`. Leading axes on its arrays are a batch,
            and lead those of the response.
        mesh: an `AutoMesh` (the default) or a `Mesh` of your own. A layered earth needs none.

    A `LayeredEarth` is always under level ground. For hills or a sea, give the others a `Ground`.
    """
    check_type("the survey", survey, Survey, "an mt.Survey")
    check_type("the model", model, Model, "a LayeredEarth, BlockModel or Section")
    batch, rows = as_rows(model, _own_axes(model))
    if batch:
        return jax.tree.map(lambda a: a.reshape(*batch, *a.shape[1:]), _each(survey, rows, mesh))
    if isinstance(model, LayeredEarth):
        return _layered(survey, model)
    if model.ground is None and survey.elevation is not None and np.ptp(survey.elevation):
        topography = through(survey.stations, survey.elevation)
        model = on_ground(model, Ground(topography, datum=survey.elevation.max()))
    level = model.ground is None and survey.tilt is None
    if level and isinstance(model, BlockModel) and not (model.blocks or model.polygons or mesh):
        return _layered(survey, model.host)
    mesh = AutoMesh() if mesh is None else mesh
    check_mesh(survey, model, mesh)
    everywhere = device_count() > 1 and is_free((survey, model, mesh))
    return (_two_dimensional if level else _over_terrain)(survey, model, mesh, everywhere)


def _own_axes(model: Model) -> list[int]:
    """How many axes each leaf of one model has."""
    if isinstance(model, BlockModel):
        return [1, 1] + [1, 1, 0] * len(model.blocks) + [2, 0] * len(model.polygons)
    return [1, 1, 2] if isinstance(model, Section) else [1, 1]


@jax.jit
def _each(survey: Survey, models: Model, mesh: AutoMesh | Mesh | None) -> Response:
    one = partial(forward, survey, mesh=mesh)
    # A processor is fastest with one model's factors in its cache; accelerators want batches.
    one_by_one = not (on_accelerator() or isinstance(models, LayeredEarth))
    return jax.lax.map(one, models) if one_by_one else jax.vmap(one)(models)


@jax.jit
def _layered(survey: Survey, earth: LayeredEarth) -> Response:
    impedance = jnp.broadcast_to(layered_impedance(survey.periods, earth), survey.shape)
    return response_from(survey, impedance, jnp.zeros_like(impedance[0]))


@jax.jit(static_argnums=3)
def _two_dimensional(
    survey: Survey, model: BlockModel | Section, mesh: AutoMesh | Mesh, everywhere: bool
) -> Response:
    """`everywhere` spreads the modes and the bands of periods over the devices."""
    bands = plan_bands(survey.periods, mesh.tolerance)
    terms = bands.coefficients.shape[-1]

    def near_surface(problem: Problem) -> jax.Array:
        solve, mass = solver(problem.operator), problem.operator.mass()
        return series_terms(solve, mass, problem.source, terms, lambda u: matmul(u, problem.rows))

    problems = build_problems(survey, model, mesh, bands)
    # One problem at a time keeps its factors in the processor's cache.
    readings = read_stations(
        problems, in_turn(near_surface, problems, everywhere=everywhere), bands
    )
    return response_of(survey, readings, bands)


@jax.jit(static_argnums=3)
def _over_terrain(
    survey: Survey, model: BlockModel | Section, mesh: AutoMesh | Mesh, everywhere: bool
) -> Response:
    tolerance = tolerance_under(model.ground, survey.stations, survey.periods, mesh.tolerance)
    bands, (model, mesh, dtype) = plan_bands(survey.periods, tolerance), _alike(model, mesh)

    def in_band(
        is_te: bool, band: tuple[Any, ...], survey: Survey, model: Any, mesh: Any
    ) -> jax.Array:
        limits, middle, coefficients, frequencies = band
        terrain = terrain_on(survey, model, mesh, limits, is_te)
        operator, source, read, offset = equations_on(
            terrain, survey, model.ground, middle, is_te, _orders(model, mesh)
        )
        solve, count = sloping.solver(operator), coefficients.shape[-1]
        terms = series_terms(solve, operator.mass(), source, count, lambda u: u[..., 0])
        sums = einsum("rsk,pk->rsp", read(jnp.moveaxis(terms, 0, -1), 1) + 0j, coefficients)
        return readings_of(sums, offset(1), frequencies, is_te)

    each = (
        bands.periods[:, [0, -1]].astype(dtype),
        bands.middle.astype(dtype),
        bands.coefficients.astype(jnp.result_type(dtype, 1j)),
        (bands.middle[:, None] / bands.periods).astype(dtype),
    )
    modes = (partial(in_band, is_te) for is_te in (True, False))
    readings = jnp.stack(
        [in_turn(mode, each, survey, model, mesh, everywhere=everywhere) for mode in modes]
    )
    return response_of(survey, readings.transpose(2, 0, 3, 1, 4), bands)


def terrain_on(
    survey: Survey, model: BlockModel | Section, mesh: AutoMesh | Mesh, band: Any, is_te: bool
) -> Terrain:
    """The elements of one mode. Only an automatic mesh needs the `band`."""
    ground, order = model.ground or Ground([[0, 0]]), _orders(model, mesh)[1]
    if isinstance(mesh, Mesh):
        air, outline, refine, finest = mesh.height, ground.topography, 1.0, np.inf
        if order > 1:  # polynomials cannot grow as fast as the staggered grid does
            middle = jnp.sqrt(air[1:] * air[:-1]).at[0].set(air[1] / 4)
            air = jnp.append(0, jnp.stack([middle, air[1:]], axis=1))
        lines = mesh.x, mesh.depth, air if is_te else air[:1]
    else:
        outline, refine = bends(ground, survey.stations, mesh.refine), mesh.refine
        relief = relief_of(ground, survey.stations, refine, is_te)
        lines = design_for_relief(model, survey.stations, band, is_te, mesh, relief)
        finest = relief.size.min(initial=np.inf)
    sea = sea_lines(ground, survey.periods.min(), finest, order, refine)
    return terrain_of(model, outline, survey.stations, lines, sea)


def _alike(model: Any, mesh: Any) -> tuple[Any, Any, np.dtype]:
    """Both in the precision of the model's resistivities."""
    dtype = float_of((model.host if isinstance(model, BlockModel) else model).resistivity)
    model, mesh = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (model, mesh))
    return model, mesh, dtype


def build_problems(
    survey: Survey, model: BlockModel | Section, mesh: AutoMesh | Mesh, bands: Bands
) -> Problem:
    """The equations of TE in each band and then of TM in each, along one leading axis."""
    model, mesh, dtype = _alike(model, mesh)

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


def check_mesh(survey: Survey, model: BlockModel | Section, mesh: AutoMesh | Mesh) -> None:
    """Refuse what would not fit in memory, or give no sound answer."""
    shortest = survey.periods.min()
    if (crossed := skin_depths_of_sea(model.ground, survey.stations, shortest)) > _MOST_SKIN_DEPTHS:
        raise InputError(
            f"at {shortest:g} s the sea is {crossed:.0f} skin depths deep, and no field reaches "
            "its floor: leave out periods under "
            f"{shortest * (crossed / _MOST_SKIN_DEPTHS) ** 2:.2g} s"
        )
    if isinstance(mesh, AutoMesh):
        columns, rows = element_counts(model, survey.stations, mesh)
        if model.ground:
            relief = relief_of(model.ground, survey.stations, mesh.refine, False)
            columns, rows = columns + relief.columns, rows + relief.rows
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
