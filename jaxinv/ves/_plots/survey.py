"""The figures of many soundings: sections along lines, and maps of an area."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxinv._figures import MUTED, OBSERVED, PREDICTED, RESISTIVITY_COLOURS, new_figure, wrapped
from jaxinv.layered.description import MOST_DISTINCT
from jaxinv.layered.plot import close_log_ticks, rounded
from jaxinv.ves._plots.layout import Line, lines_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_DRAWN = 20_000  # soundings

_MOST_SECTIONS = 50
_MOST_NAMED = 30
_MOST_MAPS = 9
_PIXELS = 300


class Overview(NamedTuple):
    """What the figures need of a result, with a row for each sounding, by its names in netCDF."""

    sounding: np.ndarray
    status: np.ndarray
    flags: np.ndarray
    position: np.ndarray  # x, y and elevation
    resistivity: np.ndarray
    top: np.ndarray
    depth_of_investigation: np.ndarray
    ab2: np.ndarray
    observed: np.ndarray  # NaN where masked

    def rows(self, rows: Any) -> "Overview":
        return Overview(*(values[rows] for values in self))

    def placed(self) -> "Overview":
        """Those that have both a model and a position."""
        known = np.isfinite(self.position[:, :2])
        placed = known.all(axis=1) if known[:, 1].any() else known[:, 0]
        return self.rows(placed & (self.status != "failed"))


def survey_figures(overview: Overview) -> Iterator[tuple[str, "Figure"]]:
    """A section for each line, or maps of an area, with their names; none without positions."""
    overview = overview.placed()
    lines, maps = _to_draw(overview.sounding, overview.position)
    for line in lines:
        yield "section", section_figure(overview, line)
    if maps:
        yield "maps", maps_figure(overview)


def survey_figure_names(names: np.ndarray, position: np.ndarray) -> list[str]:
    placed = np.flatnonzero(np.isfinite(position[:, 0]))
    placed = placed[:: 1 + len(placed) // (MOST_DRAWN + 1)]
    lines, maps = _to_draw(names[placed], position[placed])
    sections = ["section" for _ in lines]
    return [*sections, "maps"] if maps else sections


def _to_draw(names: np.ndarray, position: np.ndarray) -> tuple[list[Line], bool]:
    """The lines that get a section, and whether there are maps."""
    if len(np.unique(np.nan_to_num(position[:, :2]), axis=0)) < 2:
        return [], False
    lines = lines_of(names, position[:, :2])
    area = np.isfinite(position[:, 1]).all() and (not lines or len(lines) > 2)
    return lines[:_MOST_SECTIONS], bool(area)


def section_figure(overview: Overview, line: Line) -> "Figure":
    """The pseudosection above the models, which hang from the ground."""
    own, x = overview.rows(line.rows), line.distance
    ends = " to ".join(wrapped(str(name), 40, 1) for name in own.sounding[[0, -1]])
    figure = new_figure(11, 7.2, f"{ends}\n{_verdict(own)}")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[2, 3])
    gaps = np.diff(x)
    reach = np.median(gaps[gaps > 0]) / 2
    edges = np.r_[x[0] - reach, x[:-1] + gaps / 2, x[-1] + reach]
    _pseudosection(upper, own, edges)
    _geoelectric(lower, own, x, edges)
    lower.set(xlabel="Distance (m)", xlim=edges[[0, -1]])
    every = -(-len(x) // _MOST_NAMED)
    for at, name in zip(x[::every], own.sounding[::every], strict=True):
        style: dict[str, Any] = {"fontsize": 7, "rotation": 90, "ha": "center", "va": "bottom"}
        where = upper.get_xaxis_transform()
        upper.text(at, 1.02, str(name)[-16:], transform=where, parse_math=False, **style)
    return figure


def _pseudosection(axes: "Axes", own: Overview, edges: np.ndarray) -> None:
    used = np.isfinite(own.observed)
    low, high = own.ab2[used].min() / 1.2, own.ab2[used].max() * 1.2
    levels = np.geomspace(low, high, 121)
    table = np.full((len(levels) - 1, len(used)), np.nan)
    middles = np.log(levels[1:] * levels[:-1]) / 2
    for column, ab2, observed, rows in zip(table.T, own.ab2, own.observed, used, strict=True):
        order = np.argsort(ab2[rows], kind="stable")
        logs = np.log(ab2[rows][order])
        within = (middles > logs[0] - 0.2) & (middles < logs[-1] + 0.2)
        column[within] = np.exp(np.interp(middles[within], logs, np.log(observed[rows][order])))
    image = axes.pcolormesh(edges, levels, table, rasterized=True, **_colours(own.observed))
    if len(used) <= 200:
        middle = np.broadcast_to((edges[1:, None] + edges[:-1, None]) / 2, used.shape)
        axes.plot(middle[used], own.ab2[used], ".", color=OBSERVED, markersize=1.5)
    axes.set(yscale="log", ylim=(high, low), ylabel="AB/2 (m)")
    close_log_ticks(axes)
    _bar(axes, image, "Apparent resistivity (Ω·m)")


def _geoelectric(axes: "Axes", own: Overview, x: np.ndarray, edges: np.ndarray) -> None:
    from matplotlib.collections import PolyCollection

    known = np.isfinite(own.position[:, 2])
    ground = np.interp(x, x[known], own.position[known, 2]) if known.any() else np.zeros(len(x))
    depth = _depth_shown(own)
    floor = ground.min() - depth
    # Each column bends at its sounding, so that its layers follow the ground.
    corners = np.c_[edges[:-1], x, edges[1:]]
    surface = np.asarray(np.interp(corners, x, ground))
    tops = surface[:, None] - np.c_[own.top, np.full(len(x), np.inf)][..., None]
    tops = np.maximum(tops, floor)
    heights = np.concatenate([tops[:, :-1], tops[:, 1:, ::-1]], axis=2)
    along = np.broadcast_to(np.c_[corners, corners[:, ::-1]][:, None], heights.shape)
    sensed = (own.top < np.minimum(own.depth_of_investigation, depth)[:, None]) | (own.top == 0)
    cells = PolyCollection(
        np.stack([along, heights], axis=-1).reshape(-1, 6, 2).tolist(),
        array=own.resistivity.ravel(),
        antialiased=False,
        linewidth=0,
        rasterized=own.top.size > 5000,
        **_colours(own.resistivity[sensed]),
    )
    axes.add_collection(cells)
    unseen = np.maximum(surface - own.depth_of_investigation[:, None], floor).ravel()
    axes.fill_between(corners.ravel(), floor, unseen, color="white", alpha=0.65, linewidth=0)
    axes.plot(corners.ravel(), surface.ravel(), color=OBSERVED, linewidth=1)
    height, poor = ground.max() - floor, own.status != "converged"
    for rows, colour in ((~poor, OBSERVED), (poor, PREDICTED)):
        axes.plot(x[rows], ground[rows] + 0.015 * height, "v", color=colour, markersize=4)
    axes.set(ylim=(floor, ground.max() + 0.04 * height), ylabel="Elevation (m)")
    if not known.any():
        axes.set_ylabel("Depth (m)")
        axes.yaxis.set_major_formatter(lambda value, _: f"{0 - value:g}")
    caption = "Pale below the depth of investigation" + "; orange: not converged" * int(poor.any())
    axes.set_title(caption, loc="right", fontsize=8, color=MUTED)
    _bar(axes, cells, "Resistivity (Ω·m)")


def maps_figure(overview: Overview) -> "Figure":
    """Each layer's resistivity and base, if all soundings have the same layers; else slices."""
    from scipy.spatial import KDTree

    places, panels = overview.position[:, :2], _panels(overview)
    tree, extent = KDTree(places), np.ptp(places, axis=0).max()
    reach = 1.5 * np.percentile(tree.query(places, min(4, len(places)))[0][:, -1], 75) or extent
    margin = min(reach / 2, extent / 10)
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    distance, nearest = tree.query(np.stack(np.meshgrid(*np.linspace(low, high, _PIXELS).T), -1))
    columns = min(len(panels), 3)
    rows, shape = -(-len(panels) // columns), np.clip(np.divide(*(high - low)[::-1]), 0.4, 1.5)
    figure = new_figure(4.4 * columns + 0.5, (3.1 * shape + 0.6) * rows + 0.9, _verdict(overview))
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    poor = overview.status != "converged"
    for axes, (title, values) in zip(grid, panels.items(), strict=False):
        is_depth = title.endswith("(m)")
        style = {"cmap": "viridis_r"} if is_depth else _colours(values)
        box = (low[0], high[0], low[1], high[1])
        cells = np.where(distance <= reach, values[nearest], np.nan)
        image = axes.imshow(cells, origin="lower", extent=box, interpolation="nearest", **style)
        if len(places) <= 1000:
            axes.plot(*places[~poor].T, ".", color=OBSERVED, markersize=2.5)
            axes.plot(*places[poor].T, "x", color=OBSERVED, markersize=4)
        axes.set_title(title, fontsize=10)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8)
        _bar(axes, image, "", logarithmic=not is_depth)
    for axes in grid[len(panels) :]:
        axes.set_axis_off()
    figure.supxlabel("Easting (m)" + "; crosses: not converged" * int(poor.any()), fontsize=10)
    figure.supylabel("Northing (m)", fontsize=10)
    return figure


def _panels(overview: Overview) -> dict[str, np.ndarray]:
    resistivity, top = overview.resistivity, overview.top
    layers, panels = top.shape[1], {}
    if 2 * layers - 1 <= _MOST_MAPS and (np.diff(top, axis=1) > 0).all():
        panels = {f"Layer {n + 1} (Ω·m)": resistivity[:, n] for n in range(layers)}
        return panels | {f"Depth to the base of layer {n} (m)": top[:, n] for n in range(1, layers)}
    if layers <= MOST_DISTINCT and top.any():
        panels["Depth to the deepest interface (m)"] = np.where(top[:, -1] > 0, top[:, -1], np.nan)
    deepest = _depth_shown(overview) / 1.3
    for depth in np.geomspace(min(np.nanmin(overview.ab2), deepest / 5), deepest, 5 - len(panels)):
        depth = float(rounded(depth, 2))
        values = resistivity[np.arange(len(top)), (top <= depth).sum(axis=1) - 1]
        sensed = overview.depth_of_investigation >= depth
        panels[f"At {depth:g} m deep (Ω·m)"] = np.where(sensed, values, np.nan)
    return panels | {"Depth of investigation (m)": overview.depth_of_investigation}


def _depth_shown(own: Overview) -> float:
    sensed = float(np.median(own.depth_of_investigation)) or float(np.nanmax(own.ab2)) / 3
    deepest = np.percentile(own.top[:, -1], 90)
    if own.top.shape[1] > MOST_DISTINCT or not deepest:
        return 1.15 * sensed
    return float(np.clip(1.15 * sensed, 1.2 * deepest, 2 * deepest))


def _verdict(own: Overview) -> str:
    statuses = zip(*np.unique(own.status.astype(str), return_counts=True), strict=True)
    flags = dict.fromkeys(flag for each in own.flags for flag in each.split(";") if flag)
    words = ", ".join(f"{count} {status}" for status, count in statuses)
    return wrapped(words + f" (some with {', '.join(flags)})" * bool(flags), 110).replace("_", " ")


def _colours(values: np.ndarray) -> dict[str, Any]:
    from matplotlib.colors import LogNorm

    known = values[np.isfinite(values)]
    low, high = np.percentile(known if known.size else [1], [1, 99])
    margin = max(1.05, (2 * low / high) ** 0.5)  # a span of under twofold would magnify noise
    return {"norm": LogNorm(low / margin, high * margin), "cmap": RESISTIVITY_COLOURS}


def _bar(axes: "Axes", image: Any, label: str, logarithmic: bool = True) -> None:
    bar = axes.figure.colorbar(image, ax=axes, label=label, pad=0.015)
    if logarithmic:
        close_log_ticks(bar.ax)
