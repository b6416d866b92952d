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
from jaxinv.core.annealing import has_mixed
from jaxinv.core.status import Status, status_text
from jaxinv.layered.curve import Curve, thin_layers
from jaxinv.layered.method import Fit, Method
from jaxinv.layered.uncertainty import Uncertainty

FEWEST_DATA = 3

_SENSITIVITY_LAYERS = 30


class Inverted(NamedTuple):
    """NumPy arrays with one row per curve. A curve that failed has NaN, and a note of why."""

    earth: LayeredEarth
    residual: np.ndarray
    chi2: np.ndarray
    status: np.ndarray
    note: np.ndarray
    details: dict[str, np.ndarray]
    uncertainty: Uncertainty | None
    investigated: np.ndarray | None


def invert_curves(
    curves: Curve, method: Method, uncertainty: bool, seed: int, progress: Progress | None = None
) -> Inverted:
    """`curves` is one `Curve` whose leaves are NumPy arrays, or `Gathered`, with a leading axis."""
    if not isinstance(method, Method):
        raise InputError(f"method must be an object such as Layers(3), not {method!r}")
    live = curves.count >= FEWEST_DATA
    shared = (method, np.uint32(seed))
    first_progress = None if uncertainty else progress
    if method._iterates():
        fit = map_chunks(
            looped_program(fit_one),
            curves,
            *shared,
            chunk=_chunk(64),
            progress=first_progress,
            live=live,
        )
    else:
        fit = map_chunks(_fit_vectorised, curves, *shared, chunk=512, progress=first_progress)
    chi2 = np.sum(fit.residual**2, axis=1) / np.maximum(curves.count, 1)
    found = live & (fit.status != Status.FAILED) & np.isfinite(chi2 + fit.resistivity.sum(axis=1))
    status = np.where(found, fit.status, Status.FAILED)

    details = dict(method._describe(fit.details))
    note = np.where(found, details.pop("note", ""), "").astype(object)
    _add(note, ~live, f"fewer than {FEWEST_DATA} usable readings")
    _add(note, live & ~found, "no model gave finite predictions")
    _add(note, status == Status.TARGET_NOT_REACHED, "no model of this kind fits within the errors")
    ranges = None
    if uncertainty:
        batch = (curves, fit)
        ranges = map_chunks(
            looped_program(ranges_of_one),
            batch,
            *shared,
            chunk=_chunk(1),
            progress=progress,
            live=found,
        )
        ranges = _blanked(ranges, found)
        for row in np.flatnonzero(ranges.error_scale > 1):
            _add(note, [row], f"errors widened {ranges.error_scale[row]:.2g} times for the ranges")
        if ranges.rhat is not None:
            unmixed = found & ~has_mixed(ranges.rhat, ranges.effective_samples)
            status = np.where(unmixed, Status.NOT_MIXED, status)
            _add(note, unmixed, "the chains have not mixed, so the ranges are rough")
    fit, chi2, details = _blanked((fit, chi2, details), found)
    earth = LayeredEarth(fit.resistivity, fit.thickness)
    return Inverted(
        earth, fit.residual, chi2, status_text(status), note, details, ranges, fit.investigated
    )


def depths_of_investigation(curves: Curve, earth: LayeredEarth) -> np.ndarray:
    """`depth_of_investigation` for a batch of any models, each cut into thin layers."""
    found = np.isfinite(earth.resistivity).all(axis=1)
    depths = map_chunks(looped_program(depth_of_one), (curves, earth), chunk=_chunk(64), live=found)
    return np.where(found, depths, np.nan)


def fit_one(curve: Curve, method: Method, seed: Array) -> Fit:
    fit = method._fit(curve, jax.random.key(seed))
    if fit.residual is not None:
        return fit
    return fit._replace(residual=curve.residual(fit.resistivity, fit.thickness))


def ranges_of_one(item: tuple[Curve, Fit], method: Method, seed: Array) -> Uncertainty:
    return method._uncertainty(*item, jax.random.key(seed))


def depth_of_one(item: tuple[Curve, LayeredEarth]) -> Array:
    curve, earth = item
    thickness = thin_layers(curve, _SENSITIVITY_LAYERS)
    middle = jnp.cumsum(jnp.append(thickness, 0)) - jnp.append(thickness, 0) / 2
    resistivity = earth.resistivity[jnp.sum(earth.top <= middle[:, None], axis=1) - 1]
    _, jacobian = curve.on_layers(thickness)(jnp.log(resistivity))
    chi2 = jnp.sum(curve.residual(earth.resistivity, earth.thickness) ** 2) / curve.count
    return curve.depth_of_investigation(jacobian, thickness, chi2)


_fit_vectorised = jax.jit(spread(fit_one))


def _chunk(on_cpu: int) -> int:
    return on_cpu if jax.default_backend() == "cpu" else 64 * on_cpu


def _add(note: np.ndarray, rows: Any, words: str) -> None:
    note[rows] = [f"{earlier}; {words}" if earlier else words for earlier in note[rows]]


def _blanked(tree: Any, found: np.ndarray) -> Any:
    for leaf in jax.tree.leaves(tree):
        leaf[~found] = {"f": np.nan, "O": "", "U": ""}.get(leaf.dtype.kind, 0)
    return tree
