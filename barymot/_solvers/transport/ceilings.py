"""For each x of one cloud, a proven ceiling on x · y + b(y) over another, from few of the pairs.

Let u = M x and v = M⁻¹ y, so that the clouds are alike. For any vector w,

    x · y = u · v ≤ (|u|² / 2 − w · u) + (|v|² / 2 + w · v) + |w|² / 2.

With one w for a cell of x and a cell of y, that bounds all of the second cell at once. A cell is
searched for x only if its bound is above a value that x is known to reach.
"""

import numpy as np

from ..._base.compiling.jit import compiled, inlined
from ..._base.compiling.lanes import LANES, Singles, aligned, greater, lane_max, load, spread, store
from ..._base.geometry import matrix_power, squared_norms
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from .auction import table_of
from .partners import CELL, Cells, Partners, partners

# w is the usual u − v between partners, and this share of the further way between the two cells.
SHARE = 0.55
# Cells of x that meet a cell of y while it is in the cache.
AT_ONCE = 24
# A cell is searched about if its centre lies within this many times the distance to the nearest.
REACH = 1.5
# With a larger value, a bound might overflow, and so no cell is ruled out.
LARGEST = 1e10


def searched_part(points: Singles) -> float:
    """About what share of this cloud `ceilings` searches. Neighbours must lie together."""
    centres, few = points[::CELL].astype(float), points[CELL // 2 :: 1 + len(points) // 200]
    squares = np.array([squared_norms(centres - x) for x in few])
    return min(1.5 * float(np.mean(REACH**2 * squares.min(axis=1) >= squares.T)) + 3 / CELL, 1.0)


def ceilings(
    x: Singles, y: Singles, b: Floats, found: Partners, own: Cells, other: Cells, runtime: Runtime
) -> Floats:
    """From partners that were `found`. They hold but for the rounding of x · y + b(y)."""
    (reached, best), size = found.best(), x.shape[1]
    forth = _whitening(x, y)
    back = np.linalg.inv(forth)
    u, v = x @ forth, y @ back
    if not all(np.abs(a).max() < LARGEST for a in (x, y, u, v, b, reached)):
        return partners(x, y, b, runtime).best()[0]
    usual = own.means(u - v[best])
    # w = p − c, with p from the cell of x and c from that of y.
    p, c = (1 - SHARE) * usual + SHARE * own.means(u), SHARE * other.means(v)
    probes, tests = (p @ back.T).astype(np.float32), (c @ forth.T).astype(np.float32)
    error = 2 * (size + 8) * float(np.finfo(np.float32).eps)

    def terms(points: Singles, moved: Floats, values: Floats, lines: Floats) -> Floats:
        squares, tilts = squared_norms(moved) / 2, np.einsum("ij,ij->i", moved, lines)
        sizes = squares + np.abs(values) + np.abs(tilts) + squared_norms(points)
        return np.asarray(squares + values - tilts + error * sizes)

    (queries, firsts), (rows, blocks) = own.layout(), other.layout()
    asked, bounds = table_of(x, terms(x, u, -reached, p[own.labels]), queries)
    (table, biases), tilted = table_of(y, b, rows), terms(y, v, b, c[other.labels])
    tilted, x = table_of(y[:, :1], tilted, rows)[1], x[queries]
    rests = [
        squared_norms(a) / 2 * (1 + 4 * error) + error * squared_norms(z)
        for a, z in ((p, probes), (c, tests))
    ]
    values = aligned((len(queries), LANES), -np.inf)
    for start in range(0, len(p), AT_ONCE):
        runtime.check()
        part = slice(start, start + AT_ONCE)
        constants = (rests[1][:, None] + rests[0][part] - c @ p[part].T).astype(np.float32)
        _search(
            x, asked, bounds, firsts[start : start + AT_ONCE + 1], probes[part], tests, constants,
            table, biases, tilted, blocks, values,
        )  # fmt: skip
    held = queries >= 0
    reached[queries[held]] = np.maximum(reached[queries[held]], values.max(axis=1)[held])
    return np.asarray(reached)


def _whitening(x: Singles, y: Singles) -> Floats:
    """The root of the map between Gaussians like these clouds, kept far from singular."""
    first, second = (np.cov(own.T) + 1e-20 * np.eye(own.shape[1]) for own in (x, y))
    root, inverse = (matrix_power(first, power, 1e-4) for power in (0.5, -0.5))
    return matrix_power(inverse @ matrix_power(root @ second @ root, 0.5) @ inverse, 0.5, 1e-3)


@compiled
def _search(
    x: Singles, asked: Singles, bounds: Singles, firsts: Ints, probes: Singles, tests: Singles,
    constants: Singles, table: Singles, biases: Singles, tilted: Singles, blocks: Ints,
    values: Singles,
) -> None:  # fmt: skip
    """`asked` is the table of `x`, in which these cells begin at the blocks `firsts`."""
    dimension, every = table.shape[1], np.empty(len(probes), np.int64)
    tops, row = np.empty((len(probes), LANES), np.float32), np.empty(LANES, np.float32)
    chosen = np.empty(LANES * (firsts[-1] - firsts[0]) + 1, np.int64)
    for cell in range(len(tests)):
        for n in range(len(probes)):
            every[n] = n
            store(tops, n, spread(-np.inf))
        _raise(probes, every, len(probes), table, tilted, blocks[cell], blocks[cell + 1], tops)
        count = 0
        for n in range(len(probes)):
            rest = lane_max(load(tops, n)) + constants[cell, n]
            for block in range(firsts[n], firsts[n + 1]):
                bound = load(bounds, block) + rest
                for axis in range(dimension):
                    bound += load(asked, block * dimension + axis) * tests[cell, axis]
                if lane_max(bound) > 0:
                    store(row, 0, bound)
                    for lane in range(LANES):
                        chosen[np.uint64(count)] = LANES * block + lane
                        count += row[lane] > 0
        _raise(x, chosen, count, table, biases, blocks[cell], blocks[cell + 1], values)


@inlined
def _raise(
    queries: Singles, chosen: Ints, count: int, table: Singles, biases: Singles, start: int,
    stop: int, values: Singles,
) -> None:  # fmt: skip
    """Three queries meet a block at a time. All that they need then stays in registers."""
    dimension = table.shape[1]
    for n in range(0, count, 3):
        i, j = np.uint64(chosen[n]), np.uint64(chosen[min(n + 1, count - 1)])
        k = np.uint64(chosen[min(n + 2, count - 1)])
        first, second, third = load(values, i), load(values, j), load(values, k)
        for block in range(start, stop):
            a = b = c = load(biases, block)
            for axis in range(dimension):
                y = load(table, block * dimension + axis)
                a, b = a + y * queries[i, axis], b + y * queries[j, axis]
                c += y * queries[k, axis]
            first, second, third = greater(first, a), greater(second, b), greater(third, c)
        store(values, i, first)
        store(values, j, second)
        store(values, k, third)
