"""Stand-ins for v5e chips, which the real compiler can compile for, but which run nothing."""

import os
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import jax
import numpy as np

from jaxinv.batch import sizing
from jaxinv.batch.devices import placement
from jaxinv.potential._operators import plan

MEMORY = 15.75 * 2**30
# Without these libtpu asks a cloud's metadata server what machine it is on.
OFFLINE = {
    "TPU_SKIP_MDS_QUERY": "1",
    "ENABLE_RUNTIME_UPTIME_TELEMETRY": "0",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_WORKER_ID": "0",
    "JAX_PLATFORMS": "cpu",
}


def v5e_chips():
    cut_off = len(Path("/proc/net/route").read_text().splitlines()) <= 1  # only its header
    if not cut_off or any(os.environ.get(name) != value for name, value in OFFLINE.items()):
        raise SystemExit("run this by `make tpu`, which keeps the compiler off the network")
    from jax.experimental.topologies import get_topology_desc

    return get_topology_desc("v5e:2x2", "tpu").devices


@contextmanager
def as_if_on(chips):
    """jaxinv plans and traces for these. Whatever JAX computes meanwhile stays on the CPU."""
    jax.clear_caches()
    with (
        mock.patch.multiple(
            jax,
            default_backend=lambda: "tpu",
            local_devices=lambda: chips,
            local_device_count=lambda: len(chips),
        ),
        mock.patch.object(sizing, "device_memory", lambda: MEMORY),
        mock.patch.object(plan, "device_memory", lambda: MEMORY),
    ):
        yield


def needed(function, *arguments, divided=()):
    """Bytes on each chip. The arrays in `divided` have their rows shared among the chips."""
    apart = {id(leaf) for leaf in jax.tree.leaves(divided)}

    def blank(leaf):
        like = leaf if isinstance(leaf, jax.ShapeDtypeStruct) else jax.typeof(leaf)
        weak = np.ndim(like) == 0 and like.weak_type
        where = placement(id(leaf) in apart)
        return jax.ShapeDtypeStruct(like.shape, like.dtype, sharding=where, weak_type=weak)

    lowered = jax.jit(function).lower(*jax.tree.map(blank, arguments))
    return sizing.bytes_needed(lowered.compile())
