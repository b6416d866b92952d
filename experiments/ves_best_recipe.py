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

from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples
from jaxinv.learning._scaling import whiten
from jaxinv.learning._task import make_task
from jaxinv.learning._training import Units, train
from jaxinv.ves.networks._curve_types import OUTPUTS, split_outputs, typed_loss
from jaxinv.ves.synthetic import RESISTIVITY_RANGE, THICKNESS_RANGES

Answers = Callable[[np.ndarray], tuple[Array, Array]]
"""ln ρa of curves to a score (curves, 8) and a row (curves, 8, 7) for every type."""

_MIDDLE = np.log([*[RESISTIVITY_RANGE] * 4, *THICKNESS_RANGES]).mean(axis=1).astype(np.float32)


def train_best(
    training: Examples, validation: Examples, noise: float, hidden: tuple[int, ...], epochs: int
) -> Answers:
    """Networks for curves with this much relative noise."""
    task_key, train_key = jax.random.split(jax.random.key(0))
    task = make_task(
        task_key,
        training,
        validation,
        # As an array, the level is no part of the compiled program.
        observe=jax.tree_util.Partial(_with_noise, jnp.float32(noise)),
        scale_inputs=partial(whiten, floor=1e-3),
        scale_targets=None,
        loss=_loss,
    )
    trainer = Descent(learning_rate=8e-3, epochs=epochs, batch_size=256)
    network = train(train_key, task, hidden, trainer, Units("silu", outputs=OUTPUTS)).network
    return jax.jit(lambda log_rhoa: _answers(network(log_rhoa.astype(jnp.float32))))


def _with_noise(level: Array, key: Array, log_rhoa: Array, row: Array) -> tuple[Array, Array]:
    return log_rhoa + level * jax.random.normal(key, log_rhoa.shape, jnp.float32), row


def _answers(outputs: Array) -> tuple[Array, Array]:
    logits, rows = split_outputs(outputs)
    return logits, rows + _MIDDLE


def _loss(outputs: Array, row: Array) -> Array:
    return typed_loss(*_answers(outputs), row)[0]
