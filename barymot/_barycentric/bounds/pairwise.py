"""The bound Σ_{k<l} λ_k λ_l W₂²(k, l), which holds in any dimension and is exact for two inputs."""

import math
from itertools import combinations

import numpy as np

from ..._base.geometry import squared_norms
from ..._base.jit import compiled
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._plan import Plan, merged
from ..._transport.auction import auction, market
from ..._transport.costs import Squared
from ..._transport.nearest import BLOCK_ENTRIES
from ..._transport.optimal import Transport, transport
from ..problem import Problem
from .search import rounding_margin

# An auction's last step, in grains. Finer is tighter, and takes more bids.
STEP = 0.05
# Masses that must be rounded get this many particles a point, up to so many pairs of points.
COPIES, SMALL = 4, 20_000_000
# Pairs whose potentials are held at once.
PAIRS_AT_ONCE = 200


def pair_transport(
    problem: Problem, plan: Plan, pair: tuple[int, int], slack: float, rounds: float,
    runtime: Runtime,
) -> Transport:  # fmt: skip
    """Improve the coupling that `plan` gives a pair of inputs."""
    k, other = pair
    return transport(
        Squared(problem.points[k], problem.points[other]),
        (problem.masses[k], problem.masses[other]),
        merged(Plan(plan.indices[:, pair], plan.masses)), runtime, slack=slack, rounds=rounds,
    )  # fmt: skip


def pairwise_bound(
    problem: Problem, plan: Plan, slack: float, runtime: Runtime
) -> tuple[Floats, float, Plan]:
    """Solve each pair from `plan`. Returns potentials, their floor, and the last pair's plan."""

    def solve_pair(pair: tuple[int, int]) -> Transport:
        return pair_transport(problem, plan, pair, slack, math.inf, runtime)

    potentials: Floats = np.zeros(problem.size)
    blocks, margin = problem.split(potentials), 0.0
    for k in range(problem.count - 1):
        pairs = [(k, other) for other in range(k + 1, problem.count)]
        for (_, other), found in zip(pairs, runtime.map(solve_pair, pairs), strict=True):
            share = problem.weights[k] * problem.weights[other]
            blocks[k] += share * found.source_potentials
            blocks[other] += share * found.target_potentials
            margin += share * (
                np.abs(found.source_potentials).max() + np.abs(found.target_potentials).max()
            )
    rows, columns, flows = found.coupling
    margin *= (problem.count + problem.dimension + 16) * np.finfo(float).eps
    floor = -margin - rounding_margin(problem, potentials)
    return potentials, floor, Plan(np.column_stack([rows, columns]), flows)


def auction_bound(problem: Problem, grain: float, runtime: Runtime) -> tuple[Floats, float]:
    """The same bound from each pair's prices at auction, made feasible in double precision.

    `grain` is the scale of the differences between a point's costs.
    """
    points, count = problem.points, max(problem.sizes)
    markets = list(map(market, points, problem.masses))
    if not all(goods.fits(count) for goods in markets) and count * problem.size <= SMALL:
        count *= COPIES
    particles = [
        x if len(x) == count and goods.fits(count) else np.repeat(x, np.diff(goods.slots(count)), 0)
        for x, goods in zip(points, markets, strict=True)
    ]
    singles = [x.astype(np.float32) for x in particles]
    unsold = [np.where(np.diff(goods.slots(count)) > 0, 0, -np.inf) for goods in markets]
    squares = problem.split(squared_norms(problem.all_points))

    def solve_pair(pair: tuple[int, int]) -> tuple[Floats, Floats]:
        k, other = pair
        goods = markets[other]._replace(worths=markets[other].worths.copy())
        auction(singles[k], goods, 1 / problem.dimension, STEP * grain, runtime)
        worths = goods.worths[: len(points[other])] + unsold[other]  # no bid has priced those
        first, second = _conjugates(points[k], points[other], worths, runtime)
        return squares[k] + 2 * first, squares[other] + 2 * second

    potentials: Floats = np.zeros(problem.size)
    blocks, pairs = problem.split(potentials), list(combinations(range(problem.count), 2))
    margin, work = 0.0, count * problem.size / 20
    for start in range(0, len(pairs), PAIRS_AT_ONCE):
        part = pairs[start : start + PAIRS_AT_ONCE]
        for (k, other), (first, second) in zip(
            part, runtime.map(solve_pair, part, work), strict=True
        ):
            share = problem.weights[k] * problem.weights[other]
            blocks[k] += share * first
            blocks[other] += share * second
            margin += share * (np.abs(first).max() + np.abs(second).max())
    margin *= (problem.count + problem.dimension + 16) * np.finfo(float).eps
    return potentials, -margin - 2 * rounding_margin(problem, potentials)


def _conjugates(
    sources: Floats, targets: Floats, worths: Floats, runtime: Runtime
) -> tuple[Floats, Floats]:
    """u and v with u + v ≤ −x · y for all pairs: u from the worths, and v from u."""
    first, second = np.empty(len(sources)), np.full(len(targets), np.inf)
    step = max(32, BLOCK_ENTRIES // len(targets))
    for start in range(0, len(sources), step):
        runtime.check()
        rows = slice(start, start + step)
        _lower(sources[rows] @ targets.T, worths, first[rows], second)
    return first, second


@compiled
def _lower(products: Floats, worths: Floats, first: Floats, second: Floats) -> None:
    for i in range(len(products)):
        a = b = c = d = -np.inf  # four maxima, so that none waits for another
        for j in range(len(worths)):
            value = products[i, j] + worths[j]
            a, b, c, d = b, c, d, value if value > a else a
        first[i] = -max(max(a, b), max(c, d))
        for j in range(len(worths)):
            value = -products[i, j] - first[i]
            second[j] = value if value < second[j] else second[j]
