"""Large samples under a penalty, above three dimensions: from the balanced solve, in blocks.

Its plan, less the tuples that do not pay, is a plan at once. What is dropped is then matched again
among its neighbours. The bound holds potentials of the pairs below the price: those of the balanced
solve if little is dropped, and else those of samples.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from ...._base.groups import sum_by
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.measure import Measure
from ...._model.plan import Plan, joined, no_plan
from ...._model.solution import Solution
from ...transport.costs import Squared, WithDummy
from ..blocks import cut
from ..bounds.pairwise import Pair
from .bounds import summed_pairs
from .bracket import PartialBracket
from .matching import partial_transport, swept
from .plans import weighted_medians
from .problem import PartialProblem

Balanced = Callable[[list[Measure], Floats, Runtime], Solution]

# The share of a time limit that goes to the balanced solve.
BALANCING = 0.6
# Points of one input in a block.
BLOCK = 250
# Sweeps over the blocks, at most. They end when one gains less than this share of the cost.
SWEEPS, LEAST_GAIN = 8, 0.01
# Searches of the simplex in a block, and the gains that it ignores, as a share of the cost.
SEARCHES, SLACK = 2, 0.05
# Points of an input in a sample for the bound.
SAMPLED = 1_500
# A block is left as it is if under this share of its mass is dropped.
SETTLED = 0.02


def offer_balanced(bracket: PartialBracket, balanced: Balanced) -> Solution:
    """Sweeps that start from nothing can end far above its plan, where little need be dropped."""
    problem, runtime = bracket.problem, bracket.runtime
    measures = list(map(Measure, problem.points, problem.masses))
    whole = balanced(measures, problem.weights, runtime.part(BALANCING))
    with runtime.unlimited():
        totals = weighted_medians(np.array([[p.sum()] for p in problem.masses]), problem.weights)
        bracket.offer_plan(problem.feasible(Plan(whole.plan.indices, totals[0] * whole.masses)))
    return whole


def solve_in_blocks(bracket: PartialBracket, balanced: Balanced) -> None:
    problem, runtime, whole = bracket.problem, bracket.runtime, offer_balanced(bracket, balanced)
    settled = bracket.plan.masses.sum() > (1 - SETTLED) * problem.all_masses.sum() / problem.count
    random = np.random.default_rng(0)
    for _ in range(SWEEPS):
        before = bracket.cost
        if not bracket.met:
            bracket.offer_plan(
                _swept(problem, bracket.plan, SLACK * before / problem.count, random, runtime)
            )
        if before - bracket.cost <= LEAST_GAIN * before:
            break
    first = partial(_sampled, problem, runtime)
    if settled and whole._pairs is not None:
        first = partial(_balanced, problem, whole._pairs)
    bracket.offer_bound(*summed_pairs(problem, partial(_held, problem, first, runtime), runtime))


def _balanced(problem: PartialProblem, pairs: Floats, pair: Pair, price: float) -> Floats:
    """The potential on a pair's first input, from those of the centred inputs."""
    numbers = list(combinations(range(problem.count), 2))
    kept = np.split(pairs, np.cumsum([problem.sizes[k] for k, _ in numbers]))[numbers.index(pair)]
    own, other = (np.average(problem.points[k], 0, problem.masses[k]) for k in pair)
    first = np.where(np.isfinite(kept), kept, kept.min(where=np.isfinite(kept), initial=0))
    return np.asarray(first + 2 * (problem.points[pair[0]] - own) @ (own - other))


def _sampled(problem: PartialProblem, runtime: Runtime, pair: Pair, price: float) -> Floats:
    """The same from the partial transport between samples."""
    points, masses, random = [], [], np.random.default_rng(0)
    for x, p in ((problem.points[k], problem.masses[k]) for k in pair):
        rows = random.permutation(len(x))[:SAMPLED]
        points.append(x[rows])
        masses.append(p[rows] * p.sum() / p[rows].sum())
    ground, sides = WithDummy(Squared(*points), price), (masses[0], masses[1])
    found = partial_transport(ground, sides, no_plan(2), 1e-3 * price, math.inf, runtime)
    second = np.minimum(found.target_potentials[:-1] + found.source_potentials[-1], price)
    return np.minimum(Squared(problem.points[pair[0]], points[1]).least(second, runtime), price)


def _held(
    problem: PartialProblem,
    first_of: Callable[[Pair, float], Floats],
    runtime: Runtime,
    pair: Pair,
    price: float,
) -> tuple[Floats, Floats]:
    """Feasible potentials: one, its conjugate, and the best shift between them under the price."""
    first, masses = first_of(pair, price), [problem.masses[k] for k in pair]
    second = Squared(*(problem.points[k] for k in pair)).flipped().least(first, runtime)

    def held(shift: float) -> tuple[Floats, Floats]:
        return np.minimum(first + shift, price), np.minimum(second - shift, price)

    shares = np.linspace(0, 1, 41)
    shifts = [0.0, *price - np.quantile(first, shares), *np.quantile(second, shares) - price]
    return held(max(shifts, key=lambda shift: sum(map(np.dot, masses, held(shift)))))


def _swept(
    problem: PartialProblem, plan: Plan, slack: float, random: np.random.Generator, runtime: Runtime
) -> Plan:
    """Each block has some tuples, and the dropped points around them."""
    left = problem.dropped(plan)
    loose, inputs = np.flatnonzero(left), np.repeat(range(problem.count), problem.sizes)
    alone = np.full((len(loose), problem.count), -1)
    alone[np.arange(len(loose)), inputs[loose]] = loose - problem.bounds[inputs[loose]]
    every = joined(plan, Plan(alone, left[loose]))
    count = -(-int((every.indices >= 0).sum()) // (problem.count * BLOCK))

    def improved(rows: Ints) -> Plan:
        tuples, masses, paying = every.indices[rows], every.masses[rows], rows < len(plan)
        lacking = masses @ np.where(paying, 1 - problem.held(tuples), problem.held(tuples))
        if lacking < SETTLED * masses.sum() or not (tuples >= 0).any(axis=0).all():
            return Plan(tuples[paying], masses[paying])
        members = [np.unique(own[own >= 0]) for own in tuples.T]
        local = np.column_stack(list(map(np.searchsorted, members, tuples.T))) - (tuples < 0)
        unit = masses.sum()
        shares = [
            sum_by(own + 1, masses / unit, len(x) + 1)[1:]
            for x, own in zip(members, local.T, strict=True)
        ]
        part = PartialProblem(
            [x[own] for x, own in zip(problem.points, members, strict=True)],
            shares,
            problem.weights,
            problem.dimension,
            problem.penalty,
        )
        found = swept(part, Plan(local[paying], masses[paying] / unit), slack, SEARCHES, runtime)
        named = [np.append(x, -1)[own] for x, own in zip(members, found.indices.T, strict=True)]
        return Plan(np.column_stack(named), unit * found.masses)

    parts = runtime.map(improved, cut(problem.means(every.indices), count, random))
    return problem.feasible(joined(*parts))
