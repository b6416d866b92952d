"""The folder that an `invert` command fills. Files appear whole or not at all."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from jaxinv._errors import InputError
from jaxinv._figures import rendered
from jaxinv.io.csv_out import Columns, print_table, write_csv
from jaxinv.io.full_disk import write_somewhere
from jaxinv.io.listing import Own, listed
from jaxinv.io.netcdf import NetcdfWriter, Variable
from jaxinv.io.publishing import WRITING, claimed, publish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["ResultFolder", "Variable", "claimed", "print_table"]

RESULT_FILES = ("summary.csv", "fit.csv", "result.nc")  # that every method writes

_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


class ResultFolder:
    """Collects files out of sight, and moves them into place when the `with` block succeeds.

    Make it before the work starts, in a folder that is `claimed`: it refuses one where the `files`
    could not be written. `overwrite` removes the earlier result, but not the `inputs`. With
    `adding`, it removes only the files that are written again.
    """

    def __init__(
        self,
        path: Path,
        overwrite: bool,
        files: Iterable[str] = RESULT_FILES,
        inputs: Iterable[Path] = (),
        figure_format: str = "png",
        adding: bool = False,
    ) -> None:
        self.folder, self._staging = Path(path), Path(path, WRITING)
        self._overwrite, self._adding, self._format = overwrite, adding, str(figure_format)
        self._inputs = {os.path.realpath(file) for file in inputs}
        self._listed = listed(self.folder)
        self._own = Own(self.folder, self._listed)
        self._figure_names: set[str] = set()
        self.expect(files)

    def expect(self, files: Iterable[str] = (), figures: Iterable[str] = ()) -> None:
        """Refuse now, and not after the work, if these files or figures could not be written."""
        taken: set[str] = set()
        for name in (*files, *(self._figure_file(name, taken) for name in figures)):
            path = self.folder / name
            if not os.path.lexists(path):
                continue
            if self._is_input(name):
                raise InputError(f"{path} is an input, and would be replaced; choose another --out")
            if name not in self._own:
                raise not_ours(path)
            if not self._overwrite:
                raise InputError(f"{path} exists; add --overwrite to replace it, or change --out")

    def __enter__(self) -> Self:
        self._staging.mkdir(parents=True)
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        try:
            if error_type is None:
                present = [name for name in self._listed if name in self._own]
                stale = dict.fromkeys(filter(self._is_stale, present))
                publish(self.folder, stale, (name for name in present if name not in stale))
        finally:
            shutil.rmtree(self._staging, ignore_errors=True)

    def store(self, fill: Callable[["ResultFolder"], None]) -> None:
        """Write by `fill`, for a result that has no checkpoint to fall back on."""

        def write(path: Path) -> None:
            here = path == self.folder
            with self if here else ResultFolder(path, False, figure_format=self._format) as folder:
                fill(folder)

        write_somewhere(write, self.folder)

    def path(self, name: str) -> Path:
        """Where to write a file of any other kind."""
        return self._staging / name

    def table(self, name: str, columns: Columns) -> None:
        """Write a CSV file; a second call adds rows to it."""
        path = self.path(name)
        header = not path.exists()
        with path.open("a", encoding="utf-8", newline="") as stream:
            write_csv(stream, columns, header)

    def dataset(
        self, method: str, variables: Mapping[str, Variable], settings: Mapping[str, Any]
    ) -> None:
        """Write `result.nc`. `method` is the command group, such as "ves"."""
        with self.dataset_in_pieces(method, settings) as writer:
            writer.write(variables)

    def dataset_in_pieces(self, method: str, settings: Mapping[str, Any]) -> closing[NetcdfWriter]:
        return closing(NetcdfWriter(self.path("result.nc"), method, settings))

    def figure(self, name: str, figure: "Figure") -> None:
        """Save it under a safe, unique form of `name`, which may come from a user's file."""
        self.picture(name, rendered(figure, self._format))

    def picture(self, name: str, picture: bytes) -> None:
        """The same, for a figure that is rendered already."""
        self.path(self._figure_file(name, self._figure_names)).write_bytes(picture)

    def _figure_file(self, name: str, taken: set[str]) -> str:
        stem = unique = _file_stem(name)
        copy = 1
        while unique.casefold() in taken:
            copy += 1
            unique = f"{stem}_{copy}"
        taken.add(unique.casefold())
        return f"{unique}.{self._format}"

    def _is_input(self, name: str) -> bool:
        return os.path.realpath(self.folder / name) in self._inputs

    def _is_stale(self, name: str) -> bool:
        wanted = self._overwrite and (not self._adding or self.path(name).exists())
        return wanted and not self._is_input(name)


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} exists, and jaxinv has no record of writing it, so not even --overwrite replaces "
        "it; move it away, or choose another --out"
    )


def _file_stem(name: str) -> str:
    stem = re.sub(r"[^\w.+-]+", "_", name).strip("._-")
    stem = stem.encode()[:150].decode(errors="ignore") or "unnamed"
    return "_" + stem if _RESERVED_ON_WINDOWS.match(stem) else stem
