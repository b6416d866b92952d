"""The tables of the precorrected FFT: the kernel's spectrum, and each station's corrections."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import einsum, quick_jit
from jaxinv.potential._operators.convolution import to_spectrum
from jaxinv.potential._operators.forms import Geometry
from jaxinv.potential._operators.stencils import POINTS, Stencils, lagrange

BLOCK = 128  # stations, whose windows then stay in cache


class Layout(NamedTuple):
    shape: tuple[int, ...]  # of the mesh
    cells: tuple[int, ...]  # equal ones, north and east
    first_nodes: tuple[int, ...]
    nodes: tuple[int, ...]
    padded: tuple[int, ...]
    near: tuple[int, ...]
    lags: tuple[int, ...]
    inner_lags: tuple[int, ...]  # the same, where a near zone holds no padding
    shallow: int  # layers that near zones reach
    widths: tuple[float, ...]


class Stations(NamedTuple):
    """In blocks of neighbours, (blocks, stations, ...)."""

    depth: Any
    fraction: Any  # north and east, between two centres
    level_weights: Any
    node: Any  # the corner of its stencil: level, north and east
    cell: Any  # the corner of its near zone: north, east and layer
    inner: Any  # whether that holds no padding

    @classmethod
    def of(cls, geometry: Geometry, stencils: Stencils) -> tuple["Stations", np.ndarray]:
        """Also which station has each place in the blocks."""
        axes = stencils.axes
        base, inner = np.transpose([axis.base for axis in axes]), axes[0].inner & axes[1].inner
        order = np.lexsort((base[:, 1], base[:, 0] // POINTS, inner))
        blocks = np.pad(order, (0, -len(order) % BLOCK), mode="edge").reshape(-1, BLOCK)
        stations = cls(
            geometry.stations[:, 0],
            np.transpose([axis.fraction for axis in axes]),
            stencils.level_weights,
            np.c_[stencils.first_level, base - base.min(axis=0)],
            np.c_[*(axis.first_near for axis in axes), stencils.first_layer],
            inner,
        )
        return jax.tree.map(lambda values: values[blocks], stations), order


class Grid(eqx.Module):
    levels: Any
    layers: Any
    directions: Any
    edges: tuple[Any, ...]
    shares: tuple[Any, ...]
    layout: Layout = eqx.field(static=True)

    @classmethod
    def of(cls, geometry: Geometry, stencils: Stencils) -> "Grid":
        def each(name: str) -> Any:
            return tuple(getattr(axis, name) for axis in stencils.axes)

        layout = Layout(
            shape=geometry.shape,
            cells=each("cells"),
            first_nodes=each("first_node"),
            nodes=each("nodes"),
            padded=stencils.padded,
            near=stencils.near,
            lags=each("lags"),
            inner_lags=tuple(min(a.lags, (a.near + POINTS - 1) // 2) for a in stencils.axes),
            shallow=int(stencils.first_layer.max()) + stencils.near_layers,
            widths=each("width"),
        )
        heights = stencils.levels, geometry.edges[0]
        return cls(*heights, geometry.directions, each("edges"), each("shares"), layout)


def _kernel(grid: Grid, power: int, below: Array, beside: list[Array]) -> Array:
    """From the distances to the cells' edges: in m below, and in equal cells beside."""
    pairs = zip(beside, grid.layout.widths, strict=True)
    edges = [offsets * width for offsets, width in pairs]
    geometry = Geometry(None, (below, *edges), grid.directions)
    return geometry.response(jnp.zeros(3, below.dtype)) ** power


def _at_node(
    grid: Grid, power: int, layers: Array, lags: list[tuple[int, int]], level: Array
) -> Array:
    edges = [jnp.arange(first, last + 2, dtype=level.dtype) - 0.5 for first, last in lags]
    return _kernel(grid, power, layers - level, edges)


@partial(quick_jit, static_argnums=1)
def kernel_spectrum(grid: Grid, power: int) -> Array:
    """Of this power of the kernel."""
    layout = grid.layout
    spans = zip(layout.first_nodes, layout.nodes, layout.cells, strict=True)
    every = [(1 - first - nodes, cells - 1 - first) for first, nodes, cells in spans]

    def of_level(level: Array, spectrum: Array) -> Array:
        lags = _at_node(grid, power, grid.layers, every, grid.levels[level])
        return spectrum.at[:, level].set(to_spectrum(jnp.flip(lags, (1, 2)), layout.padded))

    shape = layout.shape[0], len(grid.levels), layout.padded[1] // 2 + 1, layout.padded[0]
    empty = jnp.zeros(shape, jnp.promote_types(grid.layers.dtype, "complex64"))
    return jax.lax.fori_loop(0, len(grid.levels), of_level, empty)


@partial(quick_jit, static_argnums=2)
def corrections_of(grid: Grid, stations: Stations, power: int) -> Array:
    """(blocks, stations, near cells). A TPU would pad each short axis of a zone to a whole tile."""
    correct = _corrector(grid, power)
    return jax.lax.map(lambda block: correct(block).reshape(BLOCK, -1), stations)


def _corrector(grid: Grid, power: int) -> Callable[[Stations], Array]:
    """What gives a block of stations their corrections, for this power of the kernel."""
    layout, dtype = grid.layout, grid.layers.dtype
    shallow, spans = grid.layers[: layout.shallow + 1], [(-n, n) for n in layout.lags]
    around = jax.lax.map(partial(_at_node, grid, power, shallow, spans), grid.levels)
    around = jnp.moveaxis(around, 1, -1)

    def along(axis: int, lags: int, station: Stations) -> Any:
        """The weight of each lag from a node in each cell of the near zone."""
        cells, first = layout.near[axis], station.cell[axis]
        node = station.node[1 + axis] + layout.first_nodes[axis]
        shares = grid.shares[axis] * jnp.diff(grid.edges[axis]) ** (power - 1)
        shares = jnp.pad(shares, ((2 * lags, 2 * lags), (0, 0)))
        shares = jax.lax.dynamic_slice(shares, (node + lags, first), (2 * lags + POINTS, cells))
        weights = enumerate(lagrange(station.fraction[axis] + (POINTS // 2 - 1), POINTS))
        return sum(weight * shares[point : point + 2 * lags + 1] for point, weight in weights)

    def interpolated(lags: tuple[int, ...], stations: Stations) -> Array:
        middle = (slice(all - n, all + n + 1) for all, n in zip(layout.lags, lags, strict=True))
        table = around[:, *middle]

        def of(station: Stations) -> Array:
            size = len(station.level_weights), *table.shape[1:3], layout.near[2]
            corner = station.node[0], *jnp.zeros(2, "int32"), station.cell[2]
            levels = zip(
                station.level_weights, jax.lax.dynamic_slice(table, corner, size), strict=True
            )
            lagged = sum(weight * level for weight, level in levels)
            north, east = (along(axis, lags[axis], station) for axis in (0, 1))
            return einsum("iy,ijl,jx->yxl", north, lagged, east)

        return jax.vmap(of)(stations)

    def exact(station: Stations) -> Array:
        def beside(axis: int) -> Array:
            first, cells = station.cell[axis], layout.near[axis]
            edges = jax.lax.dynamic_slice_in_dim(grid.edges[axis], first, cells + 1)
            node = station.node[1 + axis] + layout.first_nodes[axis]
            return edges - (node + (POINTS - 1) / 2).astype(dtype) - station.fraction[axis]

        layers = jax.lax.dynamic_slice_in_dim(grid.layers, station.cell[2], layout.near[2] + 1)
        return _kernel(grid, power, layers - station.depth, [beside(0), beside(1)])

    def correct(stations: Stations) -> Array:
        forms = (partial(interpolated, lags) for lags in (layout.inner_lags, layout.lags))
        far = jax.lax.cond(stations.inner.all(), *forms, stations)
        return jnp.moveaxis(jax.vmap(exact)(stations), 1, -1) - far

    return correct
