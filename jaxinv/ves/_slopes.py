"""ln ρa with its Jacobian, from one pass up the layers.

Pekeris's recurrence is carried as a fraction, T = over / under. The chain rule through the layers
above then telescopes: a change of T at the top of a layer reaches the surface multiplied by
exp(−2λz) × (under / under at the surface)², where z is the depth of that top.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.ves._forward import layer_tanh, resistivity_transform

_MOST_LAYERS_IN_FORWARD_MODE = 6  # which then fuses into one kernel, and is twice as fast


class Stack(NamedTuple):
    """What the thicknesses fix. Layers run along the first axis, wavenumbers along the last."""

    mixing: Array  # tanh / (1 + tanh), with which the fraction's parts cannot run off
    screening: Array  # exp(−2λz) at the top of each layer, the half-space included


def stack_of(wavenumbers: Array, thickness: Array) -> Stack:
    tanh, top = layer_tanh(wavenumbers, thickness[:, None]), jnp.cumsum(jnp.pad(thickness, (1, 0)))
    return Stack(tanh / (1 + tanh), jnp.exp(-2 * wavenumbers * top[:, None]))


def resistivity_slopes(weights: Array, stack: Stack, log_resistivity: Array) -> tuple[Array, Array]:
    """ln ρa, and its derivatives by each ln resistivity."""
    products, surface = _fractions(jnp.exp(log_resistivity), stack.mixing, jnp.multiply)
    return _filtered(weights, stack.screening * products, surface, len(products))


def all_slopes(weights: Array, wavenumbers: Array, parameters: Array) -> tuple[Array, Array]:
    """ln ρa, and its derivatives by each ln resistivity and then each ln thickness."""
    layers = (len(parameters) + 1) // 2
    if layers <= _MOST_LAYERS_IN_FORWARD_MODE:
        return _in_forward_mode(weights, wavenumbers, jnp.exp(parameters)[:, None], layers)
    resistivity, thickness = jnp.split(jnp.exp(parameters), [layers])
    stack = stack_of(wavenumbers, thickness)
    parts, surface = _fractions(resistivity, stack.mixing, lambda *both: jnp.stack(both))
    over, under = parts[:, 0], parts[:, 1]
    rho = resistivity[:-1, None]
    contrast = rho * under[1:] ** 2 - (1 / rho) * over[1:] ** 2
    by_thickness = stack.screening[1:] * wavenumbers * thickness[:, None] * contrast
    kernels = jnp.vstack([stack.screening * over * under, by_thickness])
    return _filtered(weights, kernels, surface, layers)


def _filtered(weights: Array, kernels: Array, under: Array, layers: int) -> tuple[Array, Array]:
    """The first `layers` kernels are for scaling a layer's resistivity and all below it alike."""
    rows = matmul((kernels * (1 / under) ** 2).real, weights)
    apparent = rows[0]  # scaling every resistivity scales ρa
    below = jnp.pad(rows[1:layers], ((0, len(rows) - layers + 1), (0, 0)))
    return jnp.log(apparent), ((rows - below) / apparent).T


def _fractions(
    resistivity: Array, mixing: Array, keep: Callable[[Array, Array], Array]
) -> tuple[Array, Array]:
    """`keep(over, under)` at the top of each layer, and `under` at the surface."""

    def through(below: Array, layer: tuple[Array, Array]) -> tuple[Array, Array]:
        factors, share = layer
        return (1 - share) * below + share * factors * below[::-1], keep(*below)

    one = jnp.ones(mixing.shape[1], mixing.dtype)
    half_space = jnp.stack([resistivity[-1] * one, one])
    factors = jnp.stack([resistivity, 1 / resistivity], axis=1)[:-1, :, None]
    top, rest = jax.lax.scan(through, half_space, (factors, mixing), reverse=True)
    return jnp.concatenate([keep(*top)[None], rest]), top[1]


def _in_forward_mode(
    weights: Array, wavenumbers: Array, values: Array, layers: int
) -> tuple[Array, Array]:
    def transform(values: Array) -> Array:
        return resistivity_transform(values[:layers], layer_tanh(wavenumbers, values[layers:]))

    directions = jnp.eye(len(values), dtype=values.dtype)[..., None] * values
    kernels = jax.vmap(lambda direction: jax.jvp(transform, (values,), (direction,))[1])(directions)
    rows = matmul(kernels, weights)
    apparent = rows[:layers].sum(axis=0)  # scaling every resistivity scales ρa
    return jnp.log(apparent), (rows / apparent).T
