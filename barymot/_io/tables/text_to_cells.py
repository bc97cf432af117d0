"""From a text file to a header and rows of cells: its encoding, separator and layout."""

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError
from ..files import MAX_POINTS, require_at_most
from .headers import column_names, is_numeric_header
from .numerals import is_missing, is_number

# Lines from which the separator and the kinds of the columns are judged.
SAMPLE = 500
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


class Sheet(NamedTuple):
    header: list[str] | None
    columns: list[tuple[str, ...]]
    numeric: list[bool]
    """Whether each column is mostly numbers."""
    lines: list[int]
    """The file's line number of each row."""
    separator: str


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_sheet(
    path: Path, encoding: str | None, notes: list[str], *, headed: bool | None = None,
    by_rows: bool = False,
) -> Sheet:  # fmt: skip
    """`headed` says whether a first row of numbers is a header. `by_rows` turns rows to columns."""
    text = re.sub(r"\r\n?", "\n", _decode(path, encoding, notes))
    require_at_most(path, text.count("\n"), MAX_POINTS, "lines")
    text = re.sub(r'\A"?sep=."?\n', "\n", text)
    try:
        separator = _separator(text)
        rows = _rows(text, separator)
    except csv.Error as error:
        raise InputError(f"{path} is not a valid table: {error}; check its quotes") from None
    rows, remarks = _without_remarks(path, rows, notes)
    if by_rows:
        rows, remarks = _turned(path, rows), []
    if not (sample := [row.cells for row in rows[:SAMPLE] if any(map(is_number, row.cells))]):
        raise InputError(f"{path} {'has no row of numbers' if rows else 'is blank'}")
    width = _usual_width(sample)
    numeric = [
        2 * sum(map(is_number, column)) > sum(not is_missing(cell) for cell in column)
        for column in zip(*(cells for cells in sample if len(cells) == width), strict=True)
    ]
    first = _first_data_row(rows, numeric)
    above = sorted(rows[:first] + [_unmarked(r) for r in remarks if r.line < rows[first].line])
    quoted = text.split("\n", rows[first].line)[rows[first].line - 1].lstrip().startswith('"')
    labelled = _has_row_names([row.cells for row in rows[first : first + SAMPLE]], quoted=quoted)
    header = _header(rows[:first], numeric, labelled) or _header(above, numeric, labelled)
    rows = [row for row in rows[first:] if row.cells != header]
    if header is None:
        if headed is None and is_numeric_header(
            path, [row.cells for row in rows[:SAMPLE]], numeric
        ):
            notes.append(f"{path}: its first row numbers the columns, and was taken as a header")
            headed = True
        if headed and len(rows) > 1:
            header = column_names(rows.pop(0).cells)
        elif first and width == 2 and separator == "," and _maybe_halves(rows[first - 1 :], above):
            raise InputError(f"{path} has one column name above two columns, or decimal commas")
        elif above and sum(map(bool, above[-1].cells)) > 1 and first:
            notes.append(f"{path}: line {above[-1].line} does not fit the columns, and was skipped")
    if any(cell.casefold() in ("total", "sum") for cell in rows[-1].cells[:1]) and len(rows) > 1:
        notes.append(f"{path}: the row of totals on line {rows.pop().line} was left out")
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path} has {len(cells)} cells on line {line}, but {width} on most lines; "
                "it may be cut short"
            )
    columns = list(zip(*(row.cells[:width] for row in rows), strict=True))
    return Sheet(header, columns, numeric, [row.line for row in rows], separator)


def _decode(path: Path, encoding: str | None, notes: list[str]) -> str:
    data = path.read_bytes()
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    for name, zeros in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
        if not marked and 2 * zeros.count(0) > len(zeros):
            marked = name
    try:
        text = data.decode(encoding or marked or "utf-8")
    except LookupError:
        raise InputError(f"encoding must name a text encoding, not {encoding!r}") from None
    except UnicodeError as error:
        if encoding or marked:
            raise InputError(f"{path} is cut short or not {encoding or marked}: {error}") from None
        # Digits and separators are the same in all code pages, so only names can come out wrong.
        text = data.decode("cp1252", "surrogateescape").translate(
            {0xDC00 + byte: byte for byte in range(128, 160)}
        )
        notes.append(f"{path}: not UTF-8, so names were read as Windows-1252; see --encoding")
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:100_000]):
        raise InputError(f"{path} is named as a table, but does not hold text")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _rows(text: str, separator: str, *, strict: bool = True) -> list[_Row]:
    """The rows that are not blank, with their cells trimmed."""
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    if strict:
        text = re.sub(rf'" +(?=[{separator}\n])', '"', text) if separator != " " else text
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    rows = (_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return [row for row in rows if any(row.cells)]


def _is_remark(row: _Row) -> bool:
    """A comment line. A cell such as #N/A or #12 may begin a row of data."""
    first = row.cells[0]
    if not first.startswith(("#", "//")) or is_missing(first):
        return False
    return not re.match(r"#\w+$", first) or not any(map(is_number, row.cells))


def _without_remarks(
    path: Path, rows: list[_Row], notes: list[str]
) -> tuple[list[_Row], list[_Row]]:
    """Where rows begin with a name, one that begins with # and fits the others is one of them."""
    remarks = [row for row in rows if _is_remark(row)]
    marked = [row.cells for row in remarks[:SAMPLE] if re.match(r"#[^\s#]", row.cells[0])]
    plain = [row.cells for row in rows[:SAMPLE] if not _is_remark(row)]
    model = [c for c in plain if any(map(is_number, c))] or [
        c for c in marked if any(map(is_number, c))
    ]
    lines = {row.line for row in remarks}
    for line, cells in remarks if model else ():
        if list(map(_is_value, cells[1:])) != list(map(_is_value, model[-1][1:])) or len(cells) < 2:
            continue
        if not _is_value(model[-1][0]) and re.match(r"#[^\s#]", cells[0]):
            lines.remove(line)
        elif is_number(cells[0].lstrip("#/ ")) or line > rows[0].line + len(remarks):
            notes += [
                note
                for note in [f"{path}: rows that begin with # were left out"]
                if note not in notes
            ]
    return [r for r in rows if r.line not in lines], [
        r for r in remarks[:SAMPLE] if r.line in lines
    ]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _turned(path: Path, rows: list[_Row]) -> list[_Row]:
    rows = [row for row in rows if any(map(is_number, row.cells))]
    if len({len(row.cells) for row in rows}) > 1:
        raise InputError(f"{path} has rows of different lengths; it may be cut short")
    columns = zip(*(row.cells for row in rows), strict=True)
    return [_Row(rows[0].line, list(cells)) for cells in columns if any(cells)]


def _has_row_names(rows: list[list[str]], *, quoted: bool) -> bool | None:
    """Whether the first column may name the rows, as R's does without a name of its own.

    None if it may, but is not quoted as R's is.
    """
    names = [cells[0] for cells in rows]
    if not any(cells[-1] for cells in rows) or any(
        is_number(n) and not n.isdecimal() for n in names
    ):
        return quoted and any(cells[-1] for cells in rows)
    return quoted or (None if len(set(names)) == len(names) or not is_number(names[0]) else False)


def _unmarked(row: _Row) -> _Row:
    return _Row(row.line, [row.cells[0].lstrip("#/ "), *row.cells[1:]])


def _usual_width(rows: list[list[str]]) -> int:
    return max((count, width) for width, count in Counter(map(len, rows)).items())[1]


def _separator(text: str) -> str:
    """The separator that gives the most numbers in rows of one width. Rare marks go first."""
    head = "\n".join(text.split("\n", SAMPLE)[:SAMPLE])

    def merit(separator: str) -> float:
        rows = [row.cells for row in _rows(head, separator, strict=False) if not _is_remark(row)]
        if not (rows := [cells for cells in rows if any(map(is_number, cells))]):
            return 0.0
        width = _usual_width(rows)
        shares = (
            sum(map(is_number, cells)) / sum(map(bool, cells))
            for cells in rows
            if len(cells) == width
        )
        return sum(1 + share for share in shares) * (1 if width > 1 else 0.4)

    merits = {separator: merit(separator) for separator in "\t;|, "}
    best = max(merits.values())
    for separator in "\t;|":
        if separator in head and merits[separator] > 0.5 * best:
            return separator
    if merits[","] < merits[" "] or (merits[","] == 0 and '"' not in head):
        return " "
    return ","


def _first_data_row(rows: list[_Row], numeric: list[bool]) -> int:
    """The first row of numbers that no header follows before a full row of numbers does."""
    first = None
    for index, (_, cells) in enumerate(rows):
        if len(cells) < len(numeric):
            if first is None and all(map(is_number, cells)) and len(cells) > 1:
                return index  # a damaged row, to be named in an error
            continue
        own = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
        if all(map(is_number, own)):
            return index if first is None else first
        if any(map(is_number, own)) or (all(map(is_missing, own)) and any(own)):
            first = index if first is None else first
        elif any(own):
            first = None
    return first or 0


def _header(above: list[_Row], numeric: list[bool], labelled: bool | None) -> list[str] | None:
    """The last row above the data that names most of its numeric columns."""
    width = len(numeric)
    for _, cells in reversed(above):
        if len(cells) == width + 1 and not cells[0]:
            cells = cells[1:]
        elif (
            len(cells) == width - 1 and cells[-1] and (labelled or (labelled is None and width > 2))
        ):
            cells = ["", *cells]  # R leaves out the name of its column of row names
        cells = cells + [""] * (len(cells) == width - 1 > 1)
        if len(cells) >= width and not any(cells[width:]):
            named = sum(bool(cell) for cell, wanted in zip(cells, numeric, strict=False) if wanted)
            if 2 * named > sum(numeric) or (named and not cells[0]):
                return cells[:width]
    return None


def _maybe_halves(rows: list[_Row], above: list[_Row]) -> bool:
    """Whether two columns of whole numbers under one word may be one of decimal commas."""
    one_word = len(above[-1].cells) == 1 and " " not in above[-1].cells[0]
    return one_word and all(
        re.fullmatch(r"[+-]?\d+,\d+", ",".join(r.cells)) for r in rows[1:SAMPLE]
    )
