"""Inverting neighbouring curves together, from the models that each gave alone."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxinv._checks import check_range
from jaxinv._earth import LayeredEarth
from jaxinv._errors import InputError
from jaxinv.batch.chunks import map_loops, subset
from jaxinv.core.objective import Objective
from jaxinv.core.solution import concluded
from jaxinv.core.solver import End
from jaxinv.core.status import Flag, Status
from jaxinv.core.verdict import flagged
from jaxinv.layered.curve import Curve
from jaxinv.layered.few import Layers
from jaxinv.layered.invert import FEWEST_DATA, Fitted, put
from jaxinv.layered.method import Fit, Method
from jaxinv.layered.problems import FewLayers
from jaxinv.layered.smooth import Occam
from jaxinv.solvers._tied.descent import descend_tied
from jaxinv.solvers._tied.neighbours import ties_between
from jaxinv.solvers._tied.strength import Discrepancy, Evidence, Strength
from jaxinv.solvers._tied.system import Block, block_of

_MODESTY = 0.3  # less than for one curve, as every curve repeats it for what is one layer
_USUAL_SPREADS = (0.03, 0.1)  # of a layer's resistivity and thickness, until the data know better
_NEIGHBOURS = 9  # whose median model a curve starts from
_MOST_WANT = 75  # percent of the curves need no more layers than are given to all


@dataclasses.dataclass(frozen=True)
class Lateral:
    """Ties between neighbouring soundings, which loosen with distance.

    They hold ln resistivity alike, and for a few layers also ln thickness.

    Args:
        sharp: Let a few large jumps through, as at a fault.
        spread: How much neighbours at the usual distance may differ; 0.1 is 10%. By default the
            data choose it, for a few layers for each parameter.
    """

    sharp: bool = False
    spread: float | None = None

    def __post_init__(self) -> None:
        if self.spread is not None:
            check_range("the spread between neighbours", self.spread, 1e-3, 10)


def on_common_layers(method: Method, curves: Curve) -> Method:
    """The method, with the same thin layers for every curve; or an error if it takes no ties."""
    if type(method) is Layers:
        return method
    if not isinstance(method, Occam) or method.free_thickness:
        raise InputError("lateral ties go with the methods occam, on fixed layers, and layers")
    if method.thickness is not None or np.isnan(curves.depth).all():
        return method
    deepest = np.nanmax(curves.depth)
    bases = np.geomspace(
        0.8 * min(np.nanmin(curves.depth), deepest / 3), 1.5 * deepest, method.layers - 1
    )
    settings: dict[str, Any] = {"order": method.order, "blocky": method.blocky}
    return Occam(thickness=np.diff(bases, prepend=0), target=method.target, **settings)


def common_count(fitted: Fitted) -> int:
    """One number of layers for a whole survey, from those that its curves chose."""
    counts = fitted.fit.details["layers"][_found(fitted)]
    return int(np.percentile(counts, _MOST_WANT, method="higher")) if len(counts) else 1


def tied(fitted: Fitted, method: Method, places: np.ndarray, lateral: Lateral) -> Fitted:
    """`places` is (curves, 2). Curves that have no model stay as they are."""
    rows = np.flatnonzero(_found(fitted))
    if len(rows) < 2:
        raise InputError(f"lateral ties need two or more soundings that invert, not {len(rows)}")
    curves, alone = subset((fitted.screened.curves, fitted.fit), rows)
    ties, misfit = ties_between(places[rows]), alone.chi2 * curves.count
    strength: Strength
    if isinstance(method, Occam):
        start = np.log(alone.earth.resistivity)
        goal = np.maximum(misfit, method.target * curves.count).sum()
        weight = np.median(alone.details["weight"]).clip(0.3, 300)
        given = method._roughness(), start, weight, goal, lateral.spread
        strength = smooth = Discrepancy(ties, lateral.sharp, *given)
    else:
        start = map_loops(start_of_one, (curves, _typical(alone.earth, places[rows])), method)
        usual = np.repeat(_USUAL_SPREADS, [start.shape[1] // 2 + 1, start.shape[1] // 2])
        # Errors that are too small must not pass for lateral change.
        variance = np.median(misfit / np.maximum(curves.count - start.shape[1], 1)).clip(1)
        strength = few = Evidence(ties, lateral.sharp, usual, variance, lateral.spread)

    end = descend_tied(lambda x: map_loops(block_of_one, (curves, x), method), start, strength)
    fit = map_loops(fit_of_one, (curves, end.coordinates), method, np.int32(end.stop))
    put(fitted.fit._replace(details={}, investigated=None, effort=None), rows, fit)
    details: dict[str, Any] = {"steps": end.steps}
    if isinstance(method, Occam):
        details |= {"weight": smooth.weight, "lateral_spread": smooth.spread}
    else:
        layers = (len(few.spread) + 1) // 2
        names = [f"rho{n + 1}" for n in range(layers)] + [f"h{n}" for n in range(1, layers)]
        details |= {f"lateral_spread_{n}": s for n, s in zip(names, few.spread, strict=True)}
    columns: dict[str, Any] = {name: np.full(len(places), value) for name, value in details.items()}
    columns["untied_chi2"] = np.zeros(len(places))
    columns["untied_chi2"][rows] = alone.chi2
    return fitted._replace(fit=fitted.fit._replace(details=columns, investigated=None))


def start_of_one(item: tuple[Curve, LayeredEarth], method: Method) -> Array:
    return method._problem(item[0])._coordinates(item[1])


def block_of_one(item: tuple[Curve, Array], method: Method) -> Block:
    curve, coordinates = item
    problem = method._problem(curve)
    if not isinstance(problem, FewLayers):
        return block_of(Objective.of(problem), coordinates, None)

    objective = Objective.of(problem._with(_modesty=_MODESTY))
    return block_of(objective, coordinates, problem._box.parameters)


def fit_of_one(item: tuple[Curve, Array], method: Method, stop: Array) -> Fit:
    curve, coordinates = item
    problem = method._problem(curve)
    lower, upper = problem._bounds()
    on_bound = ((lower < upper) & ((coordinates <= lower) | (coordinates >= upper))).any()
    end = End(coordinates, stop, 0, flags=flagged(Flag.ON_BOUND, on_bound))
    return Fit.of(concluded(problem, end, getattr(method, "target", 1.0)))


def _found(fitted: Fitted) -> np.ndarray:
    return (fitted.screened.curves.count >= FEWEST_DATA) & (fitted.fit.status != Status.FAILED)


def _typical(earth: LayeredEarth, places: np.ndarray) -> LayeredEarth:
    """The median model around each place, so that a layer is the same one from place to place."""
    from scipy.spatial import KDTree

    near = KDTree(places).query(places, min(_NEIGHBOURS, len(places)))[1]
    return jax.tree.map(lambda values: np.median(values[near], axis=1), earth)
