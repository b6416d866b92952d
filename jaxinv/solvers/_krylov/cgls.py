"""Conjugate gradients (Hestenes and Stiefel, 1952) in model space and in data space."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.solvers._krylov.linear import LinearOperator, divide, dot, norm


def cgls(
    operator: LinearOperator, data: Array, weight: Array, tolerance: float, max_steps: int
) -> tuple[Array, Array, Array]:
    """Minimise |Ax - data|² + weight |x|², to a relative error in x of at most `tolerance`.

    Returns x, the residual data - Ax, and the number of steps.
    """

    def unfinished(state: tuple) -> Array:
        x, _, _, gradient_squared, steps = state
        return (jnp.sqrt(gradient_squared) > tolerance * weight * norm(x)) & (steps < max_steps)

    def step(state: tuple) -> tuple:
        x, residual, direction, gradient_squared, steps = state
        image = operator.forward(direction)
        length = divide(gradient_squared, dot(image, image) + weight * dot(direction, direction))
        x, residual = x + length * direction, residual - length * image
        gradient = operator.transpose(residual) - weight * x
        squared = dot(gradient, gradient)
        direction = gradient + divide(squared, gradient_squared) * direction
        return x, residual, direction, squared, steps + 1

    gradient = operator.transpose(data)
    first = jnp.zeros_like(gradient), data, gradient, dot(gradient, gradient), jnp.asarray(0)
    x, residual, _, _, steps = jax.lax.while_loop(unfinished, step, first)
    return x, residual, steps


def solve_by_cg(
    operator: LinearOperator, data: Array, goal: Array, max_steps: int
) -> tuple[Array, Array]:
    """Solve A Aᵀ b = data until the residual's norm is below `goal`. Returns b and the steps."""

    def step(state: tuple) -> tuple:
        b, residual, direction, squared, steps = state
        back_projection = operator.transpose(direction)
        length = divide(squared, dot(back_projection, back_projection))
        residual = residual - length * operator.forward(back_projection)
        new_squared = dot(residual, residual)
        new_direction = residual + divide(new_squared, squared) * direction
        return b + length * direction, residual, new_direction, new_squared, steps + 1

    b, *_, steps = jax.lax.while_loop(
        lambda state: (state[3] > goal**2) & (state[4] < max_steps),
        step,
        (jnp.zeros_like(data), data, data, dot(data, data), jnp.asarray(0)),
    )
    return b, steps
