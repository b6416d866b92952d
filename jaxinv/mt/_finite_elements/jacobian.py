"""The derivatives of all data by all cells of a section, by reciprocity.

A reading q·u changes by −gᵀ(dA)u, where g is the field that q would drive as a source. So one
extra source per reading gives its derivative by every cell, with the forward solve's factors.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._numerics import einsum, float_of
from jaxinv.batch.devices import in_turn
from jaxinv.mt._finite_elements.bands import plan_bands, series_terms
from jaxinv.mt._finite_elements.sloping import in_elements, solver, stiffness_times
from jaxinv.mt._finite_elements.sloping_modes import Equations, equations_on, readings_of
from jaxinv.mt._finite_elements.terrain import tolerance_under
from jaxinv.mt._forward import terrain_on
from jaxinv.mt._mesh import Mesh
from jaxinv.mt._models import Section
from jaxinv.mt._survey import Survey


def linearise_cells(
    survey: Survey, section: Section, mesh: Mesh, is_te: bool, tipper: bool, stations: Any
) -> tuple[jax.Array, jax.Array]:
    """The impedance of one mode and then any tipper, and their derivatives by ln ρ.

    The shapes are (stations, curves, periods) and that with (rows, columns); the impedance's
    derivative is that of its logarithm. `stations` picks some of the survey's, and may be traced.
    The mesh's rows must be the section's, and its columns the section's or parts of them.
    """
    dtype = float_of(section.resistivity)
    section, mesh = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (section, mesh))
    tolerance = tolerance_under(section.ground, survey.stations, survey.periods, mesh.tolerance)
    bands = plan_bands(survey.periods, tolerance)
    terrain = terrain_on(survey, section, mesh, None, is_te)
    rows, columns = section.resistivity.shape
    owner = jnp.searchsorted(section.x[1:-1], (mesh.x[1:] + mesh.x[:-1]) / 2, method="compare_all")
    # On land TM's denominator is 1, and needs no source.
    driven = 2 + tipper if is_te else 1 + (terrain.sea_rows > 0)

    def in_band(
        band: tuple[Any, ...], terrain: Any, owner: Any, stations: Any
    ) -> tuple[jax.Array, jax.Array]:
        middle, coefficients, frequencies = band
        equations = equations_on(terrain, survey, section.ground, middle, is_te, mesh.order)
        operator, same = equations.operator, jnp.ones_like(terrain.water)
        sources = jnp.concatenate([equations.source, _probes(equations, driven, stations)], -1)
        count = coefficients.shape[-1]
        terms = series_terms(solver(operator), operator.mass(), sources, count, lambda u: u)
        parts = jnp.stack([coefficients.real, coefficients.imag], axis=1)

        def at_period(each: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
            fields, frequency = jax.lax.complex(*each[0]), each[1]
            field = fields[..., :1]

            def curves(log_top: jax.Array) -> jax.Array:
                factor = jnp.exp(log_top)
                sums, offset = equations.read(field, factor), equations.offset(factor)
                return readings_of(sums, offset, frequency, is_te)[:, stations, 0]

            readings, direct = curves(0 * same), _by_top_row(curves, same, terrain.sea_rows, is_te)
            adjoint = fields[..., 1:].reshape(*fields.shape[:2], driven, -1)
            if not is_te and driven > 1:
                adjoint = adjoint.at[:, :, 1].multiply(-1j * frequency)
            adjoint = _combined(adjoint, readings, tipper)
            slopes = -_products(operator, adjoint, field, frequency, is_te, rows)
            if direct is not None:
                slopes = slopes.at[:, 0].add(_combined(direct[:, :driven], readings, tipper))
            if len(slopes) > columns:
                slopes = jax.ops.segment_sum(slopes, owner, columns, indices_are_sorted=True)
            values = jnp.stack([1j * frequency * readings[0], readings[2]]) / readings[1]
            return values[: 1 + tipper], slopes

        return jax.lax.map(at_period, (einsum("pck,kxzs->pcxzs", parts, terms), frequencies))

    coefficients = bands.coefficients.astype(jnp.result_type(dtype, 1j))
    frequencies = (bands.middle[:, None] / bands.periods).astype(dtype)
    each = bands.middle.astype(dtype), coefficients, frequencies
    found = in_turn(in_band, each, terrain, owner, stations)
    values, slopes = (part.reshape(-1, *part.shape[2:])[bands.place] for part in found)
    return values.T, slopes.transpose(4, 3, 0, 2, 1)


def _probes(equations: Equations, driven: int, stations: Any) -> jax.Array:
    """The first readings of these stations as sources, (x nodes, z nodes, readings × stations)."""
    field = jnp.zeros((*equations.source.shape[:2], driven * len(stations)), equations.source.dtype)
    sums, pull_back = jax.vjp(lambda u: equations.read(u, 1), field)
    reading, station = np.arange(driven).repeat(len(stations)), jnp.tile(stations, driven)
    return pull_back(jnp.zeros_like(sums).at[reading, station, np.arange(len(reading))].set(1))[0]


def _by_top_row(curves: Any, like: jax.Array, sea_rows: int, is_te: bool) -> jax.Array | None:
    """What the top row does to the readings of a given field, (columns, 3, stations)."""
    if is_te and not sea_rows:
        return None
    return jnp.moveaxis(jax.jacfwd(curves)(jnp.zeros_like(like)), -1, 0)


def _combined(changes: jax.Array, readings: jax.Array, tipper: bool) -> jax.Array:
    """Those of ln Z and of the tipper, from those of the readings along the last axis but one."""
    numerator, denominator, vertical = readings
    impedance = changes[..., 0, :] / numerator
    if changes.shape[-2] > 1:
        impedance -= changes[..., 1, :] / denominator
    if not tipper:
        return impedance[..., None, :]
    tilt = (changes[..., 2, :] - changes[..., 1, :] * (vertical / denominator)) / denominator
    return jnp.stack([impedance, tilt], axis=-2)


def _products(
    operator: Any, adjoint: jax.Array, field: jax.Array, frequency: Any, is_te: bool, rows: int
) -> jax.Array:
    """gᵀ(dA / d ln ρ)u for each element of the earth. ρ is in TE's mass and in TM's K."""
    (x_order, z_order), columns = operator.orders, len(operator.absorption)
    earth = slice(-rows * z_order - 1, None)
    local, adjoint = in_elements(field[:, earth], operator.orders), adjoint[:, earth]
    if is_te:
        changes = -1j * frequency * operator.absorption[:, :, -rows:, :, None] * local
    else:
        changes = stiffness_times(operator.metric[:, :, :, -rows:], local)
    terms = [
        adjoint[a::x_order, b::z_order][:columns, :rows] * changes[:, a, :, b, None]
        for a, b in np.ndindex(x_order + 1, z_order + 1)
    ]
    return sum(terms[1:], terms[0])
