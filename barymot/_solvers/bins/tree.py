"""Order the bins so that neighbours stand together, and merge them for coarse problems.

Only the costs between bins are used. Poor ones make the solve slower, and never wrong.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.groups import sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..transport.costs import Costs
from .problem import Binned

# Bins are merged only if that leaves less than this share of them.
WORTHWHILE = 0.4
# Parts are ε wide, or wider where more than this many would lie within `REACH`. More parts make a
# better start for the next stage, and a denser kernel.
PARTS = 6
# The width, in ε, within which parts are counted.
REACH = 8.0


class Tree(NamedTuple):
    order: Ints
    widths: Floats
    """For each place in the order, the width of the least part that holds it and the one before."""


def _apart(ground: Costs, first: Ints, second: Ints, own: Floats) -> Floats:
    return np.asarray(np.abs(ground.of(first, second) - own[second]))


def _first_least(values: Floats, labels: Ints, starts: Ints) -> Ints:
    least = np.flatnonzero(values == np.minimum.reduceat(values, starts)[labels])
    return least[np.searchsorted(least, starts)]


def bisected(ground: Costs, runtime: Runtime) -> Tree:
    """Halve all parts again and again, each between two of its bins that lie far apart."""
    count = ground.shape[0]
    order, widths = np.arange(count), np.zeros(count)
    own, starts, above = ground.of(order, order), np.zeros(1, np.int64), np.full(count, np.inf)
    while len(starts) < count:
        runtime.check()
        sizes = np.diff(starts, append=count)
        labels = np.repeat(np.arange(len(starts)), sizes)
        far, away = order[starts], []
        for turn in range(3):
            away.append(_apart(ground, far[labels], order, own))
            far = order[_first_least(-away[-1], labels, starts)] if turn < 2 else far
        width = np.maximum.reduceat(np.maximum(away[1], away[2]), starts)[labels]
        order = order[np.argsort(3 * labels + (away[1] - away[2]) / (width + 1e-300))]
        above = np.minimum(above, width)
        middles = (starts + sizes // 2)[sizes > 1]
        widths[middles], starts = above[middles], np.sort(np.append(starts, middles))
    widths[0] = np.inf
    return Tree(order, widths)


def coarsened(problem: Binned, widths: Floats, epsilon: float) -> Binned:
    """The problem with each part that the kernel cannot resolve moved to a bin near its middle."""
    count = min(PARTS * int((widths > REACH * epsilon).sum()), len(widths)) - 1
    begins = (widths > epsilon) & (widths >= -np.partition(-widths, count)[count])
    if begins.mean() > WORTHWHILE or not widths[~begins].any():
        return problem
    begins = np.append(begins, [True] * problem.has_dummy).astype(bool)
    starts = np.flatnonzero(begins)
    labels, every, homes = np.cumsum(begins) - 1, np.arange(len(begins)), problem.homes
    own, reach = problem.ground.of(homes, every), np.zeros(len(every))
    far: Ints = starts
    for _ in range(4):
        away = _apart(problem.ground, homes[far[labels]], every, own)
        reach, far = np.maximum(reach, away), _first_least(-np.maximum(away, 0), labels, starts)
    middles = _first_least(reach, labels, starts)
    merged = [
        sum_by(labels[bins], p, len(middles))
        for bins, p in zip(problem.supports, problem.masses, strict=True)
    ]
    return replace(
        problem,
        hubs=np.unique(homes[middles]),
        supports=[middles[p > 0] for p in merged],
        masses=[p[p > 0] for p in merged],
    )
