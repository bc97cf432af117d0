"""The factored kernel of fixed hubs, cut down to the arcs that carry the larger flows."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.compiling.lanes import LANES, Halves, Singles, exp2, load, store
from ..._base.groups import block_bounds, group, min_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..shared.kernel import FAINTEST, REACH, Blocks, HubKernel
from ..transport.nearest import Neighbours
from .problem import Binned

# Arcs of all hubs, about at most. More takes memory.
MOST_ARCS = 20_000_000
# A hub may always have this many arcs to an input.
LEAST_CAP = 40
# A point keeps the hubs within this share of the truncation width. Less is faster, but cuts light
# points off, whose potentials then diverge.
POINT_WIDTH = 0.8
# It keeps at most this many.
POINT_ARCS = 60
# The log of the largest scaling that a kernel starts from.
TOP = REACH / 4
# No other scaling's log starts further below that than this.
DEEPEST = 22.0


class Built(NamedTuple):
    kernel: HubKernel
    start: Floats
    """The logs of the scalings that stand for `potentials`."""
    potentials: Floats
    """The given ones, but for those that were too low to get any mass."""
    bests: Floats
    """g_k / γ at each hub."""


def active_arcs(
    problem: Binned, potentials: Floats, gamma: float, width: float, runtime: Runtime,
    most: int = 0,
) -> list[Neighbours]:  # fmt: skip
    """Each input's larger flows: of each hub, and of each point. An arc may be listed twice.

    Values are in units of γ, and `excess` is over the hub's best.
    """
    blocks, units = problem.split(potentials / gamma), gamma / problem.weights
    most = most or max(MOST_ARCS // (problem.count * len(problem.hubs)), LEAST_CAP)

    def of_hubs(k: int) -> Neighbours:
        return problem.costs(k).near(blocks[k] * units[k], width * units[k], most, runtime)

    forward = runtime.map(of_hubs, range(problem.count), problem.work)
    depths = (1 / units) @ np.array([found.best for found in forward])
    depths -= depths.min()

    def with_points(k: int) -> Neighbours:
        found, unit, costs = forward[k], units[k], problem.costs(k).flipped()
        slack = POINT_WIDTH * width * unit
        back = costs.near(found.best - unit * depths, slack, min(POINT_ARCS, most), runtime)
        excess = (back.excess + back.best[back.queries]) / unit
        excess -= blocks[k][back.queries] + depths[back.sites]
        capped = np.bincount(found.queries, minlength=len(depths)) >= most
        fresh = np.flatnonzero((excess > 0.99 * width) | capped[back.sites])
        return Neighbours(
            found.best / unit, np.concatenate([found.queries, back.sites[fresh]]),
            np.concatenate([found.sites, back.queries[fresh]]),
            np.concatenate([found.excess / unit, excess[fresh]]),
        )  # fmt: skip

    return runtime.map(with_points, range(problem.count), problem.work)


def build_kernel(
    problem: Binned, potentials: Floats, gamma: float, width: float, runtime: Runtime
) -> Built:
    every = active_arcs(problem, potentials, gamma, width, runtime)
    tiles = -(-len(problem.hubs) // LANES)

    def block(k: int) -> tuple[Floats, Ints, Ints, Halves]:
        _, hubs, members, excess = every[k]
        least = min_by(members, excess, len(problem.masses[k]))
        arcs = (*group(hubs // LANES, tiles), hubs, members, excess - least[members])
        starts, points, powers = _columns(*arcs, np.full(len(least), -1))
        values = np.empty((len(points), LANES), np.uint16)
        _exponentials(powers, values)
        return least, starts, points + np.uint32(problem.bounds[k]), values

    leasts, starts, points, values = zip(
        *runtime.map(block, range(problem.count), problem.work), strict=True
    )
    blocks = Blocks(
        np.array(starts) + block_bounds(list(map(len, points)))[:-1, None],
        np.concatenate(points), np.concatenate(values),
    )  # fmt: skip
    bests, levels = np.array([found.best for found in every]), np.full(tiles * LANES, -np.inf)
    levels[: len(problem.hubs)] = -bests.sum(axis=0) / math.log(2)
    least = np.concatenate(leasts)
    lifts = np.maximum(least - DEEPEST, 0)
    kernel = HubKernel(blocks, levels, problem.bounds, runtime)
    return Built(kernel, TOP + lifts - least, potentials + gamma * lifts, bests)


@compiled
def _columns(
    order: Ints, ends: Ints, hubs: Ints, members: Ints, excess: Floats, slots: Ints
) -> tuple[Ints, Ints, Singles]:
    """Give each tile a column for each point of its arcs, with their entries as powers of two."""
    starts, points = np.zeros(len(ends), np.int64), np.empty(len(order), np.uint32)
    columns, count = np.empty(len(order), np.int64), 0
    for tile in range(len(ends) - 1):
        for e in range(ends[tile], ends[tile + 1]):
            point = members[order[e]]
            if slots[point] < starts[tile]:
                slots[point], points[count] = count, point
                count += 1
            columns[e] = slots[point]
        starts[tile + 1] = count
    powers = np.empty(count * LANES, np.float32)
    for i in range(len(powers)):
        powers[i] = -FAINTEST
    for e in range(len(order)):
        power = max(-excess[order[e]] / math.log(2), -FAINTEST)
        powers[columns[e] * LANES + hubs[order[e]] % LANES] = power
    return starts, points[:count], powers


@compiled
def _exponentials(powers: Singles, values: Halves) -> None:
    for column in range(len(values)):
        store(values, column, exp2(load(powers, column)))
