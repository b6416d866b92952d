"""The directions of a vector model, as arrows over its amplitude."""

from typing import TYPE_CHECKING

import numpy as np

from jaxinv import _figures
from jaxinv._errors import InputError
from jaxinv.potential._drawing.scene import Scene, cells
from jaxinv.potential._drawing.volume import Volume
from jaxinv.potential._mesh import centres
from jaxinv.potential._vector import direction_of, strongest_body

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ARROWS = 28  # along a side
_WEAKEST = 0.1  # of the peak, for an arrow


def directions_figure(scene: Scene) -> "Figure":
    """A map and two sections through the strongest body. Arrows shorten out of the plane."""
    if scene.vectors is None:
        raise InputError("only a model by the vector method has directions")
    volume, amplitude = Volume.of(scene), scene.model
    mesh = volume.mesh
    inclination, declination = direction_of(scene.vectors, mesh)
    title = f"Strongest body: inclination {inclination:.0f}°, declination {declination:.0f}°"
    figure = _figures.new_figure(15, 5.4, f"{title}\n{scene.title}")
    peak = _middle_of(strongest_body(scene.vectors, mesh))
    unit = scene.vectors / np.where(amplitude > _WEAKEST * amplitude.max(), amplitude, np.nan)
    names, edges = (
        ("Elevation", "Northing", "Easting"),
        (mesh.elevation, mesh.northing, mesh.easting),
    )
    top, middle = mesh.elevation[0], centres(mesh.elevation)[peak[0]]
    limits = (max(mesh.elevation[-1], top - 4 * (top - middle)), top), volume.north, volume.east
    for normal, axes in enumerate(figure.subplots(1, 3)):
        up, across = (axis for axis in range(3) if axis != normal)
        image = cells(
            axes, edges[across], edges[up], amplitude.take(peak[normal], normal), volume.scale
        )
        picks = [_spread(edges[axis], limits[axis]) for axis in (up, across)]
        arrows = unit.take(peak[normal], 1 + normal)[[2 - across, 2 - up]][:, *np.ix_(*picks)]
        places = centres(edges[across])[picks[1]], centres(edges[up])[picks[0]]
        style = {"width": 0.005, "facecolor": "white", "edgecolor": "black", "linewidth": 0.5}
        axes.quiver(*places, *arrows, pivot="middle", scale=_MOST_ARROWS, **style)
        axes.set(xlim=limits[across], ylim=limits[up])
        axes.set(xlabel=f"{names[across]} (m)", ylabel=f"{names[up]} (m)")
        axes.set_title(f"{names[normal]} {centres(edges[normal])[peak[normal]]:.0f} m")
    figure.colorbar(image, ax=figure.axes, label=scene.model_label, shrink=0.8)
    return figure


def _middle_of(moments: np.ndarray) -> list[int]:
    """Along each axis, the slice that holds the most."""
    return [int(np.argmax(np.moveaxis(moments, axis, 0).sum(axis=(1, 2)))) for axis in range(3)]


def _spread(edges: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The cells nearest to evenly spaced places."""
    wanted = np.linspace(*limits, _MOST_ARROWS)
    return np.unique(np.abs(centres(edges) - wanted[:, None]).argmin(axis=1))
