"""Sorting the rows of a file into tables, and the notes and footers around them."""

from collections.abc import Iterator, Sequence

from jaxinv.io import limits
from jaxinv.io.cells import NUMBER, TEXT, clean_text
from jaxinv.io.tabular.heading import Headings, Opening
from jaxinv.io.tabular.rows import Row, is_label, is_total
from jaxinv.io.tabular.table import CellPart, Heading, Table

_LOOK_AHEAD = 40


class Layout:
    """Takes rows in file order, and gives pieces of tables."""

    def __init__(self, headings: Headings) -> None:
        self._headings = headings
        self.heading: Heading | None = None
        self.gap: list[Row] = []
        """The rows since the last row of data."""
        self._last_data = 0
        self._body: list[Row] = []
        self._labels: list[tuple[int, str]] = []
        self._skipped: list[Row] = []

    def feed(self, rows: Sequence[Row]) -> Iterator[Table]:
        headings = self._headings
        for index, row in enumerate(rows):
            limits.check_limit(len(row.cells), limits.MAX_COLUMNS, "columns", headings.source)
            if self.gap or not self.heading:
                ahead = rows[index + 1 : index + _LOOK_AHEAD]
                if opening := headings.opening(self.gap, row, ahead, self._last_data):
                    yield from self._flush()
                    self._open(opening)
                    self._keep(row)
                    continue
            if self.heading and self._belongs(row, self.heading.kinds):
                self._note(self.gap, between=True)
                self._keep(row)
            else:
                self.gap.append(row)
                limits.check_limit(
                    len(self.gap), limits.MAX_TEXT_LINES, "lines without data", headings.source
                )
        yield from self._flush()

    def finish(self) -> None:
        """Say what was passed over, if it might have been data."""
        self._note(self.gap, between=False)
        self._report()

    def _belongs(self, row: Row, kinds: str) -> bool:
        if row.kinds == kinds and not self.gap:
            return not (row.comment or is_total(row))
        return self._headings.is_data(row, kinds)

    def _keep(self, row: Row) -> None:
        self._body.append(row)
        self.gap, self._last_data = [], row.line

    def _open(self, opening: Opening) -> None:
        self._report()
        self.heading = heading = opening.heading
        if not any(heading.names):
            self._note([row for row in heading.title[-1:] if is_label(row.words())], between=False)
        for row in opening.rest:
            if self._headings.is_data(row, heading.kinds):
                self._body.append(row)
            else:
                self._note([row], between=False)

    def _note(self, rows: Sequence[Row], between: bool) -> None:
        kinds = self.heading.kinds if self.heading else ""
        for row in rows:
            if is_label(words := clean_text(row.words())):
                self._labels.append((row.line, words))
            elif row.comment:
                if row.kinds[1:] == kinds[1:] and kinds[:1] == TEXT:  # or a name such as #3
                    self._skipped.append(row)
            elif between or NUMBER in row.kinds:
                self._skipped.append(row)

    def _report(self) -> None:
        if self.heading and self._skipped:
            first, others = self._skipped[0], len(self._skipped) - 1
            self.heading.warn_once(
                f"skipped line {first.line}, which is not data: {first.words()[:50]!r}"
                + (f", and {others} more" if others else "")
            )
        self._skipped = []

    def _flush(self) -> Iterator[Table]:
        if self.heading and self._body:
            rows = enumerate(self._body)
            faults = {at: why for at, row in rows if (why := _misfit(row, self.heading))}
            yield Table(self.heading, [CellPart(self.heading, self._body, faults)], self._labels)
            self._body, self._labels = [], []


def _misfit(row: Row, heading: Heading) -> str | None:
    """Why the cells of a row cannot be told to their columns."""
    count, width = len(row.kinds), len(heading.kinds)
    spills = row.kinds[width : width + 1] == NUMBER
    if heading.delimiter == "," and spills:
        hint = "decimal commas need quotes, or another --delimiter"
    elif heading.delimiter == " " and spills:
        hint = "put names with spaces in quotes, or give --delimiter"
    elif heading.delimiter == " " and 1 < count <= heading.kinds.rfind(NUMBER):
        hint = "write n/a for a missing value"
    else:
        return None
    return f"{count} cells in a table of {width} columns; {hint}"
