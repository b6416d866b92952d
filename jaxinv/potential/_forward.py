"""The anomaly of a model."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxinv._errors import InputError
from jaxinv._numerics import float_of
from jaxinv.potential._mesh import AnyMesh, check_pair
from jaxinv.potential._operators.convolution import Convolution
from jaxinv.potential._operators.forms import Chunked, Geometry, Operator
from jaxinv.potential._operators.plan import worthwhile_lattice
from jaxinv.potential._survey import AnySurvey


def forward(survey: AnySurvey, mesh: AnyMesh, model: ArrayLike) -> Array:
    """The anomaly at each station: gravity in mGal, or the total-field anomaly in nT.

    `model` has the shape `mesh.shape`, layers first and from the top down, after any batch axes.
    It holds density contrast in kg/m³, or susceptibility in SI if the survey has a field. Gravity
    is positive over excess mass. No matrix is stored, and the function works under `jit`, `vmap`,
    `jvp` and `vjp`. The formulas are those of Blakely (1995), chapter 9, with no demagnetisation.
    """
    check_pair(survey, mesh)
    dtype = float_of(model)
    model = jnp.asarray(model, dtype)
    if model.shape[-len(mesh.shape) :] != mesh.shape:
        raise InputError(f"the model has the shape {model.shape}, and the mesh {mesh.shape}")
    lattice = None
    if all(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves((survey, mesh))):
        lattice = worthwhile_lattice(Geometry.of(survey, mesh, np.dtype(float)), 1e-9)
    operator: Operator = (
        Convolution.build(lattice, mesh.shape, dtype)
        if lattice
        else Chunked(Geometry.of(survey, mesh, dtype))
    )
    data = apply(operator, model.reshape(-1, mesh.size))
    return data.reshape(*model.shape[: -len(mesh.shape)], len(survey))


@jax.jit
def apply(operator: Operator, models: Array) -> Array:
    return jax.vmap(operator.forward)(models)
