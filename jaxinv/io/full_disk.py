"""Keeping finished work when its disk is full."""

import errno
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from jaxinv._errors import InputError


def is_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_somewhere(write: Callable[[Path], None], path: Path) -> None:
    """Call `write(path)`. On a full disk, write among the temporary files, and raise to say so."""
    try:
        write(path)
    except OSError as error:
        if not is_full(error):
            raise
        spare = Path(tempfile.mkdtemp(prefix="jaxinv-"), path.resolve().name)
        try:
            write(spare)
        except OSError:
            shutil.rmtree(spare.parent, ignore_errors=True)
            raise error from None
        raise InputError(
            f"the disk is full at {path}, so the result was written to {spare}; move it from there"
        ) from error
