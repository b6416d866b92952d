"""From the files, folders and wildcards that a user names to a list of files."""

import glob
import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from jaxinv._errors import InputError, warn

PathLike = str | os.PathLike[str]

TABLE_SUFFIXES = frozenset(
    {".csv", ".tsv", ".txt", ".dat", ".prn", ".asc", ".xyz", ".ves"}
    | {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
)
STANDARD_INPUT = ("-", "/dev/stdin")
_COMPRESSED = (".gz", ".xz", ".bz2")


def expand(paths: Iterable[PathLike], suffixes: Collection[str] = TABLE_SUFFIXES) -> list[Path]:
    """The files meant, each once. A folder gives its files with one of `suffixes`, at any depth.

    Wildcards are expanded here too, because Windows shells leave that to the program.
    """
    files: dict[str, Path] = {}
    for given in map(Path, paths):
        for match in _matches(given):
            for path in _folder(match, suffixes) if match.is_dir() else [match]:
                files.setdefault(os.path.realpath(path), path)
    if not files:
        raise InputError("no files were named")
    return list(files.values())


def stem(path: PathLike) -> str:
    """The file's name without its extensions, as text that can be written in UTF-8."""
    if os.fspath(path) in STANDARD_INPUT:
        return "stdin"
    return printable(_uncompressed(Path(path)).stem)


def printable(name: PathLike) -> str:
    """A path as text, whatever bytes it holds and whatever the locale."""
    return os.fspath(name).encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _matches(path: Path) -> list[Path]:
    if os.path.lexists(path) or str(path) in STANDARD_INPUT:
        return [path]
    for candidate in (path, Path(os.path.expanduser(path))):  # noqa: PTH111 (never raises)
        # Brackets are likelier to be part of a name than a character class.
        for pattern in (str(candidate).replace("[", "[[]"), str(candidate)):
            if found := glob.glob(pattern, recursive=True):  # noqa: PTH207 (may be absolute)
                return sorted(map(Path, found), key=_natural_order)
    cause = "no file matches" if re.search(r"[*?]", str(path)) else "no such file or folder"
    raise InputError(f"{printable(path)}: {cause}")


def _folder(folder: Path, suffixes: Collection[str]) -> list[Path]:
    found: list[Path] = []
    others: list[Path] = []
    for root, folders, names in os.walk(folder):
        if "result.nc" in names and Path(root) != folder:  # the output of an earlier inversion
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        for name in names:
            path = Path(root, name)
            if not name.startswith((".", "~$")) and path.is_file():
                (found if _uncompressed(path).suffix.lower() in suffixes else others).append(path)
    if not found:
        raise InputError(f"{printable(folder)}: holds no {', '.join(sorted(suffixes))} file")
    if others:
        first = printable(min(others).name)
        warn(f"{printable(folder)}: passed over {len(others)} of another type, such as {first}")
    return sorted(found, key=_natural_order)


def _uncompressed(path: Path) -> Path:
    return Path(path.stem) if path.suffix.lower() in _COMPRESSED else path


def _natural_order(path: Path) -> tuple[str, str]:
    """VES2 comes before VES10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path).casefold()), str(path)
