"""A share of a result, which can be stored by itself and merged with the others."""

import csv
import io
import json
import os
import zipfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxinv._errors import InputError
from jaxinv.io.csv_out import Columns, write_csv
from jaxinv.io.netcdf import Variable
from jaxinv.io.results import ResultFolder

FORMAT_VERSION = 1


class Part(NamedTuple):
    """Consecutive items of a batch. Every variable runs over them along its first dimension."""

    tables: Mapping[str, Columns]
    variables: Mapping[str, Variable]
    figures: Sequence[tuple[str, bytes]]
    steps: tuple[float, float] = (0, 0)  # useful and computed, on an accelerator; not stored


def save_part(path: Path, part: Part) -> None:
    """Write a zip of CSV, NumPy and picture files, which appears whole or not at all."""
    summary = part.tables["summary.csv"]
    index = {
        "format_version": FORMAT_VERSION,
        "tables": list(part.tables),
        "variables": {
            name: [v.dims, np.shape(v.values), v.units] for name, v in part.variables.items()
        },
        "figures": [name for name, _ in part.figures],
        "statuses": Counter(summary["status"].tolist()),
    }
    unfinished = path.with_suffix(".unfinished")
    try:
        with unfinished.open("wb") as stream:
            with zipfile.ZipFile(stream, "w") as archive:
                _fill(archive, part, index)
            stream.flush()
            os.fsync(stream.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _fill(archive: zipfile.ZipFile, part: Part, index: dict[str, Any]) -> None:
    archive.writestr("index.json", json.dumps(index))
    for name, columns in part.tables.items():
        with io.TextIOWrapper(archive.open(name, "w"), "utf-8", newline="") as stream:
            write_csv(stream, columns)
    for name, variable in part.variables.items():
        values = np.asarray(variable.values)
        with archive.open(f"{name}.npy", "w") as member:
            np.save(member, values.astype(str) if values.dtype == object else values)
    for number, (_, picture) in enumerate(part.figures):
        archive.writestr(f"{number}.png", picture)  # so named whatever its file type


def is_intact(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False


def count_statuses(paths: Sequence[Path]) -> Counter[str]:
    return sum((Counter(_index(path)["statuses"]) for path in paths), Counter())


def sampled_variables(paths: Sequence[Path], names: Sequence[str], most: int) -> dict[str, Any]:
    """Variables of about so many evenly spaced items at most; NaN where a part lacks one."""
    indexes = [_index(path) for path in paths]
    counts = [sum(index["statuses"].values()) for index in indexes]
    every = -(-sum(counts) // most)
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in names}
    for path, index, count in zip(paths, indexes, counts, strict=True):
        with zipfile.ZipFile(path) as archive:
            for name in names:
                values = (
                    _variable(archive, name)
                    if name in index["variables"]
                    else np.full(count, np.nan)
                )
                pieces[name].append(values[::every].copy())

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        if parts[0].ndim == 2:
            width = max(part.shape[1] for part in parts)
            parts = [
                np.pad(p, ((0, 0), (0, width - p.shape[1])), constant_values=np.nan) for p in parts
            ]
        return np.concatenate(parts)

    return {name: joined(parts) for name, parts in pieces.items()}


def _variable(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    return np.load(io.BytesIO(archive.read(f"{name}.npy")))


def merge_parts(
    paths: Sequence[Path], folder: ResultFolder, method: str, settings: Mapping[str, Any]
) -> None:
    """Write the usual files, holding one part in memory at a time."""
    indexes = [_index(path) for path in paths]
    counts = [sum(index["statuses"].values()) for index in indexes]
    sizes: dict[str, int] = {}
    for index in indexes:
        for dims, shape, _ in index["variables"].values():
            sizes |= {
                dim: max(size, sizes.get(dim, 0)) for dim, size in zip(dims, shape, strict=True)
            }
            sizes[dims[0]] = sum(counts)
    headers = _full_headers(paths, indexes)
    start = 0
    with folder.dataset_in_pieces(method, settings) as writer:
        for path, index, count in zip(paths, indexes, counts, strict=True):
            with zipfile.ZipFile(path) as archive:
                for name in index["tables"]:
                    text = _with_columns(archive.read(name), headers[name])
                    with folder.path(name).open("ab") as stream:
                        stream.write(text.partition(b"\n")[2] if start else text)
                variables = {
                    name: Variable(tuple(dims), _variable(archive, name), units)
                    for name, (dims, _, units) in index["variables"].items()
                }
                writer.write(variables, sizes, start)
                for number, name in enumerate(index["figures"]):
                    folder.picture(name, archive.read(f"{number}.png"))
            start += count


def _full_headers(paths: Sequence[Path], indexes: Sequence[Any]) -> dict[str, bytes]:
    """For each table. A part may lack columns that others have, such as its items' positions."""
    headers: dict[str, bytes] = {}
    for path, index in zip(paths, indexes, strict=True):
        with zipfile.ZipFile(path) as archive:
            for name in index["tables"]:
                with archive.open(name) as stream:
                    lines = sorted(
                        (headers.get(name, b""), stream.readline()), key=len, reverse=True
                    )
                columns = dict.fromkeys(
                    b",".join(lines).replace(b"\n", b"").strip(b",").split(b",")
                )
                headers[name] = b",".join(columns) + b"\n"
    return headers


def _with_columns(text: bytes, header: bytes) -> bytes:
    if text.startswith(header):
        return text
    stream = io.StringIO()
    writer = csv.DictWriter(stream, header.decode().rstrip().split(","), lineterminator="\n")
    writer.writeheader()
    writer.writerows(csv.DictReader(io.StringIO(text.decode(), newline="")))
    return stream.getvalue().encode()


def _index(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        index = json.loads(archive.read("index.json"))
    if index["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: checkpoint format {index['format_version']} needs a newer jaxinv"
        )
    return index
