"""Hubs in tiles of neighbours, one to a lane. A tile's hubs share most of their points."""

from typing import Any, NamedTuple

import numpy as np

from ...._base.compiling.jit import ZERO, compiled, grown, helper
from ...._base.compiling.lanes import LANES, Lanes, Singles, lesser, load, spread, store
from ...._base.types import Floats, Ints, Mask
from ...transport.glue import order_around

# A tile spans at most this many spacings. Wider ones are fuller, but cost float32 its digits.
WIDEST = 40.0


class Tiles(NamedTuple):
    """The leaves of a k-d tree. Spare lanes repeat a hub of their tile."""

    hubs: Floats
    real: Mask
    """Which lanes are not spare."""
    centres: Floats
    offsets: Singles
    """(tile, axis, lane): from a tile's centre to its hubs."""
    boxes: Floats
    """The centre and half sides of each node of the tree, parents first."""
    depths: Ints
    """Of each node, and a last 0. A node is a tile if the next one is no deeper."""


def tiled(hubs: Floats, spacing: float, dimension: int) -> Tiles:
    """Only the first `dimension` coordinates may vary."""
    order, width = np.arange(len(hubs)), hubs.shape[1]
    nodes, boxes = _split(np.ascontiguousarray(hubs), order, WIDEST * spacing)
    firsts, lasts, depths = nodes.reshape(-1, 3).T
    depths, boxes = np.append(depths, 0), boxes.reshape(-1, 2 * width)
    leaves = depths[1:] <= depths[:-1]
    slots, lasts = firsts[leaves, None] + np.arange(LANES), lasts[leaves, None]
    placed = hubs.take(order[np.minimum(slots, lasts - 1)].ravel(), axis=0)
    centres = np.ascontiguousarray(boxes[leaves, :width])
    offsets = (placed.reshape(-1, LANES, width) - centres[:, None]).transpose(0, 2, 1)
    offsets = np.ascontiguousarray(offsets[:, :dimension], np.float32)
    return Tiles(placed, (slots < lasts).ravel(), centres, offsets, boxes, depths)


@compiled
def _split(hubs: Floats, order: Ints, widest: float) -> tuple[Ints, Floats]:
    """Sort `order` into a tree; return (first, last, depth) and the box of each node."""
    width, count = hubs.shape[1], 0
    nodes, boxes = np.empty(64, np.int64), np.empty(64, np.float64)
    keys, ones = np.empty(len(hubs), np.float64), np.empty(len(hubs), np.float64)
    # A node's end and its depth. Each is as deep as the halvings of its tiles and of their lanes.
    stack, waiting, first = np.empty((64 + LANES, 2), np.int64), 1, ZERO
    stack[0, 0], stack[0, 1] = len(hubs), 0
    while waiting > 0:
        last, depth = stack[waiting - 1, 0], stack[waiting - 1, 1]
        at = 2 * width * count
        if 3 * count + 3 > len(nodes):
            nodes = grown(nodes, 3 * count + 3)
        if at + 2 * width > len(boxes):
            boxes = grown(boxes, at + 2 * width)
        nodes[3 * count], nodes[3 * count + 1], nodes[3 * count + 2] = first, last, depth
        count, axis = count + 1, 0
        for a in range(width):
            low, high = np.inf, -np.inf
            for e in range(np.uint64(first), np.uint64(last)):
                place = hubs[np.uint64(order[e]), a]
                low, high = place if place < low else low, place if place > high else high
            boxes[at + a], boxes[at + width + a] = (low + high) / 2, (high - low) / 2
            if boxes[at + width + a] > boxes[at + width + axis]:
                axis = a
        tiles = (last - first + LANES - 1) // LANES
        if tiles == 1 and 2 * boxes[at + width + axis] <= widest:
            first, waiting = last, waiting - 1
            continue
        middle, second, third = first, (axis + 1) % width, (axis + 2) % width
        for e in range(first, last):  # the tilt keeps the hubs of a lattice's row together
            j = np.uint64(order[e])
            keys[e], ones[e] = hubs[j, axis] + 1e-5 * hubs[j, second] + 1e-8 * hubs[j, third], 1.0
            middle += hubs[j, axis] <= boxes[at + axis]
        middle = first + tiles // 2 * LANES if tiles > 1 else min(middle, last - 1)
        order_around(keys, order, ones, first, last, middle - first + 0.5)
        stack[waiting - 1, 1], stack[waiting, 0], stack[waiting, 1] = depth + 1, middle, depth + 1
        waiting += 1
    return nodes[: 3 * count], boxes[: 2 * width * count]


@helper
def tile_terms(
    table: Floats, columns: Ints, start: int, stop: int, centres: Floats, offsets: Singles,
    tile: int, scale: float, out: Singles,
) -> tuple[Lanes, float]:  # fmt: skip
    """Put scale · (|x − y|² − offset) at a tile's hubs y in `out`, a row for each of the columns.

    `table` has rows (x, offset). For float32's sake, the terms are relative to the first column's.
    Returns their least in each lane, and the first column's own term at the tile's centre.
    """
    dimension, first = offsets.shape[1], columns[start]
    least, base = spread(np.inf), 0.0
    for e in range(stop - start):
        j = columns[np.uint64(start + e)]
        term, slopes = -table[j, table.shape[1] - 1], spread(0.0)
        for a in range(dimension):
            term += (table[j, a] - centres[tile, a]) ** 2
            slopes += load(offsets, tile * dimension + a) * (table[first, a] - table[j, a])
        base = term if e == 0 else base
        terms = slopes * (2 * scale) + scale * (term - base)
        store(out, e, terms)
        least = lesser(least, terms)
    return least, scale * base


@helper
def tile_ceiling(
    table: Floats, first: Any, centres: Floats, offsets: Singles, tile: int, scale: float,
    rest: float,
) -> Lanes:  # fmt: skip
    """A constant term, in the frame of `tile_terms`. It lies `rest` above the `first` column's."""
    dimension, terms = offsets.shape[1], spread(rest)
    for a in range(dimension):
        offset = load(offsets, tile * dimension + a)
        terms -= offset * scale * (offset - 2 * (table[first, a] - centres[tile, a]))
    return terms
