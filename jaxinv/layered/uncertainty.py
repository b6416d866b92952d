"""The range of layered models that fit one station."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxinv._earth import LayeredEarth
from jaxinv._numerics import einsum
from jaxinv._types import AnyArray
from jaxinv.core.appraisal import Appraisal
from jaxinv.core.verdict import NORMAL_95, error_scale


class Uncertainty(eqx.Module):
    """Ranges, whose last axis holds the 5% and 95% points. A batch adds a leading axis.

    Few-layer ranges come from posterior samples, and Occam's from the linearised covariance.

    Attributes:
        resistivity: Ω·m, (layers, 2).
        thickness: m, (layers - 1, 2).
        depth: m, (layers - 1, 2), of each layer's base.
        conductance: S, (layers - 1, 2): thickness over resistivity.
        transverse_resistance: Ω·m², (layers - 1, 2): thickness times resistivity.
        error_scale: The factor by which the errors were widened, as no model fitted them; or 1.
        covariance: Linearised, of ln resistivities and then any free ln thicknesses.
        resolution: Linearised, for the same parameters.
        samples: A `LayeredEarth` of posterior draws; None for Occam, as are the next two.
        rhat: The worst R-hat of any parameter. Near 1, the sampler's rounds or chains agree.
        effective_samples: How many independent draws they are worth, for the worst parameter.
    """

    resistivity: Float[AnyArray, "*batch layers 2"]
    thickness: Float[AnyArray, "*batch layers-1 2"]
    depth: Float[AnyArray, "*batch layers-1 2"]
    conductance: Float[AnyArray, "*batch layers-1 2"]
    transverse_resistance: Float[AnyArray, "*batch layers-1 2"]
    error_scale: Float[AnyArray, "*batch"]
    covariance: Float[AnyArray, "*batch parameters parameters"]
    resolution: Float[AnyArray, "*batch parameters parameters"]
    samples: LayeredEarth | None = None
    rhat: Float[AnyArray, "*batch"] | None = None
    effective_samples: Float[AnyArray, "*batch"] | None = None


def quantities(resistivity: Array, thickness: Array) -> dict[str, Array]:
    """What ranges are reported for, by the names of `Uncertainty`'s fields."""
    above = resistivity[..., :-1]
    return {
        "resistivity": resistivity,
        "thickness": thickness,
        "depth": jnp.cumsum(thickness, -1),
        "conductance": thickness / above,
        "transverse_resistance": thickness * above,
    }


def from_appraisal(
    earth: LayeredEarth, appraisal: Appraisal, misfit: Array, count: Array
) -> Uncertainty:
    """Log-normal ranges about a smooth model."""
    scale = error_scale(misfit, count, 0)
    covariance = scale**2 * appraisal.covariance
    layers = len(earth.resistivity)
    # Each row holds the derivatives of one quantity's logarithm; fixed thicknesses have none.
    unit = jnp.eye(2 * layers - 1, len(covariance), dtype=covariance.dtype)
    resistivity, thickness = unit[:layers], unit[layers:]
    depth = (
        jnp.cumsum(earth.thickness[:, None] * thickness, 0) / jnp.cumsum(earth.thickness)[:, None]
    )
    slopes = [
        resistivity,
        thickness,
        depth,
        thickness - resistivity[:-1],
        thickness + resistivity[:-1],
    ]
    values = quantities(earth.resistivity, earth.thickness)
    ranges: dict[str, AnyArray] = {}
    for (name, value), slope in zip(values.items(), slopes, strict=True):
        reach = NORMAL_95 * jnp.sqrt(jnp.abs(einsum("qi,ij,qj->q", slope, covariance, slope)))
        ranges[name] = value[:, None] * jnp.exp(jnp.stack([-reach, reach], axis=1))
    return Uncertainty(
        **ranges, error_scale=scale, covariance=covariance, resolution=appraisal.resolution
    )
