"""Write a table again with other coordinates, and with all its other cells as they were."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._base.atomic import save_array
from ..._base.types import Floats
from ..._io.files import open_array
from ..._io.formats import FRAMES, codec, suffix_of
from ..._io.tables.numerals import Typed
from ..._io.tables.writing import write_rows
from .reading import Rows, open_points


def read_points(parts: Sequence[Rows]) -> list[Floats]:
    """The coordinates of all rows of each of one file's clouds."""
    columns = open_points(parts[0].path, parts[0].options, []).matrix(parts[0].axes)
    return [columns[part.rows] for part in parts]


def rewrite(path: Path, parts: Sequence[Rows], points: Sequence[Floats]) -> int:
    """Returns the number of rows in no cloud. They did not move, so they lose their coordinates."""
    source, options, axes, _ = parts[0]
    table, suffix = open_points(source, options, []), source.suffix.lower()
    moved = np.full((len(table.lines), len(axes)), np.nan)
    for part, own in zip(parts, points, strict=True):
        moved[part.rows] = own
    if suffix_of(path) in FRAMES:
        named = {table.title(i): values for i, values in zip(axes, moved.T, strict=True)}
        codec(path).rewrite(source, path, named, options.columns)
    elif suffix == ".npy":
        array = np.array(open_array(source), np.float64)
        (array.T if options.layout == "rows" else array).reshape(len(moved), -1)[:, axes] = moved
        save_array(path, array)
    else:
        columns = [table.texts(i) for i in range(len(table.numeric))]
        blank = "NA" if table.separator == " " else ""

        def cell(value: float) -> str:
            return Typed(value) if suffix == ".xlsx" else str(value).replace(".", table.decimal)

        for i, values in zip(axes, moved.T.tolist(), strict=True):
            columns[i] = [cell(x) if x == x else blank for x in values]
        rows = [*filter(None, [table.header]), *zip(*columns, strict=True)]
        turned = options.layout == "rows"
        write_rows(path, zip(*rows, strict=True) if turned else rows, table.separator)
    return int(np.isnan(moved[:, 0]).sum())
