"""Posterior ranges for a few layers."""

import jax
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.core.appraisal import appraise_damped
from jaxinv.core.objective import Objective
from jaxinv.core.sample import DRAWS_KEPT, percentiles, sampled_by_chains, sampled_by_importance
from jaxinv.core.verdict import error_scale
from jaxinv.layered.method import Fit
from jaxinv.layered.problems import FewLayers
from jaxinv.layered.uncertainty import Uncertainty, quantities


def sample_layers(
    problem: FewLayers, fit: Fit, key: Array, chains: bool
) -> tuple[Uncertainty, Array]:
    """Sample under the prior that is uniform in the box's coordinates."""
    objective, box = Objective.of(problem), problem._box
    scale = error_scale(fit.chi2 * objective.count, objective.count, box.free.sum())
    sampled = sampled_by_chains if chains else sampled_by_importance
    posterior = sampled(problem._ready(fit.earth), scale, key)
    draws, best = posterior.draws, problem._coordinates(fit.earth)

    # The uniform prior is stood in for by a Gaussian of the same variance.
    by_parameter = (
        objective.weighted_columns(problem._curve.slopes(box.parameters(best))[1]) / scale
    )
    slopes = jax.jacfwd(box.parameters)(best)
    in_cube = appraise_damped(matmul(by_parameter, slopes), 12**-0.5)
    covariance = matmul(matmul(slopes, in_cube.covariance), slopes.T)
    ranges = quantities(draws.resistivity, draws.thickness)
    uncertainty = Uncertainty(
        **{name: percentiles(values) for name, values in ranges.items()},
        error_scale=scale,
        covariance=covariance,
        resolution=matmul(matmul(covariance, by_parameter.T), by_parameter),
        samples=jax.tree.map(lambda leaf: leaf[:: len(leaf) // DRAWS_KEPT], draws),
        rhat=posterior.rhat,
        effective_samples=posterior.effective_samples,
    )
    return uncertainty, posterior.status
