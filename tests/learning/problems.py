"""Small problems with known answers."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv.learning._examples import Examples
from jaxinv.learning._task import make_task

KEY = jax.random.key(0)


def smooth_examples(count, seed, dtype=np.float64):
    x = np.random.default_rng(seed).uniform(-1, 1, (count, 2))
    y = np.stack([100 + 10 * np.sin(2 * x[:, 0]), x[:, 0] * x[:, 1]], axis=1)
    return Examples(x.astype(dtype), y.astype(dtype))


def smooth_task(count=200, dtype=np.float64, **options):
    return make_task(
        KEY, smooth_examples(count, 1, dtype), smooth_examples(100, 2, dtype), **options
    )


def unit_noise(key, x, target):
    return x + jax.random.normal(key, x.shape, jnp.result_type(x)), target
