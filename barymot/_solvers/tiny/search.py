"""Find cheap tuples of a cost that is a sum over pairs of points. Points are numbered through.

The searches run in single precision, on terms that are rounded down by more than their sums can
round up. So no tuple is priced too high, and those that are kept are priced again exactly.
"""

from typing import NamedTuple

import numpy as np

from ..._base.compiling.jit import ZERO, compiled, helper
from ..._base.compiling.lanes import (
    LANES,
    Singles,
    aligned,
    if_below,
    lane_min,
    lesser,
    load,
    spread,
    store,
)
from ..._base.groups import block_bounds
from ..._base.types import Floats, Ints

# Nodes of one branch and bound after which it gives up.
NODES = 2_000_000
# Larger terms may have sums that single precision cannot hold.
LARGEST = 1e30
EPS = float(np.finfo(np.float32).eps)
PLACES = np.arange(LANES, dtype=np.float32)


class PairCosts(NamedTuple):
    exact: Floats
    bounds: Ints
    rough: Singles
    """A row for each point, in which each input fills whole lanes."""
    blocks: Ints
    """Where each input's lanes start."""


def tabulated(pairs: Floats, bounds: Ints) -> PairCosts:
    """`pairs` is symmetric and not negative."""
    blocks = block_bounds((bounds[1:] - bounds[:-1] + (LANES - 1)) // LANES)
    rough = aligned((len(pairs), LANES * int(blocks[-1])), 0)
    _round_down(pairs, bounds, rough, blocks)
    return PairCosts(pairs, bounds, rough, blocks)


@compiled
def _round_down(pairs: Floats, bounds: Ints, rough: Singles, blocks: Ints) -> None:
    share = 1 - (len(bounds) + 2) * EPS
    for i in range(len(pairs)):
        for k in range(len(bounds) - 1):
            for j in range(bounds[k + 1] - bounds[k]):
                exact = pairs[i, np.uint64(bounds[k] + j)]
                rough[i, np.uint64(LANES * blocks[k] + j)] = min(share * exact, LARGEST)


@helper
def _set_negated(potentials: Floats, bounds: Ints, blocks: Ints, out: Singles) -> bool:
    """In the layout of a row of `rough`. Returns whether single precision holds them."""
    held = True
    for k in range(len(bounds) - 1):
        for j in range(LANES * (blocks[k + 1] - blocks[k])):
            value = np.inf
            if bounds[k] + j < bounds[k + 1]:
                value = -potentials[bounds[k] + j]
                value, held = (
                    value - (len(bounds) + 2) * EPS * abs(value),
                    held & (abs(value) < LARGEST),
                )
            out[LANES * blocks[k] + j] = value
    return held


@helper
def tuple_cost(pairs: Floats, members: Ints) -> float:
    cost = 0.0
    for k in range(len(members)):
        for other in range(k):
            cost += pairs[np.uint64(members[k]), np.uint64(members[other])]
    return cost


@helper
def _price(pairs: Floats, potentials: Floats, members: Ints) -> float:
    price = tuple_cost(pairs, members)
    for k in range(len(members)):
        price -= potentials[np.uint64(members[k])]
    return price


@helper
def search_locally(
    pairs: Floats, bounds: Ints, rough: Singles, blocks: Ints, potentials: Floats, kept: Ints,
    costs: Floats, turn: int, found: Ints, prices: Floats,
) -> None:  # fmt: skip
    """For each point, a cheap tuple through it: each member in turn is made the best.

    All points of an input take each step together, so that none waits for its last one.
    """
    (size, count), width = found.shape, blocks[-1]
    negated, seats = np.empty(LANES * width, np.float32), len(costs) // size
    calm = np.empty(size, np.int64)
    _set_negated(potentials, bounds, blocks, negated)
    for own in range(count):
        for i in range(bounds[own], bounds[own + 1]):
            seat = i * seats + turn // 2 % seats
            for k in range(count):
                found[i, k] = kept[seat, k] if turn % 2 and costs[seat] < np.inf else -1
            found[i, own], calm[i] = i, 0
        for step in range(1, 2 * count):
            k = (own + step * (1 if turn % 4 < 2 else count - 1)) % count
            for i in range(np.uint64(bounds[own]), np.uint64(bounds[own + 1])):
                calm[i] += 1
                if k == own or calm[i] > count:
                    continue
                least, places = spread(np.inf), spread(0.0)
                for block in range(blocks[k], blocks[k + 1]):
                    values = load(negated, block)
                    for other in range(count):
                        if other != k and found[i, other] >= 0:
                            values += load(rough, found[i, other] * width + block)
                    place = load(PLACES, 0) + LANES * (block - blocks[k])
                    least, places = lesser(values, least), if_below(values, least, place, places)
                best = bounds[k] + np.int64(lane_min(if_below(lane_min(least), least, 1e9, places)))
                calm[i] = calm[i] if found[i, k] == best else 1
                found[i, k] = best
    for i in range(size):
        prices[i] = _price(pairs, potentials, found[i])


@helper
def search_all(
    pairs: Floats, bounds: Ints, rough: Singles, blocks: Ints, potentials: Floats, found: Ints,
    prices: Floats,
) -> bool:  # fmt: skip
    """Lower each first point's price to the least of all its tuples; say if done.

    A part of a tuple is dropped if the best of each later input, taken alone, cannot save it.
    """
    count, width, nodes = len(bounds) - 1, blocks[-1], 0
    added, sums = np.empty((count, LANES * width), np.float32), np.empty(count, np.float64)
    members, rests = np.empty(count, np.int64), np.empty(count, np.float64)
    if not _set_negated(potentials, bounds, blocks, added[0]):
        return False
    depth, members[0], sums[0], rests[0] = ZERO, -1, 0.0, -np.inf
    while depth >= 0:
        i, shift = members[depth] + 1, LANES * blocks[depth] - bounds[depth]
        room = np.inf if depth == 0 else prices[members[0]] - sums[depth] - rests[depth]
        while i < bounds[depth + 1] and added[np.uint64(depth), np.uint64(i + shift)] >= room:
            i += 1
        if i == bounds[depth + 1]:
            depth -= 1
            continue
        members[depth], nodes = i, nodes + 1
        if nodes > NODES:
            return False
        if depth == count - 1:
            price = _price(pairs, potentials, members)
            if price < prices[members[0]]:
                prices[members[0]] = price
                for k in range(count):
                    found[members[0], k] = members[k]
            continue
        value, rest, least = sums[depth] + added[depth, i + shift], 0.0, 0.0
        for k in range(count - 1, depth, -1):
            lows = spread(np.inf)
            for block in range(blocks[k], blocks[k + 1]):
                own = load(added, depth * width + block) + load(rough, i * width + block)
                store(added, (depth + 1) * width + block, own)
                lows = lesser(lows, own)
            rest, least = rest + least, np.float64(lane_min(lows))
        if value + rest + least < prices[members[0]]:
            depth += 1
            members[depth], sums[depth], rests[depth] = bounds[depth] - 1, value, rest
    return True
