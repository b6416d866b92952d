"""What inverting soundings returns."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np
from jaxtyping import Bool, Float, Shaped

from jaxinv._earth import LayeredEarth
from jaxinv._types import AnyArray, Text
from jaxinv.core.result import Described
from jaxinv.layered.description import MOST_DISTINCT, curve_types, totals
from jaxinv.layered.invert import depths_of_investigation
from jaxinv.layered.tables import trimmed
from jaxinv.layered.uncertainty import Uncertainty
from jaxinv.ves._batch import per_reading
from jaxinv.ves._curve import curves_of
from jaxinv.ves._survey import Survey

_PER_READING = ("predicted", "observed", "error", "shift", "outliers")


class Result(Described):
    """The inversion of one sounding, or of a batch along a leading axis. `result[i]` is one.

    In a batch, shorter soundings are padded with NaN, and a sounding that failed is all NaN.

    Attributes:
        earth: The model.
        predicted: Ω·m, (readings,), with any shifts applied, so that it compares with `observed`.
        chi2: Mean of the squared ln(predicted / observed) / error.
        rms_percent: 100 × the root mean square of ln(predicted / observed).
        status: Why the inversion stopped, such as "converged" or "target_not_reached".
        flags: What a careful user would want to know, such as "on_bound;assumed_errors".
        note: The same in words, with anything else to know; often empty.
        name: The sounding's name, or its number from 1.
        observed: Ω·m, (readings,).
        error: Relative, (readings,); NaN for a masked reading.
        shift: (readings,), the factor by which each reading's segment is offset; None unless asked.
        details: What the method reports besides, by name, such as "steps".
        uncertainty: None unless asked.
        outliers: (readings,), true for those that were masked as gross errors.
        position: x, y and elevation in m; NaN where not known.
    """

    earth: LayeredEarth
    predicted: Float[AnyArray, "*soundings readings"]
    chi2: Float[AnyArray, "*soundings"]
    rms_percent: Float[AnyArray, "*soundings"]
    status: Text
    note: Text
    name: Text
    observed: Float[AnyArray, "*soundings readings"]
    error: Float[AnyArray, "*soundings readings"]
    shift: Float[AnyArray, "*soundings readings"] | None
    details: dict[str, Shaped[AnyArray, "*soundings"]]
    uncertainty: Uncertainty | None
    _investigated: Any = dataclasses.field(repr=False)
    _survey_index: Any = dataclasses.field(repr=False)
    _surveys: tuple[Survey, ...] = dataclasses.field(repr=False)
    flags: Text = ""
    outliers: Bool[AnyArray, "*soundings readings"] | None = None
    position: Float[AnyArray, "*soundings 3"] | None = None
    _effort: Any = dataclasses.field(default=None, repr=False)

    @property
    def useful_share(self) -> float:
        """Of the solver's steps that the devices computed, those that a sounding needed.

        The rest pad the rounds of an accelerator. A CPU takes soundings in turn, and gives 1.
        """
        useful, computed = self._steps_spent()
        return useful / computed if computed else 1.0

    def _steps_spent(self) -> tuple[float, float]:
        useful, computed = (float(np.nansum(steps)) for steps in self._effort or (0, 0))
        return useful, computed

    @property
    def model(self) -> LayeredEarth:
        """`earth`, by the name that every method's result has."""
        return self.earth

    @property
    def depth_of_investigation(self) -> Float[AnyArray, "*soundings"]:
        """m. Doubling all resistivities below it would change the data by under five deviations."""
        if self._investigated is not None:
            return self._investigated
        batch = self._as_batch()
        dtype = batch.earth.resistivity.dtype
        shifts = self.shift is not None
        curves = curves_of(
            self._surveys, batch._survey_index, batch.observed, batch.error, shifts, dtype
        )
        return depths_of_investigation(curves, batch.earth).reshape(np.shape(self.chi2))[()]

    @property
    def curve_type(self) -> Text:
        """Such as "H" or "KH"; or "uniform", "rising" or "falling". `Neural` gives its own."""
        return self._curve_type(self._smooth_depth())

    @property
    def total_conductance(self) -> Float[AnyArray, "*soundings"]:
        """S, above the half-space; in a smooth model, above the depth of investigation."""
        return totals(self.earth, self._smooth_depth())[0]

    @property
    def total_transverse_resistance(self) -> Float[AnyArray, "*soundings"]:
        """Ω·m², likewise."""
        return totals(self.earth, self._smooth_depth())[1]

    def _smooth_depth(self) -> Any:
        smooth = self.earth.thickness.shape[-1] >= MOST_DISTINCT
        return self.depth_of_investigation if smooth else np.zeros(np.shape(self.chi2))

    def _curve_type(self, investigated: Any) -> Any:
        if "curve_type" in self.details:
            return self.details["curve_type"]
        earth = jax.tree.map(np.atleast_2d, self.earth)
        return curve_types(earth, np.atleast_1d(investigated)).reshape(np.shape(self.chi2))[()]

    def _per_reading(self, of_survey: Callable[[Survey], Any]) -> np.ndarray:
        return per_reading(self._surveys, self._survey_index, self.observed.shape[1], of_survey)

    def __len__(self) -> int:
        return len(self.chi2)

    def __getitem__(self, index: int) -> Self:
        one = self._mapped(lambda leaf: leaf[index])
        if np.ndim(one.chi2):
            return one
        readings = len(self._surveys[one._survey_index].ab2)
        per_reading = {name: getattr(one, name) for name in _PER_READING}
        earth, uncertainty = trimmed(one.earth, one.uncertainty, one.details)
        return dataclasses.replace(
            one,
            earth=earth,
            uncertainty=uncertainty,
            _surveys=(self._surveys[one._survey_index],),
            _survey_index=np.int64(0),
            **jax.tree.map(lambda values: values[:readings], per_reading),
        )

    def _as_batch(self) -> Self:
        if np.ndim(self.chi2):
            return self
        return self._mapped(
            lambda leaf: np.array([leaf], object if isinstance(leaf, str) else None)
        )

    def _mapped(self, function: Any) -> Self:
        rows = jax.tree.map(function, vars(self) | {"_surveys": ()})
        return type(self)(**rows | {"_surveys": self._surveys})
