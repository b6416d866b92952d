"""From the files, folders and wildcards that a user names to a list of files."""

import glob
import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from jaxinv._errors import InputError, warn
from jaxinv.io.listing import CHECKPOINT, listed

PathLike = str | os.PathLike[str]

TABLE_SUFFIXES = frozenset(
    {".csv", ".tsv", ".txt", ".dat", ".prn", ".asc", ".xyz", ".ves"}
    | {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
)
STANDARD_INPUT = ("-", "/dev/stdin")
_COMPRESSED = (".gz", ".xz", ".bz2")
_PASSED_OVER = re.compile(rf"\.|__MACOSX|{CHECKPOINT.pattern}$")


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


def without_results(paths: list[Path], out: Path) -> list[Path]:
    """Less the files that an earlier run wrote in `out`, where a wildcard took them in."""
    own = {os.path.realpath(out / name) for name in _results_in(out)}
    if not own:
        return paths
    found: list[Path] = []
    for path in paths:
        try:
            found += _matches(path)
        except InputError:  # for the reader to report
            found.append(path)
    kept = [path for path in found if os.path.realpath(path) not in own]
    if len(kept) in (0, len(found)):
        return paths
    warn(f"passed over {len(found) - len(kept)} files of the earlier result in {printable(out)}")
    return kept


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
        folders[:] = [name for name in folders if not _PASSED_OVER.match(name)]
        own = _results_in(Path(root))
        files = [Path(root, name) for name in names if not name.startswith((".", "~$"))]
        files = [path for path in files if path.is_file() and path.name not in own]
        wanted = {path for path in files if _uncompressed(path).suffix.lower() in suffixes}
        if "result.nc" in names and Path(root) != folder:  # the output of an earlier inversion
            folders.clear()
            if own and wanted:
                warn(
                    f"passed over {printable(min(wanted))}, in a folder of results; "
                    "name that folder to have it read"
                )
            continue
        found += wanted
        others += [path for path in files if path not in wanted]
    if not found:
        raise InputError(f"{printable(folder)}: holds no {', '.join(sorted(suffixes))} file")
    if others:
        first = printable(min(others).name)
        warn(f"{printable(folder)}: passed over {len(others)} of another type, such as {first}")
    return sorted(found, key=_natural_order)


def _results_in(folder: Path) -> set[str]:
    try:
        return set(listed(folder))
    except InputError:  # a damaged list matters only to a run that writes there
        return set()


def _uncompressed(path: Path) -> Path:
    return Path(path.stem) if path.suffix.lower() in _COMPRESSED else path


def _natural_order(path: Path) -> tuple[str, str]:
    """VES2 comes before VES10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path).casefold()), str(path)
