"""Posterior ranges for a few layers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._earth import LayeredEarth
from jaxinv._numerics import matmul
from jaxinv.core.annealing import error_scale, percentiles, sample_cube
from jaxinv.core.appraisal import appraise_damped
from jaxinv.layered.box import Box
from jaxinv.layered.curve import Curve, unpack
from jaxinv.layered.few import only_layers, without_absent
from jaxinv.layered.method import Fit
from jaxinv.layered.uncertainty import Uncertainty, quantities

_DRAWS_KEPT = 200


def sample_layers(
    curve: Curve,
    box: Box,
    fit: Fit,
    key: Array,
    used: Any = None,
    allowed: Callable[[Array], Any] = lambda parameters: True,
) -> Uncertainty:
    """Sample under the prior that is uniform in the box's coordinates.

    `used` is the number of layers in a fit that leaves some out, and `allowed` cuts parameter
    vectors out of the prior.
    """
    if used is not None:
        box = only_layers(box, used)
    best = box.unit(jnp.log(jnp.concatenate([fit.resistivity, fit.thickness])))
    residual, jacobian = curve.linearise(box.parameters(best))
    slopes = jax.jacfwd(box.parameters)(best)
    free = jnp.abs(slopes).sum(axis=0) > 1e-5
    scale = error_scale(jnp.sum(residual**2), curve.count, free.sum())

    def misfit(unit: Array) -> Array:
        parameters = box.parameters(unit)
        return jnp.where(allowed(parameters), curve.misfit(parameters), jnp.inf)

    posterior = sample_cube(
        misfit,
        partial(box.linearise, curve),
        best,
        scale,
        key,
        free,
    )
    parameters = jax.vmap(box.parameters)(posterior.samples)
    earths = unpack(parameters) if used is None else without_absent(parameters, used)
    kept = slice(None, None, max(1, len(parameters) // _DRAWS_KEPT))

    # The uniform prior is stood in for by a Gaussian of the same variance.
    in_cube = appraise_damped(matmul(jacobian, slopes) / scale, 12**-0.5)
    covariance = matmul(matmul(slopes, in_cube.covariance), slopes.T)
    resolution = matmul(matmul(covariance, jacobian.T), jacobian) / scale**2
    return Uncertainty(
        **{name: percentiles(draws) for name, draws in quantities(*earths).items()},
        error_scale=scale,
        covariance=covariance,
        resolution=resolution,
        samples=LayeredEarth(*(values[kept] for values in earths)),
        rhat=posterior.rhat,
        effective_samples=posterior.effective_samples,
    )
