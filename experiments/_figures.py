"""The look of the studies' own figures."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLACK, ORANGE, BLUE, GREY = "#222222", "#d55e00", "#0072b2", "#888888"
SIGNED_COLOURS = "RdBu_r"


def new_figure(width: float, height: float, title: str = "") -> "Figure":
    """Of this size in inches. It is made without pyplot, so it needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(title)
    return figure
