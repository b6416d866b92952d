"""Apparent resistivity over a layered earth."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxinv._checks import check_type
from jaxinv._earth import LayeredEarth
from jaxinv._numerics import einsum, float_of, no_derivative
from jaxinv.ves._hankel import RAY_ANGLE
from jaxinv.ves._survey import Survey

_MOST_UNROLLED = 5  # layers; more would be slow to compile, and could overflow float32
_FIXED_GEOMETRY = (
    "a sounding has no derivative with respect to its survey, whose spacings are folded into a "
    "filter when it is made: differentiate with respect to the earth alone"
)


def forward(survey: Survey, earth: LayeredEarth) -> Float[Array, "*batch readings"]:
    """Apparent resistivity in Ω·m, shape (..., readings), for earths with leading axes (...).

    It follows the dtype of `earth.resistivity`, and works under jit, vmap, jvp and vjp. The
    resistivity transform is Pekeris's recurrence, and the filter is that of Anderson (1982).
    """
    check_type("the survey", survey, Survey, "a ves.Survey, such as schlumberger(ab2)")
    check_type("the earth", earth, LayeredEarth, "a LayeredEarth")
    return _forward(survey, earth)


@jax.jit
def _forward(survey: Survey, earth: LayeredEarth) -> Array:
    survey = no_derivative(survey, _FIXED_GEOMETRY)
    dtype = float_of(earth.resistivity)
    wavenumbers, weights = filter_of(survey, dtype)
    resistivity, thickness = (
        jnp.moveaxis(jnp.asarray(values, dtype), -1, 0)[..., None]
        for values in (earth.resistivity, earth.thickness)
    )
    transform = resistivity_transform(resistivity, layer_tanh(wavenumbers, thickness))
    return einsum("...k,rk->...r", transform, weights)


def filter_of(survey: Survey, dtype: np.dtype) -> tuple[Any, Any]:
    """Wavenumbers (complex in float32) and weights, such that ρa = weights @ Re T."""
    wavenumbers, weights, ray_weights = survey._filter
    if dtype == np.float32:
        return (wavenumbers * complex(np.exp(1j * RAY_ANGLE))).astype(np.complex64), ray_weights
    return wavenumbers, weights


def layer_tanh(wavenumbers: Array, thickness: Array) -> Array:
    return jnp.tanh(wavenumbers * thickness)


def resistivity_transform(resistivity: Array, tanh: Array) -> Array:
    """Re T at the surface. Layers run along the first axis and wavenumbers along the last."""
    shape = jnp.broadcast_shapes(resistivity.shape[1:], tanh.shape[1:])
    transform = jnp.broadcast_to(resistivity[-1], shape).astype(tanh.dtype)
    if len(tanh) <= _MOST_UNROLLED:
        # Carried as a fraction, T needs one division, and the whole recurrence is one kernel.
        over, under = transform, jnp.ones_like(transform)
        for rho, t in reversed(list(zip(resistivity[:-1], tanh, strict=True))):
            over, under = over + rho * t * under, under + (1 / rho) * t * over
        return (over / under).real

    def step(below: Array, layer: tuple[Array, Array]) -> tuple[Array, None]:
        rho, t = layer
        return rho * (below + rho * t) / (rho + below * t), None

    # A CPU takes longer to go round the loop than to pass through a layer.
    return jax.lax.scan(step, transform, (resistivity[:-1], tanh), reverse=True, unroll=2)[0].real
