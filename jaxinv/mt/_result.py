"""What a 2D inversion returns."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxinv._numerics import on_host
from jaxinv._types import AnyArray
from jaxinv.core.result import Described
from jaxinv.core.solution import Solution
from jaxinv.core.status import flags_text, status_text
from jaxinv.mt._data import Data, errors, observed
from jaxinv.mt._models import BlockModel, Section
from jaxinv.mt._survey import Response, Survey


class Result(Described):
    """A 2D model, and how well it explains the data. Arrays are NumPy's.

    Attributes:
        data: the data as they were inverted, with floors and masks applied.
        model: a `Section` from Occam, or a `BlockModel` from the other methods.
        predicted: its `Response`, static shifts included.
        residual: (observed − predicted) / error, shape (2, 2, stations, periods): ln ρa and then
            phase, each for TE and TM. NaN where a datum was not used.
        chi2: the mean of the squared residuals; 1 is a fit to within the errors.
        status: the verdict, such as "converged" or "target_not_reached".
        flags: what a careful user would want to know, such as "on_bound;masked_data".
        steps: the number of iterations.
        static_shift: the factor on predicted ρa, shape (2, stations); 1 unless it was estimated.
        sensitivity: for a section, how much each cell is sensed: the root sum of squared,
            error-weighted changes in the data for a change of 1 in ln ρ over a square as wide
            as the cell is deep. The data say little where it is under 1. Else None.
        parameters: for a block model, the names of what was estimated, such as "host_ohm_m" and
            "body1_depth_m". Else empty.
        values: their values. None for a section.
        deviation: linearised standard deviation, of `values` in their own units, or of ln ρ in
            each cell of a section.
        resolution: the diagonal of the linearised resolution matrix, in the same shape: 1 where
            the data alone decide a value, 0 where the smoothing or the bounds do.
        covariance: for a block model, the linearised covariance of `values`. Else None.
        start_chi2: the misfit of the starting model, or of a network's answer before its polish.
        note: what else a user should know, or "".
    """

    data: Data
    model: Section | BlockModel
    predicted: Response
    residual: Float[AnyArray, "2 2 stations periods"]
    chi2: float
    status: str
    steps: int
    static_shift: Float[AnyArray, "2 stations"]
    sensitivity: Float[AnyArray, "rows columns"] | None = None
    parameters: tuple[str, ...] = ()
    values: Float[AnyArray, " parameters"] | None = None
    deviation: Float[AnyArray, " parameters"] | Float[AnyArray, "rows columns"] | None = None
    resolution: Float[AnyArray, " parameters"] | Float[AnyArray, "rows columns"] | None = None
    covariance: Float[AnyArray, "parameters parameters"] | None = None
    start_chi2: float = float("nan")
    note: str = ""
    flags: str = ""

    @property
    def survey(self) -> Survey:
        """The stations and periods of `data` and `predicted`."""
        return Survey(self.data.x, self.data.periods)


def fit_of(data: Data, solution: Solution, static_shift: Any) -> dict[str, Any]:
    """The fields of a `Result` that follow from a solution and the static shifts."""
    shift = np.array(np.broadcast_to(static_shift, data.rhoa.shape[:2]))
    response = on_host(solution._response)
    impedance = response.impedance * np.sqrt(shift)[..., None]
    rhoa = response.rhoa * shift[..., None]
    predicted = Response(impedance, rhoa, response.phase, response.tipper)
    with np.errstate(invalid="ignore", divide="ignore"):
        residual = (observed(data) - observed(predicted)) / errors(data)
    return {
        "data": data,
        "predicted": predicted,
        "residual": residual,
        "static_shift": shift,
        "chi2": float(solution.chi2),
        "status": status_text(solution.status),
        "flags": flags_text(solution.flags),
        "steps": int(solution.steps),
    }
