"""A trained perceptron together with its scaling: physical values in, physical values out."""

import dataclasses

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxinv.learning._perceptron import Perceptron
from jaxinv.learning._scaling import Scaling


class Network(eqx.Module):
    """A perceptron and the scaling that it was trained with. Any leading axes are a batch."""

    perceptron: Perceptron
    input_scaling: Scaling
    target_scaling: Scaling | None = None
    temperature: float = eqx.field(static=True, default=1.0)

    def __call__(self, inputs: Array) -> Array:
        outputs = self.perceptron(self.input_scaling(inputs))
        return outputs if self.target_scaling is None else self.target_scaling.invert(outputs)

    def logits(self, inputs: Array) -> Array:
        return self.perceptron.raw(self.input_scaling(inputs))

    def probabilities(self, inputs: Array) -> Array:
        """The class probabilities of a classifier, summing to one; see `calibrate`."""
        return jax.nn.softmax(self.logits(inputs) / self.temperature)


def calibrate(network: Network, inputs: Array, labels: ArrayLike) -> Network:
    """The classifier with its probabilities matched to how often it is right on held-out data.

    `labels` are class numbers. This is temperature scaling (Guo, Pleiss, Sun and Weinberger, 2017),
    which never changes the most probable class.
    """
    return dataclasses.replace(
        network, temperature=best_temperature(network.logits(inputs), labels)
    )


def best_temperature(logits: ArrayLike, labels: ArrayLike) -> float:
    """The divisor of `logits` (examples, classes) that makes `labels` most likely."""
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    scores, truth = np.asarray(logits, np.float64), np.asarray(labels)

    def surprise(log_temperature: float) -> float:
        log_probability = log_softmax(scores / np.exp(log_temperature), axis=1)
        return -float(log_probability[np.arange(len(truth)), truth].mean())

    # Bounded, because a classifier with no error on these examples would become infinitely sure.
    return float(np.exp(minimize_scalar(surprise, bounds=(-1.5, 3.0), method="bounded").x))
