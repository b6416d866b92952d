"""Rectilinear meshes of prisms (3D) and of rectangles with endless strike (2D)."""

import math
from functools import reduce

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxinv._checks import finite_floats
from jaxinv._errors import InputError
from jaxinv._numerics import Constant
from jaxinv._types import ArrayLike
from jaxinv.io.limits import MAX_CELLS, check_limit
from jaxinv.potential._survey import AnySurvey, Profile, origin_of

Edges = Float[ArrayLike, " cells+1"]


class _Cells(eqx.Module):
    # Cell edges, held as the stations are: relative to an origin, in the kernels' axes.
    _local: tuple[np.ndarray, ...]
    _origin: tuple[float, ...] = eqx.field(static=True)
    _plan: Constant | None = eqx.field(static=True, repr=False)  # as for the stations

    def _place(self, *edges: np.ndarray) -> None:
        check_limit(math.prod(len(axis) - 1 for axis in edges), MAX_CELLS, "cells", "the mesh")
        self._origin = tuple(origin_of(axis) for axis in edges)
        self._local = tuple(axis - start for axis, start in zip(edges, self._origin, strict=True))
        even = all(np.ptp(np.diff(axis)) <= 1e-6 * np.diff(axis)[0] for axis in self._local[1:])
        self._plan = Constant(np.concatenate(self._local[1:])) if even else None

    @property
    def _edges(self) -> list[np.ndarray]:
        return [axis + start for axis, start in zip(self._local, self._origin, strict=True)]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a model on this mesh."""
        return tuple(len(axis) - 1 for axis in self._local)

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    @property
    def elevation(self) -> Float[np.ndarray, " layers+1"]:
        """Edges of the layers, from the top down."""
        return 0.0 - self._edges[0]


class Mesh(_Cells):
    """Prisms between the given edges, in metres.

    `easting` and `northing` increase, and `elevation` decreases: layers run from the top down.
    A model has the shape (layers, northing, easting).
    """

    def __init__(self, easting: Edges, northing: Edges, elevation: Edges) -> None:
        self._place(
            -_ordered(elevation, "elevation", -1),
            _ordered(northing, "northing"),
            _ordered(easting, "easting"),
        )

    @property
    def easting(self) -> Float[np.ndarray, " easting+1"]:
        return self._edges[2]

    @property
    def northing(self) -> Float[np.ndarray, " northing+1"]:
        return self._edges[1]


class Section(_Cells):
    """Rectangles between the given edges, in metres.

    `x` increases along the profile, and `depth` downward from the elevation `datum`. A model has
    the shape (layers, x).
    """

    datum: float = eqx.field(static=True)

    def __init__(self, x: Edges, depth: Edges, datum: float = 0.0) -> None:
        self.datum = float(finite_floats("datum", datum))
        self._place(_ordered(depth, "depth") - self.datum, _ordered(x, "x"))

    @property
    def x(self) -> Float[np.ndarray, " x+1"]:
        return self._edges[1]

    @property
    def depth(self) -> Float[np.ndarray, " layers+1"]:
        return self._edges[0] + self.datum


AnyMesh = Mesh | Section


def centres(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def volumes(mesh: AnyMesh) -> np.ndarray:
    return reduce(np.multiply.outer, map(np.diff, mesh._edges))


def check_pair(survey: AnySurvey, mesh: AnyMesh) -> None:
    if not isinstance(survey, AnySurvey) or not isinstance(mesh, AnyMesh):
        raise InputError(
            "expected a Survey and a Mesh, or a Profile and a Section, not "
            f"{type(survey).__name__} and {type(mesh).__name__}"
        )
    if isinstance(survey, Profile) != isinstance(mesh, Section):
        raise InputError(
            "a profile needs a 2D mesh, and stations with easting and northing need a 3D mesh"
        )


def _ordered(edges: ArrayLike, name: str, sign: int = 1) -> np.ndarray:
    values = finite_floats(name, edges)
    if values.ndim != 1 or len(values) < 2 or np.any(sign * np.diff(values) <= 0):
        order = "increasing" if sign > 0 else "decreasing (from the top down)"
        raise InputError(f"{name} must list two or more cell edges, {order}")
    return values
