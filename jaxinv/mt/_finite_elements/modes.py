"""The TE and TM equations on a mesh, and what stations read from their solutions.

TE is −∇²E + iωμσE = 0 in earth and air, driven by a uniform current sheet on the surface. TM is
−∇·(ρ∇H) + iωμH = 0, with H = 1 − iwv and v = 0 on and above the surface. No flux crosses the
sides, so a layered earth stays exactly layered. Vertical derivatives on the surface come from the
discrete balance there, which is more accurate than differencing the field.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._numerics import matmul
from jaxinv.mt._finite_elements.elements import (
    lumped,
    reference_element,
    rows_between,
    sampling,
    stiffness_times,
)
from jaxinv.mt._finite_elements.materials import Materials
from jaxinv.mt._finite_elements.operator import Operator
from jaxinv.mt._survey import MU0


class Problem(NamedTuple):
    """One mode in one band of periods.

    A field u gives three readings at each station, `offset + probes · (u @ rows)`: the impedance's
    numerator and denominator, and the tipper's numerator. The impedance is iw times their ratio.
    """

    operator: Operator
    source: jax.Array  # (x nodes, z nodes)
    rows: jax.Array  # (z nodes, 2): the value on the surface, and the vertical flux there
    probes: jax.Array  # (3, stations, x nodes, 2)
    offset: jax.Array  # (3, stations)


def problem_on(
    x: jax.Array,
    depth: jax.Array,
    materials: Materials,
    stations: np.ndarray,
    period: jax.Array,
    is_te: jax.Array,
    orders: tuple[int, int],
) -> Problem:
    """`depth` is negative in the air. The mode is traced, so that both share one compiled body."""
    order, z_order = orders
    element = reference_element(order, x.dtype)
    width, rows = jnp.diff(x), rows_between(depth, z_order)
    in_air = depth[:-1] < 0
    air = jnp.sum(in_air)
    below_surface = np.arange(len(in_air) * z_order + 1) - air * z_order
    omega_mu = 2 * np.pi * MU0 / period
    operator = Operator(
        width,
        rows,
        # A horizontal derivative of H drives a vertical current, and the other way round.
        across=jnp.where(is_te, 1, materials.down),
        down=jnp.where(is_te, 1, materials.across),
        absorption=omega_mu * jnp.where(is_te, ~in_air / materials.strike, 1),
        free=(is_te | (below_surface > 0)).astype(x.dtype),
        order=order,
    )

    # TE takes the flux from the air's side of the surface, and TM from the earth's.
    beside, node = air - is_te, z_order * is_te
    in_row = below_surface[:, None] + node == np.arange(z_order + 1)
    flux = jnp.sum(in_row * rows.stiffness[beside, node], axis=1)
    on_surface = (below_surface == 0).astype(x.dtype)
    skin = rows.weights[beside, node]

    length = lumped(width, order)
    share, value, slope = sampling(x, stations, order)
    along_air = skin * stiffness_times(element.stiffness, 1 / width[:, None], (value / length).T).T
    # The horizontal current is continuous across a contact; the electric field is not.
    top = materials.across[:, air]
    electric = value * matmul(share, top)[:, None]
    in_top_row = omega_mu * skin * matmul(electric, length / lumped(width * top, order))

    zero, one = jnp.zeros_like(value), jnp.ones_like(in_top_row)
    te = jnp.array([[omega_mu * value, zero], [-along_air, -value], [slope, zero]])
    tm = jnp.array([[zero, -electric], [zero, zero], [zero, zero]])
    return Problem(
        operator,
        source=jnp.where(is_te, length[:, None] * on_surface, operator.mass()),
        rows=jnp.stack([on_surface, flux], axis=1),
        probes=jnp.moveaxis(jnp.where(is_te, te, tm), 1, -1),
        offset=jnp.stack([jnp.where(is_te, 0, in_top_row), one, 0 * one]),
    )
