"""For each query q, the sites x with the least |q − x|² − offset(x), and those that come close."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.compiling.jit import ZERO, compiled, grown, helper, inlined
from ..._base.geometry import SPACE, squared_norms
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints

# Queries that share one candidate list. More means longer lists; fewer, more filtering.
LEAF_QUERIES = 8
# Queries in one compiled call. More saves repeated filtering; fewer answers Ctrl-C sooner.
CALL_QUERIES = 200_000
# Entries in one block of the distance matrix, above three dimensions.
BLOCK_ENTRIES = 250_000


class Neighbours(NamedTuple):
    best: Floats
    """The least value for each query."""
    queries: Ints
    sites: Ints
    excess: Floats
    """How far each listed (query, site) pair lies above its query's least value."""


def near_best(
    queries: Floats, sites: Floats, offsets: Floats, slack: float, most: int, runtime: Runtime
) -> Neighbours:
    """List for each query its best sites within `slack` of the least value, `most` at most."""
    if queries.shape[1] == SPACE:
        step, search = CALL_QUERIES, _by_boxes
    else:
        step, search = max(32, BLOCK_ENTRIES // len(sites)), _by_products
    parts = []
    for start in range(0, len(queries), step):
        runtime.check()
        part = search(queries[start : start + step], sites, offsets, slack, most)
        parts.append(part._replace(queries=part.queries + start) if start else part)
    if len(parts) == 1:
        return parts[0]
    return Neighbours(*map(np.concatenate, zip(*parts, strict=True)))


def best_sites(queries: Floats, sites: Floats, offsets: Floats, runtime: Runtime) -> Ints:
    if len(queries) <= LEAF_QUERIES:  # too few to share any work
        return np.array([(squared_norms(sites - q) - offsets).argmin() for q in queries], np.int64)
    found = near_best(queries, sites, offsets, 0.0, 1, runtime)
    chosen = np.empty(len(queries), np.int64)
    chosen[found.queries] = found.sites
    return chosen


def _by_products(
    queries: Floats, sites: Floats, offsets: Floats, slack: float, most: int
) -> Neighbours:
    rows, columns, best = np.arange(len(queries)), np.arange(len(sites)), np.empty(len(queries))
    found = scan_rows(
        (-2 * queries) @ sites.T, rows, columns.astype(np.uint32), offsets - squared_norms(sites),
        float(slack), most, 0, len(queries), best,
    )  # fmt: skip
    return Neighbours(best + squared_norms(queries), *found)


def _by_boxes(
    queries: Floats, sites: Floats, offsets: Floats, slack: float, most: int
) -> Neighbours:
    best = np.empty(len(queries))
    table = np.column_stack([sites, offsets])
    rows, columns, excess, count = _descend(
        np.ascontiguousarray(queries), table, float(slack), most, best
    )
    return Neighbours(best, rows[:count], columns[:count], excess[:count])


@inlined
def filter_sites(
    table: Floats, lists: Ints, start: int, stop: int, top: int,
    box: tuple[float, float, float, float, float, float], slack: float, values: Floats,
) -> tuple[int, int, float]:  # fmt: skip
    """Copy to `lists[top:]` the sites of `lists[start:stop]` that can matter inside a box.

    `table` has rows (x, y, z, offset), and `box` is (centre, half sides). Two sites' values differ
    by a linear function of the query, so a site is dropped when even the corner that favours it
    most leaves it more than `slack` above the site that is best at the centre. Returns the new
    top, that best site and its value; `values[:kept]` is each kept site's excess at the centre.
    """
    x, y, z, half_x, half_y, half_z = box
    least = np.inf
    best = 0
    for e in range(stop - start):
        j = lists[np.uint64(start + e)]
        value = (table[j, 0] - x) ** 2 + (table[j, 1] - y) ** 2 + (table[j, 2] - z) ** 2
        value -= table[j, 3]
        values[e] = value
        if value < least:
            least = value
            best = e
    best = lists[start + best]
    best_x, best_y, best_z = table[best, 0], table[best, 1], table[best, 2]
    kept = np.uint64(0)
    for e in range(stop - start):
        j = lists[np.uint64(start + e)]
        reach = half_x * abs(table[j, 0] - best_x) + half_y * abs(table[j, 1] - best_y)
        reach += half_z * abs(table[j, 2] - best_z)
        excess = values[e] - least
        lists[np.uint64(top) + kept] = j
        values[kept] = excess
        kept += np.uint64(excess <= slack + 2 * reach)
    return top + int(np.int64(kept)), best, least


@helper
def _bounding_box(
    queries: Floats, order: Ints, first: int, last: int
) -> tuple[float, float, float, float, float, float]:
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for e in range(first, last):
        q = order[e]
        x0, y0, z0 = min(x0, queries[q, 0]), min(y0, queries[q, 1]), min(z0, queries[q, 2])
        x1, y1, z1 = max(x1, queries[q, 0]), max(y1, queries[q, 1]), max(z1, queries[q, 2])
    return (x0 + x1) / 2, (y0 + y1) / 2, (z0 + z1) / 2, (x1 - x0) / 2, (y1 - y0) / 2, (z1 - z0) / 2


@helper
def _list_rivals(
    x: float, y: float, z: float, table: Floats, lists: Ints, start: int, stop: int,
    slack: float, most: int, columns: Ints, excess: Floats, count: int,
) -> tuple[int, float]:  # fmt: skip
    """Append one query's best sites to `columns` and `excess`; return the new count and least."""
    least = np.inf
    base = np.uint64(count)
    for e in range(stop - start):
        j = lists[np.uint64(start + e)]
        value = (table[j, 0] - x) ** 2 + (table[j, 1] - y) ** 2 + (table[j, 2] - z) ** 2
        value -= table[j, 3]
        excess[base + np.uint64(e)] = value
        least = min(least, value)
    end = base
    for e in range(stop - start):
        value = excess[base + np.uint64(e)] - least
        excess[end] = value
        columns[end] = lists[np.uint64(start + e)]
        end += np.uint64(value <= slack)
    return _keep_least(excess, columns, count, int(np.int64(end)), most), least


@inlined
def _keep_least(excess: Floats, columns: Ints, start: int, stop: int, most: int) -> int:
    """Cut `start:stop` down to its `most` least, the greatest of them last; return the new stop."""
    if stop - start <= most:
        return stop
    low, high, rank = start, stop - 1, start + most - 1
    while low < high:  # quickselect
        pivot, i, k = excess[rank], low, high
        while i <= k:
            while excess[i] < pivot:
                i += 1
            while excess[k] > pivot:
                k -= 1
            if i <= k:
                excess[i], excess[k] = excess[k], excess[i]
                columns[i], columns[k] = columns[k], columns[i]
                i, k = i + 1, k - 1
        low, high = (i if k < rank else low), (k if rank < i else high)
    return start + most


@compiled
def _descend(
    queries: Floats, table: Floats, slack: float, most: int, best: Floats
) -> tuple[Ints, Ints, Floats, int]:
    """Halve the queries' box again and again, thinning the list of sites on the way down."""
    order = np.empty(len(queries), np.uint32)
    for q in range(len(queries)):
        order[q] = q
    lists = np.empty(4 * len(table), np.uint32)
    for j in range(len(table)):
        lists[j] = j
    values = np.empty(len(table), np.float64)
    room = len(queries) * min(most, 16) + len(table)
    rows, columns = np.empty(room, np.int64), np.empty(room, np.int64)
    excess = np.empty(room, np.float64)
    count: Any = np.int64(0)
    stack = [(0, len(queries), 0, len(table))]
    while len(stack) > 0:
        first, last, start, stop = stack.pop()
        if 2 * stop - start > len(lists):
            lists = grown(lists, 2 * stop - start)
        box = _bounding_box(queries, order, first, last)
        top, _, _ = filter_sites(table, lists, start, stop, stop, box, slack, values)
        middle = first
        if last - first > LEAF_QUERIES and top - stop > 2:
            axis = 0 if box[3] >= max(box[4], box[5]) else 1 if box[4] >= box[5] else 2
            for e in range(first, last):
                q = order[e]
                order[e] = order[middle]
                order[middle] = q
                middle += queries[q, axis] < box[axis]
        if first < middle < last:
            stack.append((middle, last, stop, top))
            stack.append((first, middle, stop, top))
            continue
        needed = count + (last - first) * min(most, top - stop) + top - stop
        if needed > len(rows):
            rows, columns = grown(rows, needed), grown(columns, needed)
            excess = grown(excess, needed)
        for e in range(first, last):
            q = order[e]
            end, best[q] = _list_rivals(
                queries[q, 0], queries[q, 1], queries[q, 2],
                table, lists, stop, top, slack, most, columns, excess, count,
            )  # fmt: skip
            for entry in range(count, end):
                rows[entry] = q
            count = end
    return rows, columns, excess, count


@compiled
def scan_rows(
    matrix: Floats, rows: Ints, columns: Ints, offsets: Floats, slack: float, most: int,
    first: int, last: int, best: Floats,
) -> tuple[Ints, Ints, Floats]:  # fmt: skip
    """Rivals are listed under a limit, which falls whenever twice too many have gathered.

    It starts from what the last row's needed, and from `slack` only if that leaves too few.
    """
    values, count, guess = np.empty(len(columns), np.float64), ZERO, slack
    room, size = 16 * (last - first), len(columns)
    queries, sites, excess = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    for q in range(first, last):
        row = np.uint64(rows[q])
        a = b = c = d = np.inf  # four minima, so that none waits for another
        for j in range(size):
            values[j] = value = matrix[row, columns[j]] - offsets[j]
            a, b, c, d = b, c, d, value if value < a else a
        least = best[q] = min(min(a, b), min(c, d))
        needed = count + min(2 * most, size) + 1
        if needed > len(sites):
            queries, sites = grown(queries, needed), grown(sites, needed)
            excess = grown(excess, needed)
        while True:
            limit, end = guess, count
            for j in range(size):
                if values[j] - least <= limit:
                    sites[np.uint64(end)], excess[np.uint64(end)] = j, values[j] - least
                    end += 1
                    if end - count == 2 * most:
                        end = _keep_least(excess, sites, count, end, most)
                        limit = np.nextafter(excess[end - 1], -1.0)
            if end - count >= most or guess == slack:
                break
            guess = slack
        end, highest = _keep_least(excess, sites, count, end, most), 0.0
        for e in range(count, end):
            queries[e], highest = q, max(highest, excess[e])
        guess, count = min(2 * highest, slack) if end - count == most else slack, end
    return queries[:count], sites[:count], excess[:count]
