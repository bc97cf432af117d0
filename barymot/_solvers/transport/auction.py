"""Match equal particles to points by auction, with squared distances from float32 products.

It is within a set step of optimal, and suits many dimensions, where no search by boxes helps.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from ..._base.compiling.jit import compiled, inlined
from ..._base.compiling.lanes import (
    LANES,
    Singles,
    aligned,
    greater,
    if_below,
    lane_max,
    lesser,
    load,
    spread,
    store,
)
from ..._base.geometry import squared_norms
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints

# The step falls by this factor from one round to the next. More needs fewer rounds, of more bids.
SCALING = 5.0
# A round with this many bids a particle has met a price war, and its step is raised.
WAR = 40
# Products are kept for up to this many pairs. Beyond, they are made afresh for each bid.
KEPT_PRODUCTS = 4_000_000
# Multiplications in one compiled call. Fewer answers Ctrl-C and the time limit sooner.
CALL_WORK = 1_000_000_000
# The bias of a lane that holds no point.
NOTHING = -1e30

_SCRATCH = threading.local()


class AuctionObjects(NamedTuple):
    """Points in blocks of `LANES`. A bidder at y values the point x at y · x + its bias."""

    blocks: Singles
    """(block, axis, lane)"""
    biases: Singles
    """−|x|² / 2 − price. An auction changes them in place, for the next one to start from."""
    masses: Floats
    known_slots: dict[int, Ints]

    def slots(self, count: int) -> Ints:
        """Where each point's begin, of `count` slots shared out by mass."""
        if count not in self.known_slots:
            slots = np.zeros(len(self.masses) + 1, np.int64)
            slots[1:] = self.masses.cumsum() * (count / self.masses.sum()) + 0.5
            self.known_slots[count] = slots
        return self.known_slots[count]

    def fits(self, count: int) -> bool:
        """Whether `count` equal particles give every point exactly its mass."""
        return bool(np.abs(np.diff(self.slots(count)) / count - self.masses).sum() < 1e-12)


def auction_objects(points: Floats, masses: Floats) -> AuctionObjects:
    return AuctionObjects(*table_of(points, -squared_norms(points) / 2), masses, {})


def table_of(
    points: Singles | Floats, b: Floats, rows: Ints | None = None
) -> tuple[Singles, Singles]:
    """All or these `rows` as (block, axis, lane), and their biases. A row of −1 holds no point."""
    if rows is None:
        rows = np.append(np.arange(len(points)), np.full(-len(points) % LANES, -1))
    table = aligned((len(rows) // LANES, points.shape[1], LANES))
    table[:] = points.take(rows, axis=0).reshape(len(table), LANES, -1).swapaxes(1, 2)
    return table, np.where(rows < 0, NOTHING, b[rows]).astype(np.float32)


def _table(rows: int, columns: int) -> Singles:
    """Each thread keeps one, as fresh pages can take longer than an auction. On Dask they do."""
    if len(getattr(_SCRATCH, "items", ())) <= rows * columns:
        _SCRATCH.items = aligned((rows * columns + 1,))
    return np.reshape(_SCRATCH.items[: rows * columns], (rows, columns))


def auction(
    places: Floats, objects: AuctionObjects, first: float, last: float, runtime: Runtime
) -> Ints:
    """The point of each particle. The step, in halved squared distances, falls to `last`."""
    count, room = len(places), len(objects.biases)
    queries, slots = np.ascontiguousarray(places, np.float32), objects.slots(len(places))
    kept = count * room <= KEPT_PRODUCTS
    products = _table((count + 3) // 4 * 4 if kept else 0, room)
    if kept:
        _all_products(queries, objects.blocks, products)
    state = np.empty((3, count), np.int64)  # each slot's holder, each particle's point, the queue
    prices, counters = np.empty(count, np.float32), np.zeros(3, np.int64)
    steps = np.array([max(first, last), last])
    listed, worths = aligned((count, LANES), 0, np.uint32), aligned((count, LANES), 0)
    lists = listed, worths, np.full(count, np.inf, np.float32)
    bids = max(CALL_WORK // (room * (1 if kept else queries.shape[1])), 1)
    market = queries, objects.blocks, products, objects.biases, aligned((room,)), slots, prices
    while not _bid(*market, *lists, state, counters, steps, bids):
        runtime.check()
    return np.asarray(state[1])


@inlined
def four_products(queries: Singles, first: int, blocks: Singles, out: Singles, row: int) -> None:
    """Four rows of `out`, from `row`: the products of the queries from `first` with all points."""
    count, dimension = blocks.shape[:2]
    last = len(queries) - 1
    second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    for block in range(count):
        a = b = c = d = spread(0.0)
        for axis in range(dimension):
            x = load(blocks, block * dimension + axis)
            a, b = a + x * queries[first, axis], b + x * queries[second, axis]
            c, d = c + x * queries[third, axis], d + x * queries[fourth, axis]
        store(out, row * count + block, a)
        store(out, (row + 1) * count + block, b)
        store(out, (row + 2) * count + block, c)
        store(out, (row + 3) * count + block, d)


@compiled
def _all_products(queries: Singles, blocks: Singles, out: Singles) -> None:
    for first in range(0, len(queries), 4):
        four_products(queries, first, blocks, out, first)


@inlined
def _make_list(
    queries: Singles, q: int, blocks: Singles, products: Singles, biases: Singles, listed: Ints,
    worths: Singles,
) -> float:  # fmt: skip
    """List a particle's best point of each lane, with their product; return the best other value.

    Prices only rise, so no other point will ever be worth more than that.
    """
    count, dimension = blocks.shape[:2]
    best, second, where = spread(-np.inf), spread(-np.inf), spread(0.0)
    for block in range(count):
        value = load(biases, block)
        if len(products):
            value += load(products, q * count + block)
        else:
            for axis in range(dimension):
                value += load(blocks, block * dimension + axis) * queries[q, axis]
        second, where = greater(second, lesser(best, value)), if_below(best, value, block, where)
        best = greater(best, value)
    store(worths, q, where)
    for lane in range(LANES):
        listed[q, lane] = LANES * int(worths[q, lane]) + lane
    store(worths, q, best)
    for lane in range(LANES):
        worths[q, lane] -= biases[listed[q, lane]]
    return lane_max(second)


@inlined
def _best_two(
    q: int, biases: Singles, listed: Ints, worths: Singles, limit: float
) -> tuple[Any, Any, Any]:
    """A particle's best listed point, its value, and a `limit` on the value of any other."""
    top, chosen, rival = np.float32(-np.inf), 0, np.float32(limit)
    for lane in range(LANES):
        value = worths[q, lane] + biases[listed[q, lane]]
        rival = max(rival, min(top, value))
        chosen, top = lane if value > top else chosen, max(top, value)
    return np.int64(listed[q, chosen]), top, rival


@compiled
def _bid(
    queries: Singles, blocks: Singles, products: Singles, biases: Singles, open_biases: Singles,
    slots: Ints, prices: Singles, listed: Ints, worths: Singles, limits: Singles, state: Ints,
    counters: Ints, steps: Floats, most: int,
) -> bool:  # fmt: skip
    """Make up to `most` bids, and say if the auction is over.

    `counters` has the queue's length, the round's bids and the rounds. `prices` has the bias of
    each slot, and a point's bias is that of its best slot. `open_biases` is room for the biases of
    the points that have a slot.
    """
    holders, chosen, queue = state[0], state[1], state[2]
    for j in range(len(biases)):
        open_biases[j] = biases[j] if j + 1 < len(slots) and slots[j + 1] > slots[j] else NOTHING
    for _ in range(most):
        if counters[0] == 0:
            if counters[2] > 0 and steps[0] <= steps[1]:
                return True
            if counters[2] > 0:
                steps[0] = max(steps[0] / SCALING, steps[1])
            for j in range(len(slots) - 1):
                for slot in range(slots[j], slots[j + 1]):
                    holders[slot], prices[slot], queue[slot] = -1, biases[j], slot
            counters[0], counters[1], counters[2] = len(queue), 0, counters[2] + 1
        counters[1] += 1
        if counters[1] == WAR * len(queue):
            steps[0], counters[1] = steps[0] * SCALING, 0
            steps[1] *= 1.5  # so that wars cannot recur for ever
        q = queue[counters[0] - 1]
        j, top, rival = _best_two(q, open_biases, listed, worths, limits[q])
        if top <= limits[q]:
            limits[q] = _make_list(queries, q, blocks, products, open_biases, listed, worths)
            j, top, rival = _best_two(q, open_biases, listed, worths, limits[q])
        lead = max(top - rival, 0.0) if rival > NOTHING / 2 else 0.0
        taken, bias = slots[j], -np.inf
        for slot in range(slots[j], slots[j + 1]):
            taken = slot if prices[slot] > prices[taken] else taken
        prices[taken] -= lead + max(steps[0], 2e-7 * abs(prices[taken]))
        for slot in range(slots[j], slots[j + 1]):
            bias = max(bias, prices[slot])
        biases[j] = open_biases[j] = bias
        queue[counters[0] - 1], holders[taken], chosen[q] = holders[taken], q, j
        counters[0] -= queue[counters[0] - 1] < 0
    return False
