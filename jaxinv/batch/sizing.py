"""How many rows of a batch go into one call."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from jaxinv._errors import InputError
from jaxinv.batch.devices import batch_size, device_count, device_memory, placement

_MEMORY_SHARE = 0.45  # two calls are under way at once
_FEW_ROWS = 64


def chunk_size(size: int, most: int) -> int:
    """Rows per call: at most `most` per device, and few distinct values, as each one compiles."""
    devices = device_count()
    rows = 1
    while rows * devices < size and rows < most:
        rows *= 8
    return min(rows, most) * devices if size > 1 else 1


def fitted(program: Any, batch: Any, shared: tuple, most: int) -> tuple[Callable[..., Any], int]:
    """A jitted program compiled for as many rows as the batch has and the devices can hold.

    The compiler says what each attempt needs. `most` is per device.
    """
    size, devices, budget = batch_size(batch), device_count(), _MEMORY_SHARE * device_memory()
    row = jax.tree.map(lambda leaf: leaf[np.zeros(1, int)], batch)
    leaves, structure = jax.tree.flatten((row, shared))
    types, own = tuple(map(jax.typeof, leaves)), len(jax.tree.leaves(row))
    while True:
        rows = _even_rows(size, most, devices)
        compiled = _compiled(program, structure, types, own, rows, placement(False))
        need = bytes_needed(compiled) if compiled else 4 * budget
        if need <= budget or (compiled and rows <= devices):
            return compiled, rows
        if rows <= devices:
            raise InputError(
                "one item alone needs more memory than a device has: ask for fewer layers, "
                "starts or models"
            )
        most = max(1, 2 ** math.floor(math.log2(rows / devices * budget / need)))


def bytes_needed(compiled: Any) -> float:
    """On each device, by the compiler's own account."""
    sizes = compiled.memory_analysis()
    if sizes is None:
        return 0
    held = sizes.argument_size_in_bytes + sizes.output_size_in_bytes - sizes.alias_size_in_bytes
    return held + sizes.temp_size_in_bytes + sizes.generated_code_size_in_bytes


def _even_rows(size: int, most: int, devices: int) -> int:
    """Calls of like size, since an accelerator computes its padding too."""
    each = math.ceil(size / devices)
    rows = math.ceil(each / math.ceil(each / most))
    if each <= _FEW_ROWS:
        return chunk_size(size, most)
    unit = 2 ** max(rows.bit_length() - 4, 0)
    return min(math.ceil(rows / unit) * unit, most) * devices


@lru_cache(maxsize=32)
def _compiled(program: Any, structure: Any, types: tuple, own: int, rows: int, whole: Any) -> Any:
    """None if it cannot fit. The first `own` leaves have a row for each item."""

    def blank(number: int, like: Any) -> jax.ShapeDtypeStruct:
        shape = (rows, *like.shape[1:]) if number < own else like.shape
        where = placement(True) if number < own and rows > 1 else whole
        return jax.ShapeDtypeStruct(shape, like.dtype, sharding=where, weak_type=like.weak_type)

    items, shared = jax.tree.unflatten(structure, map(blank, range(len(types)), types))
    try:
        return program.lower(items, *shared).compile()
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        return None
