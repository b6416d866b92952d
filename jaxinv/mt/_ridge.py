"""Ridge regression on the parameters of a block model."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._errors import InputError
from jaxinv._numerics import default_float
from jaxinv.core.appraisal import appraise_damped
from jaxinv.core.status import Status, status_text
from jaxinv.mt._data import Data, listed, weighted
from jaxinv.mt._forward import forward
from jaxinv.mt._mesh import AutoMesh
from jaxinv.mt._methods import Ridge
from jaxinv.mt._models import BlockModel
from jaxinv.mt._parameters import Layout, layout_of, values_of
from jaxinv.mt._result import Result, fit_of
from jaxinv.mt._survey import Response, Survey
from jaxinv.solvers._ridge import least_squares

_SHIFT_DEVIATION = 0.5  # of ln ρa
_POOR_FIT = 2.0
# A free parameter's prior: about a decade either way, or the profile's length for a position.
_VAGUE = 2.3


class Fit(NamedTuple):
    """`normal` is JᵀJ of the data alone, in the fit's own coordinates."""

    values: jax.Array
    normal: jax.Array
    misfit: jax.Array
    steps: jax.Array
    status: jax.Array


class BlockFit(eqx.Module):
    """A least-squares problem for the `free` values of a layout.

    Its coordinates are logarithms, and positions over the profile's length. A Gaussian prior of
    `deviation` in those, centred on the start, holds what the data leave open.
    """

    survey: Survey
    layout: Layout
    lower: Any
    upper: Any
    deviation: Any
    free: tuple[int, ...] = eqx.field(static=True)
    mesh: AutoMesh = AutoMesh()
    slope_mesh: AutoMesh = AutoMesh()  # for the Jacobian
    static_shift: bool = eqx.field(static=True, default=False)

    @property
    def length(self) -> float:
        return max(float(np.ptp(self.survey.stations)), 100.0)

    def coordinates(self, values: Any) -> jax.Array:
        position = self.layout.is_position
        logs = jnp.log(jnp.where(position, 1, values))
        return jnp.where(position, values / self.length, logs)[np.array(self.free)]

    def values(self, coordinates: jax.Array, start: jax.Array) -> jax.Array:
        position = self.layout.is_position[np.array(self.free)]
        exponentials = jnp.exp(jnp.where(position, 0, coordinates))
        found = jnp.where(position, coordinates * self.length, exponentials)
        return start.at[np.array(self.free)].set(found)

    def residual(self, values: jax.Array, observed: Any, weights: Any, mesh: AutoMesh) -> jax.Array:
        response = forward(self.survey, self.layout.model(values), mesh)
        misses = jnp.stack([jnp.log(response.rhoa), response.phase]) - observed
        if not self.static_shift:
            return (weights * misses).ravel()
        shift = best_shift(misses[0], weights[0])
        misses = misses.at[0].add(shift[..., None])
        return jnp.append(weights * misses, shift / _SHIFT_DEVIATION)

    def __call__(
        self, start: jax.Array, observed: Any, weights: Any, max_steps: Any, damping: Any = 0.03
    ) -> Fit:
        """Fit from `start`, which holds every value. It works under `jit` and `vmap`."""
        centre = self.coordinates(start)
        prior = jnp.diag(1 / self.deviation).astype(centre.dtype)

        def misses(coordinates: jax.Array, mesh: AutoMesh) -> tuple[jax.Array, jax.Array]:
            residual = self.residual(self.values(coordinates, start), observed, weights, mesh)
            return residual, residual

        def linearise(coordinates: jax.Array) -> tuple[jax.Array, jax.Array]:
            jacobian, residual = jax.jacfwd(misses, has_aux=True)(coordinates, self.slope_mesh)
            if self.mesh != self.slope_mesh:
                residual = misses(coordinates, self.mesh)[0]
            pull = (coordinates - centre) * jnp.diagonal(prior)
            return jnp.append(residual, pull), jnp.vstack([jacobian, prior])

        bounds = (
            self.coordinates(bound).astype(centre.dtype) for bound in (self.lower, self.upper)
        )
        end = least_squares(
            linearise, centre, *bounds, max_steps=max_steps, tolerance=1e-3, damping=damping
        )
        pull = jnp.sum(((end.model - centre) / self.deviation) ** 2)
        values = self.values(end.model, start)
        return Fit(values, end.normal - prior**2, end.misfit - pull, end.steps, end.status)


run_fit = jax.jit(BlockFit.__call__)


def slope_mesh(refine: float = 1.0) -> AutoMesh:
    """A mesh that is fine enough for the Jacobian, and about five times as fast."""
    return AutoMesh(refine=0.55 * refine, tolerance=5e-4)


def best_shift(misses: Any, weights: Any) -> Any:
    """The ln static shift of each curve that best cancels predicted − observed ln ρa."""
    return -(weights**2 * misses).sum(-1) / ((weights**2).sum(-1) + _SHIFT_DEVIATION**-2)


def invert_ridge(data: Data, method: Ridge, start: BlockModel) -> Result:
    """`data` must be prepared: floored, masked and on one list of periods."""
    layout = layout_of(start)
    if not all(np.isfinite([block.x, block.depth]).all() for block in start.blocks):
        raise InputError("ridge regression needs finite blocks: give far edges instead")
    if unknown := [name for name in method.fixed if name not in layout.names]:
        raise InputError(f"cannot fix {unknown[0]!r}: the model has {listed(layout.names, 40)}")
    free = tuple(index for index, name in enumerate(layout.names) if name not in method.fixed)
    if not free:
        raise InputError("every parameter is fixed, so there is nothing to estimate")
    values, dtype = values_of(start), default_float()
    if (values[~layout.is_position] <= 0).any():
        raise InputError("ridge regression cannot start from a layer of no thickness")

    aside = 10 * np.ptp(data.x) + 1e4
    problem = BlockFit(
        Survey(data.x, data.periods),
        layout,
        lower=np.where(layout.is_position, values - aside, values / 1e3),
        upper=np.where(layout.is_position, values + aside, values * 1e3),
        deviation=np.where(layout.is_position, 1.0, _VAGUE)[list(free)],
        free=free,
        mesh=AutoMesh(refine=method.refine),
        slope_mesh=slope_mesh(method.refine),
        static_shift=method.static_shift,
    )
    arrays = (array.astype(dtype) for array in (values, *weighted(data)))
    fit = jax.device_get(run_fit(problem, *arrays, method.max_steps, 0.03))
    result = block_result(data, problem, values, fit)
    if result.status == "converged" and result.chi2 > _POOR_FIT:
        note = (
            f"these bodies fit only to χ² = {result.chi2:.3g}: try another start or more bodies, "
            "and compare with Occam"
        )
        result = dataclasses.replace(
            result, status=status_text(Status.TARGET_NOT_REACHED), note=note
        )
    return result


def block_result(data: Data, problem: BlockFit, start: np.ndarray, fit: Fit) -> Result:
    """The misfit of a fit through the forward solver, and its linearised uncertainty."""
    model = problem.layout.model(np.asarray(fit.values))
    values, free = values_of(model), np.array(problem.free)
    # Any square root of JᵀJ serves as the Jacobian.
    squares, axes = np.linalg.eigh(np.nan_to_num(np.asarray(fit.normal, float)))
    root = (axes * np.sqrt(squares.clip(0))).T
    appraisal = jax.jit(appraise_damped)(root, problem.deviation)
    stretch = np.where(problem.layout.is_position, problem.length, values)[free]
    covariance, resolution = np.zeros((len(values),) * 2), np.zeros(len(values))
    covariance[np.ix_(free, free)] = np.asarray(appraisal.covariance) * np.outer(stretch, stretch)
    resolution[free] = np.diagonal(appraisal.resolution)
    return Result(
        model=model,
        status=status_text(fit.status),
        steps=int(fit.steps),
        parameters=problem.layout.names,
        values=values,
        deviation=np.sqrt(np.diagonal(covariance)),
        resolution=resolution,
        covariance=covariance,
        start_chi2=_fit_through_solver(data, problem, start)["chi2"],
        **_fit_through_solver(data, problem, np.asarray(fit.values)),
    )


def _fit_through_solver(data: Data, problem: BlockFit, values: np.ndarray) -> dict[str, Any]:
    model = problem.layout.model(values.astype(default_float()))
    response: Response = jax.device_get(forward(problem.survey, model, problem.mesh))
    observed, weights = weighted(data)
    shift = np.exp(best_shift(np.log(response.rhoa) - observed[0], weights[0]))
    return fit_of(data, response, shift if problem.static_shift else 1.0)
