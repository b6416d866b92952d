"""Fully connected networks, with hidden units that can be masked."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxinv._errors import InputError
from jaxinv._numerics import matmul

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": jnp.tanh,
    "logistic": jax.nn.sigmoid,
    "silu": jax.nn.silu,
    "softmax": jax.nn.softmax,
    "linear": lambda x: x,
}


class Perceptron(eqx.Module):
    """A multilayer perceptron acting on the last axis of its input.

    Each of `layers` is an (inputs + 1, outputs) matrix whose last row holds the biases.

    `sizes`, when present, counts the live units of each hidden layer, and the others are masked.
    Networks of unlike size then have equal shapes, and train side by side under `vmap`. A later
    layer of size 0 hands its input on unchanged, so the depth can differ too.
    """

    layers: tuple[Array, ...]
    sizes: Array | None = None
    activation: str = eqx.field(static=True, default="tanh")
    output: str = eqx.field(static=True, default="linear")

    def __call__(self, inputs: Array) -> Array:
        return ACTIVATIONS[self.output](self.raw(inputs))

    def raw(self, inputs: Array) -> Array:
        """The last layer before its activation: the logits of a classifier."""
        return self.trace(inputs)[0]

    def trace(
        self, inputs: Array, nudges: Sequence[Array] | None = None
    ) -> tuple[Array, list[Array]]:
        """The raw output and the input of every layer, with `nudges` added to the layers' sums.

        The derivatives with respect to the nudges are the back-propagated errors.
        """
        seen = []
        for index, layer in enumerate(self.layers):
            seen.append(inputs)
            sums = matmul(inputs, layer[:-1]) + layer[-1]
            if nudges is not None:
                sums = sums + nudges[index]
            if index < len(self.layers) - 1:
                inputs = self._activate(index, inputs, sums)
        return sums, seen

    def _activate(self, index: int, inputs: Array, sums: Array) -> Array:
        units = ACTIVATIONS[self.activation](sums)
        if self.sizes is None:
            return units
        units = jnp.where(jnp.arange(units.shape[-1]) < self.sizes[index], units, 0)
        return units if index == 0 else jnp.where(self.sizes[index] > 0, units, inputs)

    @property
    def shape(self) -> tuple[int, ...]:
        """Units per layer from the input to the output, masked ones included."""
        return (self.layers[0].shape[-2] - 1, *(layer.shape[-1] for layer in self.layers))

    @property
    def weight_count(self) -> int:
        """Weights and biases, masked ones included."""
        return sum((fan_in + 1) * fan_out for fan_in, fan_out in pairwise(self.shape))

    def with_layers(self, layers: Sequence[Array]) -> Self:
        return type(self)(tuple(layers), self.sizes, self.activation, self.output)

    def trimmed(self) -> Self:
        """The same function without its masked units. Not traceable."""
        if self.sizes is None:
            return self
        layers, fan_in = [], self.shape[0]
        for layer, size in zip(self.layers, [*self.sizes.tolist(), self.shape[-1]], strict=True):
            if size:
                layers.append(jnp.asarray(np.asarray(layer)[[*range(fan_in), -1], :size]))
                fan_in = size
        return type(self)(tuple(layers), None, self.activation, self.output)


def random_perceptron(
    key: Array,
    shape: Sequence[int],
    *,
    activation: str = "tanh",
    output: str = "linear",
    sizes: Array | None = None,
    start_range: float | None = None,
    dtype: DTypeLike = jnp.float32,
) -> Perceptron:
    """A perceptron with `shape` units per layer, input and output included, and random weights.

    Weights are uniform with variance 1 / (live inputs), or within `±start_range` if given.
    With `sizes`, all hidden layers of `shape` must be equally wide.
    """
    for name in (activation, output):
        if name not in ACTIVATIONS:
            raise InputError(f"unknown activation {name!r}: choose from {', '.join(ACTIVATIONS)}")
    layers = []
    live: Array | int = shape[0]
    for index, (fan_in, fan_out) in enumerate(pairwise(shape)):
        limit = jnp.sqrt(3 / live).astype(dtype) if start_range is None else start_range
        draw = jax.random.uniform(
            jax.random.fold_in(key, index), (fan_in + 1, fan_out), dtype, -1, 1
        )
        layers.append(limit * draw)
        if sizes is None or index == len(shape) - 2:
            live = fan_out
        else:
            live = jnp.where(sizes[index] > 0, sizes[index], live)
    return Perceptron(tuple(layers), sizes, activation, output)
