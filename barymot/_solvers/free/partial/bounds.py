"""Bounds under a penalty that hold in any dimension: from pairs, and from all tuples."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from ...._base.compiling.jit import compiled
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan, merged
from ...transport.costs import EPS, Squared, WithDummy
from ..bounds.pairwise import Bound, Pair
from .matching import partial_transport
from .problem import PartialProblem

# The search through all tuples is cut into this many tasks.
TASKS = 4


def pairwise_bound(
    problem: PartialProblem, plan: Plan, slack: float, runtime: Runtime
) -> tuple[Bound, Plan]:
    """By each pair's partial transport. For two inputs it is exact, and so is the plan."""
    plans = []

    def solve_pair(pair: Pair, price: float) -> tuple[Floats, Floats]:
        ground = Squared(problem.points[pair[0]], problem.points[pair[1]])
        both = (plan.indices[:, pair] >= 0).all(axis=1)
        found = partial_transport(
            WithDummy(ground, price), (problem.masses[pair[0]], problem.masses[pair[1]]),
            merged(Plan(plan.indices[both][:, pair], plan.masses[both])), slack, math.inf, runtime,
        )  # fmt: skip
        first = np.minimum(found.source_potentials[:-1] + found.target_potentials[-1], price)
        arcs = np.column_stack(found.coupling[:2])
        plans.append(Plan(np.where(arcs < ground.shape, arcs, -1), found.coupling.masses))
        return first, np.minimum(ground.flipped().least(first, runtime), price)

    return summed_pairs(problem, solve_pair, runtime), plans[0]


def summed_pairs(
    problem: PartialProblem, solve: Callable[[Pair, float], tuple[Floats, Floats]], runtime: Runtime
) -> Bound:
    """Σ_{k<l} λ_k λ_l times the potentials of each pair at the price p / (1 − min λ).

    No tuple costs less than its pairs do.
    """
    price = problem.penalty / (1 - problem.weights.min())
    pairs = list(combinations(range(problem.count), 2))
    potentials, firsts, size = np.zeros(problem.size), {}, 0.0
    blocks, solved = problem.split(potentials), runtime.map(lambda pair: solve(pair, price), pairs)
    for (k, other), (first, second) in zip(pairs, solved, strict=True):
        share, firsts[k, other] = problem.weights[k] * problem.weights[other], first
        blocks[k] += share * first
        blocks[other] += share * second
        size += share * (np.abs(first).max() + np.abs(second).max() + price)
    return Bound(potentials, -_margin(problem, size), firsts)


def _margin(problem: PartialProblem, size: float) -> float:
    """The rounding of a price whose terms have this `size`, with that of the points' places."""
    error = (problem.count + problem.dimension + 16) * EPS
    return error * (size + math.sqrt(size) * float(np.linalg.norm(problem.box)))


def cheapest_tuples(
    problem: PartialProblem, potentials: Floats, margin: float, runtime: Runtime
) -> tuple[Ints, float]:
    """Each point's best tuple, if that prices below `margin`; and a floor under all prices."""
    order = np.argsort(problem.sizes, kind="stable")[::-1].copy()

    def search(first: int) -> tuple[Floats, Ints]:
        prices, tuples = np.full(problem.size, margin), np.full((problem.size, problem.count), -1)
        for start in range(first, problem.sizes[order[0]], TASKS):
            runtime.check()
            _search(
                problem.all_points, problem.bounds, problem.weights, potentials, problem.penalty,
                order, start, prices, tuples,
            )  # fmt: skip
        return prices, tuples

    work = math.prod(problem.sizes) / TASKS
    prices, tuples = map(
        np.array, zip(*runtime.map(search, range(-1, TASKS - 1), work), strict=True)
    )
    best = tuples[prices.argmin(axis=0), np.arange(problem.size)]
    size = 2 * np.maximum.reduceat(np.abs(potentials), problem.bounds[:-1]).sum()
    return best[prices.min(axis=0) < margin], prices.min() - _margin(problem, size)


@compiled
def _search(
    points: Floats, bounds: Ints, weights: Floats, potentials: Floats, penalty: float, order: Ints,
    first: int, prices: Floats, tuples: Ints,
) -> None:  # fmt: skip
    """Depth first through the tuples that have this `first` member. A member only adds spread."""
    count, width = len(weights), points.shape[1]
    means, chosen = np.zeros((count + 1, width)), np.empty(count, np.int64)
    held, paid, rests = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    margin = -np.inf
    for depth in range(count - 1, -1, -1):
        k = order[depth]
        least = weights[k] * penalty
        for j in range(bounds[k], bounds[k + 1]):
            least, margin = min(least, -potentials[j]), max(margin, prices[j])
        rests[depth] = rests[depth + 1] + least
    depth, chosen[0] = 0, first - 1
    while depth >= 0:
        k = order[depth]
        chosen[depth] += 1
        if chosen[depth] > (first if depth == 0 else bounds[k + 1] - bounds[k] - 1):
            depth -= 1
            continue
        j, weight = bounds[k] + max(chosen[depth], 0), weights[k] * (chosen[depth] >= 0)
        share, square = weight / max(held[depth] + weight, 1e-300), 0.0
        for a in range(width):
            step = points[j, a] - means[depth, a]
            means[depth + 1, a], square = means[depth, a] + share * step, square + step * step
        own = held[depth] * share * square - potentials[j] if weight else weights[k] * penalty
        held[depth + 1], paid[depth + 1] = held[depth] + weight, paid[depth] + own
        if paid[depth + 1] + rests[depth + 1] >= margin:
            continue
        if depth + 1 < count:
            depth += 1
            chosen[depth] = -2
            continue
        for place in range(count):
            j = bounds[order[place]] + chosen[place]
            if chosen[place] >= 0 and paid[count] < prices[j]:
                prices[j] = paid[count]
                for other in range(count):
                    tuples[j, order[other]] = chosen[other]
