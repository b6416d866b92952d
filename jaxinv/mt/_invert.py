"""From observed data to a model, by any method."""

import dataclasses
from typing import Any, overload

import jax
import numpy as np

from jaxinv import solvers
from jaxinv._checks import check_type
from jaxinv._errors import InputError
from jaxinv._numerics import default_float
from jaxinv.batch.chunks import Progress
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core.objective import GROSS
from jaxinv.core.problem import Problem
from jaxinv.core.solve import solve
from jaxinv.core.solver import Report
from jaxinv.core.status import Flag
from jaxinv.core.verdict import flagged
from jaxinv.layered import genetic
from jaxinv.layered.exclusion import Exclude, Exclusions
from jaxinv.layered.few import Layers
from jaxinv.layered.invert import problem_of
from jaxinv.layered.smooth import Occam as Occam1D
from jaxinv.mt._blocks import TOLERANCE, BlockProblem, block_result, held, masking
from jaxinv.mt._curve import curves_of
from jaxinv.mt._data import (
    DEFAULT_ERROR,
    TIPPER_ERROR,
    Data,
    Floor,
    all_observed,
    changed,
    errors,
    observed,
    prepared,
    without,
)
from jaxinv.mt._ground import Ground, altered
from jaxinv.mt._guess import blocks_like, near_ranges, sensed_ranges, spread_blocks
from jaxinv.mt._invert1d import LayeredResult, invert_1d, reconciled
from jaxinv.mt._methods import Genetic, Neural, Occam, Ridge
from jaxinv.mt._models import Section, on_ground
from jaxinv.mt._occam import invert_section
from jaxinv.mt._parameters import layout_of
from jaxinv.mt._periods import shared
from jaxinv.mt._result import Result
from jaxinv.mt._section import SectionProblem
from jaxinv.mt._spikes import spikes
from jaxinv.mt._topography import Topography, ground_for
from jaxinv.mt.networks._method import invert_neural, network_problem

Method = Occam | Ridge | Neural | Occam1D | Layers  # `Genetic` is a kind of `Layers`


@overload
def invert(data: Data, method: Occam | Ridge | Neural | None = None, **options: Any) -> Result: ...
@overload
def invert(data: Data, method: Occam1D | Layers, **options: Any) -> Result | LayeredResult: ...
@on_one_blas_thread  # type: ignore[misc]
def invert(
    data: Data,
    method: Method | None = None,
    *,
    error: Floor = DEFAULT_ERROR,
    phase_error: Floor | None = None,
    uncertainty: bool = False,
    seed: int = 0,
    progress: Report | None = None,
    keep_outliers: bool = False,
    exclude: Exclude = None,
    topography: Topography = None,
    tipper: bool = True,
    tipper_error: float = TIPPER_ERROR,
) -> Result | LayeredResult:
    """Find a model that explains the data.

    Args:
        data: from `read`, or your own `Data`. NaN masks a value; `Data.select` picks one mode.
        method: `Occam()` (the default), `Ridge()`, `Genetic(blocks=n)` or `Neural()` for a 2D
            `Result`; `Occam1D()`, `Layers(n)` or `Genetic(n)` for a `LayeredResult` with an earth
            under each station.
        error: the floor on the relative error of ρa; 0.1 is 10%. A pair is for TE and TM.
        phase_error: the floor on the error of phase in degrees; by default 29 × `error`.
        uncertainty: sample the posterior of `Layers`, or add the linearised deviation and
            resolution of each cell to Occam's result. Block models always have theirs.
        seed: of the sampling and the genetic search.
        progress: called with the step and its χ² during a 2D Occam inversion.
        keep_outliers: fit every value; by default gross outliers are named and masked.
        exclude: periods to mask, as in `[0.1, "S12:100-1000"]`.
        topography: in 2D, a `Ground`; or False for level ground. By default that of the method's
            `start`, or one through the stations' elevations.
        tipper: in 2D, invert any tippers too.
        tipper_error: the floor on the error of their real and imaginary parts.
    """
    floors = error, phase_error, tipper_error
    data, method, flags = checked(data, method, *floors, exclude=exclude, tipper=tipper)
    return inverted(data, method, flags, uncertainty, seed, progress, keep_outliers, topography)


def problem(
    data: Data,
    method: Method | None = None,
    *,
    layers: int | None = None,
    error: Floor = DEFAULT_ERROR,
    phase_error: Floor | None = None,
    topography: Topography = None,
    tipper: bool = True,
    tipper_error: float = TIPPER_ERROR,
) -> Problem:
    """The problem that a method poses, for `jaxinv.solve`. The data are ln ρa, phase and tippers.

    The arguments are those of `invert`, and `layers=3` is short for `Layers(3)`. The model is

    - for `Occam()`, the default: a `Section`, with its own roughness and Jacobian;
    - for `Ridge`, `Neural` and `Genetic(blocks=n)`: a `BlockModel`, with their start and bounds;
    - for the 1D methods: a `LayeredEarth`. Several stations give a leading axis, for `jax.vmap`.
    """
    if layers is not None and method is not None:
        raise InputError("give layers or a method, not both")
    method = method if layers is None else Layers(layers)
    data, method, flags = checked(data, method, error, phase_error, tipper_error, tipper=tipper)
    if is_1d(method):
        return problem_of(curves_of(reconciled(data)[0], default_float()), method)
    ground = _ground(data, method, topography)
    if isinstance(method, Occam):
        return SectionProblem(shared(data), method, flags, ground)
    if isinstance(method, Neural):
        return network_problem(data, flags, method, ground)
    return _block_problem(shared(data), flags, method, ground)


def inverted(
    data: Data,
    method: Any,
    flags: Any,
    uncertainty: bool,
    seed: int,
    steps: Report | None,
    keep_outliers: bool,
    topography: Topography = None,
    stations: Progress | None = None,
) -> Any:
    """`invert` of what `checked` gives. `stations` hears of those that 1D has finished."""
    if is_1d(method):
        return invert_1d(data, flags, method, uncertainty, seed, stations, keep_outliers)
    ground, given, data = _ground(data, method, topography), data, shared(data)
    # A section can clear a suspect. A few blocks seldom fit well enough to, and so need more proof.
    limit = GROSS if isinstance(method, Occam) else 2 * GROSS
    suspects = None if keep_outliers else spikes(data, limit)
    if isinstance(method, Neural):
        return invert_neural(given, flags, method, ground, suspects)
    if isinstance(method, Occam):
        return invert_section(data, flags, method, ground, suspects, uncertainty, steps)
    posed = masking(_block_problem(data, flags, method, ground, suspects, steps), suspects)
    solver: Any = solvers.Ridge(
        tolerance=TOLERANCE, max_steps=int(getattr(method, "max_steps", 60))
    )
    if isinstance(method, Genetic):
        solver = dataclasses.replace(method._solver, polish=method.polish and solver)
    return block_result(data, posed, solve(posed, solver, key=jax.random.key(seed)))


def is_1d(method: Any) -> bool:
    return isinstance(method, Occam1D | Layers) and not getattr(method, "_in_2d", False)


def checked(
    data: Any,
    method: Any,
    error: Floor,
    phase_error: Floor | None,
    tipper_error: float = TIPPER_ERROR,
    *,
    exclude: Exclude = None,
    tipper: bool = True,
) -> tuple[Data, Any, Any]:
    """The data as they are inverted, the method, and the flags, in 1D for each station."""
    check_type("the data", data, Data, "an mt.Data, as mt.read returns")
    wanted = "mt.Occam(), Ridge(), Genetic(), Neural(), Occam1D() or Layers(n)"
    check_type("the method", method, Method | None, wanted)
    if isinstance(method, Layers) and type(method) not in (Layers, Genetic, genetic.Genetic):
        raise InputError(
            f"the method must be {wanted}; ves.{type(method).__name__} is for soundings"
        )
    method = Occam() if method is None else method
    data = data if tipper and not is_1d(method) else changed(data, tipper=None)
    used = prepared(data, error, phase_error, tipper_error)
    if rules := Exclusions(exclude):
        own = np.where(np.isfinite(all_observed(data)).any(axis=(0, 1)), data.periods, np.nan)
        used = without(used, rules.mask(data.names, {"value": own}))
        rules.check_found("period")
        if np.isnan(observed(used)).all():
            raise InputError("every period is excluded")
    present = np.isfinite(observed(used))
    masked = (np.isfinite(observed(data)) & ~present).any(axis=(0, 1, 3))
    assumed = (present & (errors(data) == 0)).any(axis=(0, 1, 3)) & np.all(
        np.equal(error, DEFAULT_ERROR)
    )
    flags = flagged(Flag.MASKED_DATA, masked) | flagged(Flag.ASSUMED_ERRORS, assumed)
    if is_1d(method):
        return used, method, flags | flagged(Flag.NOT_2D, Flag.NOT_2D in Flag(data.flags))
    flags = flags | data.flags | flagged(Flag.ASSUMED_STRIKE, data.modes[0] != "TE")
    return used, method, np.bitwise_or.reduce(flags)


def _ground(data: Data, method: Any, topography: Topography) -> Ground | None:
    own = getattr(getattr(method, "start", None), "ground", None)
    ground = ground_for(data, own if topography is None else topography)
    if ground is None or isinstance(method, Occam):
        return ground
    # The depths of blocks keep the meaning that a start gave them.
    return altered(ground, datum=own.datum if own else ground.elevation(data.x).max())


def _block_problem(
    data: Data,
    flags: int,
    method: Ridge | Genetic,
    ground: Ground | None,
    suspects: np.ndarray | None = None,
    progress: Report | None = None,
) -> BlockProblem:
    start, searching = method.start, isinstance(method, Genetic)
    shifts: dict[str, Any] = {
        name: getattr(method, name) for name in ("static_shift", "pinned", "shift_prior")
    }
    if start is None and isinstance(method, Genetic):
        start = spread_blocks(data, int(method.layers), int(method.blocks or 1))
    elif start is None:
        smooth = invert_section(data, 0, Occam(**shifts), ground, suspects, progress=progress)
        assert isinstance(smooth.model, Section) and smooth.sensitivity is not None
        start = blocks_like(smooth.model, smooth.sensitivity, data.x, int(method.blocks or 1))
    start = on_ground(start, ground)
    layout = layout_of(start)

    def ranges(values: np.ndarray) -> np.ndarray:
        if not searching:
            return near_ranges(data, layout, values)
        lower, upper = sensed_ranges(data, layout)
        return np.array([np.minimum(lower, values), np.maximum(upper, values)])

    settings: dict[str, Any] = shifts | {"refine": method.refine}
    return BlockProblem(data, start, *held(start, method.fixed, ranges), **settings, flags=flags)
