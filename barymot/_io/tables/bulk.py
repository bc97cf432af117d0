"""The middle of a long text table, which Arrow splits and holds by columns."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ..._base.types import Floats, Ints, Mask
from .rows import SAMPLE, FileRow, split, usual_width


class ArrowTexts(Sequence[str]):
    """A column of cells that become Python's strings only when they are asked for."""

    def __init__(self, cells: Any) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, index: Any) -> Any:
        return self._listed[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed)

    @cached_property
    def _listed(self) -> list[str]:
        return list(self._cells.to_pylist())

    @cached_property
    def plain_numbers(self) -> Floats | None:
        """If every cell is a number with a decimal point, or is missing."""
        for missing in ([], ["", "NA"]):
            gone = missing and pc.is_in(self._cells, pa.array(missing))
            with suppress(pa.ArrowInvalid):
                cells = pc.if_else(gone, "nan", self._cells) if missing else self._cells
                return np.array(cells.cast(pa.float64()).to_numpy())
        return None

    @property
    def head(self) -> list[str]:
        return list(self._cells[:SAMPLE].to_pylist())

    def distinct(self) -> tuple[list[str], Ints]:
        coded = self._cells.combine_chunks().dictionary_encode()
        return coded.dictionary.to_pylist(), coded.indices.to_numpy()

    def taken(self, rows: Ints) -> "ArrowTexts":
        return ArrowTexts(self._cells.take(rows))


class ArrowBulk(NamedTuple):
    table: Any
    lines: Ints

    def rows(self) -> list[FileRow]:
        cells = zip(*(column.to_pylist() for column in self.table.columns), strict=True)
        pairs = zip(self.lines.tolist(), cells, strict=True)
        return [FileRow(line, list(row)) for line, row in pairs if any(row)]

    def where(self, kept: Mask) -> "ArrowBulk":
        return self if kept.all() else ArrowBulk(self.table.filter(kept), self.lines[kept])

    def equal(self, cells: Sequence[str]) -> Mask:
        """The rows that have these cells."""
        found = np.ones(len(self.lines), bool)
        for column, cell in zip(self.table.columns, cells, strict=False):
            if found.any():
                found &= pc.equal(column, cell).to_numpy()
        return found

    def among(
        self, body: list[FileRow], width: int, end: float, repeats: list[list[str]]
    ) -> tuple[list[Sequence[str]], Ints]:
        kept = (self.lines > body[0].line) & (self.lines < end)
        for cells in repeats:
            kept &= ~self.equal(cells)
        table, lines = self.where(kept)
        lines = np.append([row.line for row in body], lines)
        cut = np.count_nonzero(lines[: len(body)] < lines[len(body) :].min(initial=lines.max()))
        order = np.argsort(lines, kind="stable")
        # Most often, the other rows all stand before or behind the bulk.
        around = np.array_equal(order[cut : cut + len(table)], len(body) + np.arange(len(table)))

        def column(i: int) -> ArrowTexts:
            others, own = pa.array([row.cells[i] for row in body]), table.column(i).chunks
            if around:
                return ArrowTexts(pa.chunked_array([others[:cut], *own, others[cut:]]))
            return ArrowTexts(pa.chunked_array([others, *own])).taken(order)

        return list(map(column, range(width))), lines[order]


def read_bulk(data: bytes, separator: str, head: list[FileRow]) -> tuple[list[FileRow], ArrowBulk]:
    """What follows the `head`. The last rows, remarks and rows of other widths join that."""
    others: dict[int, str] = {}
    width, skipped = usual_width([row.cells for row in head[SAMPLE:]]), head[-1].line

    def set_aside(row: Any) -> str:
        others[row.number] = row.text
        return "skip"

    spaced = data.find(b" ", sum(map(len, islice(io.BytesIO(data), skipped)))) >= 0
    if spaced and b'"' in data:  # Arrow knows no spaces around quotes
        parting = re.escape(separator).encode()
        data = re.sub(b"(?<=" + parting + b') +(?=")|(?<=") +(?=' + parting + b")", b"", data)
    names = list(map(str, range(width)))
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(
            use_threads=False, block_size=2**24, skip_rows=skipped, column_names=names
        ),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    if len(table) and table.column(width - 1)[-1].as_py().count("\n") > SAMPLE // 100:
        raise csv.Error("a quote is never closed")
    if spaced or not data.isascii():
        table = pa.table([pc.utf8_trim_whitespace(x) for x in table.columns], names)
    numbers = np.arange(len(table) + len(others))
    bulk = ArrowBulk(
        table, np.delete(numbers, np.array(list(others), int) - skipped - 1) + skipped + 1
    )
    seen = bulk.equal([""] * width)
    for mark in (mark for mark in ("#", "//") if mark[0].encode() in data):
        seen |= pc.starts_with(table.column(0), mark).to_numpy()
    seen[-SAMPLE:] = True
    rows = [row for line, text in others.items() for row in split([text + "\n"], separator, line)]
    return sorted([*head, *rows, *bulk.where(seen).rows()]), bulk.where(~seen)
