"""G by the precorrected FFT (Phillips and White, 1997), for stations anywhere over a map.

Convolutions give the field of each layer on a few levels, at the centres of equal cells, and it
is interpolated from there to the stations. That fails for the cells near a station, so a table
holds what their exact field differs by. The error is a few parts in 10,000 of the peak.
"""

import dataclasses
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import einsum, on_host, quick_jit
from jaxinv.potential._operators.convolution import from_spectrum, to_spectrum
from jaxinv.potential._operators.forms import Geometry, Operator
from jaxinv.potential._operators.stencils import POINTS, Resampling, Stencils, lagrange
from jaxinv.potential._operators.tables import (
    BLOCK,
    Grid,
    Layout,
    Stations,
    corrections_of,
    kernel_spectrum,
)

_BLOCKS_AT_ONCE = 64
_MOST_THREADS = 8


class Precorrected(Operator):
    spectrum: Array  # (layers, levels, *frequencies)
    corrections: Array  # (blocks, stations, near cells)
    stations: Stations
    order: Array  # which station has each place in the blocks
    resampling: tuple[Resampling, ...]
    grid: Grid

    @staticmethod
    def build(geometry: Geometry, stencils: Stencils, dtype: np.dtype) -> "Precorrected":
        bare = _uncorrected(geometry, stencils, dtype)
        return dataclasses.replace(bare, corrections=corrections_of(bare.grid, bare.stations, 1))

    def forward(self, model: Array) -> Array:
        return _with_transpose(self._product, self.transpose, jnp.ravel(model), len(self.order))

    def _product(self, model: Array) -> Array:
        near = _near_field(self.grid.layout, self.stations.cell, self.corrections, model)
        return self._in_order(self._far_field(model) + near)

    def _far_field(self, model: Array) -> Array:
        layout, resampling = self.grid.layout, self.resampling
        equal = _resampled(
            _resampled(model.reshape(layout.shape), resampling[1], 2), resampling[0], 1
        )

        def add_layer(total: Array, layer: tuple[Array, Array]) -> tuple[Array, None]:
            return total + layer[0] * to_spectrum(layer[1], layout.padded), None

        total = jax.lax.scan(add_layer, jnp.zeros_like(self.spectrum[0]), (self.spectrum, equal))[0]
        field = from_spectrum(total, layout.padded)[:, *self._valid()]

        def of_block(stations: Stations) -> Array:
            weights = _weights(stations)
            return _dots(weights, _windows(field, stations.node, weights.shape[1:]))

        return jax.lax.map(of_block, self.stations)

    def _in_order(self, blocks: Array) -> Array:
        values = blocks.ravel()[: len(self.order)]
        return jnp.zeros_like(values).at[self.order].set(values)

    def transpose(self, data: Array) -> Array:
        far, near = self._gathered(data, self.spectrum, self.corrections)
        return (far + near).ravel()

    def squared_columns(self, weights: Array) -> Array:
        """A cell that spans several equal ones is taken to be sensed evenly."""
        north, east = map(jnp.diff, self.grid.edges)
        far, near = self._gathered(
            weights, kernel_spectrum(self.grid, 2), corrections_of(self.grid, self.stations, 2)
        )
        return jnp.maximum(far * jnp.outer(north, east) + near, 0).ravel()

    def _gathered(self, data: Array, spectrum: Array, corrections: Array) -> tuple[Array, Array]:
        """The transpose's two parts."""
        layout, spare = self.grid.layout, self.stations.depth.size - len(data)
        values = jnp.pad(data[self.order], (0, spare)).reshape(-1, BLOCK)

        def add_block(field: Array, block: tuple[Stations, Array]) -> tuple[Array, None]:
            return _added(field, block[0].node, _weights(block[0]), block[1]), None

        field = jnp.zeros((len(self.grid.levels), *layout.nodes), data.dtype)
        field = jax.lax.scan(add_block, field, (self.stations, values))[0]

        def add_near(near: Array, block: tuple[Array, Array, Array]) -> tuple[Array, None]:
            return _added(near, block[0], block[1].reshape(-1, *layout.near), block[2]), None

        near = jnp.zeros((*layout.shape[1:], layout.shallow), data.dtype)
        near = jax.lax.scan(add_near, near, (self.stations.cell, corrections, values))[0]
        deep = layout.shape[0] - layout.shallow
        near = jnp.pad(jnp.moveaxis(near, -1, 0), [(0, deep), (0, 0), (0, 0)])
        field = jnp.pad(field, [(0, 0), *((valid.start, 0) for valid in self._valid())])
        levels = to_spectrum(field, layout.padded)

        def of_layer(own: Array) -> Array:
            terms = [own[level].conj() * levels[level] for level in range(len(own))]
            rows = from_spectrum(sum(terms[1:], terms[0]), layout.padded, layout.cells[0])
            return rows[:, : layout.cells[1]]

        far = jax.lax.map(of_layer, spectrum)
        north, east = (Resampling(each.before.T, each.after.T) for each in self.resampling)
        return _resampled(_resampled(far, north, 1), east, 2), near

    def _valid(self) -> list[slice]:
        """Where the nodes lie in the convolution."""
        pairs = zip(self.grid.layout.cells, self.grid.layout.nodes, strict=True)
        return [slice(cells - 1, cells - 1 + nodes) for cells, nodes in pairs]


def once(
    geometry: Geometry, stencils: Stencils, model: Array, report: Callable[[float], None]
) -> np.ndarray:
    """One product, for which no corrections are stored. `report` gets the share that is done."""
    bare = _uncorrected(geometry, stencils, model.dtype)
    far, blocks = (
        np.asarray(jax.jit(Precorrected._far_field)(bare, model)),
        len(bare.stations.depth),
    )
    stations, size, near = on_host(bare.stations), min(_BLOCKS_AT_ONCE, blocks), []

    def of_part(first: int) -> np.ndarray:
        rows = np.minimum(first + np.arange(size), blocks - 1)
        return np.asarray(_near_part(bare.grid, jax.tree.map(lambda a: a[rows], stations), model))

    near.append(of_part(0))  # it compiles
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        for part in pool.map(of_part, range(size, blocks, size)):
            near.append(part)
            report(min(len(near) * size / blocks, 1))
    return np.asarray(bare._in_order(far + np.concatenate(near)[:blocks]))


def _uncorrected(geometry: Geometry, stencils: Stencils, dtype: np.dtype) -> Precorrected:
    def placed(arrays: Any) -> Any:
        return jax.tree.map(
            lambda a: jnp.asarray(a, dtype if a.dtype.kind == "f" else "int32"), arrays
        )

    stations, order = Stations.of(geometry, stencils)
    resampling = tuple(axis.resampling for axis in stencils.axes)
    parts = placed((stations, order, resampling, Grid.of(geometry, stencils)))
    return Precorrected(kernel_spectrum(parts[-1], 1), jnp.zeros(0, dtype), *parts)


@quick_jit
def _near_part(grid: Grid, stations: Stations, model: Array) -> Array:
    return _near_field(grid.layout, stations.cell, corrections_of(grid, stations, 1), model)


def _near_field(layout: Layout, corners: Array, corrections: Array, model: Array) -> Array:
    shallow = jnp.moveaxis(model.reshape(layout.shape)[: layout.shallow], 0, -1)
    return jax.lax.map(
        lambda block: _dots(
            block[1].reshape(-1, *layout.near), _windows(shallow, block[0], layout.near)
        ),
        (corners, corrections),
    )


def _with_transpose(times: Callable, transpose: Callable, model: Array, count: int) -> Array:
    """`times(model)`, whose `vjp` is the quicker `transpose`.

    Of JAX's ways to give a linear map its transpose, only the solve also has jvp and vmap. It
    takes a square map, so model and data go in together.
    """
    cells = len(model)
    return jax.lax.custom_linear_solve(
        lambda both: both,
        jnp.pad(model, (0, count)),
        lambda _, both: jnp.pad(times(both[:cells]), (cells, 0)),
        lambda _, both: jnp.pad(transpose(both[cells:]), (0, count)),
    )[cells:]


def _resampled(values: Array, ends: Resampling, axis: int) -> Array:
    cuts = ends.before.shape[1], values.shape[axis] - ends.after.shape[1]
    first, middle, last = jnp.split(values, cuts, axis)
    rule = "ij,ljx->lix" if axis == 1 else "ij,lyj->lyi"
    parts = [einsum(rule, ends.before, first), middle, einsum(rule, ends.after, last)]
    return jnp.concatenate([part for part in parts if part.size], axis)


def _weights(stations: Stations) -> Array:
    """Of each node of the stencils, (stations, levels, north, east)."""
    across = jnp.stack(lagrange(stations.fraction + (POINTS // 2 - 1), POINTS), axis=-1)
    north, east = across[:, 0, None, :, None], across[:, 1, None, None, :]
    return stations.level_weights[:, :, None, None] * north * east


def _windows(grid: Array, corners: Array, shape: tuple[int, ...]) -> Array:
    return jax.vmap(lambda corner: jax.lax.dynamic_slice(grid, corner, shape))(corners)


def _added(grid: Array, corners: Array, windows: Array, factors: Array) -> Array:
    def in_turn(grid: Array) -> Array:
        def add(grid: Array, each: tuple) -> tuple[Array, None]:
            corner, window, factor = each
            total = jax.lax.dynamic_slice(grid, corner, window.shape) + factor * window
            return jax.lax.dynamic_update_slice(grid, total, corner), None

        return jax.lax.scan(add, grid, (corners, windows, factors))[0]

    def at_once(grid: Array) -> Array:
        axes = jax.lax.ScatterDimensionNumbers((1, 2, 3), (), (0, 1, 2))
        scaled = factors[:, None, None, None] * windows
        return jax.lax.scatter_add(grid, corners, scaled, axes, mode="promise_in_bounds")

    # A CPU's scatter adds one number at a time, and takes five times as long.
    return jax.lax.platform_dependent(grid, cpu=in_turn, default=at_once)


def _dots(left: Array, right: Array) -> Array:
    return einsum("nijk,nijk->n", left, right)
