"""Moving a finished result into its folder, so that a stop at any moment loses neither result.

The files are written in `WRITING`, and one rename to `READY` commits them. From then on, this run
or the next can finish the move.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jaxinv._errors import InputError, warn
from jaxinv.io.listing import LIST, Own, listed, read_names, write_names
from jaxinv.io.lock import InUse, locked

WRITING, READY = ".jaxinv-writing", ".jaxinv-ready"

_STALE = ".stale"  # in READY: the earlier files that have yet to go
_LAST = "summary.csv"  # so that its presence means a whole result


@contextmanager
def claimed(folder: Path, shared: bool = False) -> Iterator[None]:
    """Hold a folder for one command, and finish what a stopped one left half moved.

    A `shared` folder may be held already, by another process of the same run.
    """
    with ExitStack() as held:
        try:
            held.enter_context(locked(folder))
        except InUse:
            if not shared:
                raise
        else:
            shutil.rmtree(folder / WRITING, ignore_errors=True)
            if (folder / READY).is_dir():
                _move_in(folder)
                warn(f"the finished result of an earlier run was moved into {folder}")
            listed(folder)
        yield


def publish(folder: Path, stale: Iterable[str], kept: Iterable[str]) -> None:
    """Put the files of `WRITING` in place of the `stale` ones. The `kept` ones stay on the list."""
    writing = folder / WRITING
    write_names(writing / LIST, dict.fromkeys([*kept, *_files_in(writing)]))
    write_names(writing / _STALE, stale)
    writing.replace(folder / READY)
    _move_in(folder)


def _move_in(folder: Path) -> None:
    ready = folder / READY
    try:
        stale = read_names(ready / _STALE) if (ready / _STALE).exists() else []
    except ValueError as error:
        raise InputError(f"{ready} is damaged ({error}); move it away") from error
    names, own = _files_in(ready), Own(folder, stale)
    for name in names:
        if os.path.lexists(folder / name) and name not in own:
            raise InputError(
                f"{folder / name} is in the way, and is not replaced. The finished result waits in "
                f"{ready}: move that file away, and run the command again to put it in place"
            )
    for name in sorted(stale, key=lambda name: name != _LAST):
        if name in own:
            (folder / name).unlink()
    (ready / _STALE).unlink(missing_ok=True)
    for name in (LIST, *names):
        if (ready / name).exists():
            (ready / name).replace(folder / name)
    shutil.rmtree(ready)


def _files_in(folder: Path) -> list[str]:
    names = (file.name for file in folder.iterdir() if not file.name.startswith("."))
    return sorted(names, key=lambda name: (name == _LAST, name))
