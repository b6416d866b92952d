"""The `jaxinv` command.

Exit 0: done. Exit 1: some items failed and the rest were written. Exit 2: nothing was written.
"""

import gc
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from jaxinv._errors import InputError, InputWarning
from jaxinv._version import __version__
from jaxinv.batch.threads import keep_to_one_blas_thread
from jaxinv.cli import bodies, mt, potential, ves
from jaxinv.cli.demo import demo
from jaxinv.cli.options import group
from jaxinv.cli.runtime import say
from jaxinv.io.full_disk import is_full

app = group("Geophysical inversion: from the field file to a model in one command.")
app.command()(demo)
app.add_typer(ves.app, name="ves")
app.add_typer(mt.app, name="mt")
app.add_typer(potential.gravity, name="gravity")
app.add_typer(potential.magnetic, name="magnetic")
app.add_typer(bodies.app, name="bodies")


@app.callback(invoke_without_command=True)
def _root(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"jaxinv {__version__}")
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            app(arguments, prog_name="jaxinv")
        except InputError as error:
            say(f"error: {error}")
            sys.exit(2)
        except OSError as error:
            say(f"error: {'the disk is full: ' if is_full(error) else ''}{error}")
            sys.exit(2)


def run() -> None:
    """The entry point: `main`, in a process that does nothing else."""
    # Imports and tracing make millions of objects that live to the end. Searching them for
    # garbage, on the way and again at exit, would add a fifth to a short command.
    gc.set_threshold(200_000)
    keep_to_one_blas_thread()
    sys.setswitchinterval(0.2)  # background imports wait until tracing is done
    try:
        main()
    finally:
        gc.freeze()
