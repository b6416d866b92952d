"""The sensitivity matrix G, stored whole, stored as cosine coefficients, or never stored."""

import abc
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.batch.devices import device_count, in_turn, on_accelerator, spread
from jaxinv.potential._mesh import AnyMesh
from jaxinv.potential._operators.cosines import from_cosines, to_cosines
from jaxinv.potential._operators.kernels import gravity_of_cells, magnetism_of_cells
from jaxinv.potential._survey import AnySurvey, unit_vector

_ENTRIES_AT_ONCE = 2**18  # of G; the intermediate arrays of this many stay in cache


def rows_at_once(cells: int) -> int:
    """On an accelerator, whole tiles of eight rows."""
    rows = max(1, _ENTRIES_AT_ONCE // cells)
    return 8 * rows if on_accelerator() else rows


class Geometry(eqx.Module):
    """Stations, cell edges and field directions in one local frame."""

    stations: Any  # (stations, axes)
    edges: tuple[Any, ...]
    directions: Any  # measured and magnetising, the second scaled to nT; None for gravity

    @classmethod
    def of(cls, survey: AnySurvey, mesh: AnyMesh, dtype: np.dtype) -> "Geometry":
        directions = None
        if (field := survey.field) is not None:
            inducing = field.inclination, field.declination
            measured = unit_vector(survey, field.projection or inducing)
            magnetising = field.intensity * unit_vector(survey, field.magnetisation or inducing)
            directions = np.array([measured, magnetising], dtype)
        # In float32 the frame that matters is the stations': padding may reach far beyond them.
        shift = np.subtract(mesh._origin, survey._origin).tolist()
        edges = tuple(
            (axis + by).astype(dtype) for axis, by in zip(mesh._local, shift, strict=True)
        )
        return cls(survey._local.astype(dtype), edges, directions)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) - 1 for axis in self.edges)

    def magnetised(self, direction: np.ndarray) -> "Geometry":
        """The same with the cells magnetised along this unit vector."""
        measured, magnetising = self.directions
        directions = np.array([measured, np.linalg.norm(magnetising) * direction], measured.dtype)
        return Geometry(self.stations, self.edges, directions)

    def response(self, station: Array) -> Array:
        """One row of G, in the shape of the mesh."""
        offsets = [axis - station[index] for index, axis in enumerate(self.edges)]
        if self.directions is None:
            return gravity_of_cells(offsets)
        return magnetism_of_cells(offsets, *self.directions)

    def rows(self, stations: Array) -> Array:
        return jax.vmap(self.response)(stations).reshape(len(stations), -1)

    def blocks(self, values: Array, devices: int = 1, mode: str = "edge") -> Array:
        """Per-station values in equal blocks, padded so that each device gets as many."""
        count = len(self.stations)
        size = min(rows_at_once(math.prod(self.shape)), -(-count // devices))
        padding = [(0, -count % (size * devices))] + [(0, 0)] * (values.ndim - 1)
        return jnp.pad(values, padding, mode).reshape(-1, size, *values.shape[1:])


class Operator(eqx.Module):
    """G, from a flat model (kg/m³ or SI) to the readings (mGal or nT)."""

    @abc.abstractmethod
    def forward(self, model: Array) -> Array: ...

    @abc.abstractmethod
    def transpose(self, data: Array) -> Array: ...

    def squared_columns(self, weights: Array) -> Array:
        """Σᵢ weightsᵢ Gᵢⱼ², for each cell j."""
        raise NotImplementedError


class Dense(Operator):
    """Every entry in memory, with the rows divided among the local devices."""

    matrix: Array  # may end in spare rows
    count: int = eqx.field(static=True)

    @staticmethod
    @jax.jit
    def build(geometry: Geometry) -> "Dense":
        return Dense(_stack_rows(geometry, lambda row: row), len(geometry.stations))

    def forward(self, model: Array) -> Array:
        return matmul(self.matrix, model)[: self.count]

    def transpose(self, data: Array) -> Array:
        return matmul(self._padded(data), self.matrix)

    def squared_columns(self, weights: Array) -> Array:
        weights = self._padded(weights)
        if on_accelerator() or device_count() > 1:
            return jnp.sum(weights[:, None] * self.matrix**2, axis=0)
        # Row by row, or a CPU would keep the squares as a second matrix.
        return jax.lax.fori_loop(
            0,
            self.count,
            lambda row, total: total + weights[row] * self.matrix[row] ** 2,
            jnp.zeros_like(self.matrix[0]),
        )

    def _padded(self, data: Array) -> Array:
        return jnp.pad(data, (0, len(self.matrix) - self.count))


class Cosines(Operator):
    """G on the lowest sixth of a cosine basis of the model.

    This is the projection of Rezaie's preconditioned Lanczos method. Each row is transformed as
    it is made, so G is never whole. The basis spans models divided by `scale`: with it depth
    weighting and empty cells are kept exactly. Products are those of the projected model.
    """

    coefficients: Dense
    scale: Array  # in the shape of the mesh
    each_axis: bool = eqx.field(static=True)  # see `cosines.to_cosines`

    @staticmethod
    @jax.jit(static_argnames="each_axis")
    def build(geometry: Geometry, scale: Array, each_axis: bool = False) -> "Cosines":
        scale = scale.reshape(geometry.shape)
        matrix = _stack_rows(geometry, lambda row, by: to_cosines(row * by, each_axis), scale)
        return Cosines(Dense(matrix, len(geometry.stations)), scale, each_axis)

    def forward(self, model: Array) -> Array:
        return self.coefficients.forward(to_cosines(self._unscaled(model), self.each_axis))

    def transpose(self, data: Array) -> Array:
        return self._unscaled(self._model(self.coefficients.transpose(data))).ravel()

    def project(self, x: Array) -> Array:
        """The part of a model divided by `scale` that the basis holds."""
        inside = jnp.where(self.scale > 0, x.reshape(self.scale.shape), 0)
        return self._model(to_cosines(inside, self.each_axis)).ravel()

    def _unscaled(self, model: Array) -> Array:
        return model.reshape(self.scale.shape) / jnp.where(self.scale > 0, self.scale, jnp.inf)

    def _model(self, coefficients: Array) -> Array:
        return from_cosines(coefficients, self.scale.shape, self.each_axis)


class Chunked(Operator):
    """A few rows at a time, made again for every product, and `everywhere` on all devices."""

    geometry: Geometry
    everywhere: bool = eqx.field(static=True, default=False)

    def forward(self, model: Array) -> Array:
        @jax.checkpoint  # or reverse-mode differentiation would keep every block
        def product(block: Array, geometry: Geometry, model: Array) -> Array:
            return matmul(geometry.rows(block), model)

        geometry = self.geometry
        blocks = geometry.blocks(geometry.stations, self._devices)
        data = in_turn(product, blocks, geometry, model, everywhere=self.everywhere)
        return data.ravel()[: len(geometry.stations)]

    def transpose(self, data: Array) -> Array:
        return self._sum_rows(data, 1)

    def squared_columns(self, weights: Array) -> Array:
        return self._sum_rows(weights, 2)

    @property
    def _devices(self) -> int:
        return device_count() if self.everywhere else 1

    def _sum_rows(self, weights: Array, power: int) -> Array:
        geometry, devices = self.geometry, self._devices

        def of_share(blocks: tuple[Array, Array], geometry: Geometry) -> Array:
            def add(total: Array, block: tuple[Array, Array]) -> tuple[Array, None]:
                return total + matmul(block[1], geometry.rows(block[0]) ** power), None

            nothing = jnp.zeros(math.prod(geometry.shape), weights.dtype)
            return jax.lax.scan(add, nothing, blocks)[0][None]

        blocks = (
            geometry.blocks(geometry.stations, devices),
            geometry.blocks(weights, devices, "constant"),
        )
        shares = spread(of_share, vectorised=True) if devices > 1 else of_share
        return shares(blocks, geometry).sum(axis=0)


class Components(Operator):
    """G for a vector in each cell: one operator for each component, laid end to end."""

    parts: tuple[Operator, ...]

    def forward(self, model: Array) -> Array:
        pairs = zip(self.parts, model.reshape(len(self.parts), -1), strict=True)
        return jnp.stack([part.forward(values) for part, values in pairs]).sum(axis=0)

    def transpose(self, data: Array) -> Array:
        return jnp.concatenate([part.transpose(data) for part in self.parts])

    def squared_columns(self, weights: Array) -> Array:
        """Of a cell's components together, so that weights favour no direction."""
        return jnp.stack([part.squared_columns(weights) for part in self.parts]).sum(axis=0)


def _stack_rows(geometry: Geometry, transform: Callable[..., Array], *shared: Array) -> Array:
    def on_device(share: Array, geometry: Geometry, *shared: Array) -> Array:
        rows = jax.vmap(lambda station: transform(geometry.response(station), *shared))
        (blocks,), (_, count, size, _) = share, share.shape
        if not on_accelerator():  # flattening each block would stop XLA from vectorising
            return jax.lax.map(rows, blocks).reshape(1, count * size, -1)

        # An accelerator stores arrays in tiles, so reshaping the whole would make a second copy.
        def fill(block: Array, matrix: Array) -> Array:
            flat = rows(blocks[block]).reshape(size, -1)
            return jax.lax.dynamic_update_slice_in_dim(matrix, flat, block * size, 0)

        one = jax.eval_shape(rows, blocks[0])
        empty = jnp.zeros((count * size, one.size // size), one.dtype)
        return jax.lax.fori_loop(0, count, fill, empty)[None]

    blocks = geometry.blocks(geometry.stations, devices := device_count())
    shares = blocks.reshape(devices, -1, *blocks.shape[1:])
    rows = spread(on_device, vectorised=True)(shares, geometry, *shared)
    return rows.reshape(-1, rows.shape[-1])
