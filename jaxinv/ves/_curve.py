"""Soundings in the padded form that the layered methods take."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._numerics import einsum, matmul
from jaxinv.batch.chunks import Gathered
from jaxinv.layered.curve import Curve
from jaxinv.solvers._ridge import Linearise
from jaxinv.ves._forward import filter_of, layer_tanh, resistivity_transform
from jaxinv.ves._segments import segments
from jaxinv.ves._survey import MEDIAN_DEPTH, Survey

_READINGS_MULTIPLE = 8
_MOST_LAYERS_IN_FORWARD_MODE = 6  # which then fuses into one kernel, and is twice as fast


class SoundingCurve(Curve):
    """One sounding. Padding has no `inverse_error`, and repeats the last reading's geometry."""

    inverse_error: Any
    ab2: Any
    mn2: Any
    wavenumbers: Any
    weights: Any
    segment: Any  # per reading, 0 where it is not shifted; None unless shifts are estimated

    def predict(self, resistivity: Array, thickness: Array) -> Array:
        tanh = layer_tanh(self.wavenumbers, thickness[:, None])
        transform = resistivity_transform(resistivity[:, None], tanh)
        return matmul(self.weights, transform)

    def residual(self, resistivity: Array, thickness: Array) -> Array:
        return self._weighted(self.predict(resistivity, thickness))

    def linearise(self, parameters: Array) -> tuple[Array, Array]:
        layers = (len(parameters) + 1) // 2

        def transform(values: Array) -> Array:
            tanh = layer_tanh(self.wavenumbers, values[layers:])
            return resistivity_transform(values[:layers], tanh)

        few = layers <= _MOST_LAYERS_IN_FORWARD_MODE
        return self._with_jacobian(transform, parameters, _forwards if few else _backwards)

    def on_layers(self, thickness: Array) -> Linearise:
        tanh = layer_tanh(self.wavenumbers, thickness[:, None])
        transform = partial(resistivity_transform, tanh=tanh)
        return lambda parameters: self._with_jacobian(transform, parameters, _backwards)

    def _with_jacobian(self, transform: Any, parameters: Array, mode: Any) -> tuple[Array, Array]:
        values = jnp.exp(parameters)[:, None]
        surface, slopes = mode(transform, values, len(self.wavenumbers))
        predicted = matmul(self.weights, surface)
        jacobian = (
            einsum("pk,rk->pr", slopes, self.weights) * values * (self.inverse_error / predicted)
        )
        return self._weighted(predicted), self._unshifted(jacobian).T

    def _weighted(self, predicted: Array) -> Array:
        difference = jnp.where(self.inverse_error > 0, jnp.log(predicted) - self.log_apparent, 0)
        return self._unshifted(difference * self.inverse_error)

    def _unshifted(self, weighted: Array) -> Array:
        """Remove what a shift of each segment explains: it is linear, so it needs no search."""
        if self.segment is None:
            return weighted
        together = (self.segment[:, None] == self.segment) & (self.segment > 0)
        shifts = together * self.inverse_error
        shifts = shifts / jnp.maximum(jnp.sum(shifts**2, axis=1, keepdims=True), 1e-30)
        return weighted - matmul(weighted, shifts.T) * self.inverse_error


def _forwards(transform: Any, values: Array, nodes: int) -> tuple[Array, Array]:
    directions = jnp.eye(len(values), dtype=values.dtype)[..., None]
    return jax.vmap(lambda d: jax.jvp(transform, (values,), (d,)), out_axes=(None, 0))(directions)


def _backwards(transform: Any, values: Array, nodes: int) -> tuple[Array, Array]:
    # Wavenumbers do not interact. With a copy of the model for each, one reverse pass gives the
    # derivatives of all.
    surface, pull_back = jax.vjp(transform, jnp.broadcast_to(values, (len(values), nodes)))
    return surface, pull_back(jnp.ones_like(surface))[0]


def curves_of(
    surveys: Sequence[Survey],
    index: np.ndarray,
    rhoa: np.ndarray,
    error: np.ndarray,
    shifts: bool,
    dtype: np.dtype,
) -> SoundingCurve:
    """A batch in which sounding i, with readings `rhoa[i]`, has the survey `surveys[index[i]]`."""
    readings = -(-rhoa.shape[1] // _READINGS_MULTIPLE) * _READINGS_MULTIPLE
    padding = ((0, 0), (0, readings - rhoa.shape[1]))
    used = np.isfinite(rhoa) & (rhoa > 0)
    log_apparent = np.pad(np.log(np.where(used, rhoa, np.nan)), padding, constant_values=np.nan)
    inverse_error = np.pad(1 / np.where(used, error, np.inf), padding)
    filters = [filter_of(survey, dtype) for survey in surveys]
    nodes = max(len(wavenumbers) for wavenumbers, _ in filters)

    def gathered(rows: Sequence[Any], length: int, kind: Any = dtype) -> Gathered:
        table = [np.asarray(row)[np.minimum(np.arange(length), len(row) - 1)] for row in rows]
        return Gathered(np.array(table, kind), index)

    ab2 = gathered([survey.ab2 for survey in surveys], readings)
    weights = [np.pad(w, ((0, 0), (0, nodes - w.shape[1]))) for _, w in filters]
    return SoundingCurve(
        count=used.sum(axis=1).astype(dtype),
        depth=np.where(inverse_error > 0, MEDIAN_DEPTH * ab2[:], np.nan).astype(dtype),
        log_apparent=log_apparent.astype(dtype),
        inverse_error=inverse_error.astype(dtype),
        ab2=ab2,
        mn2=gathered([survey.mn2 for survey in surveys], readings),
        wavenumbers=gathered([f[0] for f in filters], nodes, filters[0][0].dtype),
        weights=gathered(weights, readings),
        segment=segments(surveys, index, inverse_error > 0) if shifts else None,
    )
