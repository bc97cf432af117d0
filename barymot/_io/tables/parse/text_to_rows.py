"""From a text file to rows of cells: its encoding and its separator."""

import codecs
import csv
import gzip
import io
import re
from pathlib import Path

from ...._base.errors import InputError
from ...files import MAX_BYTES, MAX_POINTS, decoding, require_at_most
from .labels import is_interval
from .numerals import is_number
from .rows import SAMPLE, FileRow, is_remark, usual_width
from .units import is_measured
from .words import key

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


def read_text(
    path: Path, encoding: str | None, notes: list[str], name: str | None = None
) -> tuple[list[FileRow], str, set[int]]:
    """The rows, the separator, and which of the first lines begin with a quote.

    A table that may have no numbers to go by needs the `name` of a column.
    """
    text = re.sub(r"\r\n?", "\n", _decode(path, encoding, notes))
    require_at_most(path, text.count("\n"), MAX_POINTS, "lines")
    text = re.sub(r'\A"?sep=."?\n', "\n", text)
    head = enumerate(text.split("\n", SAMPLE)[:SAMPLE], 1)
    quoted = {number for number, line in head if line.lstrip().startswith('"')}
    try:
        return _rows(text, separator := _separator(text, name)), separator, quoted
    except csv.Error as error:
        raise InputError(f"{path} is not a valid table: {error}; check its quotes") from None


def _decode(path: Path, encoding: str | None, notes: list[str]) -> str:
    data = path.read_bytes()
    if path.suffix.lower() == ".gz":
        with decoding(path, "gzip"), gzip.open(path) as file:
            require_at_most(
                path,
                len(data := file.read(MAX_BYTES // 4 + 1)),
                MAX_BYTES // 4,
                "or more bytes once unpacked",
            )
    elif data.startswith(b"\x1f\x8b"):
        raise InputError(f"{path} holds gzip data, whatever its name says; add .gz to its name")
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
        notes.append(f"{path}: not UTF-8, so names were read as Windows-1252; see `encoding=`")
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:100_000]):
        raise InputError(f"{path} is named as a table, but does not hold text")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _rows(text: str, separator: str, *, strict: bool = True) -> list[FileRow]:
    """The rows that are not blank, with their cells trimmed."""
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    if strict:
        text = re.sub(rf'" +(?=[{separator}\n])', '"', text) if separator != " " else text
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    rows = (FileRow(reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return [row for row in rows if any(row.cells)]


def _is_numeral(cell: str) -> bool:
    """A label such as "5 to 9" counts, so that spaces are not taken to part it."""
    return (
        is_number(cell)
        or is_measured(cell)
        or (bool(re.search(r"\d .*[^\d\s.,+-]|[^\d\s.,] \d", cell)) and is_interval(cell))
    )


def _separator(text: str, name: str | None) -> str:
    """The separator that gives the most numbers in rows of one width. Rare marks go first."""
    head = "\n".join(text.split("\n", SAMPLE)[:SAMPLE])
    for separator in "\t;|, " if name else "":
        rows = (row.cells for row in _rows(head, separator, strict=False) if any(row.cells[1:]))
        if any(key(name or "") in map(key, cells) for cells in rows):
            return separator

    def merit(separator: str) -> float:
        rows = [row.cells for row in _rows(head, separator, strict=False) if not is_remark(row)]
        if not (
            rows := [cells for cells in rows if any(is_number(x) or is_measured(x) for x in cells)]
        ):
            return 0.0
        width = usual_width(rows)
        shares = (
            sum(map(_is_numeral, cells)) / sum(map(bool, cells))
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
