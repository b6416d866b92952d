"""Writing CSV."""

import sys
from collections.abc import Mapping
from typing import Any, TextIO

import numpy as np

Columns = Mapping[str, Any]

_ROWS_AT_ONCE = 50_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(stream: TextIO, columns: Columns, header: bool = True) -> None:
    """Write columns of one length; a scalar fills its column, and NaN leaves a cell empty."""
    arrays = np.broadcast_arrays(*(np.atleast_1d(values) for values in columns.values()))
    if header:
        stream.write(",".join(map(_text_cell, columns)) + "\n")
    for start in range(0, len(arrays[0]), _ROWS_AT_ONCE):
        cells = [_cells(values[start : start + _ROWS_AT_ONCE]) for values in arrays]
        stream.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def print_table(columns: Columns) -> None:
    """Print CSV on standard output."""
    write_csv(sys.stdout, columns)


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind not in "fiu":
        items = values.tolist()
        known = {item: _text_cell("" if item is None else str(item)) for item in set(items)}
        return [known[item] for item in items]
    # Spacings, depths and errors repeat from row to row, and formatting is the cost.
    distinct, where = np.unique(values + 0, return_inverse=True)  # adding makes -0 plain 0
    form = "%d\n" if values.dtype.kind != "f" else "%.7g\n" if values.itemsize < 8 else "%.10g\n"
    text = (form * len(distinct) % tuple(distinct.tolist())).replace("nan", "")
    return np.array(text.split("\n"), dtype=object)[where].tolist()


def _text_cell(text: str) -> str:
    if text.startswith(_FORMULA_STARTS):
        text = "'" + text  # or a spreadsheet would run it
    if any(mark in text for mark in ',"\n\r'):
        return '"' + text.replace('"', '""') + '"'
    return text
