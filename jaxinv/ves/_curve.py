"""Soundings in the padded form that the layered methods take."""

from collections.abc import Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxinv._numerics import matmul
from jaxinv.batch.chunks import Gathered
from jaxinv.core.solution import Solution
from jaxinv.layered.curve import Curve
from jaxinv.ves._forward import filter_of, layer_tanh, resistivity_transform
from jaxinv.ves._segments import segments
from jaxinv.ves._slopes import all_slopes, resistivity_slopes, stack_of
from jaxinv.ves._survey import MEDIAN_DEPTH, Survey

_READINGS_MULTIPLE = 8
_ABRUPT = 0.18  # in ln ρa
_BLUR, _CORRECTIONS = 0.35, 3  # of a first guess: in ln depth, and more would save no step


class SoundingCurve(Curve):
    """One sounding, as ln ρa. Padding is masked, and repeats the last reading's geometry.

    Its offsets, if shifts are estimated, mark the readings of each segment.
    """

    ab2: Any
    wavenumbers: Any
    weights: Any  # (wavenumbers, readings), which saves a transposition in every step
    float32_will_do: ClassVar[bool] = True

    def predict(self, resistivity: Array, thickness: Array) -> Array:
        return jnp.log(self._apparent(resistivity, thickness))

    def predict_roughly(self, resistivity: Array, thickness: Array) -> Array:
        # float64 logarithms would cost a fifth of a genetic search.
        return jnp.log(self._apparent(resistivity, thickness).astype(jnp.float32))

    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        return all_slopes(self.weights, self.wavenumbers, parameters)

    def on_layers(self, thickness: Array) -> Partial:
        return Partial(resistivity_slopes, self.weights, stack_of(self.wavenumbers, thickness))

    def first_guess(self, thickness: Array) -> Array:
        """Each layer is corrected by the misfit of the readings at its depth (Zohdy, 1989)."""
        base = jnp.cumsum(thickness)
        middle = jnp.log(jnp.append(base - thickness / 2, base[-1]))
        distance = middle[:, None] - jnp.log(self.depth)
        shares = jnp.nan_to_num(1 / (_BLUR**2 + distance**2) ** 2)
        shares /= shares.sum(axis=1, keepdims=True)
        tanh = layer_tanh(self.wavenumbers, thickness[:, None])

        def corrected(_: int, logs: Array) -> Array:
            transform = resistivity_transform(jnp.exp(logs)[:, None], tanh)
            misses = self.log_apparent - jnp.log(matmul(transform, self.weights))
            return logs + matmul(shares, jnp.nan_to_num(misses).clip(-1, 1))

        first = matmul(shares, jnp.nan_to_num(self.log_apparent))
        return jnp.exp(jax.lax.fori_loop(0, _CORRECTIONS, corrected, first))

    def scores(self, solution: Solution) -> dict[str, Array]:
        rms = jnp.sqrt(jnp.nanmean((solution.predicted - self.observed) ** 2))
        return super().scores(solution) | {"rms_percent": 100 * rms}

    def starts_abruptly(self) -> np.ndarray:
        """Whether the first reading lies well above the line through the next two."""
        rows = np.arange(len(self.count))
        spacing, points = np.nan_to_num(self.depth, nan=np.inf), []
        for _ in range(3):
            nearest = spacing.argmin(axis=1)
            least = spacing[rows, nearest]
            points.append((np.log(least), self.log_apparent[rows, nearest]))
            spacing[spacing < 1.1 * least[:, None]] = np.inf
        (x0, y0), (x1, y1), (x2, y2) = points
        with np.errstate(invalid="ignore"):
            return y0 - y1 - np.maximum((y1 - y2) * (x0 - x1) / (x1 - x2), 0) > _ABRUPT

    def _apparent(self, resistivity: Array, thickness: Array) -> Array:
        tanh = layer_tanh(self.wavenumbers, thickness[:, None])
        return matmul(resistivity_transform(resistivity[:, None], tanh), self.weights)


def curves_of(
    surveys: Sequence[Survey],
    index: np.ndarray,
    rhoa: np.ndarray,
    error: np.ndarray,
    shifts: bool,
    dtype: np.dtype,
    multiple: int = _READINGS_MULTIPLE,
    assumed: Any = False,
) -> SoundingCurve:
    """A batch in which sounding i, with readings `rhoa[i]`, has the survey `surveys[index[i]]`."""
    readings = -(-rhoa.shape[1] // multiple) * multiple
    padding = ((0, 0), (0, readings - rhoa.shape[1]))
    used = np.isfinite(rhoa) & (rhoa > 0) & np.isfinite(error)
    log_apparent = np.pad(np.log(np.where(used, rhoa, np.nan)), padding, constant_values=np.nan)
    log_apparent = log_apparent.astype(dtype)
    error = np.pad(np.where(used, error, 1), padding, constant_values=1)
    used = np.pad(used, padding)
    filters = [filter_of(survey, dtype) for survey in surveys]
    nodes = max(len(wavenumbers) for wavenumbers, _ in filters)

    def gathered(rows: Sequence[Any], length: int, kind: Any = dtype) -> Gathered:
        table = [np.asarray(row)[np.minimum(np.arange(length), len(row) - 1)] for row in rows]
        return Gathered(np.array(table, kind), index)

    ab2 = gathered([survey.ab2 for survey in surveys], readings)
    orders = [np.r_[np.argsort(s.ab2, kind="stable"), len(s.ab2) : readings] for s in surveys]
    repeated = (np.pad(w, ((0, readings - len(w)), (0, 0)), "edge") for _, w in filters)
    weights = [np.pad(w.T, ((0, nodes - w.shape[1]), (0, 0))) for w in repeated]
    return SoundingCurve(
        count=used.sum(axis=1).astype(dtype),
        depth=np.where(used, MEDIAN_DEPTH * ab2[:], np.nan).astype(dtype),
        observed=log_apparent,
        log_apparent=log_apparent,
        error=error.astype(dtype),
        order=Gathered(np.array(orders, np.int32), index),
        assumed=np.broadcast_to(assumed, len(index)),
        ab2=ab2,
        wavenumbers=gathered([f[0] for f in filters], nodes, filters[0][0].dtype),
        weights=gathered(weights, nodes),
        offsets=segments(surveys, index, used).astype(dtype) if shifts else None,
    )
