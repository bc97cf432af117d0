"""For each query x, the points y of a cloud with the greatest x · y + b(y), in single precision."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.compiling.lanes import LANES, Singles, aligned, greater, if_below, load, store
from ..._base.geometry import squared_norms
from ..._base.groups import block_bounds, group, sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from .auction import CALL_WORK, table_of

# Blocks of points that stay in the fastest cache while all queries pass.
TILE = 32
# Points in a cell. A query looks into `LANES` cells, so more is slower and misses fewer partners.
CELL = 128
# A cloud with fewer cells than this is searched whole.
FEWEST_CELLS = 48
# Steps of k-means that shape the cells.
LLOYD_STEPS = 3


class Partners(NamedTuple):
    """`LANES` good ones for each query, its best among them."""

    values: Singles
    rows: Ints

    def best(self) -> tuple[Floats, Ints]:
        flat = self.values.argmax(axis=1) + np.arange(0, self.values.size, LANES)
        return self.values.take(flat).astype(np.float64), self.rows.take(flat)


class Cells(NamedTuple):
    centres: Singles
    labels: Ints

    def means(self, values: Floats) -> Floats:
        return np.asarray(
            (sum_by(self.labels, values, len(self.centres)).T / np.bincount(self.labels)).T
        )

    def layout(self) -> tuple[Ints, Ints]:
        """The rows, cell by cell in whole blocks with −1 to fill them; and each cell's
        first block."""
        order, starts = group(self.labels, len(self.centres))
        blocks = block_bounds(-(-np.diff(starts) // LANES))
        rows = np.full(LANES * blocks[-1], -1)
        rows[
            np.repeat(LANES * blocks[:-1] - starts[:-1], np.diff(starts)) + np.arange(len(order))
        ] = order
        return rows, blocks


def cells_of(points: Singles | Floats, count: int, runtime: Runtime) -> Cells:
    """At most `count`, by k-means from runs of the points. Neighbours must lie together."""
    labels: Ints = np.arange(len(points)) * count // len(points)
    for step in range(LLOYD_STEPS + 1):
        sizes = np.bincount(labels, minlength=count)
        centres = sum_by(labels, points, count)[sizes > 0] / sizes[sizes > 0, None]
        if step < LLOYD_STEPS:
            upper = search_cells(centres, runtime)
            labels = partners(points, centres, -squared_norms(centres) / 2, runtime, upper).best()[
                1
            ]
    return Cells(centres.astype(np.float32), (np.cumsum(sizes > 0) - 1)[labels])


def searched_share(size: Floats) -> Floats:
    """Of a cloud of this size, by `partners` with its cells."""
    return np.where(
        size < FEWEST_CELLS * CELL,
        1.0,
        1.5 * LANES * CELL / size + np.minimum(1 / CELL, 2 * LANES * CELL / size),
    )


def search_cells(points: Singles | Floats, runtime: Runtime) -> Cells | None:
    count = len(points) // CELL
    return cells_of(points, count, runtime) if count >= FEWEST_CELLS else None


def partners(
    queries: Singles, points: Singles | Floats, b: Floats, runtime: Runtime,
    cells: Cells | None = None,
) -> Partners:  # fmt: skip
    """The best among every sixteenth point, from each start.

    With the points' `cells`, only those are searched whose centres are good partners.
    """
    (values, places), queries = _room(queries), np.array(queries)
    if cells is None:
        table, biases = table_of(points, b)
        for part in _parts(queries, table, runtime):
            _lane_bests(queries, part, table, biases, 0, len(table), values, places)
        return Partners(values, np.minimum(_rows(places), len(points) - 1))
    centres, count = cells.centres, len(cells.centres)
    # The potential less its quadratic part varies slowly, so its mean holds at the centre.
    slow = cells.means(b + squared_norms(points) / 2)
    upper = search_cells(centres, runtime)
    probed = partners(queries, centres, slow - squared_norms(centres) / 2, runtime, upper).rows
    visits, ends = group(probed.ravel(), count)
    (rows, blocks), visits = cells.layout(), visits // LANES
    table, biases = table_of(points, b, rows)
    for cell in range(count):
        runtime.check()
        visitors = visits[ends[cell] : ends[cell + 1]]
        _lane_bests(
            queries, visitors, table, biases, blocks[cell], blocks[cell + 1], values, places
        )
    return Partners(values, rows.clip(0).astype(np.int32).take(_rows(places)))


def _rows(places: Singles) -> Ints:
    rows = places.astype(np.int32)
    rows *= LANES
    rows += np.arange(LANES, dtype=np.int32)
    return rows


def _room(queries: Singles) -> tuple[Singles, Singles]:
    shape = len(queries), LANES
    return aligned(shape, -np.inf), aligned(shape, 0)


def _parts(queries: Singles, table: Singles, runtime: Runtime) -> Iterator[Ints]:
    step = 6 * (1 + CALL_WORK // table.size)
    for start in range(0, len(queries), step):
        runtime.check()
        yield np.arange(start, min(start + step, len(queries)))


@compiled
def _lane_bests(
    queries: Singles, chosen: Ints, blocks: Singles, biases: Singles, first: int, last: int,
    values: Singles, places: Singles,
) -> None:  # fmt: skip
    """Two queries meet a block at a time, in a range of blocks.

    Each lane keeps its best's block.
    """
    dimension, end = blocks.shape[1], len(chosen) - 1
    for tile in range(first, last, TILE):
        for n in range(0, len(chosen), 2):
            i, j = np.uint64(chosen[n]), np.uint64(chosen[min(n + 1, end)])
            one = load(values, i)
            other = load(values, j)
            here = load(places, i)
            there = load(places, j)
            for block in range(tile, min(tile + TILE, last)):
                a = b = load(biases, block)
                for axis in range(dimension):
                    x = load(blocks, block * dimension + axis)
                    a, b = a + x * queries[i, axis], b + x * queries[j, axis]
                here, there = if_below(one, a, block, here), if_below(other, b, block, there)
                one, other = greater(one, a), greater(other, b)
            store(values, i, one)
            store(values, j, other)
            store(places, i, here)
            store(places, j, there)
