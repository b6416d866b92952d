"""Array helpers for all kernels.

Accelerators round float32 products to bfloat16 or TF32 unless told otherwise.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv._errors import InputError

matmul = partial(jnp.matmul, precision=jax.lax.Precision.HIGHEST)
einsum = partial(jnp.einsum, precision=jax.lax.Precision.HIGHEST)

# JAX's older emitters compile twice as fast; 0.12 has none.
QUICK_ON_CPU = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}


def default_float() -> np.dtype:
    """float64 where JAX has it turned on, else float32."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


def float_of(values: Any) -> np.dtype:
    """The dtype to compute in: float32 for float32 input, else JAX's default."""
    return np.dtype(np.float32) if getattr(values, "dtype", None) == np.float32 else default_float()


def with_floats(tree: Any, dtype: Any) -> Any:
    """A pytree with its real arrays in this precision."""

    def cast(leaf: Any) -> Any:
        real = hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating)
        return leaf.astype(dtype) if real else leaf

    return jax.tree.map(cast, tree)


def select(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`jnp.where` over two pytrees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def is_known(tree: Any) -> bool:
    """Whether no leaf is traced, so that the values can be looked at."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def on_host(tree: Any) -> Any:
    """Every leaf as a NumPy array."""
    return jax.tree.map(np.asarray, tree)


def when(condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    """`lax.cond`, which outside jit compiles only the branch that is taken."""
    if is_known(condition):
        return then() if condition else otherwise()
    return jax.lax.cond(condition, then, otherwise)


def no_derivative(tree: Any, message: str) -> Any:
    """The same pytree. Differentiating through it raises an `InputError` with this message."""

    @jax.custom_jvp
    def same(leaves: Any) -> Any:
        return leaves

    @partial(same.defjvp, symbolic_zeros=True)
    def refuse(primals: Any, tangents: Any) -> Any:
        if not all(isinstance(t, jax.custom_derivatives.SymbolicZero) for t in tangents[0]):
            raise InputError(message)
        return primals[0], tangents[0]

    leaves, structure = jax.tree.flatten(tree)
    return tree if is_known(leaves) else jax.tree.unflatten(structure, same(leaves))


def batch_shape(shapes: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that these broadcast to."""
    shapes = list(shapes)
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(f"the batch axes of a model's arrays do not agree: {shapes}") from None


def as_rows(model: Any, own_axes: Sequence[int]) -> tuple[tuple[int, ...], Any]:
    """The batch shape of a pytree whose leaves end in this many axes, and the batch as rows."""
    leaves, structure = jax.tree.flatten(model)
    cuts = [np.ndim(leaf) - axes for leaf, axes in zip(leaves, own_axes, strict=True)]
    leading = [np.shape(leaf)[:cut] for leaf, cut in zip(leaves, cuts, strict=True)]
    if not (batch := batch_shape(leading)):
        return batch, model

    def rows(leaf: Any, cut: int) -> Any:
        own = np.shape(leaf)[cut:]
        return jnp.broadcast_to(leaf, batch + own).reshape(math.prod(batch), *own)

    return batch, jax.tree.unflatten(structure, map(rows, leaves, cuts))


class Constant:
    """An array or a text as part of a pytree's structure, where it must compare as a whole."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and np.array_equal(self.value, other.value)

    def __hash__(self) -> int:
        return hash(np.shape(self.value))


def quick_jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit` for programs that take longer to compile than to run, where they can say so."""
    plain = jax.jit(function, **options)
    quick = jax.jit(function, **options, compiler_options=QUICK_ON_CPU)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        # Only an outermost program takes options. Inside another, device_put gives a tracer.
        outermost = is_known((jax.device_put(0), arguments))
        return (quick if outermost and jax.default_backend() == "cpu" else plain)(*arguments)

    return call
