"""Build the sparse factored kernel: which points each tile keeps, and their entries."""

import math
from typing import NamedTuple

import numpy as np

from ...._base.compiling.jit import ZERO, compiled, grown
from ...._base.compiling.lanes import (
    LANES,
    Halves,
    Singles,
    exp2,
    greater,
    lane_min,
    lesser,
    load,
    spread,
    store,
)
from ...._base.geometry import SPACE
from ...._base.groups import block_bounds, split_blocks
from ...._base.runtime import Runtime, spans
from ...._base.types import Floats, Ints, Mask
from ...shared.kernel import FAINTEST, Blocks, HubKernel, PartialKernel, tile_spans
from ...transport.nearest import filter_sites, near_best
from .tiles import Tiles, tile_ceiling, tile_terms

# Points of one input in a tile, about at most. More is exact in many dimensions, and large.
MAX_COLUMNS = 1_000
# A point this many γ above the best point at every hub is lifted, so that it can get its mass.
LONELY = 4.0
# Points and hubs in one task. Fewer spreads over more threads; more saves calls.
TASK_SIZE = 20_000


class Columns(NamedTuple):
    """The points of input k in tile t are `points[starts[k, t]:starts[k, t + 1]]`."""

    starts: Ints
    points: Ints
    excess: Floats
    """How near each point comes to being the best at a hub; infinity if it is in no tile."""


def build_kernel(
    tiles: Tiles, points: Floats, bounds: Ints, potentials: Floats, weights: Floats,
    gamma: float, width: float, runtime: Runtime, penalty: float = math.inf, unit: float = 1.0,
) -> tuple[HubKernel, Floats]:  # fmt: skip
    """Keep in each tile the points that come within `width` γ of the best at one of its hubs.

    Returns the kernel, and the potentials folded into it: the given ones, but for lifted points.
    Under a `penalty`, a scaling of 1 stands for the mass `unit`.
    """
    scales, shares = weights / gamma, np.repeat(weights, np.diff(bounds))
    table = np.column_stack([points, potentials / shares])
    columns = select_columns(tiles, table, bounds, scales, width, MAX_COLUMNS, penalty, runtime)
    starts, count = columns.starts, len(tiles.centres)
    values = np.empty((starts[-1, -1], LANES), np.uint16)
    heights, pulls = np.zeros(count), np.zeros(tiles.offsets.shape[:2])
    lows, longest = np.zeros((count, LANES), np.float32), int(np.diff(starts).max())
    levels = np.full(count * LANES, -np.inf)
    made = np.empty(len(weights) * count * LANES * (penalty < math.inf), np.float32)

    def fill(span: tuple[int, int]) -> None:
        _fill(
            table, starts, columns.points, tiles.centres, tiles.offsets, scales / math.log(2),
            penalty, *span, np.empty((longest, LANES), np.float32), values, made, heights, pulls,
            lows, tiles.real, levels,
        )  # fmt: skip

    runtime.map(fill, tile_spans(starts))
    blocks, folded = Blocks(starts, columns.points, values), table[:, -1] * shares
    if penalty == math.inf:
        return HubKernel(blocks, levels, bounds, runtime), folded
    dropped = unit * np.exp((folded - shares * penalty) / gamma)
    return PartialKernel(blocks, levels + math.log2(unit), bounds, runtime, made, dropped), folded


def select_columns(
    tiles: Tiles, table: Floats, bounds: Ints, scales: Floats, width: float, most: int,
    penalty: float, runtime: Runtime,
) -> Columns:  # fmt: skip
    """Keep about at `most` so many points of an input in a tile.

    `table` has rows (x, offset). Lonely points' offsets are raised in place. Under a `penalty`, a
    tile in which an input does better to make its mass keeps none of its points.
    """
    counts = np.zeros((len(scales), len(tiles.centres) + 1), np.int64)
    excess = np.full(len(table), np.inf)

    def select(span: tuple[int, int]) -> Ints:
        shared = (table, bounds, scales, tiles.boxes, tiles.depths, tiles.centres, tiles.offsets)
        found = _select(*shared, width, most, penalty, *span, counts, excess)
        own = slice(bounds[span[0]], bounds[span[1]])
        lonely = own.start + np.flatnonzero(excess[own] > LONELY)
        inputs = np.searchsorted(bounds, lonely, "right") - 1
        kept = scales[inputs] * (penalty - table[lonely, -1]) > LONELY  # the others can be dropped
        for k in np.unique(inputs[kept]):
            block = slice(bounds[k], bounds[k + 1])
            _lift(tiles, table, block, lonely[kept & (inputs == k)], penalty, runtime)
        if kept.any():
            found = _select(*shared, width, most, penalty, *span, counts, excess)
        return found

    tasks = spans(block_bounds(np.diff(bounds) + len(tiles.hubs) // 4), TASK_SIZE)
    points = np.concatenate(runtime.map(select, tasks))
    return Columns(counts.cumsum().reshape(counts.shape), points, excess)


def lowered(
    hubs: Floats, depths: Floats, points: Floats, bounds: Ints, potentials: Floats, weights: Floats,
    penalty: float, runtime: Runtime,
) -> Floats:  # fmt: skip
    """Potentials that raise g by these `depths` at these `hubs`, or up to the penalty."""
    inputs = list(
        zip(split_blocks(points, bounds), split_blocks(potentials, bounds), weights, strict=True)
    )
    bests = np.array([near_best(hubs, x, f / w, 0.0, 1, runtime).best for x, f, w in inputs])
    goals = np.minimum(bests + depths / (weights @ (bests < penalty)).clip(0.5), penalty)
    return np.concatenate([
        np.minimum(f, w * near_best(x, hubs, goal, 0.0, 1, runtime).best)
        for (x, f, w), goal in zip(inputs, goals, strict=True)
    ])  # fmt: skip


def _lift(
    tiles: Tiles, table: Floats, block: slice, lonely: Ints, penalty: float, runtime: Runtime
) -> None:
    """Raise points until each ties with its input's best at some hub. That leaves g as it is."""
    best = near_best(tiles.hubs, table[block, :-1], table[block, -1], 0.0, 1, runtime).best
    ties = near_best(table[lonely, :-1], tiles.hubs, best.clip(max=penalty), 0.0, 1, runtime).best
    table[lonely, -1] = ties.clip(max=penalty)


@compiled
def _select(
    table: Floats, bounds: Ints, scales: Floats, boxes: Floats, depths: Ints, centres: Floats,
    offsets: Singles, width: float, most: int, penalty: float, first: int, last: int, counts: Ints,
    excess: Floats,
) -> Ints:  # fmt: skip
    """Walk down the tree with each input of `first:last`, thinning its list of points."""
    found, count = np.empty(1024, np.uint32), 0
    ends, terms = np.empty(len(depths) + 2, np.int64), np.empty(0, np.float32)
    for k in range(first, last):
        size = bounds[k + 1] - bounds[k]
        lists, values = np.empty(4 * size, np.uint32), np.empty(size, np.float64)
        for j in range(size):
            lists[j] = bounds[k] + j
        ends[0], ends[1], tile = 0, size, ZERO
        for node in range(len(boxes)):
            depth, start, stop = depths[node], ZERO, size
            if boxes.shape[1] == 2 * SPACE:  # in more dimensions, boxes rule nothing out
                start = ends[depth + 1]
                if 2 * start - ends[depth] > len(lists):
                    lists = grown(lists, 2 * start - ends[depth])
                b = boxes[node]
                stop = ends[depth + 2] = filter_sites(
                    table, lists, ends[depth], start, start,
                    (b[0], b[1], b[2], b[3], b[4], b[5]), width / scales[k], values,
                )[0]  # fmt: skip
            if depths[node + 1] > depth:
                continue
            if LANES * (stop - start) > len(terms):
                terms = np.empty(2 * LANES * (stop - start), np.float32)
            if count + stop - start > len(found):
                found = grown(found, count + stop - start)
            least, base = tile_terms(
                table, lists, start, stop, centres, offsets, tile, scales[k], terms
            )
            if penalty < np.inf:
                anchor, rest = np.int64(lists[start]), scales[k] * penalty - base
                ceiling = tile_ceiling(table, anchor, centres, offsets, tile, scales[k], rest)
                least = lesser(least, ceiling)
            for e in range(stop - start):
                values[e] = lane_min(load(terms, e) - least)
            reach, kept = width / 0.8, most + 1
            while kept > most and reach > 0.1:
                reach, kept = 0.8 * reach, 0
                for e in range(stop - start):
                    kept += values[e] <= reach
            for e in range(stop - start):
                j = found[count] = lists[np.uint64(start + e)]
                excess[j] = min(excess[j], values[e] if values[e] <= reach else np.inf)
                count += values[e] <= reach
            tile += 1
            counts[k, tile] = kept
    return found[:count]


@compiled
def _fill(
    table: Floats, starts: Ints, columns: Ints, centres: Floats, offsets: Singles, scales: Floats,
    penalty: float, first: int, last: int, terms: Singles, values: Halves, made: Singles,
    heights: Floats, pulls: Floats, lows: Singles, real: Mask, levels: Floats,
) -> None:  # fmt: skip
    """Scale each hub's entries to at most 1, and put what was taken out in its level: −g / γ.

    That is gathered in parts, which single precision could not hold together.
    """
    curvature = 0.0
    for k in range(len(scales)):
        curvature += scales[k]
        for tile in range(first, last):
            start, stop = starts[k, tile], starts[k, tile + 1]
            if start == stop:
                heights[tile] += scales[k] * penalty
                least = tile_ceiling(centres, tile, centres, offsets, tile, scales[k], 0.0)
                store(lows, tile, load(lows, tile) + least)
                store(made, k * len(centres) + tile, spread(1.0))
                continue
            least, base = tile_terms(
                table, columns, start, stop, centres, offsets, tile, scales[k], terms
            )
            if penalty < np.inf:
                anchor, rest = np.int64(columns[start]), scales[k] * penalty - base
                ceiling = tile_ceiling(table, anchor, centres, offsets, tile, scales[k], rest)
                least = lesser(least, ceiling)
                store(made, k * len(centres) + tile, exp2(greater(least - ceiling, -FAINTEST)))
            for e in range(stop - start):
                store(values, start + e, exp2(greater(least - load(terms, e), -FAINTEST)))
            heights[tile] += base
            store(lows, tile, load(lows, tile) + least)
            for a in range(offsets.shape[1]):
                pulls[tile, a] += scales[k] * (table[columns[start], a] - centres[tile, a])
    for tile in range(first, last):
        for lane in range(LANES):
            depth = heights[tile] + lows[tile, lane]
            for a in range(offsets.shape[1]):
                step = offsets[tile, a, lane]
                depth += (curvature * step - 2 * pulls[tile, a]) * step
            if real[LANES * tile + lane]:
                levels[LANES * tile + lane] = -depth
