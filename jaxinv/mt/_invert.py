"""From observed data to a model, by any method."""

from typing import Any

from jaxinv._errors import InputError
from jaxinv.layered.method import Method
from jaxinv.mt._data import DEFAULT_ERROR, Data, prepared
from jaxinv.mt._guess import blocks_like
from jaxinv.mt._invert1d import invert_1d
from jaxinv.mt._methods import Neural, Occam, Ridge
from jaxinv.mt._models import Section
from jaxinv.mt._occam2d import Progress, invert_occam
from jaxinv.mt._periods import shared
from jaxinv.mt._ridge import invert_ridge
from jaxinv.mt.networks._method import invert_neural


def invert(
    data: Data,
    method: Any = None,
    *,
    error: float = DEFAULT_ERROR,
    phase_error: float | None = None,
    uncertainty: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Any:
    """Find a model that explains the data.

    Args:
        data: from `read`, or your own `Data`. NaN masks a value; `Data.select` picks one mode.
        method: `Occam()` (the default), `Ridge()` or `Neural()` for a 2D `Result`;
            `Occam1D()` or `Layers(n)` for a `LayeredResult` with an earth under each station.
        error: the floor on the relative error of ρa; 0.1 is 10%.
        phase_error: the floor on the error of phase in degrees; by default 29 × `error`.
        uncertainty: sample the posterior of `Layers`, or add the linearised deviation and
            resolution of each cell to Occam's result. Block models always have theirs.
        seed: of the sampling.
        progress: called with the step and its χ² during a 2D Occam inversion.
    """
    if not isinstance(data, Data):
        raise InputError(f"invert takes an mt.Data, as mt.read returns, not {type(data).__name__}")
    method = Occam() if method is None else method
    data = prepared(data, error, phase_error)
    if isinstance(method, Method):
        return invert_1d(data, method, uncertainty, seed)
    if isinstance(method, Occam):
        return invert_occam(shared(data), method, uncertainty, progress)
    if isinstance(method, Ridge):
        data, start = shared(data), method.start
        if start is None:
            smooth = invert_occam(data, Occam(static_shift=method.static_shift), progress=progress)
            assert isinstance(smooth.model, Section)
            start = blocks_like(smooth.model, smooth.sensitivity, data.x, method.blocks)
        return invert_ridge(data, method, start)
    if isinstance(method, Neural):
        return invert_neural(data, method)
    raise InputError(
        f"the method must be mt.Occam(), Ridge(), Neural(), Occam1D() or Layers(n), not {method!r}"
    )
