"""The response at one station of every cell of a rectilinear mesh.

Axes run (down, north, east) in 3D and (down, along the profile) in 2D. `offsets` holds, for each
axis, the cell edges minus the station. The closed forms (Nagy et al., 2000; Bhattacharyya, 1964;
Blakely, 1995) are evaluated once per node and then differenced. Far from a cell that difference
is all rounding, and a multipole expansion takes over.

On a face the field is that just above, south or west of it. On an edge the magnetic field is
infinite; the value given is finite, and right wherever the cells that meet there are alike.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.potential._operators.angles import arctan_ratio

MGAL_PER_DENSITY = 6.6743e-11 * 1e5  # G, from kg/m³ and m to mGal
_NUDGE = 1e-15  # m; puts a station that lies in the plane of a face on one side of it


def gravity_of_cells(offsets: Sequence[Array]) -> Array:
    """Downward attraction in mGal per kg/m³."""
    nodes = _nodes(offsets)
    if len(offsets) == 3:
        z, y, x = nodes
        r = jnp.sqrt(x**2 + y**2 + z**2)
        primitive = z * _angle(z, y, x, r) - x * _asinh(y, x, z, r) - y * _asinh(x, y, z, r)
    else:
        z, x = nodes
        primitive = x * jnp.log(x**2 + z**2) + 2 * z * _plane_angle(z, x)
    n, p, strength, inverse, far = _multipole(offsets)
    k, along = len(n), sum(pi * ni**2 for pi, ni in zip(p, n, strict=True))
    expansion = strength * n[0] * (1 + k * ((k + 2) * along - sum(p) - 2 * p[0]))
    return MGAL_PER_DENSITY * jnp.where(far, expansion / inverse, _corner_sum(primitive))


def magnetism_of_cells(offsets: Sequence[Array], measured: Array, magnetised: Array) -> Array:
    """The anomaly along `measured`, per SI and per nT of a field along `magnetised`."""
    f, m, nodes = measured, magnetised, _nodes(offsets)
    if len(offsets) == 3:
        z, y, x = nodes
        r = jnp.sqrt(x**2 + y**2 + z**2)
        angles = [_angle(z, y, x, r), _angle(y, z, x, r)]
        logs = [_asinh(x, y, z, r), _asinh(y, x, z, r), _asinh(z, x, y, r)]
    else:
        z, x = nodes
        angles = [2 * _plane_angle(z, x)]
        on_corner = (x == _NUDGE) & (z == _NUDGE)
        logs = [-jnp.log(jnp.where(on_corner, 1, x**2 + z**2))]
    # Laplace's equation gives the last angle.
    k = len(nodes)
    angles.append(math.pi / (k - 1) * math.prod(map(jnp.sign, nodes)) - sum(angles[1:], angles[0]))
    pairs = zip(combinations(range(k), 2), logs, strict=True)
    primitive: Any = sum((f[i] * m[j] + f[j] * m[i]) * log for (i, j), log in pairs) - sum(
        f[i] * m[i] * angle for i, angle in enumerate(angles)
    )

    n, p, strength, _, far = _multipole(offsets)
    a, b, c = _inner(f, n), _inner(m, n), _inner(f, m)
    mixed = a * _inner(p, m, n) + b * _inner(p, f, n)
    quadrupole = (
        2 * _inner(p, f, m)
        + (k + 2) * (_inner(p, n, n) * ((k + 4) * a * b - c) - 2 * mixed)
        - sum(p) * ((k + 2) * a * b - c)
    )
    expansion = strength * (k * a * b - c + k * quadrupole)
    return jnp.where(far, expansion, _corner_sum(primitive)) / (4 * math.pi)


def _nodes(offsets: Sequence[Array]) -> tuple[Array, ...]:
    return jnp.ix_(*(offset + jnp.where(offset == 0, _NUDGE, 0) for offset in offsets))


def _angle(x: Array, y: Array, z: Array, r: Array) -> Array:
    """arctan(yz / xr)."""
    sign = jnp.sign(x) * jnp.sign(y) * jnp.sign(z)
    return sign * arctan_ratio(jnp.abs(y) * jnp.abs(z), jnp.abs(x) * r)


def _plane_angle(z: Array, x: Array) -> Array:
    return jnp.sign(x) * jnp.sign(z) * arctan_ratio(jnp.abs(x), jnp.abs(z))


def _asinh(x: Array, y: Array, z: Array, r: Array) -> Array:
    """ln(x + r), less a part that does not depend on x. This form does not cancel for x < 0."""
    across = y**2 + z**2
    on_line = across < 4 * _NUDGE**2
    ratio = (jnp.abs(x) + r) * jax.lax.rsqrt(jnp.where(on_line, 1, across))
    return jnp.where(x == _NUDGE, 0, jnp.sign(x)) * jnp.log(ratio)


def _corner_sum(primitive: Array) -> Array:
    if primitive.ndim == 2:
        return jnp.diff(jnp.diff(primitive, axis=0), axis=1)
    # A product makes XLA store the primitive. It would fuse a plain difference, and so evaluate
    # every node once for each of the eight cells that share it.
    difference = jnp.diff(jnp.eye(primitive.shape[2], dtype=primitive.dtype), axis=1)
    return jnp.diff(jnp.diff(matmul(primitive, difference), axis=0), axis=1)


def _inner(*vectors: Sequence[Array] | Array) -> Any:
    products: list[Any] = [math.prod(parts) for parts in zip(*vectors, strict=True)]
    return sum(products)


def _multipole(offsets: Sequence[Array]) -> tuple[list[Array], list[Array], Array, Array, Array]:
    """For each cell at distance r: its direction, its second moments over 2r², its volume over r³
    (twice its area over r² in 2D), 1 / r, and whether the expansion beats the closed form."""
    centres = jnp.ix_(*((offset[1:] + offset[:-1]) / 2 for offset in offsets))
    widths = jnp.ix_(*(jnp.diff(offset) for offset in offsets))
    inverse = jnp.sqrt(1 / (sum(centre**2 for centre in centres) + 1e-12))
    relative = [width * inverse for width in widths]
    moments = [width**2 / 24 for width in relative]
    strength: Any = math.prod(relative) * (4 - len(offsets))
    # Relative errors: about 4 Σmoments² for the expansion, and eps / strength for the closed form.
    total: Any = sum(moments)
    far = (4 * total**2 * strength < jnp.finfo(inverse.dtype).eps) & (total < 0.01)
    return [centre * inverse for centre in centres], moments, strength, inverse, far
