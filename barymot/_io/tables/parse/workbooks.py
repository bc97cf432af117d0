"""Excel workbooks, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ...._base.atomic import atomically
from ...._base.errors import InputError
from ...files import MAX_BYTES, MAX_PIXELS, MAX_POINTS, decoding, require_at_most
from .numerals import UNCALCULATED, Kept, Typed, is_number
from .rows import SAMPLE, FileRow
from .words import key

# The rows and the columns of a sheet, at most.
MOST_ROWS, MOST_COLUMNS = 2**20, 2**14
BOOK = "xl/workbook.xml"
_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_TO_CALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"')
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Seconds(Typed):
    __slots__ = ()


def read_workbook(path: Path, wanted: str | int | None, notes: list[str]) -> list[FileRow]:
    """The rows of the sheet that is `wanted`, or else of the only visible one that has numbers."""
    with decoding(path, "XLSX"):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            require_at_most(path, unpacked, MAX_BYTES, "bytes once unpacked")
            settings = archive.read(BOOK) if BOOK in archive.namelist() else b""
            data = _transitional(archive) if _STRICT in settings else path.read_bytes()
        with _opened(data, values=False) as book:
            sheet = _chosen(path, book.worksheets, wanted)
            if wanted is None and len(book.worksheets) > 1:
                notes.append(f"{path}: read its sheet {sheet.title!r}; see `sheet=`")
            rows = list(_rows(path, sheet))
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                merged = _MERGED.findall(archive.read(sheet._worksheet_path))
        if any(UNCALCULATED in row.cells for row in rows):
            with _opened(data, values=True) as book:
                valued = list(_rows(path, book[sheet.title], dict(rows)))
            if not (_TO_CALCULATE.search(settings) and _all_zero(rows, dict(valued))):
                rows = valued
        _fill_down(rows, merged)
    if any(type(cell) is Seconds for row in rows[:SAMPLE] for cell in row.cells):
        notes.append(f"{path}: its durations were read as seconds")
    width = max((len(row.cells) for row in rows), default=0)
    require_at_most(path, len(rows) * width, MAX_PIXELS, "cells")
    return [FileRow(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A strict workbook, with the usual names for its parts."""
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as other:
        for name in archive.namelist():
            data = archive.read(name)
            for strict, usual in _NAMESPACES.items():
                data = data.replace(_STRICT + strict, b"http://schemas.openxmlformats.org/" + usual)
            other.writestr(name, re.sub(rb' (conformance|dateCompatibility)="\w+"', b"", data))
    return copy.getvalue()


def _all_zero(formulas: list[FileRow], valued: dict[int, list[str]]) -> bool:
    """A program that calculates nothing stores 0 for each formula."""
    return all(
        valued.get(line, [])[i : i + 1] == ["0"]
        for line, cells in formulas
        for i, cell in enumerate(cells)
        if cell == UNCALCULATED
    )


def _fill_down(rows: list[FileRow], merged: list[tuple[bytes, ...]]) -> None:
    """A cell that spans several rows holds for each of them."""
    from openpyxl.utils import column_index_from_string

    lines = [row.line for row in rows]
    for letters, first, last in merged:
        column = column_index_from_string(letters.decode()) - 1
        own = rows[bisect_left(lines, int(first)) : bisect_right(lines, int(last))]
        if own and own[0].line == int(first) and column < len(own[0].cells):
            for _, cells in own[1:]:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = own[0].cells[column]


@contextmanager
def _opened(data: bytes, *, values: bool) -> Iterator[Any]:
    """With the `values` that were saved for its formulas, or with the formulas."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(), io.BytesIO(data) as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
        with closing(
            load_workbook(file, read_only=True, data_only=values, keep_links=False)
        ) as book:
            yield book


def _chosen(path: Path, sheets: list[Any], wanted: str | int | None) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted is not None:
        found = [sheet for sheet in sheets if key(sheet.title) == key(str(wanted))]
        found += [sheet for n, sheet in enumerate(sheets, 1) if str(n) == str(wanted)]
        if not found:
            raise InputError(f"{path} has no sheet {wanted!r}; its sheets are {titles}")
        return found[0]
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    filled = [
        sheet
        for sheet in shown
        if any(is_number(x) or x == UNCALCULATED for row in _rows(path, sheet) for x in row.cells)
    ]
    if len(filled) > 1:
        raise InputError(f"{path} has the sheets {titles}; pick one (`sheet=`), or save it alone")
    return (filled or shown)[0]


def _rows(
    path: Path, sheet: Any, formulas: dict[int, list[str]] | None = None
) -> Iterator[FileRow]:
    """Those that are not blank. `formulas` has the cells as they were read without values."""
    sheet.reset_dimensions()  # some programs state a wrong size
    count = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        require_at_most(path, line, MAX_POINTS, "rows")
        require_at_most(path, count := count + len(row), MAX_PIXELS, "cells")
        cells = list(map(_text, row))
        for i, before in enumerate((formulas or {}).get(line, ())):
            if before == UNCALCULATED and row[i].value is None and row[i].data_type == "n":
                cells[i] = before
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield FileRow(line, cells)


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "f":
        return UNCALCULATED
    if type(value) in (int, float):
        return Typed(value)
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if isinstance(value, datetime.timedelta):
        return Seconds(value.total_seconds())
    whole_day = isinstance(value, datetime.datetime) and value.time() == datetime.time()
    text = Kept(value.date() if whole_day else value)
    text.value = value
    return text


def require_room(path: Path, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise InputError(
            f"cannot write {path}: a sheet has no room for {rows:,} rows of {columns:,}; use .csv"
        )


def write_workbook(path: Path, rows: Sequence[Sequence[object]]) -> None:
    """Text stays text, even if it begins as a formula does."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    require_room(path, len(rows), max(map(len, rows)))
    book = Workbook(write_only=True)
    sheet = book.create_sheet("barymot")

    def typed(value: object) -> object:
        if isinstance(value, Seconds):
            return datetime.timedelta(seconds=float(value))
        if isinstance(value, Typed):
            return int(value) if value.removeprefix("-").isdecimal() else float(value)
        if isinstance(value, Kept):
            return value.value
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        cell = WriteOnlyCell(sheet, _CONTROLS.sub("\ufffd", value))
        cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
        return cell

    for row in rows:
        sheet.append(list(map(typed, row)))
    with atomically(path) as file:
        book.save(file)
