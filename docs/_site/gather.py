"""Gather the site's pages: the repository's own, at the same paths, and the generated reference."""

import shutil
from collections.abc import Iterator
from contextlib import redirect_stdout
from importlib import import_module
from io import StringIO
from pathlib import Path
from types import ModuleType
from typing import Any

import typer

from jaxinv.cli.main import app

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "build/pages"
PAGES = ("README.md", "LICENSE", "docs/**/*.md", "docs/_site/*.css", "experiments/results/*/*")
MODULES = ("", ".solvers", ".learning", ".ves", ".joint", ".mt", ".potential", ".bodies")


def gather() -> None:
    """With the repository's root as the site's, a relative link works in both."""
    shutil.rmtree(SOURCE, ignore_errors=True)
    for path in (path for pattern in PAGES for path in ROOT.glob(pattern)):
        copy = SOURCE / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    texts = {f"jaxinv{name}": _module_page(f"jaxinv{name}") for name in MODULES}
    helps = _helps(typer.main.get_command(app), ["jaxinv"])
    texts["commands"] = "\n\n".join(["# Commands", *helps])
    (SOURCE / "reference").mkdir()
    for name, text in texts.items():
        (SOURCE / f"reference/{name}.md").write_text(text, "utf-8")


def _module_page(name: str) -> str:
    module = import_module(name)
    entries = [
        f"::: {name}.{export}"
        for export in sorted(module.__all__, key=str.lower)
        if not (export.startswith("_") or isinstance(getattr(module, export), ModuleType))
    ]
    return "\n\n".join([f"# {name}", module.__doc__ or "", *entries])


def _helps(command: Any, words: list[str]) -> Iterator[str]:
    """What --help prints, for a command and those under it."""
    with redirect_stdout(StringIO()) as printed:
        app([*words[1:], "--help"], prog_name=words[0], standalone_mode=False, terminal_width=84)
    heading = "#" * max(len(words), 2)
    yield f"{heading} {' '.join(words)}\n\n```text\n{printed.getvalue().strip()}\n```"
    for name, below in getattr(command, "commands", {}).items():
        yield from _helps(below, [*words, name])


if __name__ == "__main__":
    gather()
