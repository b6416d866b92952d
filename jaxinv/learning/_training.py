"""Training with restarts, and the search over hidden sizes. Both choose on validation data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import PRNGKeyArray, PyTree

from jaxinv._checks import check_key, check_type
from jaxinv._errors import InputError
from jaxinv.batch.chunks import Progress
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples, Observe
from jaxinv.learning._loop import Run, Stop, Trainer, advance, begin
from jaxinv.learning._network import Network, Training
from jaxinv.learning._perceptron import Perceptron, random_perceptron
from jaxinv.learning._scaling import Scaling, standardise, whiten
from jaxinv.learning._structure import Structure
from jaxinv.learning._task import Loss, Task, make_task

_WHITEN = partial(whiten, floor=0.02)
_MOST_WHITENED = 500  # inputs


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


@on_one_blas_thread
def train(
    examples: Examples,
    *,
    key: PRNGKeyArray,
    noise: Callable[[PRNGKeyArray, PyTree], PyTree] | None = None,
    validation: Examples | None = None,
    hidden: Sequence[int] | Sequence[Sequence[int]] = (64, 64, 64),
    trainer: Trainer = Descent(learning_rate=5e-3, weight_decay=0.003),
    units: Units = Units("silu"),
    restarts: int = 1,
    scale_inputs: Callable[[Array], Scaling] | None = None,
    scale_targets: Callable[[Array], Scaling] | None = standardise,
    loss: str | Loss = "squared",
    observe: Observe | None = None,
    progress: Progress | None = None,
) -> Network:
    """Train a network to give the model from its data.

    Args:
        examples: From `simulate`, or your own. A tenth is set aside unless `validation` is given.
        key: For the first weights, the batches and the noise.
        noise: `(key, data)` to noisy data, for one example. It is drawn afresh at every step.
        validation: What the best epoch, restart and size are chosen on.
        hidden: Units in each hidden layer; or several such lists, of which the best is kept.
        trainer: `Descent` or `Marquardt`, with the number of epochs.
        units: Their activations.
        restarts: Train each size this many times. Small networks train side by side.
        scale_inputs: `standardise`, `min_max`, `whiten`, or any function from rows of flattened
            data to a `Scaling`. Default: `whiten`, or `standardise` beyond 500 data.
        scale_targets: The same, or None for a classifier, whose targets are one-hot rows.
        loss: "squared", "cross_entropy", or a function of one example's raw outputs and scaled
            targets.
        observe: In place of `noise`, `(key, inputs, targets)` to what the network sees and should
            answer, for one example as two flat rows. The network then takes and gives such rows.
        progress: Called with steps that sum to 100.
    """
    check_type("the examples", examples, Examples, "Examples, as simulate returns")
    check_key(key, needed=True)
    if noise is not None and observe is not None:
        raise InputError("give noise or observe, not both")
    takes, gives = (
        Structure.of(part, batch_axes=1) for part in (examples.inputs, examples.targets)
    )
    task_key, train_key = jax.random.split(key)
    if validation is None:
        mixed = np.random.default_rng(0).permutation(len(examples))
        examples, validation = examples[mixed].split(9, 1)

    def noisy(key: Array, row: Array, target: Array) -> tuple[Array, Array]:
        assert noise is not None
        return takes.flatten(noise(key, takes.unflatten(row))).astype(row.dtype), target

    task = make_task(
        task_key,
        *(
            Examples(takes.flatten(e.inputs), gives.flatten(e.targets))
            for e in (examples, validation)
        ),
        observe=observe if noise is None else noisy,
        scale_inputs=scale_inputs or (_WHITEN if takes.size <= _MOST_WHITENED else standardise),
        scale_targets=scale_targets,
        loss=loss,
    )
    candidates: Any = hidden if len(hidden) and np.iterable(hidden[0]) else [hidden]
    attempts = [tuple(sizes) for sizes in candidates for _ in range(restarts)]
    network = _best_of(train_key, task, attempts, trainer, units, progress)
    if observe is not None:
        return network
    return replace(network, takes=takes, gives=None if units.outputs else gives)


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


def finished(task: Task, run: Run, losses: np.ndarray | None = None) -> Network:
    """The best network of a run."""
    run = jax.device_get(run)
    winner = jax.tree.map(lambda leaf: leaf[np.argmin(run.validation_loss)], run)
    training = Training(
        float(winner.validation_loss),
        float(winner.training_loss),
        int(winner.epochs),
        Stop(int(winner.stop)).name.lower().replace("_", " "),
        tuple((run.validation_loss if losses is None else losses).tolist()),
    )
    perceptron = jax.tree.map(jnp.asarray, winner.best).trimmed()
    return Network(perceptron, task.input_scaling, task.target_scaling, training=training)


def _best_of(
    key: Array,
    task: Task,
    attempts: list[tuple[int, ...]],
    trainer: Trainer,
    units: Units,
    progress: Progress | None,
) -> Network:
    if not attempts or any(not hidden or min(hidden) < 1 for hidden in attempts):
        raise InputError("training needs at least one attempt, and a unit in every hidden layer")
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
    return finished(task, best, losses)


def _common_shape(attempts: list[tuple[int, ...]]) -> tuple[tuple[int, ...], np.ndarray | None]:
    """Hidden sizes that hold every attempt, and each attempt's live units if they differ."""
    if len(set(attempts)) == 1:
        return attempts[0], None
    depth = max(map(len, attempts))
    sizes = np.array([hidden + (0,) * (depth - len(hidden)) for hidden in attempts], np.int32)
    return (int(sizes.max()),) * depth, sizes
