"""Figures of data and fit: sounding curves and pseudosections."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxinv._figures import (
    MODEL,
    PREDICTED,
    RESISTIVITY_COLOURS,
    SIGNED_COLOURS,
    new_figure,
    plain_log_ticks,
)
from jaxinv.mt._data import Data, errors, observed, station_chi2

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MODE_COLOURS = (MODEL, PREDICTED)
STATIONS_PER_PAGE = 16


def curves_figure(data: Data, predicted: Any, stations: Sequence[int]) -> "Figure":
    """ρa over phase for each station. `predicted` is a `Response`, or None."""
    columns = min(len(stations), 4)
    rows = -(-len(stations) // columns)
    width, height = max(3.2 * columns, 5) + 0.6, 3.4 * rows + 0.6
    figure = new_figure(width, height, layout=False)
    margins = {"left": 0.8 / width, "right": 1 - 0.1 / width, "wspace": 0.22, "hspace": 0.3}
    grid = figure.add_gridspec(rows, columns, bottom=0.5 / height, top=1 - 0.6 / height, **margins)
    chi2 = None if predicted is None else station_chi2(data, predicted)
    for place, station in enumerate(stations):
        pair = grid[place].subgridspec(2, 1, height_ratios=[3, 2], hspace=0.06)
        upper, lower = figure.add_subplot(pair[0]), figure.add_subplot(pair[1])
        draw_curves(upper, lower, data, predicted, station)
        fit = "" if chi2 is None else f", χ² {chi2[station]:.2f}"
        upper.set_title(f"{data.names[station]}{fit}", parse_math=False, fontsize=10)
        if place % columns:
            upper.set_ylabel("")
            lower.set_ylabel("")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="upper center", ncols=4, frameon=False
    )
    return figure


def draw_curves(upper: "Axes", lower: "Axes", data: Data, predicted: Any, station: int) -> None:
    values, spread = observed(data)[:, :, station], errors(data)[:, :, station]
    own = np.isfinite(values).any(axis=(0, 1))
    own = np.flatnonzero(own if own.any() else ~own)
    own = own[np.argsort(data.periods[own])]
    periods = data.periods[own]
    panels: list[tuple[Any, Any]] = [(upper, np.exp), (lower, np.asarray)]
    for quantity, (axes, scale) in enumerate(panels):
        shown = [values[quantity][:, own]]
        for mode, colour in enumerate(MODE_COLOURS):
            centre, reach = values[quantity, mode, own], np.minimum(spread[quantity, mode, own], 90)
            if np.isnan(values[:, mode]).all():
                continue
            bars = scale(np.c_[centre - reach, centre + reach, centre * np.nan]).ravel()
            axes.plot(np.repeat(periods, 3), bars, color=colour, linewidth=0.6, alpha=0.6)
            marks: dict[str, Any] = {"color": colour, "markersize": 3, "label": data.modes[mode]}
            axes.plot(periods, scale(centre), "os"[mode], fillstyle="none", **marks)
            if predicted is not None:
                curve = (predicted.rhoa, predicted.phase)[quantity][mode, station, own]
                axes.plot(periods, curve, color=colour, label=f"{data.modes[mode]} predicted")
                shown.append((curve if quantity else np.log(curve))[None])
        axes.set(xscale="log", xlim=(periods[0] / 1.5, periods[-1] * 1.5))
        axes.grid(color="#e4e4e4", linewidth=0.6)
        axes.tick_params(labelsize=8)
        _set_range(axes, np.concatenate(shown), is_phase=bool(quantity))
        axes.minorticks_off()
    upper.tick_params(labelbottom=False)
    upper.set_ylabel("ρa (Ω·m)")
    lower.set(xlabel="Period (s)", ylabel="Phase (°)")


def _set_range(axes: "Axes", values: np.ndarray, is_phase: bool) -> None:
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    if is_phase:
        axes.set(yticks=np.arange(-180, 181, 45), ylim=(min(0, low - 3), max(90, high + 3)))
        return
    margin = max(0.3, (2.6 - (high - low)) / 2)  # at least a decade
    axes.set(yscale="log", ylim=np.exp([low - margin, high + margin]))
    plain_log_ticks(axes, "y")


def pseudosections_figure(data: Data, predicted: Any) -> "Figure":
    """Observed and predicted ρa and phase against position and period, and their residual."""
    from matplotlib.colors import LogNorm, Normalize

    values = np.stack([data.rhoa, data.phase])
    panels = [index for index in np.ndindex(2, 2) if np.isfinite(values[index[::-1]]).any()]
    columns = 1 if predicted is None else 3
    figure = new_figure(2.5 + 3.6 * columns, 0.6 + 2.2 * len(panels))
    grid = figure.subplots(len(panels), columns, sharex=True, sharey=True, squeeze=False)
    known = np.ones(1) if np.isnan(data.rhoa).all() else data.rhoa[np.isfinite(data.rhoa)]
    low, high = np.percentile(known, [2, 98])
    scales = (
        (LogNorm(low / 1.1, high * 1.1), RESISTIVITY_COLOURS, "ρa (Ω·m)"),
        (Normalize(10, 80), f"{RESISTIVITY_COLOURS}_r", "Phase (°)"),
    )
    for row, (mode, quantity) in zip(grid, panels, strict=True):
        norm, colours, label = scales[quantity]
        title = f"{data.modes[mode]} {('ρa', 'phase')[quantity]}"
        seen = values[quantity, mode]
        image = _pseudosection(row[0], data, seen, f"{title}, observed", norm=norm, cmap=colours)
        bar = figure.colorbar(image, ax=row[:2], label=label, pad=0.015, aspect=12)
        if not quantity:
            plain_log_ticks(bar.ax, "y")
        row[0].set_ylabel("Period (s)")
        if predicted is None:
            continue
        model = np.where(np.isnan(seen), np.nan, (predicted.rhoa, predicted.phase)[quantity][mode])
        _pseudosection(row[1], data, model, "predicted", norm=norm, cmap=colours)
        residual = (observed(data) - observed(predicted))[quantity, mode] / errors(data)[
            quantity, mode
        ]
        style = {"norm": Normalize(-4, 4), "cmap": SIGNED_COLOURS}
        image = _pseudosection(row[2], data, residual, "(observed − predicted) / error", **style)
        figure.colorbar(image, ax=row[2], pad=0.03, aspect=12)
    for axes in grid[-1]:
        axes.set_xlabel("Distance (km)")
    grid[0, 0].set(yscale="log", ylim=(data.periods.max() * 1.2, data.periods.min() / 1.2))
    return figure


def _pseudosection(axes: "Axes", data: Data, values: np.ndarray, title: str, **style: Any) -> Any:
    stations, periods = np.argsort(data.x, kind="stable"), np.argsort(data.periods)
    logs = np.log(data.periods[periods])
    table = np.array([_nearest(logs, curve[periods]) for curve in values[stations]])
    axes.set_title(title, fontsize=10)
    axes.set_facecolor("#dddddd")
    axes.minorticks_off()
    return axes.pcolormesh(
        edges_around(data.x[stations] / 1e3), np.exp(edges_around(logs)), table.T, **style
    )


def _nearest(logs: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Spread a station's values over the periods that only other stations have."""
    own = np.flatnonzero(np.isfinite(curve))
    if len(own) < 2:
        return curve
    nearest = own[np.abs(logs[:, None] - logs[own]).argmin(axis=1)]
    close = np.abs(logs - logs[nearest]) <= 0.55 * np.median(np.diff(logs[own]))
    return np.where(close, curve[nearest], np.nan)


def edges_around(centres: np.ndarray) -> np.ndarray:
    half = np.ptp(centres) / (len(centres) - 1) / 2 if np.ptp(centres) else 0.5
    return np.concatenate(
        [centres[:1] - half, (centres[1:] + centres[:-1]) / 2, centres[-1:] + half]
    )
