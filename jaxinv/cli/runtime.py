"""What a command sets up before it computes, and how it talks while it does."""

import functools
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxinv.io.paths import without_results
from jaxinv.io.publishing import claimed


def say(message: str) -> None:
    """Tell the user, leaving standard output to the data."""
    print(message, file=sys.stderr)


def start_jax() -> None:
    """Turn on the compile cache, and float64 where the device has it.

    JAX's own environment variables win: `JAX_ENABLE_X64=0` keeps a run in float32.
    """
    import jax

    cache = cache_folder()
    if cache and "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        jax.config.update("jax_compilation_cache_dir", str(cache / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    if "JAX_ENABLE_X64" not in os.environ:
        jax.config.update("jax_enable_x64", jax.default_backend() != "tpu")


def cache_folder() -> Path | None:
    """The user's own folder for compiled programs, or None if it cannot be written to."""
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("JAXINV_CACHE") or base / "jaxinv")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A progress bar on a terminal; call what it yields with the number of items just finished."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.advance(task, done)


def verdict_line(status: str, flags: str, note: str, chi2: float = math.nan) -> str:
    """One answer's verdict, for the terminal."""
    line = f"{status}, chi2 {chi2:.3g}" if math.isfinite(chi2) else status
    line += f" [{flags}]" if flags else ""
    return f"{line} ({note})" if note else line


def claiming_out(command: Callable[..., None]) -> Callable[..., None]:
    """For a command that is called with keywords: hold its folder `out` while it runs."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with claimed(arguments["out"]):
            if "files" in arguments:
                arguments["files"] = without_results(arguments["files"], arguments["out"])
            command(**arguments)

    return run
