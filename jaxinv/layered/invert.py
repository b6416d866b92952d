"""Inverting a batch of curves through one compiled program."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._earth import LayeredEarth
from jaxinv._errors import InputError
from jaxinv.batch.chunks import Progress, map_chunks, map_loops, subset
from jaxinv.batch.devices import spread
from jaxinv.core.objective import Objective
from jaxinv.core.problem import Problem
from jaxinv.core.result import add_note
from jaxinv.core.sample import needs_chains
from jaxinv.core.status import Flag, Status
from jaxinv.core.verdict import flagged, qualified
from jaxinv.layered.curve import Curve, thin_layers
from jaxinv.layered.method import Fit, Method
from jaxinv.layered.problems import ThinLayers
from jaxinv.layered.screening import Screened, screened, suspicious
from jaxinv.layered.uncertainty import Uncertainty
from jaxinv.solvers import differences

FEWEST_DATA = 3

_SENSITIVITY_LAYERS = 30
_NOTES = {
    Flag.ON_BOUND: "the best fit is at the edge of its range: the data do not bound a parameter",
    Flag.EXTREME_LAYER: "a layer lies over ten times outside the range of the data",
    Flag.IMPLAUSIBLE_VALUES: "no earth material has such a resistivity: check the units",
}


class Fitted(NamedTuple):
    """NumPy arrays with one row per curve."""

    fit: Fit
    screened: Screened


class Inverted(NamedTuple):
    """The same, described. A curve that failed has NaN, and a note of why."""

    fit: Fit
    note: np.ndarray
    uncertainty: Uncertainty | None
    screened: Screened


def fit_curves(
    curves: Curve, method: Method, keep_outliers: bool, seed: int, progress: Progress | None = None
) -> Fitted:
    """Fit a batch, and again those curves that screening changes.

    `curves` is one `Curve` whose leaves are NumPy arrays, or `Gathered`, with a leading axis.
    """
    fit = _fits(curves, method, seed, progress)
    suspects = suspicious(curves, fit, method) & (curves.count >= FEWEST_DATA)
    found = screened(curves, suspects, keep_outliers)
    if len(rows := np.flatnonzero(found.changed)):
        again = _fits(subset(found.curves, rows), method, seed)
        effort = jax.tree.map(np.add, subset(fit.effort, rows), again.effort)
        put(fit, rows, again._replace(effort=effort))
    return Fitted(_tempered(found.curves, fit, method), found)


def fit_screened(found: Screened, method: Method, seed: int, progress: Progress | None) -> Fitted:
    """The same for curves that were screened already."""
    fit = _fits(found.curves, method, seed, progress)
    return Fitted(_tempered(found.curves, fit, method), found)


def described(
    fitted: Fitted, method: Method, uncertainty: bool, seed: int, progress: Progress | None = None
) -> Inverted:
    """Add the notes, and if asked for, the ranges."""
    fit, curves = fitted.fit, fitted.screened.curves
    live = curves.count >= FEWEST_DATA
    found = live & (fit.status != Status.FAILED)
    flags = fit.flags | flagged(Flag.OUTLIERS, fitted.screened.has_outliers)
    widened = fitted.screened.widening > 1
    flags |= flagged(Flag.WIDENED_ERRORS, widened)
    flags |= flagged(Flag.PATTERNED_RESIDUALS, widened & fitted.screened.patterned)
    status, flags = np.where(found, fit.status, Status.FAILED), flags * found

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
        ranges, sampling = _blanked(_ranges(curves, fit, method, seed, progress, found), found)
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
    fit = fit._replace(status=status, flags=flags, details=details)
    return Inverted(fit, note, ranges, fitted.screened)


def _fits(curves: Curve, method: Method, seed: int, progress: Progress | None = None) -> Fit:
    given = curves, method, np.uint32(seed)
    if method._iterates():
        return map_loops(fit_one, *given, progress=progress, live=curves.count >= FEWEST_DATA)
    return map_chunks(_fit_vectorised, *given, chunk=512, progress=progress)


def _ranges(
    curves: Curve, fit: Fit, method: Method, seed: int, progress: Progress | None, live: np.ndarray
) -> tuple[Uncertainty, np.ndarray]:
    """The chains are slow to compile and to run, so they get only the curves that need them."""
    shared = method, np.uint32(seed)
    found = map_loops(ranges_of_one, (curves, fit), *shared, chunk=1, progress=progress, live=live)
    if len(rows := np.flatnonzero(needs_chains(found[1]))):
        put(found, rows, map_loops(chains_of_one, subset((curves, fit), rows), *shared, chunk=1))
    return found


def _tempered(curves: Curve, fit: Fit, method: Method) -> Fit:
    if method._tempers() and len(rows := np.flatnonzero(fit.flags & Flag.EXTREME_LAYER)):
        put(fit, rows, map_loops(temper_one, subset((curves, fit), rows), method))
    return fit


def put(whole: Any, rows: np.ndarray, part: Any) -> None:
    """Replace some rows of a batch, in place."""
    for into, values in zip(jax.tree.leaves(whole), jax.tree.leaves(part), strict=True):
        into[rows] = values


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
    depths = map_loops(depth_of_one, (curves, earth), live=found)
    return np.where(found, depths, np.nan)


def fit_one(curve: Curve, method: Method, seed: Array) -> Fit:
    return method._fit(curve, jax.random.key(seed))


def temper_one(item: tuple[Curve, Fit], method: Method) -> Fit:
    return method._tempered(*item)


def ranges_of_one(
    item: tuple[Curve, Fit], method: Method, seed: Array
) -> tuple[Uncertainty, Array]:
    return method._uncertainty(*item, jax.random.key(seed), chains=False)


def chains_of_one(
    item: tuple[Curve, Fit], method: Method, seed: Array
) -> tuple[Uncertainty, Array]:
    return method._uncertainty(*item, jax.random.key(seed), chains=True)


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


def _blanked(tree: Any, found: np.ndarray) -> Any:
    for leaf in jax.tree.leaves(tree):
        leaf[~found] = {"f": np.nan, "O": "", "U": ""}.get(leaf.dtype.kind, 0)
    return tree
