"""What the two samplers take and give: a density over the unit cube, and draws from it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.batch.devices import on_accelerator
from jaxinv.core.objective import Linearise

DRAWS = 4096


class Target(NamedTuple):
    """The density exp(−sharpness × misfit / 2)."""

    misfits: Callable[[Array], Array]  # of rows of points; infinite where the prior excludes one
    linearise: Linearise  # the residuals and their Jacobian, which only shape the proposals
    best: Array  # the best fit known, which is always among the proposals
    free: Array  # which coordinates vary; the others stay at `best`
    sharpness: Array

    @classmethod
    def of(
        cls,
        misfit: Callable[[Array], Array],
        linearise: Linearise,
        best: Array,
        free: Array,
        scale: Any,
    ) -> "Target":
        """`scale` is a factor on the errors."""

        @jax.jit
        def misfits(points: Array) -> Array:
            return jnp.nan_to_num(jax.vmap(misfit)(points), nan=jnp.inf, posinf=jnp.inf)

        return cls(misfits, jax.jit(linearise), best, free, jnp.asarray(1 / scale**2, best.dtype))


class Draws(NamedTuple):
    samples: Array  # (DRAWS, parameters)
    rhat: Array  # the worst of any parameter
    effective_samples: Array
    least_misfit: Array


def quick_key(key: Array) -> Array:
    """On a CPU the default generator is a loop, which would cost more than the forward operator.

    This one is not, but JAX fails to compile it for several devices.
    """
    if jax.local_device_count() > 1 or on_accelerator():
        return key
    return jax.random.key(jax.random.bits(key, dtype="uint32"), impl="philox4x32")
