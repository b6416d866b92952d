"""The derivatives of all data by all cells of a section, by reciprocity.

A reading q·u changes by −gᵀ(dA)u, where g is the field that q would drive as a source. So one
extra source per reading gives its derivative by every cell, with the forward solve's factors.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._numerics import einsum, matmul
from jaxinv.mt._finite_elements.bands import plan_bands, series_terms
from jaxinv.mt._finite_elements.elements import mix, reference_element, split
from jaxinv.mt._finite_elements.modes import Problem
from jaxinv.mt._finite_elements.operator import Operator
from jaxinv.mt._forward import build_problems, response_of
from jaxinv.mt._mesh import Mesh
from jaxinv.mt._models import Section
from jaxinv.mt._survey import Response, Survey


@jax.jit
def linearise_cells(survey: Survey, section: Section, mesh: Mesh) -> tuple[Response, jax.Array]:
    """The response, and d ln Z / d ln ρ of shape (2, stations, periods, rows, columns).

    The mesh's elements must be the section's cells.
    """
    bands = plan_bands(survey.periods, mesh.tolerance)
    stations, air = len(survey.stations), len(mesh.height) - 1
    problems = build_problems(survey, section, mesh, bands)
    complex_type = jnp.result_type(problems.source, 1j)

    def in_band(
        problem: Problem, coefficients: jax.Array, frequency: jax.Array, is_te: jax.Array
    ) -> tuple[jax.Array, ...]:
        receivers = einsum("rsxc,zc->rsxz", problem.probes[:2], problem.rows)
        sources = jnp.concatenate([problem.source[None], *receivers])
        terms = series_terms(problem.operator, sources, coefficients.shape[-1], lambda u: u)

        def at_period(each: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            series, frequency = each
            real, imaginary = einsum("ck,ksxz->csxz", jnp.stack([series.real, series.imag]), terms)
            fields = jax.lax.complex(real, imaginary)
            near_surface = matmul(fields[0], problem.rows)
            readings = problem.offset + einsum("rsxc,xc->rs", problem.probes, near_surface)
            numerator, denominator = 1 / readings[:2, :, None, None]
            adjoint = numerator * fields[1 : 1 + stations] - denominator * fields[1 + stations :]
            changes = _changes(problem.operator, fields[0], frequency, is_te, mesh.order)
            slopes = -jax.vmap(lambda g: jnp.sum(_local(g, mesh.order) * changes, (1, 3)))(adjoint)
            return readings, near_surface, slopes[..., air:]

        return jax.lax.map(at_period, (coefficients, frequency))

    frequencies = (bands.middle[:, None] / bands.periods).astype(problems.source.dtype)
    readings, near_surface, slopes = jax.lax.map(
        lambda each: in_band(*each),
        (
            problems,
            np.tile(bands.coefficients, (2, 1, 1)).astype(complex_type),
            np.tile(frequencies, (2, 1)),
            np.repeat([True, False], len(bands.middle)),
        ),
    )

    def numerators(log_top_row: jax.Array) -> jax.Array:
        """TM turns a current into an electric field with the top row's resistivity."""
        resistivity = jnp.asarray(section.resistivity).at[0].multiply(jnp.exp(log_top_row))
        moved = build_problems(survey, Section(mesh.x, mesh.depth, resistivity), mesh, bands)
        return moved.offset[:, None, 0] + einsum("psxc,pfxc->pfs", moved.probes[:, 0], near_surface)

    direct = jax.jacfwd(numerators)(jnp.zeros_like(section.resistivity[0]))
    slopes = slopes.at[..., 0].add(direct / readings[:, :, 0, :, None])
    slopes = slopes.reshape(2, -1, *slopes.shape[2:])[:, bands.place].transpose(0, 2, 1, 4, 3)
    readings = readings.reshape(2, -1, *readings.shape[1:]).transpose(3, 0, 4, 1, 2)
    return response_of(survey, readings, bands), slopes


def _local(field: jax.Array, orders: tuple[int, int]) -> jax.Array:
    """A field in each element, (columns, x nodes, rows, z nodes)."""
    return split(split(field.T, orders[1]).transpose(2, 0, 1), orders[0])


def _changes(
    operator: Operator,
    field: jax.Array,
    frequency: jax.Array,
    is_te: jax.Array,
    orders: tuple[int, int],
) -> jax.Array:
    """(dA / d ln ρ)u of each element alone, shaped as `_local`. ρ is in TE's mass and TM's K."""
    element = reference_element(operator.order, operator.width.dtype)
    local, width = _local(field, orders), operator.width[:, None, None, None]
    in_x, in_z = width * element.weights[:, None, None], operator.rows.weights

    def each(coefficient: jax.Array) -> jax.Array:
        return coefficient[:, None, :, None]

    te = -1j * frequency * each(operator.absorption) * in_x * in_z * local
    sideways = mix(element.stiffness, local - local[:, :1]) / width
    vertical = jnp.sum(operator.rows.stiffness * (local - local[..., :1])[..., None, :], axis=-1)
    tm = each(operator.across) * in_z * sideways + each(operator.down) * in_x * vertical
    return jnp.where(is_te, te, tm)
