"""Training sets from any prior and forward operator, in bounded memory, resumable."""

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.batch.chunks import Progress, in_parallel, map_chunks
from jaxinv.batch.devices import spread
from jaxinv.learning._store import whole_file

Observe = Callable[[Array, Array, Array], tuple[Array, Array]]
"""(key, input, target) of one example to what the network sees and should answer."""

_CHUNK = 4096
_OBSERVED_AT_ONCE = 512


class Examples(eqx.Module):
    """Inputs and targets, one example to a row. Indexing picks rows."""

    inputs: Any
    targets: Any

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, rows: Any) -> "Examples":
        return Examples(self.inputs[rows], self.targets[rows])

    def split(self, *shares: float) -> Sequence["Examples"]:
        """Consecutive parts with sizes in proportion to `shares`, such as `split(70, 20, 10)`."""
        edges = np.round(np.cumsum([0, *shares]) / sum(shares) * len(self)).astype(int)
        return [self[edges[part] : edges[part + 1]] for part in range(len(shares))]


def draw(prior: Callable[[Array], Array], count: int, key: Array) -> np.ndarray:
    """`count` rows of `prior(key)`. A longer draw with the same key begins with the shorter one."""
    program = jax.jit(spread(lambda row, key: prior(jax.random.fold_in(key, row))))
    return map_chunks(program, np.arange(count, dtype=np.uint32), key, chunk=_CHUNK)


def simulate(
    forward: Callable[[Array], Array],
    parameters: np.ndarray,
    *,
    chunk: int = _CHUNK,
    folder: Path | None = None,
    identity: str = "",
    progress: Progress | None = None,
) -> Examples:
    """The noise-free data of every row of `parameters`, as inputs, with those rows as targets.

    Args:
        forward: One row of parameters to an array of data; it runs under `vmap` on all devices.
        parameters: Shape (examples, ...), from `draw` or any other design.
        chunk: Rows that a device holds at once, which bounds the memory.
        folder: Where to keep each finished chunk. The same call then carries on where it stopped.
        identity: Text that changes whenever `forward` does, such as its survey and mesh. A kept
            chunk is used only for the same text and the same parameters.
        progress: Called with the number of rows just finished.
    """
    parameters = np.asarray(parameters)
    if not len(parameters):
        raise ValueError("a training set needs at least one example")
    program = jax.jit(spread(forward))
    size = min(chunk * jax.local_device_count(), len(parameters))

    def compute(rows: np.ndarray) -> np.ndarray:
        padded = rows[np.minimum(np.arange(size), len(rows) - 1)]
        return np.asarray(program(padded))[: len(rows)]

    work = compute if folder is None else partial(_kept, compute, Path(folder), identity)
    starts = range(0, len(parameters), size)
    parts = in_parallel(work, (parameters[start : start + size] for start in starts))
    for start, part in zip(starts, parts, strict=True):
        if start == 0:
            data = np.empty((len(parameters), *part.shape[1:]), part.dtype)
        data[start : start + size] = part
        if progress:
            progress(len(part))
    return Examples(data, parameters)


def observed(examples: Examples, observe: Observe, key: Array) -> Examples:
    """The examples under one draw of `observe`. Traceable."""
    count = len(examples)
    keys = jax.random.key_data(jax.random.split(key, count))
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((keys, examples))):
        return _observe_rows(keys, examples, observe)
    # Chunks of one size bound the memory, and compile once for sets of any length.
    on_host = jax.device_get((keys, examples))
    parts = []
    for start in range(0, count, _OBSERVED_AT_ONCE):
        rows = np.minimum(np.arange(start, start + _OBSERVED_AT_ONCE), count - 1)
        parts.append(_observe_rows(on_host[0][rows], on_host[1][rows], observe))
    return jax.tree.map(lambda *leaves: jnp.asarray(np.concatenate(leaves)[:count]), *parts)


@eqx.filter_jit
def _observe_rows(key_data: Array, examples: Examples, observe: Observe) -> Examples:
    keys = jax.random.wrap_key_data(key_data)
    return Examples(*jax.vmap(observe)(keys, examples.inputs, examples.targets))


def _kept(
    compute: Callable[[np.ndarray], np.ndarray], folder: Path, identity: str, rows: np.ndarray
) -> np.ndarray:
    # Named by content, so changed settings can never pick up a stale chunk.
    described = f"{identity} {rows.shape} {rows.dtype} {jax.config.read('jax_enable_x64')}"
    path = folder / f"{hashlib.sha256(described.encode() + rows.tobytes()).hexdigest()[:32]}.npy"
    try:
        return np.load(path, allow_pickle=False)
    except (FileNotFoundError, ValueError, EOFError):
        data = compute(rows)
    with whole_file(path) as stream:
        np.save(stream, data)
    return data
