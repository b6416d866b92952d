"""The figure of a sounding."""

from typing import TYPE_CHECKING

import numpy as np

from jaxinv._errors import InputError
from jaxinv._figures import MUTED, OBSERVED, PREDICTED, new_figure, plain_log_ticks
from jaxinv.core.result import headline
from jaxinv.layered.plot import draw_model
from jaxinv.ves._result import Result
from jaxinv.ves._survey import symmetric

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(result: Result) -> "Figure":
    """Data, errors and fit beside the model, for one sounding: `plot(batch[0]).savefig(...)`."""
    if np.ndim(result.chi2):
        if len(result) > 1:
            raise InputError(f"plot takes one sounding of these {len(result)}: plot(result[0])")
        result = result[0]
    if result.status == "failed":
        raise InputError(f"sounding {result.name} has no model to plot: {result.note}")
    return draw(result, result.depth_of_investigation)


def draw(result: Result, investigated: float) -> "Figure":
    name = result.name if isinstance(result.name, str) else f"Sounding {result.name}"
    fit = f"χ² {result.chi2:.3g}, RMS {result.rms_percent:.1f}%"
    if (probability := result.details.get("probability", np.nan)) > 0:
        fit += f", type {result.details['curve_type']} ({probability:.0%})"
    figure = new_figure(
        9.5, 4.8, f"{name}: {fit}\n{headline(result.status, result.flags)}", layout=False
    )
    data = figure.add_axes((0.085, 0.11, 0.47, 0.71))
    _draw_data(data, result)
    draw_model(
        figure.add_axes((0.64, 0.11, 0.34, 0.71)), result.earth, investigated, result.uncertainty
    )
    return figure


def _draw_data(axes: "Axes", result: Result) -> None:
    (survey,) = result._surveys
    ab2, mn2 = np.asarray(survey.ab2), np.nan_to_num(survey.mn2)
    used = np.isfinite(result.error)
    observed, error = result.observed[used], result.error[used]
    low, high = observed * np.exp(-error), observed * np.exp(error)
    gap = np.full_like(low, np.nan)
    axes.plot(np.repeat(ab2[used], 3), np.c_[low, high, gap].ravel(), color=OBSERVED, linewidth=0.8)
    axes.plot(ab2[used], observed, "o", color=OBSERVED, markersize=3.5, label="observed")
    for number, rows in enumerate(_branches(ab2, mn2)):
        label = None if number else "predicted"
        axes.plot(
            ab2[rows],
            result.predicted[rows],
            "_" if len(rows) == 1 else "-",
            color=PREDICTED,
            label=label,
        )
    if result.shift is not None and (result.shift[used] != 1).any():
        corrected = result.observed / result.shift
        axes.plot(
            ab2,
            corrected,
            "o",
            color=MUTED,
            markersize=3.5,
            fillstyle="none",
            label="shift removed",
        )
    if not used.all():
        axes.plot(ab2[~used], result.predicted[~used], "x", color=MUTED, label="masked")
    centred = symmetric(np.asarray(survey.electrodes, float)).all()
    axes.set(xscale="log", yscale="log", ylabel="Apparent resistivity (Ω·m)")
    axes.set_xlabel("AB/2 (m)" if centred else "Equivalent AB/2 (m)")
    unshifted = observed if result.shift is None else observed / result.shift[used]
    shown = np.concatenate([low, high, result.predicted, unshifted])
    shown = shown[shown > 0]
    axes.set(xlim=(ab2.min() / 1.3, ab2.max() * 1.3), ylim=(shown.min() / 1.5, shown.max() * 1.5))
    plain_log_ticks(axes)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=8)


def _branches(ab2: np.ndarray, mn2: np.ndarray) -> list[np.ndarray]:
    """Readings to join by a line: the curve breaks where it goes back for a longer MN."""
    order = np.lexsort((ab2, mn2))
    return np.split(order, np.flatnonzero(np.diff(ab2[order]) <= 0) + 1)
