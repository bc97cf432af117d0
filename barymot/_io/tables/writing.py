"""Write rows as a text table or a workbook. A name never becomes a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..._base.atomic import atomically
from .parse.numerals import is_value
from .parse.workbooks import write_workbook

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t", ".xyz": " "}


def write_rows(path: Path, rows: Iterable[Sequence[object]], separator: str | None = None) -> None:
    if path.suffix.lower() == ".xlsx":
        return write_workbook(path, list(rows))
    text, separator = io.StringIO(), separator or SEPARATORS[path.suffix.lower()]
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows([_inert(x) if isinstance(x, str) else x for x in row] for row in rows)
    with atomically(path) as file:
        file.write(text.getvalue().encode())
    return None


def _inert(text: str) -> str:
    active = text.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_value(text)
    return "'" + text if active else text
