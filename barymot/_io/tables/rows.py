"""A file's rows of cells, and which of them are comments."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from ..._base.types import Ints
from .numerals import is_error, is_missing, is_number, is_value

# Lines from which the separator and the kinds of the columns are judged.
SAMPLE = 500


class FileRow(NamedTuple):
    line: int
    cells: list[str]


class Bulk(Protocol):
    """The middle of a long file, which is held by columns, as only data stand there."""

    def rows(self) -> list[FileRow]: ...

    def among(
        self, body: list[FileRow], width: int, end: float, repeats: list[list[str]]
    ) -> tuple[list[Sequence[str]], Ints]:
        """The columns and lines of `body` and of its own rows before `end`, but for `repeats`."""


class Cells(NamedTuple):
    rows: list[FileRow]
    separator: str = "\t"
    quoted: Collection[int] = ()
    """The first lines that begin with a quote."""
    bulk: Bulk | None = None

    def in_rows(self) -> "Cells":
        return (
            self._replace(rows=sorted(self.rows + self.bulk.rows()), bulk=None)
            if self.bulk
            else self
        )


def split(lines: Iterable[str], separator: str, first: int = 1) -> Iterator[FileRow]:
    """The rows that are not blank, with their cells trimmed. Lines are numbered from `first`."""
    tight = (x if separator == " " else re.sub(rf'" +(?=[{separator}\n])', '"', x) for x in lines)
    reader = csv.reader(tight, delimiter=separator, skipinitialspace=True, strict=True)
    for cells in reader:
        if any(trimmed := [cell.strip() for cell in cells]):
            yield FileRow(first - 1 + reader.line_num, trimmed)


def usual_width(rows: list[list[str]]) -> int:
    return max((count, width) for width, count in Counter(map(len, rows)).items())[1]


def is_remark(row: FileRow) -> bool:
    """A comment line. A cell such as #N/A, #REF! or #12 may begin a row of data."""
    first = row.cells[0]
    if not first.startswith(("#", "//")) or is_missing(first):
        return False
    if is_error(first):
        return not first.strip("#") and not (any(row.cells[1:]) and all(map(is_value, row.cells)))
    return not re.match(r"#\w+$", first) or not any(map(is_number, row.cells))


def without_remarks(
    path: Path, rows: list[FileRow], notes: list[str]
) -> tuple[list[FileRow], list[FileRow]]:
    """Where rows begin with a name, one that begins with # and fits the others is one of them."""
    remarks = [row for row in rows if is_remark(row)]
    marked = [row.cells for row in remarks[:SAMPLE] if re.match(r"#[^\s#]", row.cells[0])]
    plain = [row.cells for row in rows[:SAMPLE] if not is_remark(row)]
    numeric = ([cells for cells in own if any(map(is_number, cells))] for own in (plain, marked))
    model, lines, hidden = next(filter(None, numeric), []), {row.line for row in remarks}, False
    for line, cells in remarks if model else ():
        if list(map(is_value, cells[1:])) != list(map(is_value, model[-1][1:])) or len(cells) < 2:
            continue
        if not is_value(model[-1][0]) and re.match(r"#[^\s#]", cells[0]):
            lines.remove(line)
        else:
            hidden |= is_number(cells[0].lstrip("#/ ")) or line > rows[0].line + len(remarks)
    notes += [f"{path}: rows that begin with # were left out"] * hidden
    kept = [row for row in rows if row.line not in lines]
    return kept, [row for row in remarks[:SAMPLE] if row.line in lines]
