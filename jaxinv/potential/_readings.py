"""The data side of an inversion: errors, the regional trend and the order of the stations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxinv._checks import check_choice, finite_floats
from jaxinv._errors import InputError
from jaxinv.potential._survey import AnySurvey

REGIONALS = ("none", "constant", "plane")
DEFAULT_ERROR = 0.03
DEFAULT_FLOOR = 0.01  # of the largest anomaly


def per_station(values: ArrayLike, name: str, count: int) -> np.ndarray:
    array = finite_floats(name, values).ravel()
    if array.size != count:
        raise InputError(f"{name} has {array.size} entries, and the survey {count} stations")
    return array


def trend_basis(survey: AnySurvey, regional: str) -> np.ndarray:
    """Orthonormal columns that span the regional field."""
    check_choice("regional", regional, REGIONALS)
    places = survey._points[:, 1:]
    columns = np.column_stack([np.ones(len(places)), places - places.mean(axis=0)])
    columns = columns[:, : {"none": 0, "constant": 1, "plane": 3}[regional]]
    if len(places) <= columns.shape[1] + 1:
        raise InputError(f"{len(places)} stations are too few to invert")
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-9 * sizes.max(initial=0)]


def deviations(
    anomaly: np.ndarray, std: Any, error: float | None, floor: float | None
) -> tuple[np.ndarray, str]:
    """Each reading's standard deviation, and a note on what had to be assumed."""
    if any(value is not None and np.ndim(value) for value in (error, floor)):
        raise InputError("error and floor are single numbers; give each station's own as std")
    if error is not None and not 0 <= error < 1:
        raise InputError(f"the error is a fraction, such as 0.03 for 3%, not {error:g}")
    if floor is not None and not 0 <= floor < np.inf:
        raise InputError(f"the floor is in the unit of the data, and cannot be {floor:g}")
    note, size = "", np.abs(anomaly)
    if std is not None:
        stated = per_station(
            np.full(size.shape, std) if np.ndim(std) == 0 else std, "std", len(size)
        )
        result = np.maximum(stated, (error or 0) * size + (floor or 0))
    else:
        if floor is None:
            error = DEFAULT_ERROR if error is None else error
            floor = min(DEFAULT_FLOOR, error / 3) * (size.max() or 1)
            note = f"errors taken as {100 * error:g}% plus {floor:.3g}"
        result = (error or 0) * size + floor
    if np.any(result <= 0):
        station = np.argmax(result <= 0) + 1
        raise InputError(f"station {station} has no positive error; give a floor (--floor)")
    return result, note


def neighbour_order(survey: AnySurvey) -> np.ndarray:
    """The stations along a path of short steps, as a periodogram of the residuals needs."""
    places = survey._points[:, 1:]
    if places.shape[1] == 1:
        return np.argsort(places[:, 0], kind="stable")
    from scipy.spatial import KDTree

    tree = KDTree(places, leafsize=1)
    nearest = np.median(tree.query(places, 2)[0][:, 1])
    by_lines = np.median(np.linalg.norm(np.diff(places, axis=0), axis=1)) <= 2 * nearest
    return np.arange(len(places)) if by_lines else tree.indices
