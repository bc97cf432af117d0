"""Cholesky's method for a sparse matrix whose entries lie near its diagonal.

SciPy's sparse solvers take longer to import than this takes to run, and their BLAS threads spin.
"""

import math

import numpy as np

from .compiling.jit import vectorised
from .groups import min_by
from .types import Floats, Ints


class Envelope:
    """The factors of a positive definite matrix, given by its diagonal and the entries below."""

    def __init__(self, diagonal: Floats, rows: Ints, columns: Ints, values: Floats) -> None:
        every = np.arange(len(diagonal))
        firsts = np.minimum(min_by(rows, columns.astype(float), len(every)), every).astype(np.int64)
        self._ends = np.cumsum(np.append(0, every - firsts + 1))
        self._entries = np.zeros(self._ends[-1])
        self._entries[self._ends[rows + 1] - 1 - (rows - columns)] = values
        self._entries[self._ends[1:] - 1] = diagonal
        _factor(self._ends, self._entries)

    def solve(self, loads: Floats) -> None:
        """Replace each row of `loads` by its solution."""
        _substitute(self._ends, self._entries, loads)


@vectorised
def _factor(ends: Ints, entries: Floats) -> None:
    """Row i lies in `ends[i]:ends[i + 1]`, and its last entry is on the diagonal."""
    for i in range(len(ends) - 1):
        for place in range(ends[i], ends[i + 1]):
            j = i - (ends[i + 1] - 1 - place)
            diagonal = ends[j + 1] - 1
            shared, total = min(place - ends[i], diagonal - ends[j]), entries[place]
            for e in range(shared):
                total -= (
                    entries[np.uint64(place - shared + e)]
                    * entries[np.uint64(diagonal - shared + e)]
                )
            entries[place] = math.sqrt(total) if i == j else total / entries[diagonal]


@vectorised
def _substitute(ends: Ints, entries: Floats, loads: Floats) -> None:
    size = len(ends) - 1
    for k in range(len(loads)):
        for i in range(size):
            length, total = ends[i + 1] - 1 - ends[i], loads[k, i]
            for e in range(length):
                total -= entries[np.uint64(ends[i] + e)] * loads[k, np.uint64(i - length + e)]
            loads[k, i] = total / entries[ends[i + 1] - 1]
        for i in range(size - 1, -1, -1):
            start, length = ends[i], ends[i + 1] - 1 - ends[i]
            value = loads[k, i] = loads[k, i] / entries[start + length]
            for e in range(length):
                loads[k, np.uint64(i - length + e)] -= entries[np.uint64(start + e)] * value
