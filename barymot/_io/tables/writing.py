"""Write rows as a text table or a workbook. A name never becomes a formula."""

import csv
import gzip
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..._base.atomic import atomically
from ..formats import FRAMES, codec, suffix_of
from .frame import Frame
from .numerals import is_value
from .workbooks import write_workbook

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t", ".xyz": " "}


def write_rows(path: Path, rows: Iterable[Sequence[object]], separator: str | None = None) -> None:
    if (suffix := suffix_of(path)) == ".xlsx":
        return write_workbook(path, list(rows))
    if suffix in FRAMES:
        return _write_frame(path, list(rows))
    text, separator = io.StringIO(), separator or SEPARATORS[suffix.removesuffix(".gz")]
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows([_inert(x) if isinstance(x, str) else x for x in row] for row in rows)
    with atomically(path) as file:
        data = text.getvalue().encode()
        file.write(gzip.compress(data, mtime=0) if suffix.endswith(".gz") else data)
    return None


def _write_frame(path: Path, rows: list[Sequence[object]]) -> None:
    """A first row of text names the columns."""
    named = any(isinstance(x, str) for x in rows[0][1:] or rows[0])
    names = rows.pop(0) if named else [f"column {i + 1}" for i in range(len(rows[0]))]
    columns = list(map(list, zip(*rows, strict=True)))
    codec(path).write(path, Frame(list(map(str, names)), columns))


def _inert(text: str) -> str:
    active = text.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_value(text)
    return "'" + text if active else text
