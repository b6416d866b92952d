"""The list that says which files of a folder jaxinv wrote. It may replace those, and no others."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from jaxinv._errors import InputError

LIST = ".jaxinv-files"
CHECKPOINT = re.compile(r"checkpoint-[0-9a-f]{12}")

_TABLES = {"summary.csv", "model.csv", "fit.csv", "mt_fit.csv", "shapes.csv", "result.nc"}
_MODELS = {"mesh.msh", "model.mod", "active.mod", "model.vtr"}
_FIGURE = re.compile(r"(?!\.)[^/\\:\x00-\x20]+\.(png|pdf|svg)")
_MOST_BYTES = 2**28


def listed(folder: Path) -> list[str]:
    """The names in a folder's list; none if it has no list."""
    path = folder / LIST
    if not os.path.lexists(path):
        return []
    try:
        if not path.is_file() or not 0 < path.stat().st_size < _MOST_BYTES:
            raise ValueError("it holds no names")
        return read_names(path)
    except (OSError, ValueError) as error:
        cause = "it is not UTF-8 text" if isinstance(error, UnicodeError) else error
        raise InputError(
            f"{path}, the list of the files that jaxinv wrote there, is damaged ({cause}). Choose "
            "another --out, or delete the list and move the earlier result away"
        ) from error


def read_names(path: Path) -> list[str]:
    names = [name for name in path.read_text("utf-8-sig").splitlines() if name]
    for name in names:
        if name not in _TABLES | _MODELS and not _FIGURE.fullmatch(name):
            raise ValueError(f"jaxinv writes no file called {name[:60]!r}")
    return names


def write_names(path: Path, names: Iterable[str]) -> None:
    path.write_text("\n".join(names), "utf-8")


class Own:
    """Tests whether a path in the folder is a plain file with one of these names."""

    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._folder, self._names = folder, set(names)
        self._folded = {name.casefold(): name for name in self._names}

    def __contains__(self, name: str) -> bool:
        path = self._folder / name
        if path.is_symlink() or not path.is_file():
            return False
        # Where the disk ignores case, VES1.png is the listed ves1.png.
        twin = self._folder / self._folded.get(name.casefold(), LIST)
        return name in self._names or (twin.exists() and twin.samefile(path))
