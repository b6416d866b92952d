"""Training with restarts, and the search over hidden sizes. Both choose on validation data."""

from collections.abc import Sequence
from dataclasses import dataclass

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxinv.batch.chunks import Progress
from jaxinv.learning._loop import Run, Stop, Trainer, advance, begin
from jaxinv.learning._network import Network
from jaxinv.learning._perceptron import Perceptron, random_perceptron
from jaxinv.learning._task import Task


@dataclass(frozen=True)
class Units:
    """Everything about a perceptron but its hidden sizes.

    Attributes:
        activation: Of the hidden units: "tanh", "logistic" or "silu".
        output: Of the last layer: "linear", "logistic" or "softmax".
        start_range: Draw the first weights within ± this. The default suits each layer's fan-in.
        outputs: Width of the last layer, where a custom loss makes it differ from the targets'.
    """

    activation: str = "tanh"
    output: str = "linear"
    start_range: float | None = None
    outputs: int | None = None


@dataclass(frozen=True)
class Trained:
    """The network with the lowest validation loss, and how it got there.

    Attributes:
        network: With the weights of its best epoch, and no masked units.
        validation_loss: In scaled units, like `training_loss`.
        training_loss: At the best epoch.
        epochs: Epochs run.
        stopped: Why training ended, in words.
        validation_losses: Of every attempt: (restarts,), or (candidates, restarts) for a search.
    """

    network: Network
    validation_loss: float
    training_loss: float
    epochs: int
    stopped: str
    validation_losses: np.ndarray

    @property
    def hidden(self) -> tuple[int, ...]:
        return self.network.perceptron.shape[1:-1]


def train(
    key: Array,
    task: Task,
    hidden: Sequence[int],
    trainer: Trainer,
    units: Units = Units(),
    *,
    restarts: int = 1,
    progress: Progress | None = None,
) -> Trained:
    """Train `restarts` networks with `hidden` units per layer from random starts; keep the best.

    Small networks train side by side under `vmap`. `progress` gets steps that sum to 100.
    """
    return _best_of(key, task, [tuple(hidden)] * restarts, (restarts,), trainer, units, progress)


def search_hidden(
    key: Array,
    task: Task,
    candidates: Sequence[Sequence[int]],
    trainer: Trainer,
    units: Units = Units(),
    *,
    restarts: int = 1,
    progress: Progress | None = None,
) -> Trained:
    """Train each of `candidates`, such as `[(5,), (10,), (10, 4)]`, and keep the best.

    Masks give them one shape, so they compile once, and each costs as much as the largest.
    """
    attempts = [tuple(hidden) for hidden in candidates for _ in range(restarts)]
    return _best_of(key, task, attempts, (len(candidates), restarts), trainer, units, progress)


@eqx.filter_jit
def random_stack(
    keys: Array, task: Task, hidden: tuple[int, ...], units: Units, sizes: ArrayLike | None = None
) -> Perceptron:
    """One random perceptron for each key, masked down to its row of `sizes` if that is given."""
    inputs, targets = task.validation.inputs, task.validation.targets
    shape = (inputs.shape[1], *hidden, units.outputs or targets.shape[1])
    return jax.vmap(
        lambda key, sizes: random_perceptron(
            key,
            shape,
            activation=units.activation,
            output=units.output,
            sizes=sizes,
            start_range=units.start_range,
            dtype=inputs.dtype,
        )
    )(keys, sizes)


def finished(task: Task, run: Run, losses: np.ndarray | None = None) -> Trained:
    """The best network of a run."""
    run = jax.device_get(run)
    winner = jax.tree.map(lambda leaf: leaf[np.argmin(run.validation_loss)], run)
    perceptron = jax.tree.map(jnp.asarray, winner.best).trimmed()
    return Trained(
        Network(perceptron, task.input_scaling, task.target_scaling),
        float(winner.validation_loss),
        float(winner.training_loss),
        int(winner.epochs),
        Stop(int(winner.stop)).name.lower().replace("_", " "),
        np.asarray(run.validation_loss) if losses is None else losses,
    )


def _best_of(
    key: Array,
    task: Task,
    attempts: list[tuple[int, ...]],
    table_shape: tuple[int, ...],
    trainer: Trainer,
    units: Units,
    progress: Progress | None,
) -> Trained:
    if not attempts or any(not hidden or min(hidden) < 1 for hidden in attempts):
        raise ValueError("training needs at least one attempt, and a unit in every hidden layer")
    widest, sizes = _common_shape(attempts)
    start_key, data_key = jax.random.split(key)
    keys = jax.random.split(start_key, len(attempts))
    count = jax.eval_shape(lambda: random_stack(keys[:1], task, widest, units)).weight_count
    groups = -(-len(attempts) // trainer.side_by_side(count))
    size = -(-len(attempts) // groups)
    stride = -(-trainer.epochs // 100)

    losses = np.full(len(attempts), np.inf)
    best, reported = None, 0
    for group in range(groups):
        # The last group wraps around, so that all have one shape and compile once.
        rows = np.arange(group * size, (group + 1) * size) % len(attempts)
        stack = random_stack(
            keys[rows], task, widest, units, None if sizes is None else sizes[rows]
        )
        run = begin(trainer, task, stack)
        # Returning to the host now and then shows progress and lets Ctrl-C through.
        for first in range(0, trainer.epochs, stride):
            last = min(first + stride, trainer.epochs)
            run = advance(trainer, task, run, data_key, np.int32(first), np.int32(last))
            over = bool(np.all(np.asarray(run.stop) != Stop.EPOCH_LIMIT))
            done = group * trainer.epochs + (trainer.epochs if over else last)
            percent = 100 * done // (groups * trainer.epochs)
            if progress:
                progress(percent - reported)
            reported = percent
            if over:
                break
        if best is None or np.min(run.validation_loss) < losses.min():
            best = run
        losses[rows] = np.asarray(run.validation_loss)
    assert best is not None
    return finished(task, best, losses.reshape(table_shape))


def _common_shape(attempts: list[tuple[int, ...]]) -> tuple[tuple[int, ...], np.ndarray | None]:
    """Hidden sizes that hold every attempt, and each attempt's live units if they differ."""
    if len(set(attempts)) == 1:
        return attempts[0], None
    depth = max(map(len, attempts))
    sizes = np.array([hidden + (0,) * (depth - len(hidden)) for hidden in attempts], np.int32)
    return (int(sizes.max()),) * depth, sizes
