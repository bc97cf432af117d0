"""Nearly optimal potentials for two large clouds, from a few passes over their pairs.

Potentials a and b are feasible if x · y + a(x) + b(y) ≤ 0 for all pairs. They are found on samples
of growing size. In a round, two passes list each point's best partners, and Sinkhorn's iteration
runs on those arcs alone. The clouds must be ordered so that neighbours lie together.
"""

from typing import NamedTuple

import numpy as np

from .._base.compiling.jit import compiled, inlined
from .._base.compiling.lanes import (
    LANES,
    Lanes,
    Singles,
    exp2,
    greater,
    if_below,
    lane_sum,
    lesser,
    load,
    store,
)
from .._base.geometry import squared_norms
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .auction import CALL_WORK, NOTHING, auction_objects
from .glue import couple

# Each sample is this many times as large as the one before. More saves work, and starts worse.
GROWTH = 4
# The size of the first sample, at most.
COARSEST = 128
# A point's γ is a share of its best partner's lead over the partner of this rank, so that sparse
# tails move as freely as the core.
RANK = 8
# That share in a sample's first round.
HOT = 0.8
# That share in its last round. Lower is tighter, and converges more slowly.
COLD = 0.045
# Sinkhorn's iterations in a round.
ITERATIONS = 12
# Their over-relaxation.
RELAXATION = 1.5
# No potential moves by more than this many of its γ in a round. The arcs may hold no feasible plan.
TRUST = 200.0
# The work of a pair of points is its dimension plus this.
PAIR_WORK = 3
# Sinkhorn's work for each point, in the same unit.
POINT_WORK = 75_000
# Blocks of points that stay in the fastest cache while all queries pass.
TILE = 24


class Cloud(NamedTuple):
    points: Singles
    masses: Floats

    def sample(self, size: int) -> "Cloud":
        """By mass, and evenly along the order."""
        if size >= len(self.masses):
            return self
        rows, counts = np.unique(evenly(self.masses, size), return_counts=True)
        return Cloud(self.points[rows], counts / size)


def ordered(points: Floats, masses: Floats, runtime: Runtime) -> tuple[Ints, Cloud]:
    """An order in which neighbours lie together, and the cloud in it."""
    order = couple([np.ones(len(masses))], [points], np.ones(1), runtime).indices[:, 0]
    return order, Cloud(points.astype(np.float32)[order], masses[order])


def evenly(masses: Floats, count: int) -> Ints:
    """The rows at the middles of `count` equal parts of the mass."""
    edges = np.cumsum(masses)
    return np.asarray(np.searchsorted(edges, (np.arange(count) + 0.5) * (edges[-1] / count)))


def schedule(
    pairs: list[tuple[int, int]], dimension: int, work: float, most: int
) -> list[int] | None:
    """The sample's size in each round, with up to `most` rounds at each size.

    Clouds of these pairs of sizes then take about `work` in all. There is none if even the last
    passes take more.
    """

    def passing(size: int) -> float:
        return float(np.minimum(pairs, size).prod(axis=1).sum()) * (dimension + PAIR_WORK)

    def needed(rounds: list[int]) -> float:
        points = sum(float(np.minimum(pairs, size).sum()) for size in rounds)
        extending = 1 + (rounds[-1] / largest if rounds[-1] < largest else 1 / GROWTH)
        return 2 * sum(map(passing, rounds)) + POINT_WORK * points + extending * passing(largest)

    largest = reach = int(np.max(pairs))
    while True:  # a larger sample gains more than a further round
        levels = [reach]
        while levels[0] > COARSEST:
            levels.insert(0, -(-levels[0] // GROWTH))
        if needed(rounds := sorted(levels + levels[:-2])) <= work:
            break
        if (reach := 4 * reach // 5) < COARSEST:
            return None
    for size in levels * (most - 1):
        if rounds.count(size) < most and needed(more := sorted([*rounds, size])) <= work:
            rounds = more
    return rounds


def pair_potentials(
    first: Cloud, second: Cloud, rounds: list[int], runtime: Runtime
) -> tuple[Floats, Floats]:
    """f and g with f + g ≤ |x − y|², also for points that round to these in single precision."""
    if len(first.masses) < len(second.masses):  # the last pass is worth more on the larger cloud
        return pair_potentials(second, first, rounds, runtime)[::-1]
    y = second.sample(rounds[0])
    b: Floats = -_squares(y.points) / 2
    feasible = []
    for turn, size in enumerate(rounds):
        if (step := turn - rounds.index(size)) == 0:
            x = first.sample(size)
            a: Floats = -_partners(x.points, y.points, b, runtime)[0].max(axis=1)
            y = second.sample(size)
        back = _partners(y.points, x.points, a, runtime)
        b = -back[0].max(axis=1)
        forth = _partners(x.points, y.points, b, runtime)
        if x is first and y is second:  # a round may also lose
            feasible.append((-forth[0].max(axis=1), b))
        heat = HOT * (COLD / HOT) ** ((step + 1) / rounds.count(size))
        a, b = _balanced(np.append(x.masses, y.masses), a, b, forth, back, heat)
    if y is not second:
        b = -_partners(second.points, x.points, a, runtime)[0].max(axis=1)
    feasible.append((-_partners(first.points, second.points, b, runtime)[0].max(axis=1), b))
    a, b = max(feasible, key=lambda own: float(first.masses @ own[0] + second.masses @ own[1]))
    # A sum of d + 1 terms and the rounding of its factors, with |x · y| ≤ (|x|² + |y|²) / 2.
    error = (first.points.shape[1] + 8) * float(np.finfo(np.float32).eps)
    f, g = (_squares(cloud.points) for cloud in (first, second))
    return f + 2 * a - error * f - 1e-30, g + 2 * b - error * (g + 2 * np.abs(b))


def _squares(points: Singles) -> Floats:
    return squared_norms(points.astype(np.float64))


def _balanced(
    masses: Floats, a: Floats, b: Floats, forth: tuple[Floats, Ints], back: tuple[Floats, Ints],
    heat: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    """`forth` and `back` are each side's `_partners`."""
    values, columns, rows = (
        np.vstack([forth[0] + a[:, None], back[0] + b[:, None]]),
        forth[1],
        back[1],
    )
    ranked = np.sort(values, axis=1)
    leads = ranked[:, -1] - ranked[:, -min(RANK, len(a), len(b))]
    gammas = (heat * np.maximum(leads, max(np.median(leads), 1e-6))).astype(np.float32)
    ends = np.minimum(np.concatenate([columns + len(a), rows]), len(values) - 1).astype(np.uint32)
    loads, moves = np.maximum(masses * len(masses), 1e-9), np.zeros(len(values), np.float32)
    _sinkhorn(ends, values.astype(np.float32), gammas, loads.astype(np.float32), len(a), moves)
    return a + moves[: len(a)], b + moves[len(a) :]


@compiled
def _sinkhorn(
    ends: Ints, values: Singles, gammas: Singles, masses: Singles, split: int, moves: Singles
) -> None:
    """Sinkhorn's iteration, on the arcs from each point of both clouds to its partners.

    Each arc has its own γ, so a point's step is Newton's on the logarithm of its load. About three
    arcs share a point's mass.
    """
    count = len(masses)
    rates, scales = np.empty((count, LANES), np.float32), np.empty((count, LANES), np.float32)
    loads, slopes = np.empty(count, np.float32), np.empty(count, np.float32)
    flows = np.empty((count, LANES), np.float32)
    for i in range(count):
        for lane in range(LANES):
            j = ends[i, lane]
            rates[i, lane] = 1 / (np.log(2) * max(gammas[i], gammas[j]))
            scales[i, lane] = min(masses[i], masses[j]) / 3 if values[i, lane] > NOTHING / 2 else 0
    for turn in range(2 * ITERATIONS):
        low, high = (0, split) if turn % 2 else (split, count)
        for i in range(count):
            for lane in range(LANES):
                flows[i, lane] = moves[ends[i, lane]]
        for i in range(count):
            powers = (load(values, i) + load(flows, i) + moves[i]) * load(rates, i)
            own = exp2(lesser(greater(powers, -40.0), 40.0)) * load(scales, i)
            store(flows, i, own)
            if low <= i < high:
                loads[i], slopes[i] = lane_sum(own), lane_sum(own * load(rates, i))
        for i in range(split, count) if turn % 2 else range(split):
            for lane in range(LANES):
                j, flow = ends[i, lane], flows[i, lane]
                loads[j], slopes[j] = loads[j] + flow, slopes[j] + flow * rates[i, lane]
        for i in range(low, high):
            error, gamma = np.log2(masses[i] / loads[i]), loads[i] / slopes[i]
            step = min(error, 4) * gamma * (RELAXATION if turn > 3 and abs(error) < 2 else 1)
            most = TRUST * gammas[i]
            moves[i] = min(max(moves[i] + step, -most), most)


def _partners(
    queries: Singles, points: Singles, b: Floats, runtime: Runtime
) -> tuple[Floats, Ints]:
    """Among every sixteenth point, from each start: the greatest x · y + b(y), and its point."""
    objects = auction_objects(points, b)
    objects.biases[: len(b)] = b
    room = -(-len(queries) // 4) * 4
    values, places = (
        np.full((room, LANES), -np.inf, np.float32),
        np.zeros((room, LANES), np.float32),
    )
    step = 4 * (1 + CALL_WORK // objects.blocks.size)
    for start in range(0, len(queries), step):
        runtime.check()
        part = slice(start, start + step)
        _lane_bests(
            np.array(queries[part]), objects.blocks, objects.biases, values[part], places[part]
        )
    rows = LANES * places[: len(queries)].astype(np.int64) + np.arange(LANES)
    return values[: len(queries)].astype(np.float64), rows


@compiled
def _lane_bests(
    queries: Singles, blocks: Singles, biases: Singles, values: Singles, places: Singles
) -> None:
    """Four queries meet two blocks at a time, so that no product waits for another."""
    (count, dimension), last = blocks.shape[:2], len(queries) - 1
    for tile in range(0, count, TILE):
        for i in range(0, len(queries), 4):
            j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            for block in range(tile, min(tile + TILE, count), 2):
                other = min(block + 1, count - 1)
                a = b = c = d = load(biases, block)
                e = f = g = h = load(biases, other)
                for axis in range(dimension):
                    x, y = (
                        load(blocks, block * dimension + axis),
                        load(blocks, other * dimension + axis),
                    )
                    a, e = a + x * queries[i, axis], e + y * queries[i, axis]
                    b, f = b + x * queries[j, axis], f + y * queries[j, axis]
                    c, g = c + x * queries[k, axis], g + y * queries[k, axis]
                    d, h = d + x * queries[m, axis], h + y * queries[m, axis]
                _keep(values, places, i, a, e, block, other)
                _keep(values, places, i + 1, b, f, block, other)
                _keep(values, places, i + 2, c, g, block, other)
                _keep(values, places, i + 3, d, h, block, other)


@inlined
def _keep(
    values: Singles, places: Singles, row: int, first: Lanes, second: Lanes, block: int, other: int
) -> None:
    best, new = load(values, row), greater(first, second)
    store(
        places, row, if_below(best, new, if_below(first, second, other, block), load(places, row))
    )
    store(values, row, greater(best, new))
