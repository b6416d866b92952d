"""Figures of the fit and of the model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxinv import _figures
from jaxinv._checks import check_choice
from jaxinv.core.result import headline
from jaxinv.potential._mesh import Mesh, Section, centres
from jaxinv.potential._result import Result
from jaxinv.potential._survey import AnySurvey, Profile, Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SLICES = 4


def plot(result: Result, what: str = "model") -> "Figure":
    """Draw the "model" or the "fit".

    In 3D the model is shown as two sections through its strongest body and four slices, and the
    fit as maps of observed, predicted and residual data. A profile's model has its fit above it.
    """
    check_choice("what", what, ("model", "fit"))
    survey, mesh = result.survey, result.mesh
    title = f"χ² = {result.chi2:.3g}, {headline(result.status, result.flags)}"
    if isinstance(survey, Profile) and isinstance(mesh, Section):
        return _profile(result, survey, mesh if what == "model" else None, title)
    assert isinstance(survey, Survey) and isinstance(mesh, Mesh)
    return _volume(result, survey, mesh, title) if what == "model" else _maps(result, survey, title)


def data_unit(survey: AnySurvey) -> str:
    return "mGal" if survey.field is None else "nT"


def _model_label(survey: AnySurvey) -> str:
    return "Density contrast (kg/m³)" if survey.field is None else "Susceptibility (SI)"


def _colours(values: np.ndarray) -> dict[str, Any]:
    """White is zero. A few extreme cells may not wash out the rest."""
    size = np.abs(values)
    limit = max(np.percentile(size, 99.9), size.max() / 3) or 1
    return {"cmap": _figures.SIGNED_COLOURS, "vmin": -limit, "vmax": limit}


def _profile(result: Result, survey: Profile, mesh: Section | None, title: str) -> "Figure":
    figure = _figures.new_figure(10, 7 if mesh else 5, title)
    ratios = [3, 1, 4] if mesh else [3, 1]
    fit, residual, *below = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    order = np.argsort(survey.x)
    x = survey.x[order]
    style = {"fmt": "o", "ms": 2.5, "elinewidth": 0.6, "color": _figures.OBSERVED}
    fit.errorbar(x, result.observed[order], result.std[order], label="Observed", **style)
    fit.plot(x, result.predicted[order], color=_figures.PREDICTED, label="Predicted", zorder=3)
    if result.regional.any():
        fit.plot(x, result.regional[order], "--", color=_figures.MUTED, label="Regional")
    fit.set_ylabel(f"Anomaly ({data_unit(survey)})")
    fit.legend()
    residual.axhspan(-1, 1, color="#e4e4e4")
    residual.plot(x, _residual(result)[order], ".", ms=3, color=_figures.OBSERVED)
    residual.set_ylabel("Residual / error")
    if mesh:
        model = np.ma.array(result.model, mask=~result.active)
        colours = _colours(model.compressed())
        image = _cells(below[0], mesh.x, mesh.elevation, model, colours)
        below[0].set(xlim=_view(mesh.x, x), ylabel="Elevation (m)")
        figure.colorbar(image, ax=below[0], label=_model_label(survey))
    (residual, *below)[-1].set_xlabel("x (m)")
    return figure


def _maps(result: Result, survey: Survey, title: str) -> "Figure":
    figure = _figures.new_figure(14, 5, title)
    figure.set_layout_engine("compressed")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    unit, residual = data_unit(survey), _residual(result)
    shared = {"cmap": "viridis", "vmin": result.observed.min(), "vmax": result.observed.max()}
    limit = max(3, np.percentile(np.abs(residual), 98))
    signed = {"cmap": _figures.SIGNED_COLOURS, "vmin": -limit, "vmax": limit}
    size = min(45, 75_000 / len(survey))
    marks = {"s": size, "marker": "s" if size < 45 else "o", "linewidths": 0}
    for axes, name, values, colours in [
        (panels[0], f"Observed ({unit})", result.observed, shared),
        (panels[1], f"Predicted ({unit})", result.predicted, shared),
        (panels[2], "Residual / error", residual, signed),
    ]:
        image = axes.scatter(survey.easting, survey.northing, c=values, **marks, **colours)
        figure.colorbar(image, ax=axes, shrink=0.85)
        axes.set(title=name, xlabel="Easting (m)", aspect="equal", facecolor="#dddddd")
        _plain_ticks(axes)
    panels[0].set_ylabel("Northing (m)")
    return figure


def _volume(result: Result, survey: Survey, mesh: Mesh, title: str) -> "Figure":
    figure = _figures.new_figure(14, 7.5, title)
    grid = figure.add_gridspec(2, _SLICES)
    model = np.ma.array(result.model, mask=~result.active)
    east, north = _view(mesh.easting, survey.easting), _view(mesh.northing, survey.northing)
    shown = np.outer(_within(mesh.northing, north), _within(mesh.easting, east))
    strength = np.abs(result.model) * shown
    row, column = np.unravel_index(np.argmax(strength.sum(axis=0)), shown.shape)
    colours = _colours(result.model[result.active & (shown | ~shown.any())])
    at_east, at_north = centres(mesh.easting)[column], centres(mesh.northing)[row]

    for place, edges, values, view, along, name in [
        (grid[0, :2], mesh.easting, model[:, row], east, "Easting", f"Northing {at_north:.0f} m"),
        (
            grid[0, 2:],
            mesh.northing,
            model[..., column],
            north,
            "Northing",
            f"Easting {at_east:.0f} m",
        ),
    ]:
        axes = figure.add_subplot(place)
        image = _cells(axes, edges, mesh.elevation, values, colours)
        axes.set(title=name, xlim=view, xlabel=f"{along} (m)", ylabel="Elevation (m)")
        if np.ptp(view) < 5 * np.ptp(mesh.elevation):
            axes.set_aspect("equal")
    for index, layer in enumerate(_telling_layers(strength)):
        axes = figure.add_subplot(grid[1, index])
        _cells(axes, mesh.easting, mesh.northing, model[layer], colours)
        axes.axhline(at_north, color=_figures.MUTED, lw=0.6, ls="--")
        axes.axvline(at_east, color=_figures.MUTED, lw=0.6, ls="--")
        if index == 0 and len(survey) < 500:
            axes.plot(survey.easting, survey.northing, ".", ms=2, color=_figures.OBSERVED)
        axes.set(xlim=east, ylim=north, aspect="equal", xlabel="Easting (m)")
        level = np.format_float_positional(
            centres(mesh.elevation)[layer], 4, fractional=False, trim="-"
        )
        axes.set_title(f"Elevation {level} m")
        axes.set_ylabel("" if index else "Northing (m)")
        axes.tick_params(labelleft=not index)
    figure.colorbar(image, ax=figure.axes, label=_model_label(survey), shrink=0.7, extend="both")
    return figure


def _telling_layers(strength: np.ndarray) -> np.ndarray:
    """Layers spread through the part of the model that holds its strongest quarter."""
    strong = np.cumsum(np.sum(strength * (strength >= strength.max() / 4), axis=(1, 2)))
    layers = np.searchsorted(strong, np.linspace(0.05, 0.8, _SLICES) * strong[-1])
    for index in range(1, _SLICES):
        layers[index] = max(layers[index], layers[index - 1] + 1)
    return np.unique(np.minimum(layers, len(strength) - 1))


def _cells(axes: "Axes", x: np.ndarray, y: np.ndarray, values: Any, colours: dict[str, Any]) -> Any:
    axes.set_facecolor("#dddddd")  # shows where the air is
    _plain_ticks(axes)
    return axes.pcolormesh(x, y, values, **colours)


def _plain_ticks(axes: "Axes") -> None:
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)


def _view(edges: np.ndarray, stations: np.ndarray) -> tuple[float, float]:
    """The stations and a margin, without the far padding."""
    margin = 0.1 * np.ptp(stations) + 2 * np.diff(edges).min()
    return max(edges[0], stations.min() - margin), min(edges[-1], stations.max() + margin)


def _within(edges: np.ndarray, view: tuple[float, float]) -> np.ndarray:
    return (edges[1:] > view[0]) & (edges[:-1] < view[1])


def _residual(result: Result) -> np.ndarray:
    return (result.observed - result.predicted) / result.std
