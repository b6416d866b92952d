"""The rows of xlsx, xls and ods workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from jaxinv._errors import InputError, warn
from jaxinv.io import limits
from jaxinv.io.cells import Stored
from jaxinv.io.tabular.rows import Row


def read_sheets(data: bytes, name: str, wanted: str | None) -> list[tuple[str, list[Row]]]:
    """The name and rows of each visible sheet that holds something, or of the one `wanted`."""
    import python_calamine

    limits.check_limit(len(data), limits.MAX_SPREADSHEET_BYTES, "bytes in a spreadsheet", name)
    try:
        if data.startswith(b"PK"):
            _check_size(data, name)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = []
        for sheet in _choose(book.sheets_metadata, name, wanted):
            cells = book.get_sheet_by_name(sheet)
            last_row, last_column = cells.end or (0, 0)
            _check_cells(last_row + 1, last_column + 1, name)
            sheets.append((sheet, list(_rows(cells.to_python(skip_empty_area=False)))))
    except (InputError, KeyboardInterrupt, SystemExit, Warning):
        raise
    except BaseException as error:  # a panic of the compiled reader is no Exception
        raise InputError(f"{name}: cannot be opened as a spreadsheet: {error}") from None
    return [(sheet, rows) for sheet, rows in sheets if rows]


def _choose(sheets: list[Any], name: str, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in sheets if str(sheet.typ).endswith("WorkSheet")]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        hidden = [sheet.name for sheet in sheets if not str(sheet.visible).endswith(".Visible")]
        if hidden:
            warn(f"{name}: passed over the hidden sheet {hidden[0]!r}; --sheet reads it")
        return [sheet for sheet in names if sheet not in hidden]
    for number, sheet in [*((0, sheet) for sheet in names), *enumerate(names, 1)]:
        if str(wanted).strip().casefold() == (str(number) if number else sheet.strip().casefold()):
            return [sheet]
    raise InputError(f"{name}: no sheet {wanted!r} (--sheet); it has {', '.join(map(repr, names))}")


def _rows(cells: list[list[Any]]) -> Iterator[Row]:
    for line, values in enumerate(cells, 1):
        row = Row.of(line, [_text(value) for value in values])
        if row.cells:
            first = row.cells[0]
            yield row._replace(comment=first.startswith("# ") and len(row.cells) == 1)


def _text(value: Any) -> str:
    if type(value) in (float, int):
        return Stored(repr(value).removesuffix(".0"))
    return str(value).strip()


def _check_size(data: bytes, name: str) -> None:
    """The reader allocates the whole rectangle around a sheet's cells, so measure that first."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.check_limit(size, limits.MAX_SPREADSHEET_BYTES, "bytes when unpacked", name)
            for member in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
                    _check_cells(*_xlsx_extent(archive.read(member)), name)
                elif member == "content.xml":
                    for sheet in archive.read(member).split(b"<table:table "):
                        _check_cells(*_ods_extent(sheet), name)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{name}: a damaged spreadsheet: {error}") from None


def _xlsx_extent(sheet: bytes) -> tuple[int, int]:
    filled = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>'
    rows, letters = 0, b""
    for cell in re.finditer(filled, sheet):
        rows, letters = max(rows, int(cell[2])), max(letters, cell[1].rjust(3, b"@"))
    return rows, sum((letter - ord("@")) * 26**i for i, letter in enumerate(reversed(letters)))


def _ods_extent(sheet: bytes) -> tuple[int, int]:
    rows = columns = row = column = 0
    for tag in re.finditer(rb"<table:(?:covered-)?table-(row|cell)([ /][^>]*)?>", sheet):
        repeat = re.search(rb'-repeated="(\d{1,12})', tag[0])
        times = int(repeat[1]) if repeat else 1
        row, column = (row + times, 0) if tag[1] == b"row" else (row, column + times)
        if b"value-type" in tag[0]:
            rows, columns = row, max(columns, column)
    return rows, columns


def _check_cells(rows: int, columns: int, name: str) -> None:
    what = f"cells in a sheet of {rows} rows and {columns} columns"
    limits.check_limit(rows * columns, limits.MAX_SHEET_CELLS, what, name)
