"""The figure of a layered model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxinv._earth import LayeredEarth
from jaxinv._figures import MODEL, MUTED, plain_log_ticks
from jaxinv.layered.description import MOST_DISTINCT, totals, units
from jaxinv.layered.uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDEST_LINEAR = 20  # the ratio of the deepest interface to the shallowest, on a linear axis
_COLUMNS = (0.1, 0.42, 0.71, 1.0)


def draw_model(
    axes: "Axes", earth: LayeredEarth, investigated: float, uncertainty: Uncertainty | None
) -> None:
    """Resistivity against depth, shaded below the depth of investigation in m."""
    interfaces = np.asarray(earth.top)[1:]
    marks = np.append(interfaces, investigated if investigated > 0 else [])
    marks = marks if marks.size else np.ones(1)
    edges = np.concatenate([[marks.min() / 2.5], interfaces, [marks.max() * 2]])
    linear = not len(interfaces) or interfaces[-1] <= _WIDEST_LINEAR * interfaces[0]
    if linear:
        base = min(1.2 * marks.max(), 3 * interfaces[-1]) if len(interfaces) else 1.2 * marks.max()
        edges[[0, -1]] = 0, base
    shown = [np.asarray(earth.resistivity)]
    if uncertainty is not None:
        depths, (low, high) = _band(edges, uncertainty)
        label = "5–95% of models" if uncertainty.samples else "5–95%, linearised"
        axes.fill_betweenx(depths, low, high, color=MODEL, alpha=0.2, linewidth=0, label=label)
        shown += [low.clip(min=shown[0].min() / 30), high.clip(max=shown[0].max() * 30)]
    axes.plot(
        np.repeat(earth.resistivity, 2), np.repeat(edges, 2)[1:-1], color=MODEL, label="model"
    )
    shaded = np.clip(investigated, edges[0], edges[-1])
    axes.axhspan(shaded, edges[-1], color=MUTED, alpha=0.15, linewidth=0)
    label = f"depth of investigation, {float(f'{investigated:.2g}'):g} m"
    axes.axhline(max(investigated, edges[0]), color=MUTED, linestyle="--", linewidth=1, label=label)
    values = np.concatenate(shown)
    axes.set(
        xscale="log",
        yscale="linear" if linear else "log",
        xlabel="Resistivity (Ω·m)",
        ylabel="Depth (m)",
    )
    axes.set(xlim=(values.min() / 2, values.max() * 2), ylim=(edges[-1], edges[0]))
    plain_log_ticks(axes, "x")
    if not linear:
        close_log_ticks(axes)
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2,
        columnspacing=1,
        handlelength=1.4,
        frameon=False,
        fontsize=8,
    )


def close_log_ticks(axes: "Axes") -> None:
    """Label a logarithmic vertical axis closely enough to read values off it."""
    from matplotlib import ticker

    low, high = sorted(axes.get_ylim())
    steps = (1, 1.5, 2, 3, 5, 7) if high / low < 10 else (1, 2, 5) if high / low < 2e4 else (1, 3)
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=24))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: rounded(value)))
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def draw_table(
    axes: "Axes", earth: LayeredEarth, investigated: float, uncertainty: Uncertainty | None
) -> None:
    """Resistivity, thickness and depth of each layer, and the totals."""
    shown, smooth = units(earth, investigated), len(earth.thickness) >= MOST_DISTINCT
    columns = {
        "Unit\n" if smooth else "Layer\n": np.arange(1, len(shown.resistivity) + 1),
        "Resistivity\nΩ·m": shown.resistivity,
        "Thickness\nm": shown.thickness,
        "Base\nm": np.asarray(shown.top)[1:],
    }
    ranges: list[Any] = [None] * 4
    if uncertainty is not None and not smooth:
        ranges = [None, uncertainty.resistivity, uncertainty.thickness, uncertainty.depth]
    lines = len(shown.resistivity) * (1 + (ranges[1] is not None))
    style: dict[str, Any] = {"ha": "right", "va": "top", "fontsize": min(9, 135 / lines)}
    for x, (title, values), bounds in zip(_COLUMNS, columns.items(), ranges, strict=True):
        cells = [rounded(value) for value in values]
        if bounds is not None:
            cells = [
                f"{c}\n({rounded(a, 2)}–{rounded(b, 2)})"
                for c, (a, b) in zip(cells, bounds, strict=True)
            ]
        elif ranges[1] is not None:
            cells = [f"{cell}\n" for cell in cells]
        axes.text(x, 1, title, ha="right", va="top", fontsize=9)
        axes.text(x, 0.89, "\n".join(cells), linespacing=1.4, **style)
    axes.axhline(0.91, color=MUTED, linewidth=0.6)
    conductance, resistance = totals(earth, np.asarray(investigated))
    words = [
        "Units are the smooth model's highs and lows.\nAbove the depth of investigation:"
        if smooth
        else "Above the half-space:",
        f"conductance S = {rounded(conductance)} S",
        f"transverse resistance T = {rounded(resistance)} Ω·m²",
    ]
    axes.text(0, 0, "\n".join(words), va="bottom", fontsize=8.5, linespacing=1.4)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_axis_off()


def rounded(value: Any, digits: int = 3) -> str:
    """To so many digits, without an exponent."""
    return np.format_float_positional(float(value), digits, fractional=False, trim="-")


def _band(edges: np.ndarray, uncertainty: Uncertainty) -> tuple[np.ndarray, np.ndarray]:
    samples = uncertainty.samples
    if samples is None:
        return np.repeat(edges, 2)[1:-1], np.repeat(uncertainty.resistivity, 2, axis=0).T
    depths = (np.geomspace if edges[0] else np.linspace)(edges[0], edges[-1], 300)
    layer = (samples.top[:, None, :] <= depths[:, None]).sum(axis=-1) - 1
    return depths, np.percentile(np.take_along_axis(samples.resistivity, layer, 1), [5, 95], axis=0)
