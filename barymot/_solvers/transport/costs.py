"""The costs between two sets, in the forms that transport can search without listing them all."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.geometry import SPACE, squared_norms
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.plan import Plan
from ..._mot.rounding import corner_plan
from .glue import HALVES, couple
from .nearest import Neighbours, near_best, scan_rows

EPS = float(np.finfo(float).eps)
# Entries of a matrix in one compiled call. Fewer answers Ctrl-C and the time limit sooner.
CALL_ENTRIES = 20_000_000
# Whole lines of a matrix go through the vector units if this share of their entries is wanted.
WHOLE_LINES = 0.4


class Costs(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    def of(self, rows: Ints, columns: Ints) -> Floats: ...

    def part(self, rows: Ints, columns: Ints) -> Self: ...

    def flipped(self) -> Self: ...

    def near(self, offsets: Floats, slack: float, most: int, runtime: Runtime) -> Neighbours:
        """For each row, the `most` columns at most that are within `slack` of its best.

        A column's value is its cost less its offset.
        """

    def least(self, offsets: Floats, runtime: Runtime) -> Floats:
        """Each row's least value, too high by no more than the rounding of its own two terms."""

    def reach(self, count: int) -> float:
        """A rough slack within which a row has `count` columns."""

    def couple(self, masses: list[Floats], runtime: Runtime) -> Plan:
        """Some feasible plan, cheaply."""


@dataclass(frozen=True, eq=False)
class Squared:
    """Squared distances. Up to three dimensions, points are padded to three."""

    sources: Floats
    targets: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sources), len(self.targets)

    def of(self, rows: Ints, columns: Ints) -> Floats:
        return squared_norms(self.sources.take(rows, axis=0) - self.targets.take(columns, axis=0))

    def part(self, rows: Ints, columns: Ints) -> "Squared":
        return Squared(self.sources.take(rows, axis=0), self.targets.take(columns, axis=0))

    def flipped(self) -> "Squared":
        return Squared(self.targets, self.sources)

    def near(self, offsets: Floats, slack: float, most: int, runtime: Runtime) -> Neighbours:
        return near_best(self.sources, self.targets, offsets, slack, most, runtime)

    def least(self, offsets: Floats, runtime: Runtime) -> Floats:
        """Boxes compare sums as large as any cost, so near ties are kept for a closer look."""
        ends = [end(x, axis=0) for x in (self.sources, self.targets) for end in (np.min, np.max)]
        width, size = np.linalg.norm(np.ptp(ends, axis=0)), np.linalg.norm(np.abs(ends).max(axis=0))
        scale = width * (width + size) if self.sources.shape[1] == SPACE else 2 * size**2
        error = 8 * (self.sources.shape[1] + 8) * EPS * float(scale + np.abs(offsets).max())
        best = self.near(offsets, error, 1, runtime).best
        return best if self.sources.shape[1] == SPACE else best - error

    def reach(self, count: int) -> float:
        points = self.targets
        sample = points[:: max(1, len(points) // 500)]
        squares = squared_norms(sample)
        distances = np.sort(squares[:32, None] + squares - 2 * sample[:32] @ sample.T, axis=1)
        step = float(np.median(distances[:, min(count, len(sample) - 1)]))
        return float(max(step, 0.0) * (len(sample) / len(points)) ** (2 / 3))

    def couple(self, masses: list[Floats], runtime: Runtime) -> Plan:
        return couple(masses, (self.sources, self.targets), HALVES, runtime)


@dataclass(frozen=True, eq=False)
class Tabled:
    """Rows and columns of a matrix. Searches need them to be distinct.

    Its transpose is held too, so that searches read rows.
    """

    matrix: Floats
    transpose: Floats
    rows: Ints
    columns: Ints

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def of(self, rows: Ints, columns: Ints) -> Floats:
        return self.matrix[self.rows[rows], self.columns[columns]]

    def part(self, rows: Ints, columns: Ints) -> "Tabled":
        return Tabled(self.matrix, self.transpose, self.rows[rows], self.columns[columns])

    def capped(self, ceiling: float) -> "Tabled":
        if ceiling == np.inf:
            return self
        matrix = np.minimum(self.matrix, ceiling)
        transpose = matrix if self.transpose is self.matrix else np.minimum(self.transpose, ceiling)
        return replace(self, matrix=matrix, transpose=transpose)

    def flipped(self) -> "Tabled":
        return Tabled(self.transpose, self.matrix, self.columns, self.rows)

    def near(self, offsets: Floats, slack: float, most: int, runtime: Runtime) -> Neighbours:
        columns, offsets = self.columns.astype(np.uint32), np.ascontiguousarray(offsets)
        best, parts = np.empty(len(self.rows)), []
        step = max(1, CALL_ENTRIES // len(columns))
        for first in range(0, len(best), step):
            runtime.check()
            span = first, min(first + step, len(best))
            parts.append(
                scan_rows(self.matrix, self.rows, columns, offsets, slack, most, *span, best)
            )
        whole = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return Neighbours(best, *whole)

    def least(self, offsets: Floats, runtime: Runtime) -> Floats:
        runtime.check()
        offsets = np.ascontiguousarray(offsets)
        if len(self.rows) < WHOLE_LINES * len(self.matrix):
            return _least_in_rows(self.matrix, self.rows, self.columns.astype(np.uint32), offsets)
        spread = np.full(len(self.matrix), np.inf)
        _lower_by_lines(self.transpose, self.columns, offsets, spread)
        return spread[self.rows]

    def reach(self, count: int) -> float:
        return np.inf

    def couple(self, masses: list[Floats], runtime: Runtime) -> Plan:
        return corner_plan(masses)


@dataclass(frozen=True, eq=False)
class WithDummy:
    """Other costs, and a last row and column: a dummy bin, which costs `price` to enter or leave.

    Every part keeps the dummy bin, and keeps it last.
    """

    inner: Costs
    price: float
    extras: tuple[Floats | None, Floats | None] = (None, None)
    """What each row, and each column, pays on top."""

    def _prices(self, side: int) -> Floats:
        extra = self.extras[side]
        return self.price + (np.zeros(self.inner.shape[side]) if extra is None else extra)

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner.shape[0] + 1, self.inner.shape[1] + 1

    def of(self, rows: Ints, columns: Ints) -> Floats:
        made, dropped = columns == self.inner.shape[1], rows == self.inner.shape[0]
        costs, real = self.price * (made != dropped), ~(made | dropped)
        costs[real] = self.inner.of(rows[real], columns[real])
        for extra, ends, alone in zip(
            self.extras, (rows, columns), (made & ~dropped, dropped & ~made), strict=True
        ):
            costs[alone] += 0.0 if extra is None else extra[ends[alone]]
        return np.asarray(costs)

    def part(self, rows: Ints, columns: Ints) -> "WithDummy":
        ends = zip(self.extras, (rows, columns), strict=True)
        first, second = (None if extra is None else extra[own[:-1]] for extra, own in ends)
        return WithDummy(self.inner.part(rows[:-1], columns[:-1]), self.price, (first, second))

    def flipped(self) -> "WithDummy":
        return WithDummy(self.inner.flipped(), self.price, self.extras[::-1])

    def near(self, offsets: Floats, slack: float, most: int, runtime: Runtime) -> Neighbours:
        """The dummy bin's arcs do not count towards `most`."""
        rows, columns = self.inner.shape
        real = Neighbours(np.full(rows, np.inf), np.arange(0), np.arange(0), np.empty(0))
        if rows and columns:
            real = self.inner.near(offsets[:-1], slack, most, runtime)
        made = self._prices(0) - offsets[-1]
        dropped = np.append(self._prices(1) - offsets[:-1], -offsets[-1])
        best = np.append(np.minimum(real.best, made), dropped.min())
        queries = np.concatenate([real.queries, np.arange(rows), np.full(columns + 1, rows)])
        sites = np.concatenate([real.sites, np.full(rows, columns), np.arange(columns + 1)])
        excess = real.excess + (real.best - best[:-1])[real.queries]
        excess = np.concatenate([excess, made - best[:-1], dropped - best[-1]])
        kept = np.flatnonzero(excess <= slack)
        return Neighbours(best, queries[kept], sites[kept], excess[kept])

    def least(self, offsets: Floats, runtime: Runtime) -> Floats:
        real = self._prices(0) - offsets[-1]
        if all(self.inner.shape):
            real = np.minimum(real, self.inner.least(offsets[:-1], runtime))
        return np.append(real, (self._prices(1) - offsets[:-1]).min(initial=-offsets[-1]))

    def reach(self, count: int) -> float:
        return self.inner.reach(count) if all(self.inner.shape) else 0.0

    def couple(self, masses: list[Floats], runtime: Runtime) -> Plan:
        return corner_plan(masses)


def cheapest(costs: Costs, offsets: Floats, runtime: Runtime) -> Ints:
    """For each row, the column whose cost less its offset is the least."""
    found, chosen = costs.near(offsets, 0.0, 1, runtime), np.empty(costs.shape[0], np.int64)
    chosen[found.queries] = found.sites
    return chosen


@compiled
def _lower_by_lines(lines: Floats, chosen: Ints, offsets: Floats, least: Floats) -> None:
    last = len(chosen) - 1
    for e in range(0, len(chosen), 4):
        f, g, h = min(e + 1, last), min(e + 2, last), min(e + 3, last)
        a, b, c, d = lines[chosen[e]], lines[chosen[f]], lines[chosen[g]], lines[chosen[h]]
        s, t, u, v = offsets[e], offsets[f], offsets[g], offsets[h]
        for j in range(len(least)):
            least[j] = min(min(min(a[j] - s, b[j] - t), min(c[j] - u, d[j] - v)), least[j])


@compiled
def _least_in_rows(matrix: Floats, rows: Ints, columns: Ints, offsets: Floats) -> Floats:
    """Four rows at a time, so that no minimum waits for another."""
    least, last = np.empty(len(rows) + 3, np.float64), len(rows) - 1
    for q in range(0, len(rows), 4):
        i, j = np.uint64(rows[q]), np.uint64(rows[min(q + 1, last)])
        k, m = np.uint64(rows[min(q + 2, last)]), np.uint64(rows[min(q + 3, last)])
        a = b = c = d = np.inf
        for e in range(len(columns)):
            column, offset = columns[e], offsets[e]
            a, b = min(a, matrix[i, column] - offset), min(b, matrix[j, column] - offset)
            c, d = min(c, matrix[k, column] - offset), min(d, matrix[m, column] - offset)
        least[q], least[q + 1], least[q + 2], least[q + 3] = a, b, c, d
    return least[: len(rows)]
