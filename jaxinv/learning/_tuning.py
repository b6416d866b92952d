"""Tuning a network's size, learning rate and momentum with the genetic algorithm."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PRNGKeyArray

from jaxinv._checks import check_key, check_type, whole_number
from jaxinv._errors import InputError
from jaxinv.batch.chunks import in_parallel
from jaxinv.batch.devices import device_count, on_accelerator, spread
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples
from jaxinv.learning._loop import Run, fit
from jaxinv.learning._network import Network
from jaxinv.learning._scaling import min_max
from jaxinv.learning._task import Task, make_task
from jaxinv.learning._training import Units, finished, random_stack
from jaxinv.solvers._genetic import Evolution, Genetic, evolve

_WHOLE_GENES = np.array([True, True, True, False, False])


@dataclass(frozen=True)
class Choice:
    """The units in one or two hidden layers, a learning rate and a momentum: what `tune` varies."""

    hidden: tuple[int, ...]
    learning_rate: float
    momentum: float


@on_one_blas_thread
def tune(
    examples: Examples,
    search: Genetic | Sequence[Choice],
    *,
    key: PRNGKeyArray,
    validation: Examples,
    epochs: int = 300,
) -> tuple[Network, Choice]:
    """The best of many small tanh networks, each trained by momentum on batches of 64.

    After Jodeiri Shokri and others (2016). With one `key`, all share first weights and batches.

    Args:
        examples: Rows, (examples, inputs) and (examples, targets). Both are scaled by `min_max`.
        search: The choices to try; or a `Genetic`, to search one or two layers of up to 32 units,
            rates from 0.001 to 1 and momenta up to 0.99. One generation is a random search.
        validation: What the networks are judged on, so its error is no test of the winner.
    """
    for part in (examples, validation):
        check_type("the examples", part, Examples, "Examples, as simulate returns")
    check_key(key, needed=True)
    epochs = whole_number("the number of epochs", epochs, 1, 10**7)
    tuner = Tuner(Descent("momentum", anneal=False, epochs=epochs, batch_size=64))
    task = make_task(key, examples, validation, scale_inputs=min_max, scale_targets=min_max)
    if isinstance(search, Genetic):
        search = [tuner.tune(key, task, search)[0]]
    if not (isinstance(search, Sequence) and search and all(isinstance(c, Choice) for c in search)):
        raise InputError(f"the search must be a solvers.Genetic or a list of Choices, not {search}")
    tried = [(tuner.train(key, task, choice), choice) for choice in search]
    return min(tried, key=lambda pair: pair[0].training.validation_loss)  # type: ignore[union-attr]


@dataclass(frozen=True)
class Tuner:
    """Trains networks that differ only in their `Choice`: all share first weights and batches.

    Attributes:
        trainer: The training budget of every network.
        units: Their activations.
        most_units: In a hidden layer. Masks make every network cost as much as the largest.
        learning_rates: The least and the most; searched in the logarithm.
        most_momentum: The least is 0.
    """

    trainer: Descent
    units: Units = dataclasses.field(default_factory=Units)
    most_units: int = 32
    learning_rates: tuple[float, float] = (1e-3, 1.0)
    most_momentum: float = 0.99

    def tune(self, key: Array, task: Task, breeding: Genetic) -> tuple[Choice, np.ndarray]:
        """The choice of least validation loss, and that loss after each generation.

        A generation trains on all devices and cores. A single generation is a random search.
        """
        found = _search(self, key, task, breeding)
        depth, first, second, log_rate, momentum = np.asarray(found.best).tolist()
        hidden = (int(first), int(second))[: int(depth)]
        return Choice(hidden, math.exp(log_rate), momentum), np.asarray(found.history)

    def train(self, key: Array, task: Task, choice: Choice) -> Network:
        """The network of one choice: with the same key, the very one that `tune` judged."""
        if len(choice.hidden) not in (1, 2) or not all(
            1 <= units <= self.most_units for units in choice.hidden
        ):
            raise InputError(f"{choice.hidden} is not one or two layers of up to {self.most_units}")
        sizes = (len(choice.hidden), choice.hidden[0], choice.hidden[-1])
        genes = np.array([[*sizes, math.log(choice.learning_rate), choice.momentum]])
        return finished(
            task, _train_all(self, key, task, jnp.asarray(genes, task.validation.inputs.dtype))
        )


@eqx.filter_jit
def _train_all(tuner: Tuner, key: Array, task: Task, genes: Array) -> Run:
    depth, first, second, log_rate, momentum = genes.T
    sizes = jnp.stack([first, second * (depth - 1)], axis=1).astype(jnp.int32)
    start_key, data_key = jax.random.split(key)
    keys = jnp.broadcast_to(start_key, len(genes))
    stack = random_stack(keys, task, (tuner.most_units,) * 2, tuner.units, sizes)
    trainer = dataclasses.replace(tuner.trainer, learning_rate=jnp.exp(log_rate), momentum=momentum)
    return fit(trainer, task, stack, data_key)


def _search(tuner: Tuner, key: Array, task: Task, breeding: Genetic) -> Evolution:
    """Breed on the host, so that a choice which has been tried is not trained again.

    With the paper's low mutation, most children of the later generations are such repeats.
    """
    dtype, known = task.validation.inputs.dtype, dict[tuple, float]()
    width = breeding.population if on_accelerator() else device_count()

    def train_some(choices: list[tuple]) -> list[float]:
        genes = jnp.array(choices + choices[-1:] * (width - len(choices)), dtype)
        return _losses(tuner, key, task, genes).tolist()[: len(choices)]

    def losses(genes: Array) -> Array:
        choices = [(d, a, b if d == 2 else a, *rest) for d, a, b, *rest in genes.tolist()]
        new = [choice for choice in dict.fromkeys(choices) if choice not in known]
        with jax.disable_jit(False):
            found = in_parallel(train_some, [new[i : i + width] for i in range(0, len(new), width)])
            known.update(zip(new, chain.from_iterable(found), strict=True))
        return jnp.array([known[choice] for choice in choices], dtype)

    least, most = map(math.log, tuner.learning_rates)
    lower, upper = jnp.array(
        [[1, 1, 1, least, 0], [2, tuner.most_units, tuner.most_units, most, tuner.most_momentum]],
        dtype,
    )
    with jax.disable_jit():
        return evolve(losses, lower, upper, jax.random.fold_in(key, 2**31), breeding, _WHOLE_GENES)


@eqx.filter_jit
def _losses(tuner: Tuner, key: Array, task: Task, genes: Array) -> Array:
    def of_share(genes: Array, key: Array, task: Task) -> Array:
        return _train_all(tuner, key, task, genes).validation_loss

    return spread(of_share, vectorised=True)(genes, key, task)
