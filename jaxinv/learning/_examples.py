"""Training sets from any prior and forward operator, in bounded memory, resumable."""

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import ArrayLike, Float, PRNGKeyArray, PyTree

from jaxinv._checks import check_key, whole_number
from jaxinv._errors import InputError
from jaxinv._numerics import on_host
from jaxinv.batch.chunks import Progress, check_sums, in_parallel, map_chunks, share_of
from jaxinv.batch.devices import batch_size, device_count, on_accelerator, spread
from jaxinv.batch.hosts import Host, sharing_host
from jaxinv.batch.threads import on_one_blas_thread
from jaxinv.core.trees import as_arrays, flatten, shapes, unflatten
from jaxinv.io.whole import remove_own, whole_file

Observe = Callable[[Array, Array, Array], tuple[Array, Array]]
"""(key, input, target) of one example to what the network sees and should answer."""

_CHUNK = 4096
_OBSERVED_AT_ONCE = 512


class Examples(eqx.Module):
    """Pairs to learn from, along the leading axis of every array. Indexing picks some.

    Attributes:
        inputs: What a network sees: the data.
        targets: What it should answer: the models.
    """

    inputs: PyTree[Float[ArrayLike, "examples ..."]]
    targets: PyTree[Float[ArrayLike, "examples ..."]]

    def __len__(self) -> int:
        return batch_size(self.inputs)

    def __getitem__(self, rows: Any) -> "Examples":
        return jax.tree.map(itemgetter(rows), self)

    def split(self, *shares: float) -> Sequence["Examples"]:
        """Consecutive parts with sizes in proportion to `shares`, such as `split(70, 20, 10)`."""
        edges = np.round(np.cumsum([0, *shares]) / sum(shares) * len(self)).astype(int)
        return [self[edges[part] : edges[part + 1]] for part in range(len(shares))]


def _drawn(prior: Callable[[Array], PyTree], count: int, key: Any) -> PyTree:
    program = jax.jit(spread(lambda row, key: prior(jax.random.fold_in(key, row))))
    return map_chunks(program, np.arange(count, dtype=np.uint32), key, chunk=_CHUNK)


@on_one_blas_thread
def simulate(
    forward: Callable[[PyTree], PyTree],
    prior: Callable[[PRNGKeyArray], PyTree] | PyTree[Float[ArrayLike, "examples ..."]],
    count: int | None = None,
    *,
    key: PRNGKeyArray | None = None,
    chunk: int = _CHUNK,
    folder: str | PathLike[str] | None = None,
    identity: str = "",
    progress: Progress | None = None,
) -> Examples:
    """Random models and their noise-free data, for `train`.

    It uses all local devices, and within `across_hosts` those of every process.

    Args:
        forward: One model to its data.
        prior: A key to one random model; or the models themselves, along a leading axis.
        count: How many to draw. A longer draw with the same `key` begins with the shorter one.
        chunk: Models that a device holds at once, which bounds the memory.
        folder: Where to keep each finished chunk. The same call then carries on where it stopped.
        identity: With a folder, text that changes whenever `forward` does, such as its survey.
        progress: Called with the number of models just finished.
    """
    if callable(prior):
        check_key(key, needed=True)
        prior = _drawn(prior, whole_number("the count of examples", count, 1, 2**31), key)
    elif count is not None:
        raise InputError("count goes with a prior that is a function of a key")
    models = on_host(as_arrays("the models", prior))
    if len(lengths := {leaf.shape[:1] for leaf in jax.tree.leaves(models)}) != 1 or lengths & {
        (),
        (0,),
    }:
        raise InputError(f"the models need one leading axis, but are {shapes(models)}")
    if folder is not None and not identity:
        raise InputError("a folder needs an identity, or it could hold another function's data")
    count = batch_size(models)
    size = min(chunk * device_count(), count)
    traced = jax.jit(lambda model: forward(model))
    like = traced.eval_shape(jax.tree.map(lambda leaf: leaf[0], models))
    program = jax.jit(spread(lambda model: flatten(traced(model))))

    def compute(part: PyTree) -> np.ndarray:
        rows = np.minimum(np.arange(size), batch_size(part) - 1)
        padded = jax.tree.map(lambda leaf: leaf[rows], part)
        if on_accelerator():  # in several calls, if the chunk does not fit
            return map_chunks(program, padded, chunk=chunk, host=Host())[: batch_size(part)]
        return np.asarray(program(padded))[: batch_size(part)]

    work = compute if folder is None else partial(_kept, compute, Path(folder), identity)
    blank = jax.eval_shape(flatten, like)
    data = np.empty((count, *blank.shape), blank.dtype)
    _fill(data, work, models, size, progress)
    return Examples(unflatten(data, like, lambda real, imaginary: real + 1j * imaginary), models)


def _fill(
    data: np.ndarray,
    work: Callable[[PyTree], np.ndarray],
    models: PyTree,
    size: int,
    progress: Progress | None,
) -> None:
    """With the work on chunks of this size, of which each host takes every n-th."""
    host = sharing_host()
    if host.total > 1:
        host.check_same(check_sums((models, size, data.shape)))
    owners = np.arange(len(data)) // size % host.total
    starts = range(host.rank * size, len(data), host.total * size)
    chunks = (jax.tree.map(itemgetter(slice(start, start + size)), models) for start in starts)
    counted = share_of(progress, np.mean(owners == host.rank).item() or 1)
    for start, part in zip(starts, in_parallel(work, chunks), strict=True):
        data[start : start + size] = part
        counted(len(part))
    if host.total > 1:
        for rank, (rows,) in enumerate(host.exchange([data[owners == host.rank]])):
            data[owners == rank] = rows


def remove_chunks(folder: Path) -> None:
    """Remove what `simulate` kept in a folder, and nothing else."""
    remove_own(folder, r"[0-9a-f]{32}\.npy")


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
    compute: Callable[[PyTree], np.ndarray], folder: Path, identity: str, models: PyTree
) -> np.ndarray:
    # Named by content, so changed settings can never pick up a stale chunk.
    rows = flatten(models, batch_axes=1)
    described = f"{identity} {rows.shape} {rows.dtype} {jax.config.read('jax_enable_x64')}"
    path = folder / f"{hashlib.sha256(described.encode() + rows.tobytes()).hexdigest()[:32]}.npy"
    try:
        return np.load(path, allow_pickle=False)
    except (FileNotFoundError, ValueError, EOFError):
        data = compute(models)
    with whole_file(path) as stream:
        np.save(stream, data)
    return data
