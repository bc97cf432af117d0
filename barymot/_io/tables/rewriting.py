"""Write a table again with other coordinates, and with all its other cells as they were."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._base.atomic import atomically
from ..._base.types import Floats
from ..files import open_array
from .cells_to_measures import Rows, open_table


def read_points(parts: Sequence[Rows]) -> list[Floats]:
    """The coordinates of all rows of each of one file's clouds."""
    table = open_table(parts[0].path, parts[0].options, [])
    columns = np.column_stack([table.numbers(i) for i in parts[0].axes])
    return [columns[part.rows] for part in parts]


def rewrite(path: Path, parts: Sequence[Rows], points: Sequence[Floats]) -> int:
    """Returns the number of rows in no cloud. They did not move, so they lose their coordinates."""
    source, options, axes, _ = parts[0]
    table = open_table(source, options, [])
    moved = np.full((len(table.numbers(axes[0])), len(axes)), np.nan)
    for part, own in zip(parts, points, strict=True):
        moved[part.rows] = own
    with atomically(path) as file:
        if source.suffix.lower() == ".npy":
            array = np.array(open_array(source), np.float64)
            (array.T if options.layout == "rows" else array).reshape(len(moved), -1)[:, axes] = (
                moved
            )
            np.save(file, array)
        else:
            columns = [table.texts(i) for i in range(len(table.numeric))]
            blank = "NA" if table.separator == " " else ""
            for i, values in zip(axes, moved.T.tolist(), strict=True):
                columns[i] = [
                    str(x).replace(".", table.decimal) if x == x else blank for x in values
                ]
            rows = [*filter(None, [table.header]), *zip(*columns, strict=True)]
            text = io.StringIO()
            writer = csv.writer(text, delimiter=table.separator, lineterminator="\n")
            writer.writerows(zip(*rows, strict=True) if options.layout == "rows" else rows)
            file.write(text.getvalue().encode())
    return int(np.isnan(moved[:, 0]).sum())
