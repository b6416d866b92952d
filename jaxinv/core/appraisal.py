"""Linearised covariance and resolution, with the weights that the inversion itself used."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxinv._numerics import matmul
from jaxinv.core.small import qr, solve_triangular


class Appraisal(NamedTuple):
    """Both are (parameters, parameters).

    With H = JᵀJ plus the penalty, `covariance` is H⁻¹, which reads the penalty as a prior, and
    `resolution` is H⁻¹JᵀJ: row i shows which true parameters estimate i averages over.
    """

    covariance: Any
    resolution: Any


def appraise_damped(jacobian: Array, prior_deviation: Any) -> Appraisal:
    """For a few parameters under a Gaussian prior. A deviation of zero marks a fixed one."""
    deviation = jnp.broadcast_to(jnp.asarray(prior_deviation, jacobian.dtype), jacobian.shape[1:])
    return appraise(jacobian, jacobian * deviation, jnp.ones_like(deviation), jnp.diag(deviation))


def appraise(jacobian: Array, projected: Array, penalty: Array, basis: Array) -> Appraisal:
    """For a diagonal `penalty` on the sizes of the columns of `basis`; `projected` is J basis."""
    # QR keeps the digits that float32 would lose in JᵀJ.
    upper = qr(jnp.vstack([projected, jnp.diag(jnp.sqrt(penalty))]), mode="r")
    root = solve_triangular(upper, basis.T, trans=1)
    covariance = matmul(root.T, root)
    return Appraisal(covariance, matmul(matmul(root.T, matmul(root, jacobian.T)), jacobian))
