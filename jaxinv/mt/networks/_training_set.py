"""Responses of random models of a class, and the noise that networks are trained and tested on."""

from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxinv._numerics import default_float
from jaxinv._version import __version__
from jaxinv.batch.chunks import Progress
from jaxinv.batch.devices import on_accelerator
from jaxinv.io.netcdf import settings_text
from jaxinv.learning._examples import Examples, simulate
from jaxinv.mt._forward import forward
from jaxinv.mt._ground import settings_of
from jaxinv.mt._mesh import AutoMesh
from jaxinv.mt._survey import Survey
from jaxinv.mt.networks._inputs import rows_of
from jaxinv.mt.networks._model_class import ModelClass

TRAINING_MESH = AutoMesh(refine=0.55, tolerance=1e-4)

_CHUNK = 50  # models between checkpoints, on each device


def simulate_class(
    survey: Survey,
    model_class: ModelClass,
    unit: Float[np.ndarray, "models free"],
    mesh: AutoMesh = TRAINING_MESH,
    folder: str | PathLike[str] | None = None,
    progress: Progress | None = None,
    tipper: bool = False,
) -> Examples:
    """Examples whose targets are `unit`, the models' places in the class's unit cube.

    A row of inputs is ρa in Ω·m and then phase in degrees, each (modes, stations, periods),
    flattened. With `tipper`, exp(2 × its real part) and exp(2 × its imaginary part) follow, whose
    logarithms are as noisy as those of ρa. With a `folder`, finished chunks are kept there and the
    same call carries on.
    """

    def responses(point: jax.Array) -> jax.Array:
        response = forward(survey, model_class.model(point), mesh)
        return rows_of(response, tipper).ravel()

    def by_platform(point: jax.Array) -> jax.Array:
        # A processor is fastest with one model's factors in its cache; accelerators want batches.
        one_by_one = jax.custom_batching.sequential_vmap(responses)
        return (responses if on_accelerator() else one_by_one)(point)

    places = survey.stations.tolist(), survey.periods.tolist()
    settings = mesh.order, mesh.refine, mesh.tolerance
    identity = f"{__version__} {places} {model_class.description} {settings}"
    if tipper or model_class.layout.ground:
        ground = model_class.layout.ground
        identity += f" {tipper} {ground and settings_text(settings_of(ground))} {survey.tilt}"
    unit = unit.astype(default_float())
    return simulate(
        by_platform, unit, chunk=_CHUNK, folder=folder, identity=identity, progress=progress
    )


def with_noise(key: jax.Array, rows: Any, level: float) -> jax.Array:
    """Each ρa and each phase times its own 1 + level × N(0, 1), kept positive."""
    return rows * jnp.maximum(1 + level * jax.random.normal(key, rows.shape, rows.dtype), 0.05)
