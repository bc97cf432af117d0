"""Excel workbooks, which calamine reads and openpyxl writes."""

import datetime
import io
import re
import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..._base.atomic import atomically
from ..._base.errors import InputError
from ..files import MAX_BYTES, MAX_PIXELS, decoding, require_at_most
from .numerals import UNCALCULATED, Kept, Typed, is_number
from .rows import SAMPLE, FileRow
from .words import key

# The rows and the columns of a sheet, at most.
MOST_ROWS, MOST_COLUMNS = 2**20, 2**14
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
# A formula, and the value that was saved for it.
_FORMULA = re.compile(
    rb'(<c r="\w+")([^>]*)><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v>([^<]*)</v>)?</c>'
)


class Seconds(Typed):
    __slots__ = ()


def read_workbook(path: Path, wanted: str | int | None, notes: list[str]) -> list[FileRow]:
    """The rows of the sheet that is `wanted`, or else of the only visible one that has numbers."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum, load_workbook

    with decoding(path, "XLSX"), load_workbook(_checked(path)) as book:
        sheets = [x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets]
        titles = ", ".join(map(repr, names))
        if wanted is None:
            chosen = [x.name for x in sheets if x.visible == SheetVisibleEnum.Visible] or names
        else:
            chosen = [name for name in names if key(name) == key(str(wanted))]
            chosen += [name for n, name in enumerate(names, 1) if str(n) == str(wanted)]
            if not (chosen := chosen[:1]):
                raise InputError(f"{path} has no sheet {wanted!r}; its sheets are {titles}")
        found = {name: _rows(book.get_sheet_by_name(name)) for name in chosen}
    filled = [name for name, rows in found.items() if _has_numbers(rows)] or chosen[:1]
    if len(filled) > 1:
        raise InputError(f"{path} has the sheets {titles}; pick one (`sheet=`), or save it alone")
    if wanted is None and len(names) > 1:
        notes.append(f"{path}: read its sheet {filled[0]!r}; see `sheet=`")
    if any(type(cell) is Seconds for row in found[filled[0]][:SAMPLE] for cell in row.cells):
        notes.append(f"{path}: its durations were read as seconds")
    return found[filled[0]]


def _checked(path: Path) -> io.BytesIO:
    """Within the limits, and with a mark in each formula that was never calculated.

    calamine holds a sheet densely, and reads such a formula as empty or as 0.
    """
    with zipfile.ZipFile(path) as book, zipfile.ZipFile(copy := io.BytesIO(), "w") as marked:
        unpacked = sum(entry.file_size for entry in book.infolist())
        require_at_most(path, unpacked, MAX_BYTES, "bytes once unpacked")
        parts = {name: book.read(name) for name in book.namelist()}
        stale = re.search(rb'fullCalcOnLoad="(1|true)"', parts.get("xl/workbook.xml", b""))
        for name, data in parts.items():
            cells = _CELL.findall(data) or [(b"A", b"1")]
            last = max({letters for letters, _ in cells}, key=lambda x: (len(x), x))
            width = sum((letter - 64) * 26**n for n, letter in enumerate(last[::-1]))
            require_at_most(path, width * max(int(row) for _, row in cells), MAX_PIXELS, "cells")
            # A program that calculates nothing stores 0 for every formula.
            zeros = bool(stale) and all(x[2] in (b"", b"0") for x in _FORMULA.findall(data))
            marked.writestr(name, _FORMULA.sub(partial(_marked, zeros=zeros), data))
    copy.seek(0)
    return copy


def _marked(formula: re.Match[bytes], *, zeros: bool) -> bytes:
    if not zeros and (formula[3] or b't="str"' in formula[2]):
        return formula[0]
    return formula[1] + f' t="str"><v>{UNCALCULATED}</v></c>'.encode()


def _rows(sheet: Any) -> list[FileRow]:
    """Those that are not blank. A cell that spans several rows holds for each of them."""
    rows = [list(map(_text, row)) for row in sheet.to_python(False, preserve_errors=True)]
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        for cells in rows[first + 1 : last + 1]:
            if any(cells) and column < len(cells):
                cells[column] = rows[first][column]
    return [FileRow(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]


def _has_numbers(rows: list[FileRow]) -> bool:
    return any(is_number(cell) or cell == UNCALCULATED for row in rows for cell in row.cells)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if type(value) in (int, float):
        return Typed(int(value) if value % 1 == 0 and abs(value) < 1e16 else value)
    if isinstance(value, datetime.timedelta):
        return Seconds(value.total_seconds())
    if hasattr(value, "value"):  # an error, such as #DIV/0!
        return str(value.value)
    text = Kept(value)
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
