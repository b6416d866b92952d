"""A command that runs in several processes, and ends in plain words when one of them dies.

JAX then aborts the others from C++, which Python cannot catch. So each forks: the child works, and
the parent only waits, passes signals on, and explains the end.
"""

import atexit
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, TYPE_CHECKING, NamedTuple, NoReturn

import typer

from jaxinv._errors import InputError
from jaxinv.cli.runtime import say

if TYPE_CHECKING:
    from jaxinv.batch.hosts import Host

_LOST_CONTACT = re.compile(rb"distributed service|coordination ?service", re.IGNORECASE)


class Cluster(NamedTuple):
    """The flags that say where the other processes are."""

    distributed: bool = False
    coordinator: str | None = None
    processes: int | None = None
    rank: int | None = None


@contextmanager
def among_hosts(cluster: Cluster, remedy: str) -> Iterator["Host"]:
    """This process's place in the run. `remedy` says how to carry on after a stop."""
    import jax

    from jaxinv.batch.hosts import Host, join

    if cluster == Cluster():
        yield Host()
        return
    _fork_a_watcher(remedy)
    try:
        yield join(*cluster[1:])
    except typer.Exit:
        raise
    except BaseException as error:
        if jax.distributed.is_initialized():
            # At exit JAX would wait for the others, while they wait for this one.
            atexit.register(os._exit, 2)
        from_jax = isinstance(error, jax.errors.JaxRuntimeError)
        if from_jax and _LOST_CONTACT.search(str(error).encode()):
            raise InputError(_lost(remedy)) from error
        raise


def _lost(remedy: str) -> str:
    return f"another process of this run has ended, or cannot be reached. {remedy}"


def _fork_a_watcher(remedy: str) -> None:
    """Returns in the child, where C++ writes to a file in place of standard error."""
    log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as both processes)
    watcher_gone, watcher_alive = os.pipe()
    sys.stdout.flush()
    if child := os.fork():
        _watch(child, log, remedy)
    os.close(watcher_alive)
    sys.stderr = os.fdopen(os.dup(2), "w", 1, "utf-8", "backslashreplace")
    os.dup2(log.fileno(), 2)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler would wait for a barrier

    def follow_the_watcher() -> None:
        os.read(watcher_gone, 1)
        os.kill(os.getpid(), signal.SIGKILL)

    threading.Thread(target=follow_the_watcher, daemon=True).start()


def _watch(child: int, log: IO[bytes], remedy: str) -> NoReturn:
    received: list[int] = []

    def pass_on(number: int, _: object) -> None:
        received.append(number)
        with suppress(ProcessLookupError):
            os.kill(child, number)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, pass_on)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    log.seek(0)
    text = log.read()
    if received and code:
        say(f"stopped by {signal.Signals(received[0]).name}. {remedy}")
        code = 128 + received[0]
    elif code in (1, -signal.SIGABRT) and b"Terminating process" in text:
        say(f"error: {_lost(remedy)}")
        code = 2
    elif code < 0:
        sys.stderr.buffer.write(text)
        say(f"error: this process was ended by {signal.Signals(-code).name}. {remedy}")
        code = 128 - code
    elif not _LOST_CONTACT.search(text):
        sys.stderr.buffer.write(text)
    sys.stderr.flush()
    os._exit(code)
