"""Inverting one sounding or many."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxinv._checks import check_type
from jaxinv._errors import InputError
from jaxinv._types import ArrayLike
from jaxinv.batch.chunks import Progress
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core.problem import Problem
from jaxinv.layered.boreholes import Boreholes, with_boreholes
from jaxinv.layered.exclusion import Exclude
from jaxinv.layered.few import Layers
from jaxinv.layered.invert import described, fit_curves, fit_screened, problem_of
from jaxinv.layered.lateral import Lateral, common_count, on_common_layers, tied
from jaxinv.layered.method import Method
from jaxinv.layered.smooth import Occam
from jaxinv.ves._batch import batch_of
from jaxinv.ves._describe import result_of
from jaxinv.ves._result import Result
from jaxinv.ves._sounding import Sounding
from jaxinv.ves._survey import Survey


@on_one_blas_thread
def invert(
    survey: Survey | Sounding | Sequence[Sounding],
    rhoa: Float[ArrayLike, "*soundings readings"] | None = None,
    error: Float[ArrayLike, "#*soundings #readings"] | None = None,
    *,
    method: Method | None = None,
    shifts: bool = False,
    uncertainty: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    keep_outliers: bool = False,
    exclude: Exclude = None,
    positions: Float[ArrayLike, "soundings ..."] | None = None,
    lateral: Lateral | bool = False,
    boreholes: Boreholes | None = None,
) -> Result:
    """Find a layered earth for each sounding. One bad sounding never stops the others.

    Args:
        survey: A `Survey`; or, with no `rhoa`, what `read` returns, or one sounding of it.
        rhoa: Ω·m, (readings,) or (soundings, readings). NaN and values of 0 or less are masked.
            float32 data are inverted in float32.
        error: Relative; one value, or one per reading. For soundings that carry their own errors,
            it is a floor. By default it is 0.03, or the scatter of a curve that is noisier.
        method: `Occam()` by default, or `Layers`, `Genetic` or `Neural`.
        shifts: Also estimate the offset of each MN segment.
        uncertainty: Also find 5–95% ranges.
        seed: For methods that draw random numbers.
        progress: Called with the number of soundings just finished.
        keep_outliers: Fit every reading. By default gross outliers are named and masked.
        exclude: Readings to mask, by AB/2, as in `[48, "VES2:200-300"]`.
        positions: m, for each sounding: a distance along a line; or x and y; or x, y and
            elevation. They take the place of the soundings' own.
        lateral: True or a `Lateral`, to invert all the soundings together.
        boreholes: Limits of `Layers` that hold at one sounding, by its name, as in
            `{"VES3": {"depth": {2: 25}}}`.
    """
    method, batch = checked_method(method), batch_of(survey, rhoa, error, positions)
    batch, excluded = batch.without_named(exclude)
    curves = with_boreholes(batch.curves(shifts), batch.names, method, boreholes)
    first = None if uncertainty else progress
    if lateral:
        lateral = Lateral() if lateral is True else lateral
        check_type("lateral", lateral, Lateral, "True or a ves.Lateral")
        if uncertainty:
            raise InputError(
                "tied soundings have no ranges yet: ask for uncertainty without lateral"
            )
        places, method = batch.places_for_ties(), on_common_layers(method, curves)
    fitted = fit_curves(curves, method, keep_outliers, seed, first)
    if isinstance(lateral, Lateral):
        if isinstance(method, Layers) and method.layers == "auto":
            method = method._with_count(common_count(fitted))
            fitted = fit_screened(fitted.screened, method, seed, None)
        fitted = tied(fitted, method, places, lateral)
    inverted = described(fitted, method, uncertainty, seed, progress)
    result = result_of(batch, inverted, excluded, shifts, warns=isinstance(survey, Survey))
    return result[0] if isinstance(survey, Sounding) or np.ndim(rhoa) == 1 else result  # type: ignore[arg-type]


def problem(
    survey: Survey | Sounding | Sequence[Sounding],
    rhoa: Float[ArrayLike, "*soundings readings"] | None = None,
    error: Float[ArrayLike, "#*soundings #readings"] | None = None,
    *,
    layers: int | None = None,
    method: Method | None = None,
    shifts: bool = False,
) -> Problem:
    """A sounding as a problem for `jaxinv.solve`: the model is a `LayeredEarth`, the data ln ρa.

    It brings a start, bounds or a roughness, and a fast Jacobian. Several soundings give one
    problem with a leading axis, for `jax.vmap`. The arguments are those of `invert`, and:

    Args:
        layers: Short for `method=Layers(layers)`: a few layers within bounds.
        method: Only its layers and limits count. The default, `Occam()`, has 30 thin ones.
    """
    if layers is not None and method is not None:
        raise InputError("give layers or a method, not both")
    method = checked_method(method if layers is None else Layers(layers))
    return problem_of(batch_of(survey, rhoa, error).curves(shifts, multiple=1), method)


def checked_method(method: Any) -> Method:
    wanted = "an object of ves, such as Layers(3) (solvers go with ves.problem and jaxinv.solve)"
    check_type("the method", method, Method | None, wanted)
    return Occam() if method is None else method
