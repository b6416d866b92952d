"""A table that was found in a file: its heading, and its cells by column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from jaxinv._errors import warn
from jaxinv.io.cells import Parsed, clean_text, decimal_marks, has_doubt, parse_numbers
from jaxinv.io.fields import key
from jaxinv.io.tabular.rows import Row

T = TypeVar("T")


@dataclass(eq=False)
class Heading:
    """All that stands above the data. The pieces of a long table share one."""

    source: str
    """The file, and the sheet if it has several, for messages."""
    sheet: str | None
    delimiter: str | None
    decimal: str | None
    line: int
    kinds: str
    """What each column mostly holds: see `cells.kind`."""
    names: list[str]
    """Empty strings where there are none."""
    below: list[str]
    """Units, or further names."""
    above: list[str]
    """Names of groups of columns."""
    title: list[Row]
    name_columns: tuple[int, ...] = ()
    """Those headed like a sounding or a line, where 007 is not 7."""
    follows_another: bool = False
    """There is a table above it in the same sheet."""
    unaligned: bool = False
    """There is a line of names, but it could not be cut into one for each column."""
    marks: dict[int, set[str]] = field(default_factory=dict)
    """The decimal marks seen in each column so far."""
    said: set[str] = field(default_factory=set)

    def warn_once(self, message: str) -> None:
        if message not in self.said:
            self.said.add(message)
            warn(f"{self.source}: {message}")

    def label(self, column: int) -> str:
        name = self.names[column] or self.below[column]
        return f"column {name[:40]!r}" if name else f"column {column + 1}"

    def all_marks(self) -> set[str]:
        return {self.decimal} if self.decimal else set().union(*self.marks.values())


class Part(Protocol):
    """Consecutive rows."""

    lines: np.ndarray

    def numbers(self, column: int) -> Parsed: ...

    def texts(self, column: int) -> np.ndarray: ...


class CellPart:
    """Rows kept as cells of text, for whatever the fast parser does not take."""

    def __init__(self, heading: Heading, rows: Sequence[Row], faults: dict[int, str]) -> None:
        self._heading, self._faults = heading, faults
        self.lines = np.array([row.line for row in rows])
        self._columns = [
            [row.cells[column] if column < len(row.cells) else "" for row in rows]
            for column in range(len(heading.names))
        ]
        for column, cells in enumerate(self._columns):
            heading.marks.setdefault(column, set()).update(decimal_marks(cells))

    def numbers(self, column: int) -> Parsed:
        only = bool(self._heading.decimal)
        parsed = parse_numbers(self._columns[column], self._mark(column), only)
        parsed.faults.update(self._faults)
        parsed.values[list(self._faults)] = np.nan
        return parsed

    def texts(self, column: int) -> np.ndarray:
        return np.array([str(cell) for cell in self._columns[column]], dtype=object)

    def _mark(self, column: int) -> str | None:
        """The decimal mark for cells such as 1,500: the column's own, or else the table's."""
        heading, cells = self._heading, self._columns[column]
        own = heading.all_marks() if heading.decimal else heading.marks[column]
        if own:
            return next(iter(own)) if len(own) == 1 else None
        if not has_doubt(cells):
            return "."
        marks, used = heading.all_marks(), set(re.findall("[.,]", "".join(cells)))
        if len(marks) == 1:
            if used != marks:
                heading.warn_once(
                    f"{heading.label(column)} was read as having thousands separators, since "
                    f"other columns have a decimal {'point' if '.' in marks else 'comma'}; "
                    "--decimal settles it"
                )
            return next(iter(marks))
        # Beside 950, the cell 1.250 may well be the larger.
        hundreds = heading.delimiter != "," and any(re.fullmatch(r"-?\d{3}", c) for c in cells)
        return "." if used == {"."} and not hundreds else None


class _Slice:
    def __init__(self, part: Part, start: int, stop: int) -> None:
        self._part, self._start, self._stop = part, start, stop
        self.lines = part.lines[start:stop]

    def numbers(self, column: int) -> Parsed:
        values, faults, units = self._part.numbers(column)
        return Parsed(values[self._start : self._stop], self._within(faults), self._within(units))

    def texts(self, column: int) -> np.ndarray:
        return self._part.texts(column)[self._start : self._stop]

    def _within(self, by_row: dict[int, T]) -> dict[int, T]:
        return {at - self._start: x for at, x in by_row.items() if self._start <= at < self._stop}


@dataclass(eq=False)
class Table:
    heading: Heading
    parts: list[Part]
    labels: list[tuple[int, str]]
    """Lines such as "Line 10" or "VES 2" that begin a block of rows, with their numbers."""

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def lines(self) -> np.ndarray:
        """The line of the file that each row is on."""
        return np.concatenate([part.lines for part in self.parts])

    @classmethod
    def join(cls, pieces: Sequence["Table"]) -> "Table":
        """Consecutive pieces of one table, as one."""
        parts = [part for piece in pieces for part in piece.parts]
        return cls(pieces[0].heading, parts, [label for p in pieces for label in p.labels])

    def split(self, row: int) -> tuple["Table", "Table"]:
        """The rows before `row`, and the rest."""
        before, after = Table(self.heading, [], []), Table(self.heading, [], [])
        for line, name in self.labels:
            (before if line < self.lines[row - 1] else after).labels.append((line, name))
        for part in self.parts:
            count = len(part.lines)
            if 0 < row < count:
                before.parts.append(_Slice(part, 0, row))
                after.parts.append(_Slice(part, row, count))
            else:
                (before if row > 0 else after).parts.append(part)
            row -= count
        return before, after

    def where(self, row: int | None = None) -> str:
        """The place of a row, or of the header, for a message."""
        return (
            f"{self.heading.source}, line {self.heading.line if row is None else self.lines[row]}"
        )

    def numbers(self, column: int) -> Parsed:
        pieces = [part.numbers(column) for part in self.parts]
        whole = Parsed(np.concatenate([piece.values for piece in pieces]), {}, {})
        start = 0
        for piece in pieces:
            whole.faults.update({start + row: why for row, why in piece.faults.items()})
            whole.units.update({start + row: unit for row, unit in piece.units.items()})
            start += len(piece.values)
        return whole

    def texts(self, column: int) -> np.ndarray:
        """Cleaned strings, in an array of objects."""
        cells = np.concatenate([part.texts(column) for part in self.parts])
        starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
        cleaned = np.array(list(map(clean_text, cells[starts])), dtype=object)
        return np.repeat(cleaned, np.diff(starts, append=len(cells)))

    def block_labels(self) -> np.ndarray:
        """The label that each row stands under, or an empty string."""
        names = np.array(["", *(name for _, name in self.labels)], dtype=object)
        return names[np.searchsorted([line for line, _ in self.labels], self.lines)]

    def title_value(self, names: str) -> str | None:
        """What the title block gives for a key that matches `names`, as a `Field` would match."""
        for row in reversed(self.heading.title):
            cells = [cell for cell in row.cells if cell]
            if self.heading.delimiter == " ":
                cells = re.split(r"\s{2,}|\t", row.text.strip())
            for cell, following in zip(cells, [*cells[1:], ""], strict=False):
                name, *value = re.split("[:=]", cell, maxsplit=1)
                if re.fullmatch(names, key(name)):
                    found = clean_text("".join(value)) or clean_text(following)
                    if found and not found.endswith(":"):
                        return found
        return None
