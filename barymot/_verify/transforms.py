"""The c-transform of a potential. Of large clouds, whole cells are ruled out by their bounds."""

from collections.abc import Iterator

import numpy as np

from .._base.types import Floats, Ints
from .geometry import by_label, power, squared_lengths

# Products that stay in the cache.
TILE = 65_536
# Points in a cell; and the cells of each cloud from which they repay their making.
CELL, FEWEST_CELLS = 400, 60
# Cells in which a query first looks, and cells of queries that are worked on together.
PROBED, TOGETHER = 4, 50
# A cell is ruled out only by this share of its terms, which is far more than their rounding.
CAUTION = 1e-9


def transform(queries: Floats, points: Floats, offsets: Floats, rounding: float) -> Floats:
    """For each query, at most the least |query − point|² − offset."""
    squares = squared_lengths(points)
    heights = (offsets - squares + rounding * (squares + np.abs(offsets))) / 2
    large = min(len(queries), len(points)) >= CELL * FEWEST_CELLS
    best = _by_cells(queries, points, heights) if large else _highest(queries, points, heights)[0]
    return np.asarray((1 - rounding) * squared_lengths(queries) - 2 * best)


def _highest(x: Floats, y: Floats, b: Floats) -> tuple[Floats, Ints]:
    """The greatest x · y + b for each x, and its y."""
    table, lifted = np.vstack([y.T, b]), np.column_stack([x, np.ones(len(x))])
    values, rows, step = np.empty(len(x)), np.empty(len(x), np.intp), max(TILE // len(y), 16)
    for part in (slice(start, start + step) for start in range(0, len(x), step)):
        products = lifted[part] @ table
        rows[part] = products.argmax(axis=1)
        values[part] = products[np.arange(len(products)), rows[part]]
    return values, rows


def _cells(points: Floats) -> list[Ints]:
    """By three steps of k-means, of which two see only a sample."""
    few = np.random.default_rng(0).permutation(points)[: len(points) // 10]
    centres = few[: len(points) // CELL]
    for own in (few, few, points):
        nearest = _highest(own, centres, -squared_lengths(centres) / 2)[1]
        order, starts = by_label(nearest, len(centres))
        cells = [rows for rows in np.split(order, starts[1:-1]) if len(rows)]
        centres = np.array([own[rows].mean(axis=0) for rows in cells])
    return cells


def _by_cells(x: Floats, y: Floats, b: Floats) -> Floats:
    """With u = M x and v = M⁻¹ y, any w has x · y ≤ |u|²/2 − w · u + |v|²/2 + w · v + |w|²/2.

    Here w = p − c, for a p of the cell of x and a c of the cell of y.
    """
    first, second = (np.cov(own.T) + 1e-100 * np.eye(x.shape[1]) for own in (x, y))
    root, inverse = power(first, 0.5, 1e-4), power(first, -0.5, 1e-4)
    forth = power(inverse @ power(root @ second @ root, 0.5) @ inverse, 0.5, 1e-3)
    u, v = x @ forth, y @ np.linalg.inv(forth)
    asking, cells = _cells(u), _cells(v)
    tops = b + squared_lengths(v) / 2 + CAUTION * (squared_lengths(v) + np.abs(b))
    c = np.array([v[rows].mean(axis=0) for rows in cells]) / 2
    levels = [np.median(tops[rows]) for rows in cells] - 2 * squared_lengths(c)
    best, p = np.empty(len(x)), np.empty((len(asking), x.shape[1]))
    for n, rows in enumerate(asking):
        near = np.argsort(2 * c @ u[rows].mean(axis=0) + levels)[-PROBED:]
        probed = np.concatenate([cells[k] for k in near])
        best[rows], partners = _highest(x[rows], y[probed], b[probed])
        p[n] = (u[rows] - v[probed[partners]] / 2).mean(axis=0)
    pairs = zip(cells, c, strict=True)
    rests = np.array([_highest(p, v[rows], tops[rows] - v[rows] @ own)[0] for rows, own in pairs])
    rests += (0.5 + CAUTION) * np.add.outer(squared_lengths(c), squared_lengths(p)) - c @ p.T
    own = squared_lengths(u) / 2 - best + CAUTION * (squared_lengths(u) + np.abs(best))

    def ruled_out(part: range) -> Iterator[Floats]:
        for n, rows in ((n, asking[n]) for n in part):
            yield c @ u[rows].T + rests[:, n, None] <= u[rows] @ p[n] - own[rows]

    for start in range(0, len(asking), TOGETHER):
        part = range(start, min(start + TOGETHER, len(asking)))
        queries = np.concatenate([asking[n] for n in part])
        for rows, out in zip(cells, np.hstack(list(ruled_out(part))), strict=True):
            if len(left := queries[~out]):
                best[left] = np.maximum(best[left], _highest(x[left], y[rows], b[rows])[0])
    return best
