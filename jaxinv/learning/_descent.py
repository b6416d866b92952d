"""Mini-batch gradient descent through Optax: Adam, or back-propagation with momentum."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxinv._errors import InputError
from jaxinv.learning._perceptron import Perceptron
from jaxinv.learning._task import Task


class Descent(eqx.Module):
    """Settings for training by gradient descent.

    Attributes:
        optimiser: "adam", or "momentum" for plain back-propagation with momentum.
        learning_rate: The peak rate. It may be an array, with a value for each stacked network.
        momentum: The decay of the gradient's running mean. It may be an array too.
        weight_decay: Each step shrinks the weights by this times the learning rate.
        anneal: Warm the rate up, then lower it to zero along a cosine over `epochs`.
        epochs: The most passes over the training examples.
        batch_size: Examples in a step.
        patience: Stop after this many epochs with no lower validation loss. Annealing gains most
            at its end, so the default is to run on. The best weights are returned either way.
        goal: Stop when the training loss falls to this.
    """

    optimiser: str = eqx.field(static=True, default="adam")
    learning_rate: float | Array = 3e-3
    momentum: float | Array = 0.9
    weight_decay: float = 0.0
    anneal: bool = True
    epochs: int = 100
    batch_size: int = 128
    patience: int | None = None
    goal: float | None = None

    def __check_init__(self) -> None:
        if self.optimiser not in ("adam", "momentum"):
            raise InputError(f"unknown optimiser {self.optimiser!r}: give 'adam' or 'momentum'")

    def side_by_side(self, weight_count: int) -> int:
        """How many networks of this size are worth stacking."""
        return max(1, 200_000 // weight_count)

    def start(self, perceptron: Perceptron, task: Task) -> Any:
        return self._optax(task).init(perceptron.layers)

    def epoch(
        self, perceptron: Perceptron, state: Any, task: Task, key: Array
    ) -> tuple[Perceptron, Any, Array, Array]:
        """One pass: the new perceptron and state, the training loss, and whether it is stuck."""
        optimiser = self._optax(task)
        count = len(task.training)
        size, steps = self._batches(task)
        offset_key, noise_key = jax.random.split(key)
        # Shifting the batches' edges varies them at none of the cost of a shuffle, which sorts.
        offset = jax.random.randint(offset_key, (), 0, count, jnp.int32)

        def step(carry: Any, index: Array) -> tuple[Any, Array]:
            layers, state = carry
            rows = (offset + index * size + jnp.arange(size, dtype=jnp.int32)) % count
            batch = task.draw(jax.random.fold_in(noise_key, index), rows)
            loss, gradient = jax.value_and_grad(
                lambda layers: task.mean_loss(perceptron.with_layers(layers), batch)
            )(layers)
            updates, state = optimiser.update(gradient, state, layers)
            updates = jax.tree.map(lambda u, w: u.astype(w.dtype), updates, layers)
            return (jax.tree.map(jnp.add, layers, updates), state), loss

        (layers, state), losses = jax.lax.scan(
            step, (perceptron.layers, state), jnp.arange(steps, dtype=jnp.int32)
        )
        return perceptron.with_layers(layers), state, losses.mean(), jnp.array(False)

    def _batches(self, task: Task) -> tuple[int, int]:
        size = min(self.batch_size, len(task.training))
        return size, -(-len(task.training) // size)

    def _optax(self, task: Task) -> Any:
        import optax  # slow to import, and only training needs it

        dtype = task.validation.inputs.dtype
        momentum: Any = jnp.asarray(self.momentum, dtype)
        steps = self.epochs * self._batches(task)[1]
        shape = (
            optax.warmup_cosine_decay_schedule(0.05, 1.0, steps // 25, steps + 1)
            if self.anneal
            else optax.constant_schedule(1.0)
        )
        direction = (
            # One outlier among noisy examples must not undo a long run.
            optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(momentum, 0.99))
            if self.optimiser == "adam"
            else optax.trace(momentum)
        )
        return optax.chain(
            direction,
            optax.add_decayed_weights(self.weight_decay),
            optax.scale_by_learning_rate(lambda step: self.learning_rate * shape(step)),
        )
