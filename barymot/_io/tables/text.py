"""From a text file to cells, by charset-normalizer, CleverCSV, csv and Arrow."""

import csv
import gzip
import io
import re
from itertools import islice
from pathlib import Path

from ..._base.errors import InputError
from ..files import MAX_BYTES, MAX_POINTS, decoding, require_at_most
from .rows import SAMPLE, Cells, split
from .units import is_measured

_RANKS = {"ascii": 0, "utf_8": 0, "utf_16": 1, "utf_32": 1, "cp1252": 2}
ENCODINGS = [*_RANKS, "utf_16_le", "utf_16_be"]
SEPARATORS = [",", ";", "\t", "|", " "]
# Lines from which the separator is told.
SNIFFED = 40
_PADDING = re.compile(r"^ +| +(?=[ \t;|]|$)|(?<=[\t;|]) +")
# One cell, whatever marks it holds: a bin such as "(0, 5]" or "5 to 9", or 1,5 beside other
# numbers.
_CELL = re.compile(
    r"[(\[][^()\[\]]{3,50}[)\]]|\d+ (to|-) \d+"
    r"|(?<![^ ])-?\d+,\d+(?= -?\d)|(?<=\d )-?\d+,\d+(?![^ ])"
)


def read_text(path: Path, encoding: str | None, notes: list[str]) -> Cells:
    data = _as_utf8(path, encoding, notes)
    require_at_most(path, data.count(b"\n"), MAX_POINTS, "lines")
    if (separator := _separator(data)) == " ":
        data = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", data))
    lines = (line.decode() for line in io.BytesIO(data))
    try:
        rows = list(islice(records := split(lines, separator), 2 * SAMPLE))
        quoted = {row.line for row in rows} & _quoted(data)
        if next(records, None) is None:
            return Cells(rows, separator, quoted)
        from .bulk import read_bulk

        rows, bulk = read_bulk(data, separator, rows)
        return Cells(rows, separator, quoted, bulk)
    except csv.Error as error:
        raise InputError(f"{path} is not a valid table: {error}; check its quotes") from None


def _as_utf8(path: Path, encoding: str | None, notes: list[str]) -> bytes:
    from charset_normalizer import from_bytes

    data = _unpacked(path)
    if encoding is None:
        # Numbers are no language, so of the readings that make sense the plainest is taken.
        readings = from_bytes(data, cp_isolation=ENCODINGS, threshold=1.5)
        if not (found := min(readings, key=lambda x: _RANKS.get(x.encoding, 3), default=None)):
            raise InputError(
                f"{path} does not hold text in Unicode or Windows-1252; see `encoding=`"
            )
        if found.encoding == "cp1252":
            notes.append(f"{path}: not UTF-8, so names were read as Windows-1252; see `encoding=`")
        text = data if found.encoding in ("ascii", "utf_8") else found.output()
    else:
        try:
            text = data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"encoding must name a text encoding, not {encoding!r}") from None
        except UnicodeError as error:
            raise InputError(f"{path} is cut short or not {encoding}: {error}") from None
    text = text.removeprefix("\ufeff".encode()).rstrip(b"\x1a")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if control := re.search(rb"[\x00-\x08\x0e-\x19]", text[:100_000]):
        line = text.count(b"\n", 0, control.start()) + 1
        raise InputError(
            f"{path} is named as a table, but does not hold text: line {line} has the control "
            f"character {control[0].decode()!r}"
        )
    return text[stated.end() :] if (stated := re.match(rb'"?sep=."?(?=\n)', text)) else text


def _unpacked(path: Path) -> bytes:
    if path.suffix.lower() != ".gz":
        if (data := path.read_bytes()).startswith(b"\x1f\x8b"):
            raise InputError(f"{path} holds gzip data, whatever its name says; add .gz to its name")
        return data
    with decoding(path, "gzip"), gzip.open(path) as file:
        data = file.read(MAX_BYTES // 4 + 1)
    require_at_most(path, len(data), MAX_BYTES // 4, "or more bytes once unpacked")
    return data


def _separator(data: bytes) -> str:
    """That of the middle lines, as titles and footers have none."""
    start = max(len(data) // 2 - 50_000, 0)
    lines = data[start : start + 100_000].decode(errors="ignore").split("\n")
    lines = [_PADDING.sub("", x) for x in lines if x.strip() and x[:2] != "# "]
    middle = lines[max(len(lines) - SNIFFED, 0) // 2 :][:SNIFFED]
    sample = "\n".join("1" if is_measured(line) else _CELL.sub("1", line) for line in middle)
    if not any(mark in sample for mark in SEPARATORS[1:]):
        return ","
    from clevercsv import Detector

    dialect = Detector().detect(sample, delimiters=SEPARATORS, method="consistency")
    return (dialect and dialect.delimiter) or ","


def _quoted(data: bytes) -> set[int]:
    """The first lines that begin with a quote."""
    lines = enumerate(islice(io.BytesIO(data), SAMPLE), 1)
    return {number for number, line in lines if line.lstrip().startswith(b'"')}
