"""Robust losses, as maps of a residual whose squares every solver can go on minimising."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

_HUBER = 1.345  # 95% as efficient as squares under Gaussian noise (Huber, 1981)
_FREEDOM = 4.0  # of Student's t (Lange, Little and Taylor, 1989)


class Loss(NamedTuple):
    root: Callable[[Array], Array]  # a residual to the signed square root of its loss
    square: Callable[[Array], Array]  # such a root back to the squared residual


def _huber_root(residual: Array) -> Array:
    beyond = jnp.abs(residual) > _HUBER
    size = jnp.where(beyond, jnp.abs(residual), _HUBER)
    return jnp.where(beyond, jnp.sign(residual) * jnp.sqrt(_HUBER * (2 * size - _HUBER)), residual)


def _huber_square(root: Array) -> Array:
    return jnp.where(jnp.abs(root) > _HUBER, (root**2 / _HUBER + _HUBER) / 2, root) ** 2


def _student_root(residual: Array) -> Array:
    share = residual**2 / _FREEDOM
    safe = jnp.where(share > 1e-3, share, 1)
    series = 1 - share * (1 / 2 - share * (1 / 3 - share / 4))  # keeps derivatives finite at zero
    ratio = jnp.where(share > 1e-3, jnp.log1p(safe) / safe, series)
    return residual * jnp.sqrt(ratio * (1 + 1 / _FREEDOM))


def _student_square(root: Array) -> Array:
    return _FREEDOM * jnp.expm1(root**2 / (1 + _FREEDOM))


LOSSES = {
    "squares": Loss(lambda residual: residual, jnp.square),
    "huber": Loss(_huber_root, _huber_square),
    "student": Loss(_student_root, _student_square),
}
