"""Read the entropic plan off a kernel: what flows between its hubs and each input's points."""

import math
from typing import NamedTuple

import numpy as np

from ...._base.compiling.jit import compiled, grown, helper, inlined
from ...._base.compiling.lanes import (
    LANES,
    Halves,
    Lanes,
    Singles,
    exp2,
    exponent,
    greater,
    lane_max,
    lane_sum,
    lesser,
    load,
    mantissa,
    spread,
    store,
)
from ...._base.runtime import Runtime, spans
from ...._base.types import Floats, Ints
from ...shared.kernel import HubKernel, PartialKernel, tile_spans
from ...transport.glue import Coupling
from .clusters import Clusters
from .tiles import Tiles

# Columns in one task. Fewer spreads over more threads; more saves calls.
TASK_COLUMNS = 40_000
# A flow matters to its point from this share of the point's largest. Lower lists more.
LEAST_SHARE = 0.02
# Under a penalty, a smaller share of a hub's mass than this is mere rounding.
RARE = 1e-3
# A dropped point keeps the hubs that take 2 to minus this of its mass, as they may yet pay.
DROPPED = 16.0


class Conditioned(NamedTuple):
    """How points near those of the kernel would share themselves out among the hubs."""

    logs: Floats
    """The log of the factor by which each point's flows exceed its parent's."""
    places: Floats
    """The mean of each point's hubs."""
    flows: Coupling
    """The larger flows, in the order of the points."""


def hub_means(
    kernel: HubKernel, tiles: Tiles, points: Floats, weights: Floats, runtime: Runtime
) -> tuple[Floats, Floats]:
    """The mean of the tuples through each hub, and the cost of the tuple of the inputs' means."""
    pulls, squares = np.zeros_like(tiles.offsets), np.zeros(len(tiles.hubs), np.float32)
    state = (*kernel.blocks, kernel.made, kernel.scalings, kernel.sums, points, weights)
    runtime.map(
        lambda span: _pull(*state, tiles.centres, tiles.offsets, *span, pulls, squares),
        tile_spans(kernel.blocks.starts),
    )
    present: Floats | float = 1.0
    if len(kernel.made):  # the inputs that make their mass do not pull
        present = (1 - weights @ (kernel.made.reshape(kernel.sums.shape) / kernel.sums)).clip(RARE)
        pulls /= np.reshape(present, (-1, 1, LANES))
    means = tiles.hubs.copy()
    means[:, : pulls.shape[1]] += pulls.transpose(0, 2, 1).reshape(len(means), -1)
    return means, squares - present * np.einsum("tal,tal->tl", pulls, pulls).ravel()


def hub_needs(kernel: HubKernel, runtime: Runtime) -> Floats:
    """The log of the least factor by which a hub falls short of being some point's best."""
    best = np.full(len(kernel.scalings), -np.inf, np.float32)
    if isinstance(kernel, PartialKernel):
        best = kernel.dropped_powers() - DROPPED

    def needs(span: tuple[int, int]) -> Singles:
        out = np.full(len(kernel.powers), np.inf, np.float32)
        _need(*kernel.blocks, kernel.sums, kernel.powers, kernel.hub_masses, *span, best, out)
        return out

    least = np.minimum.reduce(runtime.map(needs, _input_spans(kernel)))
    return np.asarray(math.log(2) * least.astype(np.float64))


def conditioned(
    kernel: HubKernel, tiles: Tiles, centres: Floats, scales: Floats,
    finer: Clusters, parents: Ints, floors: Floats | None, groups: Ints | None, runtime: Runtime,
) -> Conditioned:  # fmt: skip
    """Move the flows of the kernel's points, `centres`, to the `finer` points, their children.

    With `floors`, list the flows that reach their hub's floor, or matter to their point. With the
    `groups` of the tiles, list each point's flows to those.
    """
    points, listed = finer.points, np.asarray([] if floors is None else floors, np.float32)
    logs, places = np.empty(len(points)), np.zeros_like(points)
    state = (*kernel.blocks, kernel.sums, kernel.hub_masses, kernel.bounds, centres)

    def move(span: tuple[int, int]) -> tuple[Ints, Ints, Floats]:
        return _condition(
            *state, tiles.centres, tiles.offsets, scales, points, finer.masses, finer.bounds,
            parents, listed, np.arange(0) if groups is None else groups, *span, logs, places,
        )  # fmt: skip

    parts = runtime.map(move, _input_spans(kernel, len(points) / len(centres)))
    return Conditioned(logs, places, Coupling(*map(np.concatenate, zip(*parts, strict=True))))


def _input_spans(kernel: HubKernel, children: float = 1.0) -> list[tuple[int, int]]:
    starts = kernel.blocks.starts
    size = max(TASK_COLUMNS / children, starts[-1, -1] / 16)
    return spans(np.append(starts[:, 0], starts[-1, -1]), int(size))


@inlined
def _rough_log2(value: Lanes) -> Lanes:
    return exponent(value) + mantissa(value)


@compiled
def _pull(
    starts: Ints, columns: Ints, values: Halves, made: Singles, scalings: Singles, sums: Singles,
    points: Floats, weights: Floats, centres: Floats, offsets: Singles, first: int, last: int,
    pulls: Singles, squares: Singles,
) -> None:  # fmt: skip
    """Add up λ (x̄ − y) and λ |x̄ − y|², where x̄ is the mean of an input's points through hub y."""
    tiles, dimension = offsets.shape[:2]
    for k in range(len(starts)):
        for tile in range(first, last):
            real = spread(1.0)
            if len(made):
                real -= load(made, k * tiles + tile) / load(sums, k * tiles + tile)
            for a in range(dimension):
                moment, row = spread(0.0), tile * dimension + a
                for e in range(starts[k, tile], starts[k, tile + 1]):
                    j = columns[np.uint64(e)]
                    moment += load(values, e) * (scalings[j] * (points[j, a] - centres[tile, a]))
                pull = moment / load(sums, k * tiles + tile) - real * load(offsets, row)
                store(pulls, row, load(pulls, row) + weights[k] * pull)
                square = pull * pull / greater(real, RARE)
                store(squares, tile, load(squares, tile) + weights[k] * square)


@compiled
def _need(
    starts: Ints, columns: Ints, values: Halves, sums: Singles, powers: Singles,
    hub_masses: Singles, first: int, last: int, best: Singles, needs: Singles,
) -> None:  # fmt: skip
    """Find each point's largest flow, and then each hub's least shortfall, in powers of two."""
    tiles = starts.shape[1] - 1
    for k in range(first, last):
        for second in (False, True):
            for tile in range(tiles):
                level = load(powers, tile) + mantissa(load(hub_masses, tile))
                level -= _rough_log2(load(sums, k * tiles + tile))
                least = load(needs, tile)
                for e in range(starts[k, tile], starts[k, tile + 1]):
                    j, flows = columns[np.uint64(e)], level + _rough_log2(load(values, e))
                    if second:
                        least = lesser(least, best[j] - flows)
                    else:
                        best[j] = max(best[j], lane_max(flows))
                store(needs, tile, least)


@helper
def _by_point(starts: Ints, columns: Ints, low: int, size: int) -> tuple[Ints, Ints, int]:
    """One input's (column, tile) pairs by point, where each point's begin, and the most of one."""
    ends, pairs = np.empty(size + 2, np.int64), np.empty((starts[-1] - starts[0], 2), np.uint32)
    for j in range(size + 2):
        ends[j] = 0
    for e in range(starts[0], starts[-1]):
        ends[columns[e] - low + 2] += 1
    most = 0
    for j in range(2, size + 2):
        most = max(most, ends[j])
        ends[j] += ends[j - 1]
    for tile in range(len(starts) - 1):
        for e in range(starts[tile], starts[tile + 1]):
            j = columns[e] - low + 1
            pairs[ends[j], 0], pairs[ends[j], 1] = e, tile
            ends[j] += 1
    return pairs, ends, most


@compiled
def _condition(
    starts: Ints, columns: Ints, values: Halves, sums: Singles, hub_masses: Singles,
    own_bounds: Ints, own_points: Floats, centres: Floats, offsets: Singles, scales: Floats,
    points: Floats, masses: Floats, bounds: Ints, parents: Ints, floors: Singles,
    groups: Ints, first: int, last: int, logs: Floats, places: Floats,
) -> tuple[Ints, Ints, Floats]:  # fmt: skip
    """A point at c + δ has its parent's flows, each times exp(scale · δ · (2 y − 2 c − δ))."""
    hubs, members, shares = np.empty(64, np.int64), np.empty(64, np.int64), np.empty(64, np.float64)
    tiles, dimension, count = offsets.shape[0], offsets.shape[1], np.int64(0)
    for k in range(first, last):
        low, slope = own_bounds[k], 2 * scales[k] / math.log(2)
        pairs, ends, most = _by_point(starts[k], columns, low, own_bounds[k + 1] - low)
        flows, rises = np.empty(most * LANES, np.float32), np.empty(most * LANES, np.float32)
        for i in range(bounds[k], bounds[k + 1]):
            j = parents[i]
            start, size = ends[j - low], ends[j - low + 1] - ends[j - low]
            home = pairs[start, 1] if size else 0
            before, tops = spread(0.0), spread(-np.inf)
            for e in range(size):
                column, tile = pairs[start + e, 0], pairs[start + e, 1]
                flow = load(values, column) * load(hub_masses, tile) / load(sums, k * tiles + tile)
                rise = spread(0.0)
                for a in range(dimension):
                    away = load(offsets, tile * dimension + a) + (
                        centres[tile, a] - centres[home, a]
                    )
                    rise += away * (slope * (points[i, a] - own_points[j, a]))
                store(flows, e, flow)
                store(rises, e, rise)
                before, tops = before + flow, greater(tops, rise + exponent(flow))
            top, after, largest = lane_max(tops), spread(1e-30), spread(0.0)
            for e in range(size):
                flow = load(flows, e) * exp2(load(rises, e) - top)
                store(flows, e, flow)
                after, largest = after + flow, greater(largest, flow)
            total = lane_sum(after)
            logs[i] = (
                top * math.log(2) + math.log(total / (lane_sum(before) + 1e-45)) if size else 0
            )
            for a in range(dimension):
                moment = spread(0.0)
                for e in range(size):
                    tile = pairs[start + e, 1]
                    away = load(offsets, tile * dimension + a) + (
                        centres[tile, a] - centres[home, a]
                    )
                    moment += away * load(flows, e)
                places[i, a] = centres[home, a] + lane_sum(moment) / total
                reach = 2 * centres[home, a] - points[i, a] - own_points[j, a]
                logs[i] += scales[k] * (points[i, a] - own_points[j, a]) * reach
            if len(floors) + len(groups) == 0:
                continue
            needed = count + size * LANES
            if needed > len(hubs):
                hubs, members = grown(hubs, needed), grown(members, needed)
                shares = grown(shares, needed)
            unit = masses[i] / total
            least = LEAST_SHARE * lane_max(largest)
            own = count
            for e in range(size if len(groups) else 0):
                slot, flow = own, lane_sum(load(flows, e)) * unit
                while slot < count and hubs[slot] != groups[pairs[start + e, 1]]:
                    slot += 1
                if slot == count:
                    hubs[slot], members[slot], shares[slot] = groups[pairs[start + e, 1]], i, 0.0
                    count += 1
                shares[slot] += flow
            for e in range(size if len(floors) else 0):
                tile = pairs[start + e, 1]
                store(rises, 0, load(flows, e) - lesser(load(floors, tile) * (1 / unit), least))
                if lane_max(load(rises, 0)) < 0:
                    continue
                for lane in range(LANES):
                    hubs[count], members[count] = tile * LANES + lane, i
                    shares[count] = flows[e * LANES + lane] * unit
                    count += rises[lane] >= 0
    return hubs[:count], members[:count], shares[:count]
