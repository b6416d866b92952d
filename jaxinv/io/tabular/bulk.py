"""The fast way through the regular body of a large table: pandas' compiled parser."""

import io
import re
from typing import Any

import numpy as np

from jaxinv.io.cells import NUMBER, TEXT, Parsed, parse_numbers
from jaxinv.io.tabular.rows import names_a_total
from jaxinv.io.tabular.table import Heading

_MISSING = ["*", "nan", "NaN", "NAN", "NA", "n/a", "N/A", "-"]


class BulkPart:
    """Rows parsed together. Their text is kept, in case numbers turn out to be names."""

    def __init__(
        self, heading: Heading, text: str, lines: np.ndarray, columns: list[np.ndarray]
    ) -> None:
        self._heading, self._text, self._columns = heading, text, columns
        self.lines = lines

    def numbers(self, column: int) -> Parsed:
        if self._columns[column].dtype.kind == "f":
            return Parsed(self._columns[column], {}, {})
        marks = self._heading.all_marks() or {"."}
        cells = [cell.strip() for cell in self._columns[column]]
        return parse_numbers(cells, next(iter(marks)) if len(marks) == 1 else None)

    def texts(self, column: int) -> np.ndarray:
        if self._columns[column].dtype.kind == "f":
            return _parse(self._text, self._heading, dtype=object, usecols=[column])[0]
        return self._columns[column]


def odd_lines(heading: Heading) -> re.Pattern[str]:
    """Finds the end of each line before a comment or a label."""
    words = "A-Za-z" if heading.kinds[0] == NUMBER and 0 not in heading.name_columns else ""
    return re.compile(rf"\n(?=[ \t]*+[#%!/{words}])")


def parse_bulk(heading: Heading, text: str, first_line: int) -> BulkPart | None:
    """The lines as rows of the table, or None if any of them needs a closer look."""
    marks = heading.all_marks() or {"."}
    commented = any(mark in text for mark in "#%!/") and re.search(r"\n *[#%!/]", "\n" + text)
    if commented or len(marks) > 1 or heading.delimiter in marks:
        return None
    if not str(heading.delimiter).isascii():
        return None
    width = len(heading.kinds)
    numeric = [
        at for at in range(width) if heading.kinds[at] == NUMBER and at not in heading.name_columns
    ]
    missing = _MISSING if heading.delimiter == " " else ["", *_MISSING]
    try:
        columns = _parse(
            text,
            heading,
            dtype={at: float if at in numeric else object for at in range(width)},
            na_values=dict.fromkeys(numeric, missing),
            decimal=next(iter(marks)),
        )
    except (ValueError, OverflowError):
        return None
    lines = np.arange(text.count("\n"))
    if len(lines) != len(columns[0]):  # the parser skips empty lines
        lines = np.flatnonzero([bool(line.strip()) for line in text.split("\n")])
    if len(columns) < width or len(lines) != len(columns[0]):
        return None
    if any((column != "").any() for column in columns[width:]):
        return None
    if np.all([np.isnan(columns[at]) for at in numeric], axis=0).any():  # a note, not data
        return None
    if heading.delimiter == " " and heading.kinds[-1] == TEXT and (columns[-1] == "").any():
        return None
    if 0 not in numeric and any(map(names_a_total, set(columns[0].tolist()))):
        return None
    return BulkPart(heading, text, first_line + lines, columns[:width])


def _parse(text: str, heading: Heading, **settings: Any) -> list[np.ndarray]:
    import pandas  # slow to import, so small files never come here

    frame = pandas.read_csv(
        io.BytesIO(text.encode()),
        sep=r"\s+" if heading.delimiter == " " else heading.delimiter,
        header=None,
        keep_default_na=False,
        skipinitialspace=True,
        low_memory=False,
        **settings,
    )
    return [frame[column].to_numpy() for column in frame]
