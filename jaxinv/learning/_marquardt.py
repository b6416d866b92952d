"""Full-batch Levenberg-Marquardt training (Hagan and Menhaj, 1994), with no Jacobian stored.

For one example and output, a layer's block of the Jacobian is the outer product of the layer's
input and its back-propagated error. Both Gram matrices follow from those two small factors: JJᵀ at
almost no cost, and JᵀJ for the price of one output.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.scipy.linalg import cho_solve

from jaxinv._errors import InputError
from jaxinv._numerics import einsum, matmul
from jaxinv.learning._examples import Examples
from jaxinv.learning._perceptron import ACTIVATIONS, Perceptron
from jaxinv.learning._task import Task

_MAX_DAMPING = 1e10
_MIN_DAMPING = 1e-12
_MAX_UNKNOWNS = 20_000
_CHUNK_ELEMENTS = 2**22


class Marquardt(eqx.Module):
    """Settings for Levenberg-Marquardt training, which needs the squared loss.

    A step solves (JᵀJ + damping I) step = -Jᵀe, in data space when weights outnumber residuals.

    Attributes:
        damping: Its first value. It falls tenfold after a step that lowers the loss, and rises
            tenfold after one that does not. Training stops when it passes 1e10.
        weight_decay: The loss gains this times the mean squared weight. The form
            g MSE + (1 - g) mean(w²) is `weight_decay = (1 - g) / g`.
        epochs: The most steps.
        patience: Stop after this many steps with no lower validation loss; None runs on.
        goal: Stop when the training mean squared error falls to this.
    """

    damping: float | Array = 1e-3
    weight_decay: float = 0.0
    epochs: int = 100
    patience: int | None = 6
    goal: float | None = None

    def side_by_side(self, weight_count: int) -> int:
        """How many networks of this size are worth stacking: each waits for the slowest."""
        return max(1, 1_000_000 // weight_count**2)

    def start(self, perceptron: Perceptron, task: Task) -> Array:
        if task.loss != "squared":
            raise InputError("Levenberg-Marquardt training needs the squared loss")
        residuals = len(task.training) * perceptron.shape[-1]
        if min(residuals, perceptron.weight_count) > _MAX_UNKNOWNS:
            raise InputError(
                f"{perceptron.weight_count} weights and {residuals} residuals are too many for "
                f"Levenberg-Marquardt (one of them must be at most {_MAX_UNKNOWNS}): use Adam"
            )
        return jnp.asarray(self.damping, perceptron.layers[0].dtype)

    def epoch(
        self, perceptron: Perceptron, state: Array, task: Task, key: Array
    ) -> tuple[Perceptron, Array, Array, Array]:
        """One step: the new perceptron and damping, the training loss, and whether it is stuck."""
        examples = task.draw(key)
        weights, unravel = ravel_pytree(perceptron.layers)
        decay = self.weight_decay * examples.targets.size / weights.size
        step_for = damped_step(perceptron, examples, decay)

        def losses(weights: Array) -> tuple[Array, Array]:
            error = task.mean_loss(perceptron.with_layers(unravel(weights)), examples)
            return error + self.weight_decay * jnp.mean(weights**2), error

        objective, error = losses(weights)

        def attempt(carry: Any) -> Any:
            damping = carry[0]
            trial = weights + step_for(damping)
            trial_objective, trial_error = losses(trial)
            # A factorisation that fails gives NaN, which counts as no better.
            better = trial_objective < objective
            return (
                jnp.maximum(damping * jnp.where(better, 0.1, 10.0), _MIN_DAMPING),
                better,
                jnp.where(better, trial, weights),
                jnp.where(better, trial_error, error),
            )

        damping, better, found, found_error = jax.lax.while_loop(
            lambda carry: ~carry[1] & (carry[0] <= _MAX_DAMPING),
            attempt,
            (state, jnp.array(False), weights, error),
        )
        return perceptron.with_layers(unravel(found)), damping, found_error, ~better


def damped_step(
    perceptron: Perceptron, examples: Examples, decay: float
) -> Callable[[Array], Array]:
    """damping -> the flat step s that minimises |e + Js|² + decay |w + s|² + damping |s|²."""
    weights, unravel = ravel_pytree(perceptron.layers)
    inputs, errors = _factors(perceptron, examples.inputs)
    residual = (perceptron(examples.inputs) - examples.targets).ravel()

    def transposed(vector: Array) -> Array:
        rows = vector.reshape(examples.targets.shape)
        blocks = [
            matmul(a.T, einsum("nk,nki->ni", rows, d)) for a, d in zip(inputs, errors, strict=True)
        ]
        return ravel_pytree(blocks)[0]

    if weights.size <= residual.size:
        normal = _weight_gram(inputs, errors)
        gradient = transposed(residual) + decay * weights
        return lambda damping: -_solve(normal, damping + decay, gradient)

    kernel = _data_gram(inputs, errors)
    applied = sum(
        einsum("ni,nki->nk", matmul(a, layer), d).ravel()
        for a, d, layer in zip(inputs, errors, unravel(weights), strict=True)
    )

    def step(damping: Array) -> Array:
        shrink = decay / (damping + decay)
        dual = _solve(kernel, damping + decay, residual - shrink * applied)
        return -shrink * weights - transposed(dual)

    return step


def _solve(gram: Array, ridge: Array, right: Array) -> Array:
    shifted = gram + ridge * jnp.eye(len(gram), dtype=gram.dtype)
    return cho_solve((jax.lax.linalg.cholesky(shifted, symmetrize_input=False), True), right)


def _factors(perceptron: Perceptron, inputs: Array) -> tuple[list[Array], list[Array]]:
    """Per layer: inputs and a 1 (examples, inputs + 1); errors (examples, outputs, units)."""

    def outputs(nudges: list[Array], example: Array) -> tuple[Array, list[Array]]:
        raw, seen = perceptron.trace(example, nudges)
        return ACTIVATIONS[perceptron.output](raw), seen

    zeros = [jnp.zeros_like(layer[-1]) for layer in perceptron.layers]
    errors, seen = jax.vmap(jax.jacrev(outputs, has_aux=True), (None, 0))(zeros, inputs)
    return [jnp.pad(a, ((0, 0), (0, 1)), constant_values=1) for a in seen], errors


def _data_gram(inputs: list[Array], errors: list[Array]) -> Array:
    count, outputs, _ = errors[0].shape
    gram = jnp.zeros((count, outputs, count, outputs), errors[0].dtype)
    for a, d in zip(inputs, errors, strict=True):
        gram += matmul(a, a.T)[:, None, :, None] * einsum("nki,mli->nkml", d, d)
    return gram.reshape(count * outputs, -1)


def _weight_gram(inputs: list[Array], errors: list[Array]) -> Array:
    layers = range(len(inputs))
    lower = {
        (p, q): _gram_block(inputs[p], inputs[q], errors[p], errors[q])
        for p in layers
        for q in range(p + 1)
    }
    return jnp.block([[lower[p, q] if q <= p else lower[q, p].T for q in layers] for p in layers])


def _gram_block(a: Array, b: Array, d: Array, e: Array) -> Array:
    """The sum over examples of (a bᵀ) ⊗ (dᵀ e), a chunk of examples at a time."""
    count = len(a)
    fans, units = (a.shape[1], b.shape[1]), (d.shape[2], e.shape[2])
    chunks = -(-count * (fans[0] * fans[1] + units[0] * units[1]) // _CHUNK_ELEMENTS)
    size = -(-count // chunks)

    def chunked(values: Array) -> Array:
        padding = [(0, chunks * size - count)] + [(0, 0)] * (values.ndim - 1)
        return jnp.pad(values, padding).reshape(chunks, size, *values.shape[1:])

    def add(total: Array, chunk: tuple[Array, ...]) -> tuple[Array, None]:
        a, b, d, e = chunk
        outer = (a.T[:, None] * b.T[None]).reshape(-1, size)
        return total + matmul(outer, einsum("nki,nkj->nij", d, e).reshape(size, -1)), None

    start = jnp.zeros((fans[0] * fans[1], units[0] * units[1]), a.dtype)
    total, _ = jax.lax.scan(add, start, tuple(map(chunked, (a, b, d, e))))
    return total.reshape(*fans, *units).transpose(0, 2, 1, 3).reshape(fans[0] * units[0], -1)
