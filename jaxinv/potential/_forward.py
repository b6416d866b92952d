"""The anomaly of a model."""

from functools import lru_cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxinv._checks import check_choice
from jaxinv._errors import InputError
from jaxinv._numerics import float_of, is_known, on_host
from jaxinv._types import ArrayLike
from jaxinv.batch.devices import is_free
from jaxinv.potential._mesh import AnyMesh, check_pair
from jaxinv.potential._operators.convolution import Convolution
from jaxinv.potential._operators.forms import Chunked, Geometry, Operator
from jaxinv.potential._operators.plan import Plan, stencils_for, worthwhile_lattice
from jaxinv.potential._survey import AnySurvey

_EXACT = 1e-9  # of a cell: how far off its grid a station may be


def forward(
    survey: AnySurvey,
    mesh: AnyMesh,
    model: Float[ArrayLike, "*batch_and_cells"],
    operator: str = "auto",
) -> Float[Array, "*batch stations"]:
    """The anomaly at each station: gravity in mGal, or the total-field anomaly in nT.

    `model` has the shape `mesh.shape`, layers first and from the top down, after any batch axes.
    It holds density contrast in kg/m³, or susceptibility in SI if the survey has a field. Gravity
    is positive over excess mass. No matrix is stored, and the function works under `jit`, `vmap`,
    `jvp` and `vjp`. The formulas are those of Blakely (1995), chapter 9, with no demagnetisation.

    The default is exact. `operator="pfft"` is within 1e-3 of the peak, and far quicker for many
    scattered stations. Its tables are kept for the next call. They are planned on the host, so it
    stays exact if the survey or the mesh is itself an argument of a jitted function.
    """
    check_pair(survey, mesh)
    check_choice("operator", operator, ("auto", "pfft"))
    dtype = float_of(model)
    model = jnp.asarray(model, dtype)
    if model.shape[-len(mesh.shape) :] != mesh.shape:
        raise InputError(f"the model has the shape {model.shape}, and the mesh {mesh.shape}")
    models = model.reshape(-1, mesh.size)
    if operator == "pfft" and is_known((survey, mesh)):
        data = apply(_precorrected(_Pair(on_host(survey), on_host(mesh)), dtype), models)
    elif is_known((survey, mesh)):
        geometry = Geometry.of(on_host(survey), on_host(mesh), np.dtype(float))
        lattice = worthwhile_lattice(geometry, _EXACT)
        plan = Plan("chunked" if lattice is None else "fft", geometry, lattice, dtype)
        data = apply(plan.build(everywhere=is_free(model)), models)
    else:
        data = _on_traced_geometry((survey, mesh), models)
    return data.reshape(*model.shape[: -len(mesh.shape)], len(survey))


class _Pair(NamedTuple):
    """A key that compares by its arrays."""

    survey: AnySurvey
    mesh: AnyMesh

    def __hash__(self) -> int:
        return len(self.survey)

    def __eq__(self, other: object) -> bool:
        return bool(eqx.tree_equal(self, other))


@lru_cache(maxsize=1)
def _precorrected(pair: _Pair, dtype: np.dtype) -> Operator:
    geometry = Geometry.of(pair.survey, pair.mesh, np.dtype(float))
    with jax.core.eval_context():  # once, and not inside the caller's program
        return Plan("pfft", geometry, None, dtype, stencils_for(geometry)).build()


def _planned(places: tuple[AnySurvey, AnyMesh], models: Array) -> Array:
    """By the FFT still, from the plans that a survey and a mesh keep out of the tracer's reach."""
    survey, mesh = places
    geometry = Geometry.of(survey, mesh, models.dtype)
    if survey._plan is None or mesh._plan is None:
        return apply(Chunked(geometry), models)
    plan, edges = survey._plan.value, mesh._plan.value
    axes = np.split(edges, np.cumsum([len(axis) for axis in mesh._local[1:-1]], dtype=int))
    known = eqx.tree_at(
        lambda pair: (pair[0]._local, pair[1]._local),
        places,
        (plan, (np.arange(mesh.shape[0] + 1.0), *axes)),
    )
    if (
        lattice := worthwhile_lattice(Geometry.of(known[0], known[1], np.dtype(float)), _EXACT)
    ) is None:
        return apply(Chunked(geometry), models)

    def by_fft() -> Array:
        stations = jnp.asarray(lattice.lags.stations, models.dtype)
        stations = stations.at[:, 0].set(geometry.stations[lattice.firsts, 0])
        lags = Geometry(stations, (geometry.edges[0], *lattice.lags.edges[1:]), geometry.directions)
        return apply(
            Convolution.build(lattice._replace(lags=lags), mesh.shape, models.dtype), models
        )

    # Arithmetic on the pytrees can move stations or cells away from their plans.
    level = survey._local[np.unique(plan[:, 0], return_index=True)[1][plan[:, 0].astype(int)], 0]
    as_planned = (jnp.column_stack([level, plan[:, 1:]]).astype(level.dtype) == survey._local).all()
    as_planned &= (jnp.concatenate(mesh._local[1:]) == edges.astype(mesh._local[1].dtype)).all()
    return jax.lax.cond(as_planned, by_fft, lambda: apply(Chunked(geometry), models))


_on_traced_geometry = eqx.filter_custom_jvp(_planned)


@_on_traced_geometry.def_jvp
def _with_tangent(primals: Any, tangents: Any) -> tuple[Array, Array]:
    def exact(places: tuple[AnySurvey, AnyMesh], models: Array) -> Array:
        return apply(Chunked(Geometry.of(*places, models.dtype)), models)

    if jax.tree.leaves(tangents[0]):  # a convolution cannot move one station
        return eqx.filter_jvp(exact, primals, tangents)
    return jax.jvp(lambda models: _planned(primals[0], models), primals[1:], tangents[1:])


@jax.jit
def apply(operator: Operator, models: Array) -> Array:
    return jax.vmap(operator.forward)(models)
