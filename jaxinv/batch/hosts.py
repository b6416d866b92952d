"""Several processes on one batch, as on a TPU pod or under Slurm.

Each computes on its own devices. What they tell each other goes through JAX's coordinator, so no
collective runs across hosts, and no other port is opened.
"""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv._errors import InputError

_WAIT_FOR_THE_SLOWEST = 7 * 24 * 3600  # s
_WAIT_FOR_A_HEARTBEAT = 30
_WAIT_TO_JOIN = 300
_MESSAGE_BYTES = 2**21

_meetings = count()  # every process comes to the same ones, in the same order


class Host(NamedTuple):
    rank: int = 0
    total: int = 1

    def owns(self, part: int) -> bool:
        return part % self.total == self.rank

    def meet(self) -> None:
        """Wait until every process has come this far."""
        if self.total > 1:
            name = f"jaxinv-{next(_meetings)}"
            _coordinator().wait_at_barrier(name, 1000 * _WAIT_FOR_THE_SLOWEST)

    def leave(self) -> None:
        """The last meeting, after which each process may end as it likes."""
        if self.total > 1:
            jax.distributed.shutdown()

    def exchange(self, arrays: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
        """Every process's arrays, in the order of their ranks."""
        if self.total == 1:
            return [list(arrays)]
        store, topic = _coordinator(), f"jaxinv/{next(_meetings)}/"
        np.savez(stream := io.BytesIO(), *arrays)
        message = stream.getvalue()
        starts = range(0, len(message), _MESSAGE_BYTES)
        for piece, start in enumerate(starts):
            store.key_value_set_bytes(
                f"{topic}{self.rank}/{piece}", message[start : start + _MESSAGE_BYTES]
            )
        store.key_value_set_bytes(f"{topic}{self.rank}/pieces", b"%d" % len(starts))

        def received(rank: int) -> list[np.ndarray]:
            def get(name: object) -> bytes:
                key = f"{topic}{rank}/{name}"
                return store.blocking_key_value_get_bytes(key, 1000 * _WAIT_FOR_THE_SLOWEST)

            with np.load(io.BytesIO(b"".join(map(get, range(int(get("pieces"))))))) as file:
                return [file[name] for name in file.files]

        found = [list(arrays) if r == self.rank else received(r) for r in range(self.total)]
        self.meet()
        if self.rank == 0:
            store.key_value_delete(topic)
        return found

    def check_same(self, sums: np.ndarray) -> None:
        """Refuse, in every process, unless all were given work with these check sums."""
        first, *others = (found for (found,) in self.exchange([sums]))
        for rank, other in enumerate(others, 1):
            if other.shape != first.shape or not np.allclose(other, first, 1e-6, 0):
                raise InputError(
                    f"process {rank} was given other data or settings than process 0; within "
                    "across_hosts(), every process must make the same calls"
                )


_sharing: ContextVar[Host | None] = ContextVar("sharing", default=None)


@contextmanager
def across_hosts() -> Iterator[None]:
    """Within this block, batches and training sets are divided among all JAX's processes.

    Call `jax.distributed.initialize()` first; without it, the one process does all the work.
    Every process must make the same calls on the same data, and each gets the whole result.
    """
    token = _sharing.set(Host(jax.process_index(), jax.process_count()))
    try:
        yield
    finally:
        _sharing.reset(token)


def sharing_host() -> Host:
    """This process, among those that `across_hosts` shares the present call with."""
    return _sharing.get() or Host()


def join(coordinator: str | None, processes: int | None, rank: int | None) -> Host:
    """Meet the other processes, before JAX is first used. On a cluster, JAX fills in None."""
    if processes is not None and rank is not None and rank >= processes:
        raise InputError(f"--process-id counts from 0, so it must be below --processes {processes}")
    if coordinator and not coordinator.rpartition(":")[2].isdecimal():
        raise InputError(f"--coordinator takes HOST:PORT, not {coordinator!r}")
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    coordinator, devices = coordinator or os.environ.get("JAX_COORDINATOR_ADDRESS"), None
    try:
        if None in (coordinator, processes, rank):
            coordinator, processes, rank, devices = _detected(coordinator, processes, rank)
        jax.distributed.initialize(
            coordinator,
            processes,
            rank,
            None if "JAX_LOCAL_DEVICE_IDS" in os.environ else devices,
            cluster_detection_method="deactivate",
            initialization_timeout=_WAIT_TO_JOIN,
            heartbeat_timeout_seconds=_WAIT_FOR_A_HEARTBEAT,
            shutdown_timeout_seconds=_WAIT_FOR_THE_SLOWEST,
            # Left to itself, JAX listens on every interface.
            coordinator_bind_address=os.environ.get("JAX_COORDINATOR_BIND_ADDRESS", coordinator),
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot join the other processes ({error}); outside Slurm or a TPU pod, give "
            "--coordinator HOST:PORT, --processes and --process-id"
        ) from error
    return Host(jax.process_index(), jax.process_count())


# JAX has no public way to the next two.


def _detected(coordinator: str | None, processes: int | None, rank: int | None) -> Any:
    from jax._src.clusters import ClusterEnv

    return ClusterEnv.auto_detect_unset_distributed_params(
        coordinator, processes, rank, None, None, _WAIT_TO_JOIN
    )


def _coordinator() -> Any:
    from jax._src.distributed import global_state

    return global_state.client
