"""Layered results as the columns and variables of the output files."""

import dataclasses
from typing import Any

import numpy as np

from jaxinv._earth import LayeredEarth
from jaxinv.io.netcdf import Variable
from jaxinv.layered.uncertainty import Uncertainty

_RANGE_COLUMNS = {
    "resistivity": ("resistivity_ohm_m", "ohm m"),
    "thickness": ("thickness_m", "m"),
    "depth": ("top_m", "m"),
    "conductance": ("conductance_s", "S"),
    "transverse_resistance": ("transverse_resistance_ohm_m2", "ohm m2"),
}
_DIAGNOSTICS = ("error_scale", "rhat", "effective_samples")


def model_columns(
    key: str, names: np.ndarray, earth: LayeredEarth, uncertainty: Uncertainty | None
) -> dict[str, Any]:
    """`model.csv` for a batch: a row per layer, with the names in the column `key`."""
    thickness = _with_half_space(earth.thickness)
    columns = {"top_m": earth.top, "thickness_m": thickness, "resistivity_ohm_m": earth.resistivity}
    if uncertainty is not None:
        columns["conductance_s"] = thickness / earth.resistivity
        columns["transverse_resistance_ohm_m2"] = thickness * earth.resistivity
        for field, (name, _) in _RANGE_COLUMNS.items():
            for end, suffix in enumerate(("p05", "p95")):
                values = getattr(uncertainty, field)[..., end]
                if field == "depth":
                    values = np.pad(values, ((0, 0), (1, 0)))
                columns[f"{name}_{suffix}"] = (
                    values if field in ("depth", "resistivity") else _with_half_space(values)
                )
    present = np.isfinite(earth.resistivity) & (thickness != 0)
    return {
        key: np.repeat(names, present.sum(axis=1)),
        "layer": np.cumsum(present, axis=1)[present],
    } | {name: values[present] for name, values in columns.items()}


def diagnostic_columns(uncertainty: Uncertainty | None) -> dict[str, Any]:
    """What `summary.csv` says of the ranges."""
    values = {name: getattr(uncertainty, name, None) for name in _DIAGNOSTICS}
    return {name: column for name, column in values.items() if column is not None}


def model_variables(
    key: str, earth: LayeredEarth, uncertainty: Uncertainty | None
) -> dict[str, Variable]:
    """The model's part of `result.nc`, for a batch along the dimension `key`."""
    variables = {
        "resistivity": Variable((key, "layer"), earth.resistivity, "ohm m"),
        "thickness": Variable((key, "layer"), _with_half_space(earth.thickness), "m"),
        "top": Variable((key, "layer"), earth.top, "m"),
    }
    if uncertainty is None:
        return variables
    for field, (_, units) in _RANGE_COLUMNS.items():
        dims = (key, "layer" if field == "resistivity" else "interface")
        for end, suffix in enumerate(("p05", "p95")):
            variables[f"{field}_{suffix}"] = Variable(
                dims, getattr(uncertainty, field)[..., end], units
            )
    for name in ("covariance", "resolution"):
        variables[name] = Variable(
            (key, "parameter", "other_parameter"), getattr(uncertainty, name), "1"
        )
    if (samples := uncertainty.samples) is not None:
        variables["resistivity_samples"] = Variable(
            (key, "draw", "layer"), samples.resistivity, "ohm m"
        )
        variables["thickness_samples"] = Variable(
            (key, "draw", "interface"), samples.thickness, "m"
        )
    return variables


def trimmed(
    earth: LayeredEarth, uncertainty: Uncertainty | None, details: dict[str, Any]
) -> tuple[LayeredEarth, Uncertainty | None]:
    """One station's result without the layers that an automatic choice left unused."""
    size = len(earth.resistivity)
    used = int(details.get("layers", size)) or size
    if used == size:
        return earth, uncertainty
    layers, bases = np.r_[: used - 1, size - 1], np.arange(used - 1)

    def fewer(full: LayeredEarth) -> LayeredEarth:
        return LayeredEarth(full.resistivity[..., layers], full.thickness[..., bases])

    if uncertainty is None:
        return fewer(earth), None
    parameters = np.ix_(*[np.r_[layers, size + bases]] * 2)
    rows = dict.fromkeys(_RANGE_COLUMNS, bases) | {"resistivity": layers}
    return fewer(earth), dataclasses.replace(
        uncertainty,
        covariance=uncertainty.covariance[parameters],
        resolution=uncertainty.resolution[parameters],
        samples=uncertainty.samples and fewer(uncertainty.samples),
        **{field: getattr(uncertainty, field)[kept] for field, kept in rows.items()},
    )


def _with_half_space(per_interface: np.ndarray) -> np.ndarray:
    return np.pad(per_interface, ((0, 0), (0, 1)), constant_values=np.nan)
