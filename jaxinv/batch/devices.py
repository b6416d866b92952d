"""The one way in which work is spread over the devices of this process."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxinv._numerics import is_known

AXIS = "batch"


def on_accelerator() -> bool:
    """Whether batches take an accelerator's path. `JAXINV_VECTORISE=1` sends a CPU down it."""
    return jax.default_backend() != "cpu" or os.environ.get("JAXINV_VECTORISE") == "1"


def device_count() -> int:
    """The devices that are free to spread over: one, within work that is spread already."""
    return jax.local_device_count() if jax.sharding.get_abstract_mesh().empty else 1


def is_free(tree: Any) -> bool:
    """Whether arrays may go to any device. A traced one may have been placed by its caller."""
    placed = (getattr(leaf, "committed", False) for leaf in jax.tree.leaves(tree))
    return is_known(tree) and not any(placed)


def spread(function: Callable[..., Any], vectorised: bool = False) -> Callable[..., Any]:
    """Like `jax.vmap`, with the batch divided among all local devices.

    The result is called as `f(batch, *shared)`. `batch` is a pytree of arrays with a leading
    axis of any length; `shared` are pytrees of arrays that every item sees whole; pass them
    so, and not in a closure. `function`
    takes one item, or a slice of the batch if it is `vectorised` already. It may be traced and
    differentiated. Only the outermost spreads; a single item leaves the devices to those within.
    """

    def on_slice(batch: Any, *shared: Any) -> Any:
        if vectorised:
            return function(batch, *shared)
        return jax.vmap(lambda item: function(item, *shared))(batch)

    def on_all_devices(batch: Any, *shared: Any) -> Any:
        count, size = device_count(), batch_size(batch)
        if count == 1 or size == 1:
            return on_slice(batch, *shared)
        # Arrays that may lie on the devices must go in as arguments. The rest stay constants.
        arrays, constants = eqx.partition(shared, lambda leaf: isinstance(leaf, jax.Array))
        result = jax.shard_map(
            lambda rows, arrays: on_slice(rows, *eqx.combine(arrays, constants)),
            mesh=_mesh(),
            in_specs=(PartitionSpec(AXIS), PartitionSpec()),
            out_specs=PartitionSpec(AXIS),
            check_vma=False,
        )(jax.tree.map(lambda leaf: _padded(leaf, -size % count), batch), arrays)
        return jax.tree.map(lambda leaf: leaf[:size], result)

    return on_all_devices


def in_turn(function: Callable[..., Any], batch: Any, *shared: Any, everywhere: bool = True) -> Any:
    """`jax.lax.map` of `function(item, *shared)`. `everywhere`, each device takes a share."""

    def of_share(share: Any, *shared: Any) -> Any:
        return jax.lax.map(lambda item: function(item, *shared), share)

    return (spread(of_share, vectorised=True) if everywhere else of_share)(batch, *shared)


def placement(divided: bool) -> NamedSharding:
    """Of an array whose rows are `divided` among the devices, or else whole on each."""
    return NamedSharding(_mesh(), PartitionSpec(AXIS) if divided else PartitionSpec())


def batch_size(batch: Any) -> int:
    return len(jax.tree.leaves(batch)[0])


def device_memory() -> float:
    """Bytes that each device can have. CPU devices share those of the host and its container."""
    statistics = [device.memory_stats() or {} for device in jax.local_devices()]
    if all("bytes_limit" in entry for entry in statistics):
        return min(entry["bytes_limit"] - entry.get("bytes_in_use", 0) for entry in statistics)
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError, ValueError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits, default=8e9) / len(statistics)


def _mesh() -> Mesh:
    return Mesh(np.array(jax.local_devices()), (AXIS,))


def _padded(leaf: Any, extra: int) -> Any:
    # Copies of the last item are as well behaved as it is; zeros need not be.
    return jnp.concatenate([leaf, jnp.repeat(leaf[-1:], extra, axis=0)]) if extra else leaf
