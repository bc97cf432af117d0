"""From a file's rows to one block of data, with a header. What lies around it is named in notes."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Ints
from .headers import column_names, has_row_names, header_rows, is_mixed_header, is_numeric_header
from .labels import is_interval
from .numerals import is_error, is_missing, is_number, is_value
from .rows import SAMPLE, Bulk, Cells, FileRow, usual_width, without_remarks

# A first cell like this begins a sentence or a setting, and not a row of data.
_PROSE = re.compile(
    r".*[:=](\s.*)?|[\[<>*=~(†].*[^\d\])]|\[\D*\]|[`=_-]{3,}|(sources?|notes?|end)\b.*", re.I
)


class Sheet(NamedTuple):
    header: list[str] | None
    aliases: list[str] | None
    """A second row of names, or the units."""
    columns: Sequence[Sequence[str]]
    numeric: list[bool]
    """Whether each column is mostly numbers."""
    lines: Ints
    """The file's line number of each row."""


def as_sheet(
    path: Path,
    cells: Cells,
    notes: list[str],
    *,
    headed: bool | None,
    by_rows: bool,
    wordy: bool,
    points: bool,
) -> Sheet:
    """`headed` says whether a first row of numbers is a header. `by_rows` turns rows to columns.

    A table that may be `wordy` needs no numbers, as one of observations and their groups.
    """
    rows, separator, quoted, bulk = cells.in_rows() if by_rows else cells
    rows, remarks = without_remarks(path, rows, notes)
    if by_rows:
        rows, remarks = _turned(path, rows, notes), []
    if wordy and 2 * sum(map(_has_numbers, rows[:SAMPLE])) < len(rows[:SAMPLE]) - 4:
        return _of_words(path, rows, bulk, notes)
    numeric = _model(path, rows)
    first, last = _start(rows, numeric), _end(rows, numeric)
    above, body, below, width = rows[:first], rows[first:last], rows[last:], len(numeric)
    labelled = has_row_names([row.cells for row in body[:SAMPLE]], quoted=body[0].line in quoted)
    marked = [
        FileRow(line, [texts[0].lstrip("#/ "), *texts[1:]])
        for line, texts in remarks
        if line < body[0].line
    ]
    names = header_rows(above, numeric, labelled) or header_rows(
        sorted(above + marked), numeric, labelled
    )
    if len(body) > 1 and (not names or _is_title(names[0], body[0], numeric)):
        if headed is not True and is_mixed_header(body[0].cells, numeric):
            notes.append(f"{path}: line {body[0].line} was taken as its header")
            headed = True
        elif (
            not names
            and headed is None
            and _begins_with_numbers(path, body, numeric, notes if points else None)
        ):
            notes.append(
                f"{path}: its first row numbers the columns, so it is a header; see `header=`"
            )
            headed = True
        if headed and len(body[0].cells) >= width:
            names = [body.pop(0)]
        elif (
            not names
            and above
            and separator == ","
            and width == 2
            and _maybe_halves(above[-1], body)
        ):
            raise InputError(f"{path} has one column name above two columns, or decimal commas")
    repeats = [row.cells for row in names if headed is not True]
    own = {row.line for row in names if row.line >= names[0].line}
    _note_text(path, [row for row in above if row.line not in own], "above", notes)
    _note_text(path, below, "below", notes)
    return _sheet(path, names, body, width, _Rest(bulk, below, repeats))


class _Rest(NamedTuple):
    bulk: Bulk | None
    below: list[FileRow]
    repeats: list[list[str]]
    """Headers, which a file that was joined of several has again."""


def _sheet(path: Path, names: list[FileRow], body: list[FileRow], width: int, rest: _Rest) -> Sheet:
    if not (body := [row for row in body if row.cells not in rest.repeats]):
        raise InputError(f"{path} has no row of numbers")
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path} has {len(cells)} cells on line {line}, but {width} on most lines; "
                "it may be cut short"
            )
    header, aliases, *_ = [*(column_names(row.cells[:width]) for row in names), None, None]
    numeric = _mostly_numbers([row.cells for row in body[:SAMPLE] if _has_numbers(row)], width)
    if rest.bulk:
        end = rest.below[0].line if rest.below else math.inf
        columns, lines = rest.bulk.among(body, width, end, rest.repeats)
    else:
        columns = list(zip(*(row.cells[:width] for row in body), strict=True))
        lines = np.array([row.line for row in body])
    return Sheet(header, aliases, columns, numeric, lines)


def _of_words(path: Path, rows: list[FileRow], bulk: Bulk | None, notes: list[str]) -> Sheet:
    width = usual_width([row.cells for row in rows[:SAMPLE]])
    full = [i for i, row in enumerate(rows) if len(row.cells) == width and any(row.cells[1:])]
    if len(full) < 2:
        raise InputError(f"{path} has no row of numbers, nor two columns of words")
    _note_text(path, rows[: full[0]], "above", notes)
    _note_text(path, rows[full[-1] + 1 :], "below", notes)
    header, *body = rows[full[0] : full[-1] + 1]
    return _sheet(path, [header], body, width, _Rest(bulk, rows[full[-1] + 1 :], [header.cells]))


def _has_numbers(row: FileRow) -> bool:
    return any(map(is_number, row.cells))


def _mostly_numbers(rows: list[list[str]], width: int) -> list[bool]:
    columns = ([cells[i] for cells in rows if not is_missing(cells[i])] for i in range(width))
    return [2 * sum(is_number(x) or is_error(x) for x in own) > len(own) for own in columns]


def _model(path: Path, rows: list[FileRow]) -> list[bool]:
    """Which columns hold numbers, in the unbroken run of rows that has the most of them."""
    runs = [list(run) for numbered, run in groupby(rows[:SAMPLE], _has_numbers) if numbered]
    if not runs:
        raise InputError(f"{path} {'has no row of numbers' if rows else 'is blank'}")
    run = max(runs, key=lambda own: sum(is_number(x) for row in own for x in row.cells))
    width = usual_width([row.cells for row in run])
    alike = [row.cells for row in run if len(row.cells) == width]
    # Its first row may be a header.
    found = (_mostly_numbers(own, width) for own in (alike, alike[1:] or alike, alike[:1]))
    numeric = [any(votes) for votes in zip(next(found), next(found), strict=True)]
    return numeric if any(numeric) else next(found)


def _cells_for_numbers(row: FileRow, numeric: list[bool]) -> list[str]:
    """None of a row that is not as wide as the data."""
    if len(row.cells) < len(numeric) or any(row.cells[len(numeric) :]):
        return []
    return [cell for cell, wanted in zip(row.cells, numeric, strict=False) if wanted]


def _is_full(row: FileRow, numeric: list[bool]) -> bool:
    own = _cells_for_numbers(row, numeric)
    return bool(own) and all(map(is_number, own))


def _is_prose(row: FileRow) -> bool:
    return bool(_PROSE.fullmatch(next(filter(None, row.cells))))


def _may_be_data(row: FileRow, numeric: list[bool]) -> bool:
    """It may be damaged. It then belongs to the data, so that an error names it."""
    filled = list(filter(None, row.cells))
    if own := _cells_for_numbers(row, numeric):
        if all(map(is_value, own)):
            return any(own)
        return any(map(is_number, own)) and not filled[0].endswith((":", "="))
    fits = all(is_value(x) or not wanted for x, wanted in zip(row.cells, numeric, strict=False))
    return fits and sum(map(is_number, filled)) > 1 and not _is_prose(row)


def _start(rows: list[FileRow], numeric: list[bool]) -> int:
    """The first full row of numbers, and any rows of data just above it."""
    full = (i for i, row in enumerate(rows) if _is_full(row, numeric))
    first = next(full, None)
    if first is None:
        return next((i for i, row in enumerate(rows) if _may_be_data(row, numeric)), 0)
    while not numeric[0] and not header_rows(rows[:first], numeric, False):
        # Beside names, a title such as "Year, 2024" looks like data, but a header follows it.
        second = next(full, first)
        between = rows[first + 1 : second]
        if not (header_rows(between, numeric, False) and not any(map(_has_numbers, between))):
            break
        first = second
    while first and (_may_be_data(rows[first - 1], numeric) or _is_bound(rows[:first], numeric)):
        first -= 1
    if first > 1 and all(map(is_number, rows[first - 1].cells)):  # a row that was cut short
        first -= bool(header_rows(rows[first - 2 : first - 1], numeric, False))
    return first


def _is_bound(rows: list[FileRow], numeric: list[bool]) -> bool:
    """Whether the last row has a value such as <5, which is no header if one stands above it."""
    own = _cells_for_numbers(rows[-1], numeric)
    return len(own) == 1 and is_interval(own[0]) and bool(header_rows(rows[:-1], numeric, False))


def _end(rows: list[FileRow], numeric: list[bool]) -> int:
    """After the last full row of numbers, the data go on until a row that is plainly text."""
    full = (i for i in reversed(range(len(rows))) if _is_full(rows[i], numeric))
    for index in range(next(full, len(rows)) + 1, len(rows)):
        if _may_be_data(row := rows[index], numeric):
            continue
        start = next(i for i, cell in enumerate(rows[index - 1].cells) if cell)
        text = next(filter(None, row.cells))
        if _is_prose(row) or len(text.split()) > 3:
            return index
        if start < len(numeric) and numeric[start] and not re.match(r"[-+.,]?\d|[-+.]$", text):
            return index
    return len(rows)


def _is_title(names: FileRow, first: FileRow, numeric: list[bool]) -> bool:
    """Whether words that fit the columns by chance stand above a header with numbers."""
    return names.line < first.line and is_mixed_header(first.cells, numeric) and not names.cells[-1]


def _begins_with_numbers(
    path: Path, body: list[FileRow], numeric: list[bool], notes: list[str] | None
) -> bool:
    return is_numeric_header(path, [row.cells for row in body[:SAMPLE]], numeric, notes)


def _note_text(path: Path, rows: list[FileRow], where: str, notes: list[str]) -> None:
    if rows:
        lines = f"lines {rows[0].line} to {rows[-1].line}" if rows[1:] else f"line {rows[0].line}"
        begins = " ".join(filter(None, rows[0].cells))[:40]
        notes.append(f"{path}: skipped the text {where} the table, on {lines}: {begins!r}")


def _turned(path: Path, rows: list[FileRow], notes: list[str]) -> list[FileRow]:
    _note_text(path, [row for row in rows if not _has_numbers(row)], "around", notes)
    rows = list(filter(_has_numbers, rows))
    if len({len(row.cells) for row in rows}) > 1:
        raise InputError(f"{path} has rows of different lengths; it may be cut short")
    columns = zip(*(row.cells for row in rows), strict=True)
    return [FileRow(rows[0].line, list(cells)) for cells in columns if any(cells)]


def _maybe_halves(above: FileRow, body: list[FileRow]) -> bool:
    """Whether two columns of whole numbers under one word may be one of decimal commas."""
    one_word = len(above.cells) == 1 and " " not in above.cells[0]
    whole = (re.fullmatch(r"[+-]?\d+,\d+", ",".join(row.cells)) for row in body[:SAMPLE])
    return one_word and all(whole)
