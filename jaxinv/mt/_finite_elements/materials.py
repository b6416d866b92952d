"""A model's resistivities on a mesh, whose lines need not follow its edges."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxinv._earth import LayeredEarth
from jaxinv._numerics import matmul
from jaxinv.mt._models import Block, BlockModel, Polygon, Section


class Materials(NamedTuple):
    """Resistivity in Ω·m for currents in each direction, shape (columns, rows).

    They differ in an element that holds two materials, which a current meets in series or in
    parallel. That keeps derivatives by the position of an edge right.
    """

    strike: jax.Array
    across: jax.Array
    down: jax.Array


def materials_of(model: BlockModel | Section, x: jax.Array, depth: jax.Array) -> Materials:
    """Average the model over the elements between these edges."""
    if isinstance(model, Section):
        return _cells(model.resistivity.T, _shares(x, model.x), _shares(depth, model.depth))
    host = model.host
    layers = _shares(depth, jnp.append(layer_tops(host), 0))
    materials = _cells(host.resistivity[None], jnp.ones_like(x[1:, None]), layers)
    if model.blocks:
        blocks = jax.tree.map(lambda *leaves: jnp.stack(leaves), *model.blocks)
        materials = jax.lax.scan(
            lambda under, block: (_with_block(under, block, x, depth), None), materials, blocks
        )[0]
    for polygon in model.polygons:
        materials = _with_polygon(materials, polygon, x, depth)
    return materials


def layer_tops(host: LayeredEarth) -> jax.Array:
    """`host.top`, without the empty arrays of a half-space.

    jaxlib 0.10 fails to compile LAPACK calls in a program that holds those in two places.
    """
    return host.top if host.thickness.size else jnp.zeros_like(host.resistivity)


def _share(edges: jax.Array, low: jax.Array, high: jax.Array) -> jax.Array:
    """The fraction of each element between `low` and `high`."""
    return jnp.diff(jnp.clip(edges, low, high), axis=0) / jnp.diff(edges, axis=0)


def _shares(edges: jax.Array, cell_edges: jax.Array) -> jax.Array:
    """(elements, cells): the fraction of each element in each cell, the outer cells endless."""
    endless = cell_edges.at[0].set(-jnp.inf).at[-1].set(jnp.inf)
    return _share(edges[:, None], endless[:-1], endless[1:])


def _cells(resistivity: jax.Array, in_x: jax.Array, in_z: jax.Array) -> Materials:
    parallel_in_z = matmul(1 / resistivity, in_z.T)
    return Materials(
        1 / matmul(in_x, parallel_in_z),
        matmul(in_x, 1 / parallel_in_z),
        matmul(1 / matmul(in_x, 1 / resistivity), in_z.T),
    )


def _series(under: jax.Array, body: jax.Array, share: jax.Array) -> jax.Array:
    return (1 - share) * under + share * body


def _parallel(under: jax.Array, body: jax.Array, share: jax.Array) -> jax.Array:
    return 1 / ((1 - share) / under + share / body)


def _with_block(under: Materials, block: Block, x: jax.Array, depth: jax.Array) -> Materials:
    in_x, in_z = _share(x, *block.x)[:, None], _share(depth, *block.depth)
    return Materials(
        _parallel(under.strike, block.resistivity, in_x * in_z),
        _series(under.across, _parallel(under.across, block.resistivity, in_z), in_x),
        _series(under.down, _parallel(under.down, block.resistivity, in_x), in_z),
    )


def _with_polygon(under: Materials, polygon: Polygon, x: jax.Array, depth: jax.Array) -> Materials:
    share, flatness = _polygon_share(polygon.vertices, x, depth)

    def blend(host: jax.Array, along_outline: jax.Array) -> jax.Array:
        series = _series(host, polygon.resistivity, share)
        return series * (_parallel(host, polygon.resistivity, share) / series) ** along_outline

    return Materials(
        _parallel(under.strike, polygon.resistivity, share),
        blend(under.across, flatness),
        blend(under.down, 1 - flatness),
    )


def _polygon_share(
    vertices: jax.Array, x: jax.Array, depth: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The exact fraction of each element inside, and cos² of the outline's dip there.

    By Green's theorem the area is the sum, over the sides, of the part of the element above each.
    """
    left, right = x[:-1, None, None], x[1:, None, None]
    top, base = depth[:-1, None], depth[1:, None]
    (x0, z0), (dx, dz) = vertices.T, (jnp.roll(vertices, -1, axis=0) - vertices).T

    def span(low: jax.Array, high: jax.Array, start: jax.Array, step: jax.Array) -> tuple:
        # A side that is level or upright is tilted by a millimetre, to have two crossings.
        step = jnp.where(jnp.abs(step) < 1e-3, jax.lax.stop_gradient(1e-3 - step) + step, step)
        first, second = (low - start) / step, (high - start) / step
        return jnp.minimum(first, second), jnp.maximum(first, second)

    enter, leave = (jnp.clip(t, 0, 1) for t in span(left, right, x0, dx))
    first, last = (jnp.clip(t, enter, leave) for t in span(top, base, z0, dz))
    covered = sum(
        (end - begin) * (jnp.clip(z0 + dz * (begin + end) / 2, top, base) - top)
        for begin, end in ((enter, first), (first, last), (last, leave))
    )
    turning = jnp.sign(jnp.sum(dx * (z0 + dz / 2)))
    area = turning * jnp.sum(dx * covered, axis=-1, keepdims=True)
    share = (area / ((right - left) * (base - top)))[..., 0]
    # Rounding must not leave [0, 1], and clipping must not halve a derivative at either end.
    share += jax.lax.stop_gradient(jnp.clip(share, 0, 1) - share)
    level, upright = (jnp.sum(((last - first) * step) ** 2, axis=-1) + 1e-6 for step in (dx, dz))
    return share, level / (level + upright)
