"""A table of costs, and its match with the bins by their names."""

from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from ..._io.files import Source
from ..._io.options import Reading
from ..._io.tables.table import open_table
from ..._io.tables.words import INDEX, key, says
from .common_bins import bin_key


class Matrix(NamedTuple):
    """From the barycenter's bins, in its rows, to the inputs' bins."""

    values: Floats
    rows: list[str] | None = None
    columns: list[str] | None = None

    def on(self, bins: list[str] | None, notes: list[str]) -> Floats:
        """In the order of these bins, if both sides name them."""
        if self.columns is None:
            return self.values
        if (columns := _order(self.columns, bins or [])) is None:
            notes.append(
                "the cost matrix does not name the inputs' bins, so they are paired in order"
            )
            return self.values
        square = len(self.values) == len(columns)
        rows = _order(self.rows, bins or []) if self.rows else columns if square else None
        if square and rows is None:
            raise InputError(
                "the cost matrix has other names beside its rows than above its columns; give "
                "both the bins' names"
            )
        return np.ascontiguousarray(self.values[rows or slice(None)][:, columns])


def _order(names: list[str], wanted: list[str]) -> list[int] | None:
    places = {bin_key(name): i for i, name in enumerate(names)}
    keys = list(map(bin_key, wanted))
    return (
        [places[x] for x in keys] if len(names) == len(keys) and set(keys) == set(places) else None
    )


def read_matrix(path: Source, options: Reading, notes: list[str]) -> Matrix:
    """Names or numbers may stand above its columns and beside its rows."""
    plain = Reading(encoding=options.encoding, decimal=options.decimal, header=False)
    table = open_table(path, plain, notes)
    first = table.filled[0]
    if not table.header and len(table.lines) > 1:
        cells = [table.texts(i)[0] for i in table.filled]
        beside = [key(text) for text in table.texts(first)[1:]]
        named = not table.numeric[first] and len(cells) == len(table.lines)
        if not cells[0] or (named and sorted(beside) == sorted(map(key, cells[1:]))):
            table = table.headed()
    labelled = not table.numeric[first] or says(INDEX, table.title(first))
    labelled |= (
        bool(table.header)
        and len(table.filled) == len(table.lines) + 1
        and _repeats(table.header, list(table.texts(first)))
    )
    used = [i for i in table.filled if table.numeric[i] and not (labelled and i == first)]
    if unused := [i for i in table.filled if i not in used and i != first]:
        notes.append(f"{path}: columns {table.names(unused)} hold no costs, and were left out")
    matrix = np.column_stack([table.numbers(i, infinite=True) for i in used] or [np.empty(0)])
    rows = list(table.texts(first)) if labelled else None
    if table.header:
        columns = [table.header[i] for i in used]
        counted = columns == [f"column {n + 1}" for n in range(len(used))]  # pandas' 0, 1, 2
        return Matrix(matrix, rows, None if counted else columns)
    rising = len(matrix) == len(used) + 1 > 1 and (matrix[0, 1:] > matrix[0, :-1]).all()
    # Under a header, the diagonal would end at 0 only if it began there.
    if (
        rising
        and matrix[0, -1] < np.inf
        and not matrix[0, 0] == matrix[-1, -1] == 0 != matrix[1, 0]
    ):
        notes.append(f"{path}: its first row was taken for the bins' numbers; .npy has no header")
        return Matrix(matrix[1:])
    return Matrix(matrix, rows, rows if rows and len(rows) == len(used) else None)


def _repeats(header: list[str] | None, names: list[str]) -> bool:
    return set(map(bin_key, names)) <= set(map(bin_key, header or ()))
