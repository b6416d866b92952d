"""From a block of soundings and the MT data to their part of the result files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxinv.io.netcdf import Variable
from jaxinv.io.parts import Part
from jaxinv.joint._invert import invert
from jaxinv.joint._plot import plot
from jaxinv.mt._tables import curve_variables, fit_columns
from jaxinv.ves._blocks import Figures, part_of, with_unread
from jaxinv.ves._reading.read import Block

_CURVE = ("sounding", "mode", "period")


def invert_block(block: Block, electrodes: Sequence[str], figures: Figures, **options: Any) -> Part:
    """As for soundings alone, with the fit of the stations in `mt_fit.csv`."""
    result = invert(with_unread(block), **options)
    part = part_of(block, result.soundings, electrodes, figures, lambda row, _: plot(result, row))
    stations = result.stations
    fit = fit_columns(stations.fitted, stations.predicted, stations.averaged, stations.outliers)
    del fit["x_m"]
    variables = dict(part.variables)
    for name, (dims, values, units) in curve_variables(stations.fitted, stations.predicted).items():
        if "station" in dims:
            variables[f"mt_{name}"] = Variable(_CURVE, values.swapaxes(0, 1), units)
    periods = np.tile(stations.data.periods, (len(stations.chi2), 1))
    variables["mt_period"] = Variable(("sounding", "period"), periods, "s")
    return part._replace(tables={**part.tables, "mt_fit.csv": fit}, variables=variables)
