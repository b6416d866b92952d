"""What a network is to learn: examples, their noise, their scaling and the loss."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv._errors import InputError
from jaxinv.learning._examples import Examples, Observe, observed
from jaxinv.learning._perceptron import ACTIVATIONS, Perceptron
from jaxinv.learning._scaling import Scaling, standardise

Loss = Callable[[Array, Array], Array]
"""(raw outputs, scaled targets) of one example to a scalar."""

_SCALING_EXAMPLES = 50_000


class Task(eqx.Module):
    """Build one with `make_task`. `validation` is already observed and scaled."""

    training: Examples
    validation: Examples
    input_scaling: Scaling
    target_scaling: Scaling | None
    observe: Observe | None
    loss: str | Loss

    def draw(self, key: Array, rows: Array | slice = slice(None)) -> Examples:
        """Scaled training examples, with fresh noise."""
        examples = self.training[rows]
        if self.observe is not None:
            examples = observed(examples, self.observe, key)
        return _scaled(examples, self.input_scaling, self.target_scaling)

    def mean_loss(self, perceptron: Perceptron, examples: Examples) -> Array:
        """The loss over examples that are already scaled."""
        raw = perceptron.raw(examples.inputs)
        if callable(self.loss):
            return jnp.mean(jax.vmap(self.loss)(raw, examples.targets))
        if self.loss == "cross_entropy":
            return -jnp.mean(jnp.sum(examples.targets * jax.nn.log_softmax(raw), axis=-1))
        return jnp.mean((ACTIVATIONS[perceptron.output](raw) - examples.targets) ** 2)


def make_task(
    key: Array,
    training: Examples,
    validation: Examples,
    *,
    observe: Observe | None = None,
    scale_inputs: Callable[[Array], Scaling] = standardise,
    scale_targets: Callable[[Array], Scaling] | None = standardise,
    loss: str | Loss = "squared",
) -> Task:
    """Prepare flat examples, with the settings of `train`. Validation keeps one draw of noise."""
    if not (callable(loss) or loss in ("squared", "cross_entropy")):
        raise InputError(f"unknown loss {loss!r}: give 'squared', 'cross_entropy' or a function")
    if not (len(training) and len(validation)):
        raise InputError("training needs at least one training and one validation example")
    order_key, sample_key, validation_key = jax.random.split(key, 3)
    # Batches are runs of neighbours, so examples that arrive sorted by class must be mixed first.
    order = np.random.default_rng(np.asarray(jax.random.key_data(order_key))).permutation(
        len(training)
    )
    training = jax.tree.map(lambda leaf: jnp.asarray(np.asarray(leaf)[order]), training)
    sample = training[:_SCALING_EXAMPLES]
    if observe is not None:
        sample = observed(sample, observe, sample_key)
        validation = observed(validation, observe, validation_key)
    for name, examples in (("training", sample), ("validation", validation)):
        _check(name, examples)
    input_scaling = scale_inputs(sample.inputs)
    target_scaling = None if scale_targets is None else scale_targets(sample.targets)
    validation = _scaled(validation, input_scaling, target_scaling)
    return Task(training, validation, input_scaling, target_scaling, observe, loss)


def _scaled(examples: Examples, inputs: Scaling, targets: Scaling | None) -> Examples:
    return Examples(
        inputs(examples.inputs),
        jnp.asarray(examples.targets) if targets is None else targets(examples.targets),
    )


def _check(name: str, examples: Examples) -> None:
    for part, values in (("inputs", examples.inputs), ("targets", examples.targets)):
        if np.ndim(values) != 2:
            raise InputError(
                f"{name} {part} must have shape (examples, features), not {np.shape(values)}"
            )
        if bad := int(np.sum(~np.isfinite(values).all(axis=1))):
            raise InputError(f"{bad} {name} examples have {part} that are not finite")
