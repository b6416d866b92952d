"""The files of an inversion."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxinv.io.results import ResultFolder, Variable
from jaxinv.io.vtk import write_rectilinear
from jaxinv.potential._cf import georeference
from jaxinv.potential._drawing.scene import Scene
from jaxinv.potential._mesh import AnyMesh, Section, centres
from jaxinv.potential._plot import draw
from jaxinv.potential._reading.boreholes import Borehole
from jaxinv.potential._reading.read import position_columns
from jaxinv.potential._reading.ubc import write_mesh, write_model
from jaxinv.potential._result import Result
from jaxinv.potential._survey import Profile
from jaxinv.potential._vector import NAMES

MODEL_FILES = ("mesh.msh", "model.mod", "active.mod", "model.vtr")
_PROPERTY = {
    "gravity": ("density", "kg/m3", "density_kg_per_m3"),
    "magnetic": ("susceptibility", "SI", "susceptibility_si"),
}


def summary_columns(result: Result) -> dict[str, Any]:
    inside = result.model[result.active]
    return {
        "status": result.status,
        "chi2": result.chi2,
        "stations": len(result.survey),
        "cells": inside.size,
        "model_min": inside.min(),
        "model_max": inside.max(),
        "operator": result.operator,
        "weight": result.weight,
        "steps": result.steps,
        **({"operator_error": result.operator_error} if result.operator == "pfft" else {}),
        **dict(zip(("averages", "averages_chi2"), result.averages or (), strict=False)),
        **dict(zip(("inclination_deg", "declination_deg"), result.direction or (), strict=False)),
        "flags": result.flags,
        "note": result.note,
    }


def write_result(
    folder: ResultFolder, result: Result, settings: Mapping[str, Any], scene: Scene
) -> None:
    """The tables and the model. `scene` says where on the earth they lie."""
    survey, mesh = result.survey, result.mesh
    quantity = "gravity" if survey.field is None else "magnetic"
    name, unit, column = _PROPERTY[quantity]
    x, northing = (
        (survey.x, None) if isinstance(survey, Profile) else (survey.easting, survey.northing)
    )
    positions = position_columns(x, northing, survey.elevation)
    fit = {
        "observed": result.observed,
        "predicted": result.predicted,
        "error": result.std,
        "regional": result.regional,
    }
    summary = summary_columns(result)
    folder.table("summary.csv", summary)
    outlier = np.zeros(len(survey), int) if result.outliers is None else result.outliers.astype(int)
    folder.table("fit.csv", positions | fit | {"outlier": outlier})
    write_mesh(folder.path("mesh.msh"), mesh)
    write_model(folder.path("model.mod"), result.model, quantity)
    if not result.active.all():
        write_model(folder.path("active.mod"), result.active, "magnetic")  # which is not rescaled
    model = np.where(result.active, result.model, np.nan)
    parts = {}
    if result.vectors is not None:
        parts = {
            f"{name}_{axis}": np.where(result.active, values, np.nan)
            for axis, values in zip(NAMES, result.vectors, strict=True)
        }
    _write_vtk(folder, mesh, {name: model, "active": result.active} | parts)
    if isinstance(mesh, Section):
        cells = _section_columns(mesh) | {column: result.model}
        folder.table("model.csv", {key: values[result.active] for key, values in cells.items()})

    axes = ("elevation", "x") if isinstance(mesh, Section) else ("elevation", "northing", "easting")
    variables = {
        name: Variable(axes, model, unit),
        **{part: Variable(axes, values, unit) for part, values in parts.items()},
        "active": Variable(axes, result.active),
        "outlier": Variable(("station",), outlier.astype(bool)),
        **{key: Variable((), value) for key, value in summary.items()},
        **{key: Variable(("station",), values, scene.data_unit) for key, values in fit.items()},
    }
    for axis in axes:
        edges = getattr(mesh, axis)
        variables[axis] = Variable((axis,), centres(edges), "m")
        variables[f"{axis}_edge"] = Variable((f"{axis}_edge",), edges, "m")
        variables[f"station_{axis}"] = Variable(("station",), getattr(survey, axis), "m")
    with folder.dataset_in_pieces(quantity, settings) as writer:
        writer.write(variables)
        georeference(writer, scene, name, unit, axes)


def write_figures(
    folder: ResultFolder,
    scene: Scene,
    depths: Sequence[float] | None,
    boreholes: Sequence[Borehole],
) -> None:
    through = scene.line is not None and not isinstance(scene.mesh, Section)
    for what in figure_names(through, depths, scene.vectors is not None):
        folder.figure(what, draw(scene, what, depths, boreholes))


def figure_names(section: bool, depths: Sequence[float] | None, vectors: bool) -> list[str]:
    further = {"section": section, "slices": depths, "directions": vectors}
    return ["fit", "model", *(name for name, wanted in further.items() if wanted)]


def _write_vtk(folder: ResultFolder, mesh: AnyMesh, cells: Mapping[str, np.ndarray]) -> None:
    """A section stands in the plane y = 0."""
    x, y = (mesh.x, np.zeros(1)) if isinstance(mesh, Section) else (mesh.easting, mesh.northing)
    upward = {name: values[::-1] for name, values in cells.items()}
    write_rectilinear(folder.path("model.vtr"), x, y, mesh.elevation[::-1], upward)


def _section_columns(mesh: Section) -> dict[str, np.ndarray]:
    columns = {
        "x_m": centres(mesh.x),
        "depth_m": centres(mesh.depth)[:, None],
        "elevation_m": centres(mesh.elevation)[:, None],
        "width_m": np.diff(mesh.x),
        "height_m": np.diff(mesh.depth)[:, None],
    }
    return {name: np.broadcast_to(values, mesh.shape) for name, values in columns.items()}
