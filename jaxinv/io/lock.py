"""One run at a time in a folder. The system frees the lock when its process ends in any way."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from jaxinv._errors import InputError, warn

LOCK = ".jaxinv-lock"


class InUse(InputError):
    """Another process holds the folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold it. Folders that this made are removed again if they stay empty."""
    lineage = folder, *folder.absolute().parents
    made = list(takewhile(lambda path: not os.path.lexists(path), lineage))
    nearest = lineage[len(made)]
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; --out needs a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to; choose another --out")
    try:
        with _held(folder):
            yield
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InUse(
            f"another jaxinv is at work in {folder}; wait until it ends, or choose another --out"
        ) from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        warn(f"the disk of {folder} has no locks, so take care that no second run uses it")
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes it on release
            (folder / LOCK).unlink()
        lock.release()
