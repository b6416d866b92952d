"""Inverting a batch of curves through one compiled program."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._earth import LayeredEarth
from jaxinv._errors import InputError
from jaxinv.batch.chunks import Progress, looped_program, map_chunks
from jaxinv.batch.devices import spread
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.result import add_note
from jaxinv.core.status import Flag, Status
from jaxinv.core.verdict import flagged, qualified
from jaxinv.layered.curve import Curve, thin_layers
from jaxinv.layered.method import Fit, Method
from jaxinv.layered.problems import ThinLayers
from jaxinv.layered.uncertainty import Uncertainty
from jaxinv.solvers import differences

FEWEST_DATA = 3

_SENSITIVITY_LAYERS = 30
_NOTES = {
    Flag.ON_BOUND: "a parameter is at the edge of its range: the data do not bound it",
    Flag.IMPLAUSIBLE_VALUES: "no earth material has such a resistivity: check the units",
}


class Inverted(NamedTuple):
    """NumPy arrays with one row per curve. A curve that failed has NaN, and a note of why."""

    fit: Fit
    note: np.ndarray
    uncertainty: Uncertainty | None


def invert_curves(
    curves: Curve, method: Method, uncertainty: bool, seed: int, progress: Progress | None = None
) -> Inverted:
    """`curves` is one `Curve` whose leaves are NumPy arrays, or `Gathered`, with a leading axis."""
    live, shared = curves.count >= FEWEST_DATA, (method, np.uint32(seed))
    first = None if uncertainty else progress
    if method._iterates():
        program = looped_program(fit_one)
        fit = map_chunks(program, curves, *shared, chunk=_chunk(64), progress=first, live=live)
    else:
        fit = map_chunks(_fit_vectorised, curves, *shared, chunk=512, progress=first)
    found = live & (fit.status != Status.FAILED)
    status, flags = np.where(found, fit.status, Status.FAILED), fit.flags * found

    note = np.full(len(found), "", object)
    details = method._describe(fit, note)
    for flag, words in _NOTES.items():
        add_note(note, flags & flag != 0, words)
    add_note(
        note, status == Status.TARGET_NOT_REACHED, "no model of this kind fits within the errors"
    )
    note[~found] = "no model gave finite predictions"
    note[~live] = f"fewer than {FEWEST_DATA} usable readings"
    ranges = None
    if uncertainty:
        program, batch = looped_program(ranges_of_one), (curves, fit)
        ranges, sampling = _blanked(
            map_chunks(program, batch, *shared, chunk=_chunk(1), progress=progress, live=found),
            found,
        )
        flags |= flagged(Flag.WIDENED_ERRORS, ranges.error_scale > 1)
        for row in np.flatnonzero(ranges.error_scale > 1):
            add_note(
                note, [row], f"errors widened {ranges.error_scale[row]:.2g} times for the ranges"
            )
        status = qualified(status, Status.NOT_MIXED, sampling == Status.NOT_MIXED)
        add_note(
            note, sampling == Status.NOT_MIXED, "the chains have not mixed, so the ranges are rough"
        )
    fit, details = _blanked((fit, details), found)
    return Inverted(fit._replace(status=status, flags=flags, details=details), note, ranges)


def problem_of(curves: Curve, method: Method) -> Problem:
    """The problem of one curve, or of several with a leading axis on every array."""
    if len(few := np.flatnonzero(curves.count < FEWEST_DATA)):
        raise InputError(f"curve {few[0] + 1} has fewer than {FEWEST_DATA} usable readings")
    if len(curves.count) == 1:
        return _pose(method, jax.tree.map(lambda leaf: leaf[0], curves))
    return jax.vmap(_pose, (None, 0))(method, jax.tree.map(lambda leaf: leaf[:], curves))


def depths_of_investigation(curves: Curve, earth: LayeredEarth) -> np.ndarray:
    """`depth_of_investigation` for a batch of any models, each cut into thin layers."""
    found = np.isfinite(earth.resistivity).all(axis=1)
    depths = map_chunks(looped_program(depth_of_one), (curves, earth), chunk=_chunk(64), live=found)
    return np.where(found, depths, np.nan)


def fit_one(curve: Curve, method: Method, seed: Array) -> Fit:
    return method._fit(curve, jax.random.key(seed))


def ranges_of_one(
    item: tuple[Curve, Fit], method: Method, seed: Array
) -> tuple[Uncertainty, Array]:
    return method._uncertainty(*item, jax.random.key(seed))


def depth_of_one(item: tuple[Curve, LayeredEarth]) -> Array:
    curve, earth = item
    thickness = thin_layers(curve, _SENSITIVITY_LAYERS)
    middle = jnp.cumsum(jnp.append(thickness, 0)) - jnp.append(thickness, 0) / 2
    resistivity = earth.resistivity[jnp.sum(earth.top <= middle[:, None], axis=1) - 1]
    objective = Objective.of(ThinLayers(curve, thickness, differences(_SENSITIVITY_LAYERS), False))
    misses, _ = objective.misses(objective.problem.forward(earth).ravel())
    jacobian = objective.linearise(jnp.log(resistivity))[1]
    return curve.depth_of_investigation(jacobian, thickness, jnp.sum(misses**2) / curve.count)


_fit_vectorised = jax.jit(spread(fit_one))
_pose = jax.jit(lambda method, curve: method._problem(curve))


def _chunk(on_cpu: int) -> int:
    return on_cpu if jax.default_backend() == "cpu" else 64 * on_cpu


def _blanked(tree: Any, found: np.ndarray) -> Any:
    for leaf in jax.tree.leaves(tree):
        leaf[~found] = {"f": np.nan, "O": "", "U": ""}.get(leaf.dtype.kind, 0)
    return tree
