"""The vertical attraction of simple bodies at the surface."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxinv._checks import check_type, model_values
from jaxinv._errors import InputError
from jaxinv._numerics import batch_shape, float_of
from jaxinv._types import ArrayLike
from jaxinv.bodies._shapes import Body

MGAL_PER_DENSITY_METRE = 6.6743e-11 * 1e5  # G, in mGal per (kg/m³) per m

# Nodes on half of a cylinder's rim, for 0.01% at a radius of 30 depths, and of 500.
_FIT_NODES, _FORWARD_NODES = 20, 96


def forward(
    x: Float[ArrayLike, "*stations"], body: Body, density: Float[ArrayLike, "#*batch"]
) -> Float[Array, "..."]:
    """The anomaly in mGal, positive over excess mass, at stations on flat ground.

    It works under `jit`, `vmap` and `grad`. But for the exact cylinder, the formulas are the
    classical ones of Telford, Geldart and Sheriff (1990).

    Args:
        x: Stations along a profile through the body's centre, in m, of any shape.
        body: A `Sphere`, `Cylinder`, `ThinCylinder`, `HorizontalCylinder`, `Dyke` or `Fault`.
        density: The body's density minus that of its host, in kg/m³.

    A body whose lengths are arrays is a batch, and its axes come before those of `x`.
    """
    check_type("the body", body, Body, "a shape such as Sphere(depth, radius)")
    dtype = float_of(x)
    if any(map(np.ndim, jax.tree.leaves(body))):
        parts = body, model_values("the density", density)
        batch_shape(map(np.shape, jax.tree.leaves(parts)))
        body, density = jax.tree.map(
            lambda a: np.reshape(a, np.shape(a) + (1,) * np.ndim(x)), parts
        )
    # Subtracted on the host where possible, as float32 would round map coordinates.
    offset = (x if isinstance(x, jax.Array) else np.asarray(x, float)) - body.x
    offset = jnp.asarray(offset * getattr(body, "side", 1), dtype)
    sizes = (jnp.asarray(getattr(body, name), dtype) for name in body.sizes)
    offset, depth, *others = jnp.broadcast_arrays(offset, *sizes)
    # In units of the depth, no power of a length overflows in float32.
    kernel = (
        partial(_cylinder, nodes=_FORWARD_NODES)
        if body.shape == "cylinder"
        else KERNELS[body.shape]
    )
    scaled = kernel(offset / depth, 1.0, *(size / depth for size in others))
    return MGAL_PER_DENSITY_METRE * jnp.asarray(density, dtype) * depth * scaled


def check_density(density: float) -> None:
    if not np.isfinite(density) or density == 0:
        raise InputError(f"the density contrast must be a number other than zero, not {density:g}")
    if abs(density) < 10:
        raise InputError(
            f"a density contrast of {density:g} looks like g/cm³; give it in kg/m³: "
            f"--density {1000 * density:g}"
        )
    if abs(density) > 25_000:
        raise InputError(f"a density contrast of {density:g} kg/m³ is beyond that of any material")


def _sphere(x: Array, depth: Any, radius: Any) -> Array:
    squared = x**2 + depth**2
    return 4 / 3 * np.pi * radius**3 * depth / (squared * jnp.sqrt(squared))


def _cylinder(x: Array, depth: Any, radius: Any, height: Any, nodes: int = _FIT_NODES) -> Array:
    """The difference between the potentials of two discs, each an integral around its rim.

    By Green's theorem, a disc at depth z has the potential ∮ R (R − x cos φ) / (d + z) dφ, with d
    the distance to the rim. The midpoint rule converges geometrically on it, and Landen's
    substitution gathers the nodes where the rim passes close under the station.
    """
    x = jnp.abs(x)
    angles = ((np.arange(nodes) + 0.5) * np.pi / (2 * nodes)).reshape(-1, *[1] * x.ndim)
    sines, cosines = jnp.asarray([np.sin(angles) ** 2, np.cos(angles) ** 2], x.dtype)
    gap, base = radius - x, depth + height
    # The integral does not depend on the substitution, so neither do its derivatives.
    gather = jax.lax.stop_gradient(jnp.sqrt((gap**2 + depth**2) / ((radius + x) ** 2 + depth**2)))
    stretch = 1 / (cosines + gather * sines)
    half_angle = gather * sines * stretch  # sin²(φ/2)
    across = gap**2 + 4 * radius * x * half_angle
    to_top, to_base = jnp.sqrt(across + depth**2), jnp.sqrt(across + base**2)
    both = to_top + to_base
    difference = (both + depth + base) / (both * (to_top + depth) * (to_base + base))
    total = jnp.sum(stretch * (gap + 2 * x * half_angle) * difference, axis=0)
    return 2 * np.pi / nodes * radius * height * jnp.sqrt(gather) * total


def _thin_cylinder(x: Array, depth: Any, radius: Any, height: Any) -> Array:
    to_top, to_base = jnp.sqrt(x**2 + depth**2), jnp.sqrt(x**2 + (depth + height) ** 2)
    # 1/to_top − 1/to_base, without the cancellation.
    difference = height * (2 * depth + height) / (to_top * to_base * (to_top + to_base))
    return np.pi * radius**2 * difference


def _horizontal_cylinder(x: Array, depth: Any, radius: Any) -> Array:
    return 2 * np.pi * radius**2 * depth / (x**2 + depth**2)


def _fault(x: Array, depth: Any, height: Any) -> Array:
    return np.pi * height + _edge(x, depth, height)


def _dyke(x: Array, depth: Any, width: Any, height: Any) -> Array:
    return _edge(x + width / 2, depth, height) - _edge(x - width / 2, depth, height)


def _edge(x: Array, depth: Any, height: Any) -> Array:
    """A faulted slab's attraction, less its value over the fault."""
    base = depth + height
    logarithm = jnp.log1p(height * (depth + base) / (x**2 + depth**2))
    between = jnp.arctan(x * height / (x**2 + depth * base))
    return x * logarithm + 2 * (height * jnp.arctan(x / base) - depth * between)


KERNELS: dict[str, Callable[..., Array]] = {
    "sphere": _sphere,
    "cylinder": _cylinder,
    "thin-cylinder": _thin_cylinder,
    "horizontal-cylinder": _horizontal_cylinder,
    "dyke": _dyke,
    "fault": _fault,
}
"""g / (GΔρ), a length, from the offset and a shape's `sizes`, all in any one unit."""
