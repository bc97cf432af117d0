"""Linear-time group-by operations. They release the GIL, which NumPy's do not all do."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .compiling.jit import compiled
from .types import Floats, Ints


def sum_by(labels: Ints, values: Floats, count: int) -> Floats:
    """Sum the items, or the rows, of `values` that share a label."""
    rows = np.ascontiguousarray(values, np.float64).reshape(len(values), -1 if len(values) else 1)
    sums = np.zeros((count, rows.shape[1]))
    _add_rows(np.ascontiguousarray(labels, np.int64), rows, sums)
    return sums[:, 0] if values.ndim == 1 else sums


@compiled
def _add_rows(labels: Ints, rows: Floats, sums: Floats) -> None:
    for i in range(len(labels)):
        for column in range(rows.shape[1]):
            sums[labels[i], column] += rows[i, column]


def label_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows as they first appear; return each row's label and the first rows."""
    table = np.full(1 << (2 * len(rows)).bit_length(), -1, np.int32)
    labels, firsts = np.empty((2, len(rows)), np.int64)
    count = _label_rows(np.ascontiguousarray(rows, np.int64), table, labels, firsts)
    return labels, firsts[:count]


@compiled
def _label_rows(rows: Ints, table: Ints, labels: Ints, firsts: Ints) -> int:
    """Rows that are near each other, like the cells of a grid, get slots near each other."""
    count = 0
    for i in range(len(rows)):
        code = near = 0
        for column in range(rows.shape[1]):
            bits = 2 if column + 3 >= rows.shape[1] else 0
            far, near = rows[i, column] >> bits, 4 * near + (rows[i, column] & (1 << bits) - 1)
            code = (code ^ far ^ (far >> 32)) * 0x2545F4914F6CDD1D
            code ^= code >> 29
        slot = (code + near) & (len(table) - 1)
        while table[slot] >= 0:
            same = True
            for column in range(rows.shape[1]):
                same &= rows[i, column] == rows[firsts[table[slot]], column]
            if same:
                break
            slot = (slot + (code >> 40 | 1)) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = count
            firsts[count] = i
            count += 1
        labels[i] = table[slot]
    return count


def ranked(numbers: Ints, count: int) -> tuple[Ints, Ints]:
    """For whole numbers below `count`: the rank of each among the distinct ones, and those."""
    present = np.zeros(count, bool)
    present[numbers] = True
    return (np.cumsum(present) - 1).take(numbers), np.flatnonzero(present)


def group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Return (order, starts): `order[starts[g]:starts[g + 1]]` are the items labelled g."""
    order, starts = np.empty(len(labels), np.int64), np.zeros(count + 2, np.int64)
    _counting_sort(np.ascontiguousarray(labels, np.int64), order, starts)
    return order, starts[:-1]


@compiled
def _counting_sort(labels: Ints, order: Ints, starts: Ints) -> None:
    for i in range(len(labels)):
        starts[labels[i] + 2] += 1
    for g in range(2, len(starts)):
        starts[g] += starts[g - 1]
    for i in range(len(labels)):
        order[starts[labels[i] + 1]] = i
        starts[labels[i] + 1] += 1


def min_by(labels: Ints, values: Floats, count: int) -> Floats:
    """The least of the values with each label; infinity where there is none."""
    least = np.full(count, np.inf)
    _lower(np.ascontiguousarray(labels, np.int64), np.ascontiguousarray(values), least)
    return least


@compiled
def _lower(labels: Ints, values: Floats, least: Floats) -> None:
    for i in range(len(labels)):
        least[labels[i]] = min(least[labels[i]], values[i])


def block_bounds(sizes: Sequence[int] | Ints) -> Ints:
    return np.add.accumulate(np.concatenate([[0], sizes]), dtype=np.int64)


def split_blocks(flat: Floats, bounds: Ints) -> list[Floats]:
    return [flat[start:stop] for start, stop in pairwise(bounds.tolist())]


def components(count: int, links: Ints) -> Ints:
    """Label the nodes that these pairs connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(links), bool), tuple(links.astype(np.int32).T)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
