"""Running one compiled program over a long batch, in bounded memory, on every core."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

import jax
import numpy as np

from jaxinv._numerics import QUICK_ON_CPU
from jaxinv.batch.devices import batch_size, device_count, on_accelerator
from jaxinv.batch.hosts import Host, sharing_host
from jaxinv.batch.rounds import spread_loops
from jaxinv.batch.sizing import chunk_size, fitted

Item = TypeVar("Item")
Progress = Callable[[int], None]

_WIDER = 128  # times as many loops go into a call on an accelerator, if they fit
_MOST_SUMS = 4096  # of one array
_CPU_OPTIONS = {
    # Every core has a chunk of its own, so splitting a kernel between cores only adds waiting.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    "xla_backend_optimization_level": 1,  # compiles sooner, and kernels this small run as fast
    "xla_cpu_prefer_vector_width": 512,  # where the processor has it
} | QUICK_ON_CPU
if jax.__version_info__ < (0, 11):  # later releases are quicker as they are
    _CPU_OPTIONS |= {
        "xla_cpu_experimental_ynn_fusion_type": "",  # setting YNNPACK up outlasts a small product
        "xla_cpu_copy_insertion_use_region_analysis": True,  # fewer copies of a loop's state
    }


class Gathered:
    """Stands for `table[index]` in a batch, without holding a copy of a row for every item."""

    def __init__(self, table: np.ndarray, index: np.ndarray) -> None:
        self._table, self._index = table, index

    def __len__(self) -> int:
        return len(self._index)

    def __getitem__(self, rows: Any) -> np.ndarray:
        return self._table[self._index[rows]]


def subset(batch: Any, rows: np.ndarray) -> Any:
    """Some rows of a batch. What is `Gathered` stays so."""

    def of(leaf: Any) -> Any:
        gathered = isinstance(leaf, Gathered)
        return Gathered(leaf._table, leaf._index[rows]) if gathered else leaf[rows]

    return jax.tree.map(of, batch)


def map_chunks(
    program: Callable[..., Any],
    batch: Any,
    *shared: Any,
    chunk: int,
    progress: Progress | None = None,
    live: np.ndarray | None = None,
    host: Host | None = None,
) -> Any:
    """Call `program(rows, *shared)` on `chunk` rows of `batch` at a time, and join the results.

    `program` is usually `jax.jit(spread(f))`. The last chunk is padded, so it compiles once.
    The results are NumPy arrays. With `live`, the program is a `looped_program`. The processes
    that share the call, by default those of `across_hosts`, each take every n-th row.
    """
    host, size = host or sharing_host(), batch_size(batch)
    if host.total == 1:
        return _map_here(program, batch, shared, chunk, progress, live)
    host.check_same(check_sums((batch, shared, live)))
    rows = np.arange(host.rank, -(-size // host.total) * host.total, host.total).clip(max=size - 1)
    counted = share_of(progress, len(rows) / size)
    own = _map_here(
        program, subset(batch, rows), shared, chunk, counted, None if live is None else live[rows]
    )
    leaves, structure = jax.tree.flatten(own)
    shares = zip(*host.exchange(leaves), strict=True)
    joined = (np.stack(share, axis=1) for share in shares)
    return jax.tree.unflatten(
        structure, [a.reshape(len(rows) * host.total, *a.shape[2:])[:size] for a in joined]
    )


def check_sums(tree: Any) -> np.ndarray:
    """Numbers that differ if the arrays do, and that rounding moves but little."""
    sums: list[Any] = [np.zeros(0)]
    for leaf in jax.tree.leaves(tree):
        if jax.dtypes.issubdtype(getattr(leaf, "dtype", float), jax.dtypes.prng_key):
            leaf = jax.random.key_data(leaf)
        for array in (leaf._table, leaf._index) if isinstance(leaf, Gathered) else (leaf,):
            sizes = np.nan_to_num(np.abs(np.ravel(array).astype(complex)), nan=0.5, posinf=2.0)
            starts = np.arange(0, len(sizes), 1 + len(sizes) // _MOST_SUMS)
            sums += [np.shape(array), np.add.reduceat(sizes, starts)]
    return np.concatenate(sums)


def _map_here(
    program: Callable[..., Any],
    batch: Any,
    shared: tuple,
    chunk: int,
    progress: Progress | None,
    live: np.ndarray | None,
) -> Any:
    size = batch_size(batch)
    if on_accelerator():
        items = batch if live is None else (live, batch)
        program, chunk = fitted(program, items, shared, chunk * (1 if live is None else _WIDER))
    elif live is None or (size == 1 and device_count() > 1):
        chunk = chunk_size(size, chunk)
    else:  # a CPU skips the padding, so one size serves batches of every length
        chunk *= device_count()

    # What all items share, such as the filter of one survey, goes to the device once.
    leaves, structure = jax.tree.flatten(batch)
    alike = [
        jax.device_put(leaf[np.zeros(chunk, int)]) if _is_uniform(leaf) else None for leaf in leaves
    ]

    def run(start: int) -> Any:
        wanted = np.arange(start, start + chunk)
        rows = np.minimum(wanted, size - 1)
        parts = (
            leaf[rows] if sent is None else sent for leaf, sent in zip(leaves, alike, strict=True)
        )
        items = jax.tree.unflatten(structure, parts)
        if live is not None:
            items = (live[rows] & (wanted < size), items)
        return jax.device_get(program(items, *shared))

    joined = None
    starts = range(0, size, chunk)
    for start, part in zip(starts, in_parallel(run, starts), strict=True):
        if joined is None:
            joined = jax.tree.map(lambda a: np.empty((size, *a.shape[1:]), a.dtype), part)
        count = min(chunk, size - start)
        for whole, piece in zip(jax.tree.leaves(joined), jax.tree.leaves(part), strict=True):
            whole[start : start + count] = piece[:count]
        if progress:
            progress(count)
    return joined


def _is_uniform(leaf: Any) -> bool:
    return isinstance(leaf, Gathered) and len(leaf._table) == 1


def share_of(progress: Progress | None, parts: float) -> Progress:
    """For `parts` jobs whose steps are each to count that many times less, in whole numbers."""
    done = 0

    def report(steps: int) -> None:
        nonlocal done
        before, done = done, done + steps
        if progress:
            progress(round(done / parts) - round(before / parts))

    return report


@cache
def looped_program(function: Callable[..., Any]) -> Callable[..., Any]:
    """The compiled `spread_loops(function)`, for `map_chunks` with `live`."""
    options = _CPU_OPTIONS if jax.default_backend() == "cpu" else None
    return jax.jit(spread_loops(function), compiler_options=options)


def map_loops(
    function: Callable[..., Any], batch: Any, *shared: Any, chunk: int = 64, **options: Any
) -> Any:
    """`map_chunks` for a function of one item that loops. `chunk` is the size on a CPU."""
    options.setdefault("live", np.ones(batch_size(batch), bool))
    return map_chunks(looped_program(function), batch, *shared, chunk=chunk, **options)


def in_parallel(work: Callable[[Item], Any], items: Iterable[Item]) -> Iterator[Any]:
    """Yield `work(item)` in order. The first runs alone, as it is the one that compiles.

    XLA runs small kernels on one core, so a CPU is kept busy with one call per core. The work
    must not hold large vmapped LAPACK calls: each waits for helpers from XLA's thread pool, and
    with every thread waiting, none is left to help. `spread_loops` does not vmap on a CPU.
    """
    remaining = iter(items)
    for first in remaining:
        yield work(first)
        break
    # Precision set by a context manager holds for one thread only.
    in_this_precision = partial(_with_precision, jax.config.read("jax_enable_x64"), work)
    workers = 2 if on_accelerator() else _cores()
    with ThreadPoolExecutor(workers) as pool:
        running: deque[Future] = deque()
        for item in remaining:
            running.append(pool.submit(in_this_precision, item))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _with_precision(x64: bool, work: Callable[[Item], Any], item: Item) -> Any:
    with jax.enable_x64(x64):
        return work(item)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
