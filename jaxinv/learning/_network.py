"""A trained perceptron together with its scaling: physical values in, physical values out."""

import dataclasses
from os import PathLike
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, PyTree

from jaxinv._errors import InputError
from jaxinv._numerics import is_known
from jaxinv.learning._format import Record, write_networks
from jaxinv.learning._perceptron import Perceptron
from jaxinv.learning._scaling import Scaling
from jaxinv.learning._structure import Structure


@dataclasses.dataclass(frozen=True)
class Training:
    """How a network's training went. Losses are in scaled units.

    Attributes:
        validation_loss, training_loss: At the best epoch, whose weights were kept.
        epochs: How many were run.
        stopped: Why no more were, in words.
        attempts: The validation loss of every restart of every candidate size, in turn.
    """

    validation_loss: float
    training_loss: float
    epochs: int
    stopped: str
    attempts: tuple[float, ...]


class Network(eqx.Module):
    """What `train` returns: call it on data for a model. Any leading axes are a batch.

    It works under `jit`, `vmap` and `grad`, and answers well only for data like its examples;
    `jaxinv.judge` tells whether an answer fits.

    Attributes:
        training: A `Training`; None for a network from a file.
    """

    perceptron: Perceptron
    input_scaling: Scaling
    target_scaling: Scaling | None = None
    temperature: float = eqx.field(static=True, default=1.0)
    takes: Structure | None = eqx.field(static=True, default=None)  # None for plain rows
    gives: Structure | None = eqx.field(static=True, default=None)
    training: Training | None = eqx.field(static=True, default=None)

    def __call__(self, data: PyTree[Float[ArrayLike, "..."]]) -> PyTree[Float[Array, "..."]]:
        outputs = self.perceptron(self._scaled(data))
        outputs = outputs if self.target_scaling is None else self.target_scaling.invert(outputs)
        return outputs if self.gives is None else self.gives.unflatten(outputs)

    def __hash__(self) -> int:
        return id(self)  # so that jax.jit(network) works

    @property
    def hidden(self) -> tuple[int, ...]:
        """The units in each hidden layer."""
        return self.perceptron.shape[1:-1]

    def logits(self, data: PyTree[Float[ArrayLike, "..."]]) -> Float[Array, "*batch outputs"]:
        """The last layer's sums."""
        return self.perceptron.raw(self._scaled(data))

    def probabilities(
        self, data: PyTree[Float[ArrayLike, "..."]]
    ) -> Float[Array, "*batch classes"]:
        """The class probabilities of a classifier, summing to one."""
        return jax.nn.softmax(self.logits(data) / self.temperature)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file for `load_network`. It appears whole or not at all."""
        write_networks(Path(path), {"network": self}, Record("core", {}, {}, {}, 0, {}))

    def _scaled(self, data: PyTree) -> Array:
        rows = data if self.takes is None else self.takes.flatten(data)
        if self.takes is not None and is_known(rows) and not np.isfinite(rows).all():
            raise InputError("a network needs every datum, but some are NaN or infinite")
        return self.input_scaling(rows)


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
