"""Meshes for the 2D solver: given ones, and the settings of automatic ones."""

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxinv._errors import InputError
from jaxinv._types import AnyArray, ArrayLike
from jaxinv.mt._models import checked_edges

MAX_ORDER = 6


class AutoMesh(eqx.Module):
    """A mesh designed from the stations, periods and model, for each mode and band of periods.

    Its lines follow the model's edges and crowd towards corners. The number of elements depends
    only on how many layers and bodies there are, so one compiled program serves all such models.

    Args:
        order: of the polynomials in an element. By default 3, or 2 for a section of many cells.
        refine: a factor on the number of elements. Compare 1 with 2 to see the error.
        tolerance: of the series that gives all periods of a band from one factorisation.
    """

    order: int | None = eqx.field(static=True, default=None)
    refine: float = eqx.field(static=True, default=1.0)
    tolerance: float = eqx.field(static=True, default=1e-5)

    def __check_init__(self) -> None:
        _check_settings(3 if self.order is None else self.order, self.tolerance)
        if not 0.1 <= self.refine <= 16:
            raise InputError(f"refine must lie between 0.1 and 16, not {self.refine:g}")


class Mesh(eqx.Module):
    """A mesh of your own, used for both modes and all periods.

    Args:
        x: element edges in m, increasing. No flux crosses the sides, so leave several skin depths
            beyond the stations and bodies.
        depth: element edges in m, increasing from 0 to four skin depths or more.
        height: element edges in the air, for TE, increasing from 0. By default they grow
            geometrically to about half the mesh's width.
        order: of the polynomials in an element, or a pair for x and depth. 1 is the usual
            five-point scheme.
        tolerance: of the series that gives all periods of a band from one factorisation.
    """

    x: Float[AnyArray, " columns+1"]
    depth: Float[AnyArray, " rows+1"]
    height: Float[AnyArray, " air_rows+1"]
    order: tuple[int, int] = eqx.field(static=True)
    tolerance: float = eqx.field(static=True)

    def __init__(
        self,
        x: Float[ArrayLike, " columns+1"],
        depth: Float[ArrayLike, " rows+1"],
        height: Float[ArrayLike, " air_rows+1"] | None = None,
        order: int | tuple[int, int] = 1,
        tolerance: float = 1e-5,
    ) -> None:
        self.order = order if isinstance(order, tuple) else (order, order)
        self.tolerance = tolerance
        for each in self.order:
            _check_settings(each, tolerance)
        self.x = checked_edges("a mesh's x", x)
        self.depth = checked_edges("a mesh's depth", depth, from_zero=True)
        if height is None:
            # Nodes in the air grow threefold, from a fraction of the narrowest element.
            first = float(np.diff(self.x).min()) / (8 * self.order[0])
            growth = 3.0 ** self.order[1]
            steps = np.log(float(self.x[-1] - self.x[0]) / first) / np.log(growth)
            height = first * (growth ** np.arange(max(np.ceil(steps), 2) + 1) - 1) / 2
        self.height = checked_edges("a mesh's height", height, from_zero=True)


def _check_settings(order: int, tolerance: float) -> None:
    if order not in range(1, MAX_ORDER + 1):
        raise InputError(f"order must be a whole number from 1 to {MAX_ORDER}, not {order}")
    if not 1e-15 <= tolerance <= 0.1:
        raise InputError(f"tolerance must lie between 1e-15 and 0.1, not {tolerance:g}")
