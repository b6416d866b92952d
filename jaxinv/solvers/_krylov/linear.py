"""The one interface through which the linear solvers see a matrix."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array


class LinearOperator(Protocol):
    """A matrix A, known by its products with flat vectors."""

    def forward(self, model: Array, /) -> Array: ...

    def transpose(self, data: Array, /) -> Array: ...


class Products(NamedTuple):
    """A `LinearOperator` made of two functions, for use inside a traced program."""

    times: Callable[[Array], Array]
    transpose_times: Callable[[Array], Array]

    def forward(self, model: Array) -> Array:
        return self.times(model)

    def transpose(self, data: Array) -> Array:
        return self.transpose_times(data)


def dot(a: Array, b: Array) -> Array:
    return jnp.sum(a * b)


def norm(a: Array) -> Array:
    return jnp.sqrt(dot(a, a))


def divide(a: Any, b: Any) -> Array:
    """a / b, or zero where b is: a Krylov space that has run out contributes nothing more."""
    return jnp.where(b == 0, 0, a / jnp.where(b == 0, 1, b))
