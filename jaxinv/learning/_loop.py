"""The compiled training loop: a stack of networks side by side, each with its own early stop."""

from enum import IntEnum
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxinv._numerics import select
from jaxinv.learning._descent import Descent
from jaxinv.learning._marquardt import Marquardt
from jaxinv.learning._perceptron import Perceptron
from jaxinv.learning._task import Task

Trainer = Descent | Marquardt


class Stop(IntEnum):
    """Why training ended. A network still in training holds `EPOCH_LIMIT`."""

    EPOCH_LIMIT = 0
    VALIDATION_ROSE = 1
    GOAL_MET = 2
    STALLED = 3
    DIVERGED = 4


class Run(eqx.Module):
    """Networks in training. Every array has a leading axis over the stack."""

    current: Perceptron
    state: Any
    best: Perceptron
    validation_loss: Array
    training_loss: Array
    best_epoch: Array
    epochs: Array
    stop: Array


def fit(trainer: Trainer, task: Task, stack: Perceptron, key: Array) -> Run:
    """Train a stack of perceptrons to the end. Traceable.

    Array settings of `trainer` hold one value for each network. All see the same batches and noise.
    """
    return advance(trainer, task, begin(trainer, task, stack), key, 0, trainer.epochs)


@eqx.filter_jit
def begin(trainer: Trainer, task: Task, stack: Perceptron) -> Run:
    """A run of no epochs."""

    def one(trainer: Trainer, perceptron: Perceptron) -> Run:
        loss = task.mean_loss(perceptron, task.validation)
        zero = jnp.zeros((), jnp.int32)
        state = trainer.start(perceptron, task)
        return Run(perceptron, state, perceptron, loss, jnp.inf + loss, zero, zero, zero)

    return eqx.filter_vmap(one, in_axes=(_setting_axis, 0))(trainer, stack)


@eqx.filter_jit
def advance(
    trainer: Trainer, task: Task, run: Run, key: Array, first: ArrayLike, last: ArrayLike
) -> Run:
    """Run the epochs from `first` up to `last`, or until every network has stopped."""

    def going(carry: tuple[Array, Run]) -> Array:
        return (carry[0] < last) & jnp.any(carry[1].stop == Stop.EPOCH_LIMIT)

    def epoch(carry: tuple[Array, Run]) -> tuple[Array, Run]:
        index, run = carry
        # The counter stays outside the vmap, so batches and noise are drawn once for the stack.
        shared = jax.random.fold_in(key, index)
        each = eqx.filter_vmap(
            lambda trainer, run: _epoch(trainer, task, run, shared), in_axes=(_setting_axis, 0)
        )
        return index + 1, each(trainer, run)

    return jax.lax.while_loop(going, epoch, (jnp.asarray(first, jnp.int32), run))[1]


def _setting_axis(leaf: Any) -> int | None:
    return 0 if eqx.is_array(leaf) and leaf.ndim else None


def _epoch(trainer: Trainer, task: Task, run: Run, key: Array) -> Run:
    current, state, training_loss, stuck = trainer.epoch(run.current, run.state, task, key)
    loss = task.mean_loss(current, task.validation)
    epochs = run.epochs + 1
    best, validation_loss, training_at_best, best_epoch = select(
        loss < run.validation_loss,
        (current, loss, training_loss, epochs),
        (run.best, run.validation_loss, run.training_loss, run.best_epoch),
    )
    reasons = {
        Stop.VALIDATION_ROSE: trainer.patience and epochs - best_epoch >= trainer.patience,
        Stop.STALLED: stuck,
        Stop.GOAL_MET: trainer.goal and training_loss <= trainer.goal,
        Stop.DIVERGED: ~jnp.isfinite(loss),
    }
    stop = run.stop
    for reason, holds in reasons.items():
        if holds is not None:
            stop = jnp.where(holds, int(reason), stop)
    after = Run(current, state, best, validation_loss, training_at_best, best_epoch, epochs, stop)
    return select(run.stop == Stop.EPOCH_LIMIT, after, run)
