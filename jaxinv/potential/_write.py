"""The files of an inversion."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxinv.io.results import ResultFolder, Variable
from jaxinv.potential._mesh import Section, centres
from jaxinv.potential._plot import data_unit, plot
from jaxinv.potential._reading.read import position_columns
from jaxinv.potential._reading.ubc import write_mesh, write_model
from jaxinv.potential._result import Result
from jaxinv.potential._survey import Profile

UBC_FILES = ("mesh.msh", "model.mod", "active.mod")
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
        "flags": result.flags,
        "note": result.note,
    }


def write_result(
    folder: ResultFolder, result: Result, settings: Mapping[str, Any], plots: bool
) -> None:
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
    folder.table("fit.csv", positions | fit)
    write_mesh(folder.path("mesh.msh"), mesh)
    write_model(folder.path("model.mod"), result.model, quantity)
    if not result.active.all():
        write_model(folder.path("active.mod"), result.active, "magnetic")  # which is not rescaled
    if isinstance(mesh, Section):
        cells = _section_columns(mesh) | {column: result.model}
        folder.table("model.csv", {key: values[result.active] for key, values in cells.items()})

    axes = ("elevation", "x") if isinstance(mesh, Section) else ("elevation", "northing", "easting")
    variables = {
        name: Variable(axes, np.where(result.active, result.model, np.nan), unit),
        "active": Variable(axes, result.active),
        **{key: Variable((), value) for key, value in summary.items()},
        **{key: Variable(("station",), values, data_unit(survey)) for key, values in fit.items()},
    }
    for axis in axes:
        edges = getattr(mesh, axis)
        variables[axis] = Variable((axis,), centres(edges), "m")
        variables[f"{axis}_edge"] = Variable((f"{axis}_edge",), edges, "m")
        variables[f"station_{axis}"] = Variable(("station",), getattr(survey, axis), "m")
    folder.dataset(quantity, variables, settings)
    if plots and result.status != "failed":
        for what in ("fit", "model"):
            folder.figure(what, plot(result, what))


def _section_columns(mesh: Section) -> dict[str, np.ndarray]:
    columns = {
        "x_m": centres(mesh.x),
        "depth_m": centres(mesh.depth)[:, None],
        "elevation_m": centres(mesh.elevation)[:, None],
        "width_m": np.diff(mesh.x),
        "height_m": np.diff(mesh.depth)[:, None],
    }
    return {name: np.broadcast_to(values, mesh.shape) for name, values in columns.items()}
