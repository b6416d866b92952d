"""Single files that appear whole or not at all."""

import os
import re
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from jaxinv._errors import InputError


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose contents replace `path` only when the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse, before a long training, a path that should not or cannot be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; --out needs a file name, such as network.npz")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; add --overwrite to replace it, or change --out")
    if path.is_file() and path.stat().st_size and not _is_network(path):
        raise InputError(
            f"{path} is no network file, so not even --overwrite replaces it; change --out"
        )
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest} is not a folder that can be written to; choose another --out")


def remove_own(folder: Path, names: str) -> None:
    """Remove the files whose names match, any partial ones, and then the folder if it is empty."""
    with suppress(OSError):
        for path in folder.iterdir():
            if re.fullmatch(rf"{names}|\.[0-9a-f]{{32}}\.partial", path.name):
                path.unlink(missing_ok=True)
        folder.rmdir()


def _is_network(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.npy" in archive.namelist()
    except zipfile.BadZipFile:  # a network that was cut short is of no use to anyone
        return path.suffix == ".npz"
