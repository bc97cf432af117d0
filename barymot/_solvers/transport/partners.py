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
from .auction import CALL_WORK, NOTHING

# Blocks of points that stay in the fastest cache while all queries pass.
TILE = 32
# Points in a cell. A query looks into `LANES` cells, so more is slower and misses fewer partners.
CELL = 192
# A cloud with fewer cells than this is searched whole.
FEWEST_CELLS = 32
# Steps of k-means that shape the cells.
LLOYD_STEPS = 3


class Partners(NamedTuple):
    """`LANES` good ones for each query, its best among them."""

    values: Floats
    rows: Ints


class Cells(NamedTuple):
    centres: Singles
    labels: Ints


def cells_of(points: Singles, count: int, runtime: Runtime) -> Cells:
    """At most `count`, by k-means from runs of the points. Neighbours must lie together."""
    labels = np.arange(len(points)) * count // len(points)
    for step in range(LLOYD_STEPS + 1):
        sizes = np.bincount(labels, minlength=count)
        centres = sum_by(labels, points, count)[sizes > 0] / sizes[sizes > 0, None]
        if step < LLOYD_STEPS:
            values, rows = partners(points, centres, -squared_norms(centres) / 2, runtime)
            labels = rows[np.arange(len(rows)), values.argmax(axis=1)]
    return Cells(centres.astype(np.float32), (np.cumsum(sizes > 0) - 1)[labels])


def searched_share(size: Floats) -> Floats:
    """Of a cloud of this size, by `partners` with its cells."""
    return np.where(size < FEWEST_CELLS * CELL, 1.0, 1.5 * LANES * CELL / size + 1 / CELL)


def search_cells(points: Singles, runtime: Runtime) -> Cells | None:
    count = len(points) // CELL
    return cells_of(points, count, runtime) if count >= FEWEST_CELLS else None


def best_values(queries: Singles, points: Singles, b: Floats, runtime: Runtime) -> Floats:
    """The greatest x · y + b(y) over all points."""
    (table, biases), values, queries = _table(points, b), _room(queries)[0], np.array(queries)
    for part in _parts(queries, table, runtime):
        _bests(queries, part, table, biases, values)
    return np.asarray(values.max(axis=1), np.float64)


def partners(
    queries: Singles, points: Singles | Floats, b: Floats, runtime: Runtime,
    cells: Cells | None = None,
) -> Partners:  # fmt: skip
    """The best among every sixteenth point, from each start.

    With the points' `cells`, only those are searched whose centres are good partners.
    """
    (values, places), queries = _room(queries), np.array(queries)
    if cells is None:
        table, biases = _table(points, b)
        for part in _parts(queries, table, runtime):
            _lane_bests(queries, part, table, biases, 0, len(table), values, places)
        return Partners(values.astype(np.float64), np.minimum(_rows(places), len(points) - 1))
    (centres, labels), count = cells, len(cells.centres)
    order, starts = group(labels, count)
    # The potential less its quadratic part varies slowly, so its mean holds at the centre.
    slow = sum_by(labels, b + squared_norms(points) / 2, count) / np.diff(starts)
    probed = partners(queries, centres, slow - squared_norms(centres) / 2, runtime).rows
    visits, ends = group(probed.ravel(), count)
    blocks = block_bounds(-(-np.diff(starts) // LANES))
    slots = np.repeat(LANES * blocks[:-1] - starts[:-1], np.diff(starts)) + np.arange(len(order))
    rows = np.zeros(LANES * blocks[-1], np.int64)
    rows[slots] = order
    (table, biases), visits = _table(points[order], b[order], slots), visits // LANES
    for cell in range(count):
        runtime.check()
        visitors = visits[ends[cell] : ends[cell + 1]]
        _lane_bests(
            queries, visitors, table, biases, blocks[cell], blocks[cell + 1], values, places
        )
    return Partners(values.astype(np.float64), rows[_rows(places)])


def _rows(places: Singles) -> Ints:
    return LANES * places.astype(np.int64) + np.arange(LANES)


def _room(queries: Singles) -> tuple[Singles, Singles]:
    shape = len(queries), LANES
    return aligned(shape, -np.inf), aligned(shape, 0)


def _table(
    points: Singles | Floats, b: Floats, slots: Ints | None = None
) -> tuple[Singles, Singles]:
    """The points at their slots, as (block, axis, lane); and their biases."""
    slots = np.arange(len(points)) if slots is None else slots
    room = LANES * (slots[-1] // LANES + 1)
    table, biases = aligned((room // LANES, points.shape[1], LANES), 0), aligned((room,), NOTHING)
    table[slots // LANES, :, slots % LANES], biases[slots] = points, b
    return table, biases


def _parts(queries: Singles, table: Singles, runtime: Runtime) -> Iterator[Ints]:
    step = 6 * (1 + CALL_WORK // table.size)
    for start in range(0, len(queries), step):
        runtime.check()
        yield np.arange(start, min(start + step, len(queries)))


@compiled
def _bests(
    queries: Singles, chosen: Ints, blocks: Singles, biases: Singles, values: Singles
) -> None:
    """Three queries meet a block at a time. All that they need then stays in registers."""
    (count, dimension), end = blocks.shape[:2], len(chosen) - 1
    for tile in range(0, count, TILE):
        for n in range(0, len(chosen), 3):
            i, j = np.uint64(chosen[n]), np.uint64(chosen[min(n + 1, end)])
            k = np.uint64(chosen[min(n + 2, end)])
            first, second, third = load(values, i), load(values, j), load(values, k)
            for block in range(tile, min(tile + TILE, count)):
                a = b = c = load(biases, block)
                for axis in range(dimension):
                    x = load(blocks, block * dimension + axis)
                    a, b = a + x * queries[i, axis], b + x * queries[j, axis]
                    c += x * queries[k, axis]
                first, second, third = greater(first, a), greater(second, b), greater(third, c)
            store(values, i, first)
            store(values, j, second)
            store(values, k, third)


@compiled
def _lane_bests(
    queries: Singles, chosen: Ints, blocks: Singles, biases: Singles, first: int, last: int,
    values: Singles, places: Singles,
) -> None:  # fmt: skip
    """The same in a range of blocks, with the block of each best, for two queries at a time."""
    dimension, end = blocks.shape[1], len(chosen) - 1
    for tile in range(first, last, TILE):
        for n in range(0, len(chosen), 2):
            i, j = np.uint64(chosen[n]), np.uint64(chosen[min(n + 1, end)])
            one, other, here, there = (
                load(values, i),
                load(values, j),
                load(places, i),
                load(places, j),
            )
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
