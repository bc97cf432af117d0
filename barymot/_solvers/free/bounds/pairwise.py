"""The bound Σ_{k<l} λ_k λ_l W₂²(k, l), which holds in any dimension and is exact for two inputs."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from ...._base.compiling.jit import compiled
from ...._base.geometry import squared_norms
from ...._base.remote import Shared
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan, merged
from ...transport.auction import auction, auction_objects
from ...transport.costs import Squared
from ...transport.duals import Cloud, pair_potentials, schedule
from ...transport.glue import Coupling
from ...transport.nearest import BLOCK_ENTRIES
from ...transport.optimal import Transport, transport
from ..blocks import BLOCK
from ..problem import Problem
from .search import rounding_margin

# An auction's last step, in units of the `axis_variance`. Finer is tighter, and takes more bids.
STEP = 0.05
# Particles for each point, where the masses must be rounded. More rounds less, and is slower.
COPIES = 4
# Pairs of points above which there are no such copies.
COPIED_PAIRS = 20_000_000
# Pairs whose potentials are held at once.
PAIRS_AT_ONCE = 200

Pair: TypeAlias = tuple[int, int]


class Bound(NamedTuple):
    potentials: Floats
    floor: float
    pairs: dict[Pair, Floats]
    """For large inputs, each pair's potential on its first input. `verify` starts from it."""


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
) -> tuple[Bound, Plan]:
    """Solve each pair from `plan`. Also returns the last pair's plan."""

    def solve_pair(pair: Pair) -> Transport:
        return pair_transport(problem, plan, pair, slack, math.inf, runtime)

    last: list[Coupling] = []

    def solve_pairs(pairs: list[Pair]) -> list[tuple[Floats, Floats]]:
        found = runtime.map(solve_pair, pairs)
        last[:] = [found[-1].coupling]
        return [(own.source_potentials, own.target_potentials) for own in found]

    bound = _summed(problem, solve_pairs)
    return bound, last[0].plan


def _summed(
    problem: Problem, solve: Callable[[list[Pair]], list[tuple[Floats, Floats]]], margins: int = 1
) -> Bound:
    """`solve` gives feasible potentials for some pairs, to within so many rounding margins."""
    potentials: Floats = np.zeros(problem.size)
    blocks, pairs = problem.split(potentials), list(combinations(range(problem.count), 2))
    margin, firsts = 0.0, dict[Pair, Floats]()
    for start in range(0, len(pairs), PAIRS_AT_ONCE):
        part = pairs[start : start + PAIRS_AT_ONCE]
        for (k, other), (first, second) in zip(part, solve(part), strict=True):
            share = problem.weights[k] * problem.weights[other]
            blocks[k] += share * first
            blocks[other] += share * second
            margin += share * (np.abs(first).max() + np.abs(second).max())
            if max(problem.sizes) > BLOCK:
                firsts[k, other] = first
    margin *= (problem.count + problem.dimension + 16) * np.finfo(float).eps
    return Bound(potentials, -margin - margins * rounding_margin(problem, potentials), firsts)


def sampled_bound(
    problem: Problem, clouds: Shared[list[Cloud]], orders: Sequence[Ints], work: float, most: int,
    runtime: Runtime,
) -> Bound | None:  # fmt: skip
    """The same bound for large inputs, with up to `most` rounds at each size, if `work` affords it.

    `clouds` are the inputs in their `orders`.
    """
    every = list(combinations(clouds.value, 2))
    if (rounds := schedule(every, problem.dimension, work, most)) is None:
        return None
    places = list(map(np.argsort, orders))

    def solve_pairs(pairs: list[Pair]) -> list[tuple[Floats, Floats]]:
        found = runtime.spread(partial(_pair_potentials, rounds=rounds), clouds, pairs)
        return [(f[places[k]], g[places[j]]) for (k, j), (f, g) in zip(pairs, found, strict=True)]

    return _summed(problem, solve_pairs)


def _pair_potentials(
    clouds: list[Cloud], pair: Pair, runtime: Runtime, *, rounds: list[int]
) -> tuple[Floats, Floats]:
    return pair_potentials(clouds[pair[0]], clouds[pair[1]], rounds, runtime)


def auction_bound(problem: Problem, variance: float, runtime: Runtime) -> Bound:
    """The same bound from each pair's prices at auction, made feasible in double precision.

    `variance` is the scale of the differences between a point's costs.
    """
    points, count = problem.points, max(problem.sizes)
    all_objects = list(map(auction_objects, points, problem.masses))
    if (
        not all(objects.fits(count) for objects in all_objects)
        and count * problem.size <= COPIED_PAIRS
    ):
        count *= COPIES
    particles = [
        x
        if len(x) == count and objects.fits(count)
        else np.repeat(x, np.diff(objects.slots(count)), 0)
        for x, objects in zip(points, all_objects, strict=True)
    ]
    singles = [x.astype(np.float32) for x in particles]
    unsold = [np.where(np.diff(objects.slots(count)) > 0, 0, -np.inf) for objects in all_objects]
    squares = problem.split(squared_norms(problem.all_points))

    def solve_pair(pair: tuple[int, int]) -> tuple[Floats, Floats]:
        k, other = pair
        objects = all_objects[other]._replace(biases=all_objects[other].biases.copy())
        auction(singles[k], objects, 1 / problem.dimension, STEP * variance, runtime)
        biases = objects.biases[: len(points[other])] + unsold[other]  # no bid has priced those
        first, second = _conjugates(points[k], points[other], biases, runtime)
        return squares[k] + 2 * first, squares[other] + 2 * second

    work = count * problem.size / 20
    return _summed(problem, lambda pairs: runtime.map(solve_pair, pairs, work), margins=2)


def _conjugates(
    sources: Floats, targets: Floats, biases: Floats, runtime: Runtime
) -> tuple[Floats, Floats]:
    """u and v with u + v ≤ −x · y for all pairs: u from the biases, and v from u."""
    first, second = np.empty(len(sources)), np.full(len(targets), np.inf)
    step = max(32, BLOCK_ENTRIES // len(targets))
    for start in range(0, len(sources), step):
        runtime.check()
        rows = slice(start, start + step)
        _lower(sources[rows] @ targets.T, biases, first[rows], second)
    return first, second


@compiled
def _lower(products: Floats, biases: Floats, first: Floats, second: Floats) -> None:
    for i in range(len(products)):
        a = b = c = d = -np.inf  # four maxima, so that none waits for another
        for j in range(len(biases)):
            value = products[i, j] + biases[j]
            a, b, c, d = b, c, d, value if value > a else a
        first[i] = -max(max(a, b), max(c, d))
        for j in range(len(biases)):
            value = -products[i, j] - first[i]
            second[j] = value if value < second[j] else second[j]
