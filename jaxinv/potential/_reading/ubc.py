"""UBC-GIF meshes and models, as GRAV3D and MAG3D keep them."""

import math
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxinv._checks import check_choice
from jaxinv._errors import InputError
from jaxinv._types import ArrayLike
from jaxinv.io.limits import MAX_CELLS, check_limit
from jaxinv.io.paths import PathLike
from jaxinv.io.ubc import Lines
from jaxinv.potential._mesh import AnyMesh, Mesh, Section

QUANTITIES = ("gravity", "magnetic")
_PER_FILE_UNIT = {"gravity": 1000.0, "magnetic": 1.0}  # files hold g/cm³
_EMPTY = {"gravity": (-100.0,), "magnetic": (-100.0, -1.0)}


def read_mesh(path: PathLike) -> AnyMesh:
    """Read a UBC tensor mesh: 3D as a `Mesh`, 2D as a `Section`."""
    lines = Lines(path, "a UBC mesh")
    first = lines.take("the numbers of cells east, north and down", 1, 3)
    if len(first) == 1:
        x = _segments(lines, first[0])
        return Section(x, _segments(lines, lines.take("the number of depth segments", 1)[0]))
    counts = [lines.count(value, MAX_CELLS, "cells") for value in first]
    check_limit(math.prod(counts), MAX_CELLS, "cells", path)
    west, south, top = lines.take("the easting, northing and elevation of the top corner", 3)
    widths: list[float] = []
    for values in lines:
        widths += values
        if not all(0 < width < math.inf for width in values):
            raise lines.error("cell widths must be positive")
        if len(widths) > sum(counts):
            break
    if len(widths) != sum(counts):
        raise lines.error(
            f"found {len(widths)} cell widths, and the first line needs {sum(counts)}"
        )
    east, north, down = (np.cumsum([0, *part]) for part in np.split(widths, np.cumsum(counts[:2])))
    return Mesh(west + east, south + north, top - down)


def _segments(lines: Lines, count: float) -> np.ndarray:
    edges: list[float] = []
    for _ in range(lines.count(count, MAX_CELLS, "segments")):
        meaning = "a segment's end and cells" if edges else "a segment's start, end and cells"
        *start, end, cells = lines.take(meaning, 2 if edges else 3)
        edges += start
        if end <= edges[-1]:
            raise lines.error("segments must advance")
        cells = lines.count(cells, MAX_CELLS - len(edges), "cells")
        edges += np.linspace(edges[-1], end, cells + 1)[1:].tolist()
    return np.array(edges)


def read_model(path: PathLike, mesh: AnyMesh, quantity: str) -> Float[np.ndarray, "*cells"]:
    """Read a UBC model of "gravity" or "magnetic" properties, in the shape `mesh.shape`.

    Densities are turned from the file's g/cm³ into kg/m³. Cells marked as air (-100, NaN, -99999
    and below; -1 in a magnetic model) become zero.
    """
    check_choice("quantity", quantity, QUANTITIES)
    lines = Lines(path, "a UBC model")
    try:
        values = np.array(lines.text.split(), float)
    except ValueError:
        values = np.array([value for row in lines for value in row])
    if isinstance(mesh, Section) and values[:2].tolist() == list(mesh.shape[::-1]):
        values = values[2:]
    elif isinstance(mesh, Section):
        raise InputError(f"{path}: a model on this 2D mesh starts with {mesh.shape[::-1]} cells")
    if len(values) != mesh.size:
        raise InputError(f"{path}: holds {len(values):,} values, and the mesh {mesh.size:,} cells")
    empty = ~np.isfinite(values) | np.isin(values, _EMPTY[quantity]) | (values <= -99999)
    values = np.where(empty, 0, values)
    if quantity == "gravity" and np.abs(values).max() > 25:
        raise InputError(
            f"{path}: UBC densities are in g/cm³, but this file holds "
            f"{values[np.abs(values).argmax()]:g}; divide kg/m³ by 1000"
        )
    values *= _PER_FILE_UNIT[quantity]
    if isinstance(mesh, Section):
        return values.reshape(mesh.shape)
    return np.moveaxis(values.reshape(*mesh.shape[1:], -1), -1, 0)


def write_mesh(path: PathLike, mesh: AnyMesh) -> None:
    """Write a mesh in the UBC format."""
    if isinstance(mesh, Section):
        lines = []
        for edges in mesh._edges[::-1]:
            lines += [str(len(edges) - 1), f"{_words(edges[:2])} 1"]
            lines += [*(f"{edge:.12g} 1" for edge in edges[2:]), ""]
    else:
        corner = mesh.easting[0], mesh.northing[0], mesh.elevation[0]
        lines = [_words(mesh.shape[::-1]), _words(corner)]
        lines += [*(_words(np.diff(edges)) for edges in mesh._local[::-1]), ""]
    Path(path).write_text("\n".join(lines), "ascii")


def write_model(path: PathLike, model: Float[ArrayLike, "*cells"], quantity: str) -> None:
    """Write a "gravity" model (given in kg/m³, written in g/cm³) or a "magnetic" one (SI)."""
    check_choice("quantity", quantity, QUANTITIES)
    values = np.asarray(model, float) / _PER_FILE_UNIT[quantity]
    if values.ndim not in (2, 3):
        raise InputError(f"a model has the shape of its mesh, not {values.shape}")
    with Path(path).open("w", encoding="ascii") as stream:
        if values.ndim == 2:
            stream.write(_words(values.shape[::-1]) + "\n")
            np.savetxt(stream, values, "%.9g")
            return
        for row in np.moveaxis(values, 0, -1):  # depth varies fastest, then easting
            stream.write("%.9g\n" * row.size % tuple(row.ravel().tolist()))


def _words(values: "np.ndarray | tuple") -> str:
    return " ".join(f"{value:.12g}" for value in values)
