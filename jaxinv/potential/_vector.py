"""Reading a model of magnetisation vectors, whose components are east, north and up."""

import numpy as np

from jaxinv.potential._mesh import AnyMesh, volumes

AXES = np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]], float)  # in those of the kernels
NAMES = ("east", "north", "up")

_STRONG = 0.3  # of the peak amplitude, within a body


def strongest_body(vectors: np.ndarray, mesh: AnyMesh) -> np.ndarray:
    """The moment of each cell in the connected group of strong cells that has the most; else 0."""
    from scipy.ndimage import label

    amplitude = np.linalg.norm(vectors, axis=0)
    groups, moments = label(amplitude >= _STRONG * amplitude.max())[0], amplitude * volumes(mesh)
    totals = np.bincount(groups.ravel(), moments.ravel(), minlength=2)[1:]
    return moments * (groups == 1 + np.argmax(totals))


def direction_of(vectors: np.ndarray, mesh: AnyMesh) -> tuple[float, float]:
    """The inclination and declination of the strongest body's moment, in degrees."""
    east, north, up = (vectors * volumes(mesh))[:, strongest_body(vectors, mesh) > 0].sum(axis=1)
    if not (east or north or up):
        return np.nan, np.nan
    inclination, declination = np.arctan2([-up, east], [np.hypot(east, north), north])
    return float(np.degrees(inclination)), float(np.degrees(declination))
