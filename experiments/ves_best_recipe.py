"""Our best recipe for the standard four-layer problem: what `ves_networks` sets beside the paper's.

It has many more curves, whitened inputs, fresh noise at every step, and one deep trunk that
carries the classifier and all eight regressors.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxinv
from jaxinv.learning import Descent, Examples, Units, whiten
from jaxinv.ves.networks import TYPES, type_of
from jaxinv.ves.synthetic import RESISTIVITY_RANGE, THICKNESS_RANGES

Answers = Callable[[np.ndarray], tuple[Array, Array]]
"""ln ρa of curves to a score (curves, 8) and a row (curves, 8, 7) for every type."""

_MIDDLE = np.log([*[RESISTIVITY_RANGE] * 4, *THICKNESS_RANGES]).mean(axis=1).astype(np.float32)


def train_best(
    training: Examples, validation: Examples, noise: float, hidden: tuple[int, ...], epochs: int
) -> Answers:
    """Networks for curves with this much relative noise."""
    network = jaxinv.train(
        training,
        key=jax.random.key(0),
        validation=validation,
        hidden=hidden,
        trainer=Descent(learning_rate=8e-3, epochs=epochs, batch_size=256),
        units=Units("silu", outputs=len(TYPES) * (1 + len(_MIDDLE))),
        # As an array, the level is no part of the compiled program.
        observe=jax.tree_util.Partial(_with_noise, jnp.float32(noise)),
        scale_inputs=partial(whiten, floor=1e-3),
        scale_targets=None,
        loss=_loss,
    )
    return jax.jit(lambda log_rhoa: _answers(network(log_rhoa.astype(jnp.float32))))


def _with_noise(level: Array, key: Array, log_rhoa: Array, row: Array) -> tuple[Array, Array]:
    return log_rhoa + level * jax.random.normal(key, log_rhoa.shape, jnp.float32), row


def _answers(outputs: Array) -> tuple[Array, Array]:
    rows = outputs[..., len(TYPES) :].reshape(*outputs.shape[:-1], len(TYPES), len(_MIDDLE))
    return outputs[..., : len(TYPES)], rows + _MIDDLE


def _loss(outputs: Array, truth: Array) -> Array:
    """Of one example: the cross-entropy of its type, and the error of that type's regressor."""
    logits, rows = _answers(outputs)
    own = jax.nn.one_hot(type_of(truth), len(TYPES), dtype=rows.dtype)
    row = jnp.sum(own[:, None] * rows, axis=0)
    # Absolute errors, so that a layer which the curve hides does not drown out those it shows.
    error = jnp.sum(jnp.sqrt((row - truth) ** 2 + 1e-3))
    return 0.5 * error - jnp.sum(own * jax.nn.log_softmax(logits))
