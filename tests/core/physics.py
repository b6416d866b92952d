"""Two small problems of a user's: a few parameters, and a smooth profile."""

import jax
import jax.numpy as jnp
import numpy as np

KEY = jax.random.key(0)
TIMES = np.linspace(0, 4, 25)
TRUTH = {"amplitude": 2e6, "rate": 1.3, "level": 3e5}
LOWER = {"amplitude": 1e5, "rate": 0.05, "level": 0.0}
UPPER = {"amplitude": 1e7, "rate": 8.0, "level": 1e6}
ERROR = 4e4

X = np.linspace(0, 1, 16)
PROFILE = np.exp(-(((X - 0.5) / 0.15) ** 2))
BLUR = np.exp(-(((np.linspace(0, 1, 24)[:, None] - X) / 0.12) ** 2))


def decay(model, times=TIMES):
    return model["amplitude"] * jnp.exp(-model["rate"] * times) + model["level"]


def blurred(profile, gain=1.0):
    return jnp.log1p(gain * jnp.dot(BLUR, profile, precision="highest") ** 2 / 4) + jnp.dot(
        BLUR, profile, precision="highest"
    )


def noisy(clean, error, seed=0, copies=()):
    noise = np.random.default_rng(seed).normal(size=copies + np.shape(clean))
    return np.asarray(clean) + error * noise
