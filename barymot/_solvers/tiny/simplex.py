"""Tiny transport problems whose cost is a sum over pairs of points, solved in compiled steps.

Tuples come from local search, and from a branch and bound over all of them, which also proves the
potentials. Block updates on those found so far, at a falling γ, pick the good ones. A revised
simplex, which holds its basis's inverse whole, then makes the plan. Points are numbered through.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.compiling.jit import ZERO, compiled, helper
from ..._base.compiling.lanes import Singles
from ..._base.runtime import Runtime, aside
from ..._base.types import Floats, Ints
from ..._model.plan import Plan
from .search import search_all, search_locally, tabulated, tuple_cost

# Tuples that are kept, for each point. More need fewer searches, but slow every pivot.
SEATS = 4
# The first γ of the start, as a share of the cost, over m.
HOT = 1.0
# Its last γ, in the same unit: for a tolerance above `ROUGH`, and for a finer one.
COLD, COLDER, ROUGH = 0.012, 0.005, 1e-3
# The values of γ from the first to the last.
STAGES = 20
# Sweeps at each.
SWEEPS = 12
# Those sweeps pass over a tuple that is this many γ dearer than the best of each of its points.
WINDOW = 7.0
# The largest factor of one block update. The kept tuples may not be able to meet the masses.
FACTOR = 1.5
# A point may stand alone, for this many γ above its potential at first. Less guides the simplex
# better, but must be raised more often.
SLACK = 6.0
# Pivots between two looks at the gap, for each point.
PIVOTS = 0.75
# Those pivots heed the tuples whose price starts below this many times that allowance.
NEAR = 1.0
# Rounds of pivots after which the solve gives up.
ROUNDS = 300
# A compiled call runs one round, and as many more as its points go into this.
CALL_POINTS = 1_000
# Masses are shaken by this share, so that ties cannot stall the simplex.
SHAKE = 1e-9
# A price this little below 0 is rounding, for costs of up to about 1.
NEGLIGIBLE = 1e-14


class Solved(NamedTuple):
    plan: Plan
    """Within either tolerance of `proven`, unless the solve gave up. It may need rounding."""
    proven: Floats | None
    """The best potentials that no tuple's cost is below."""


def solve_pairwise(
    pairs: Floats, bounds: Ints, masses: Floats, relative: float, absolute: float, runtime: Runtime
) -> Solved:
    """`pairs` is symmetric and not negative."""
    size, count, table = len(masses), len(bounds) - 1, tabulated(pairs, bounds)
    kept, costs = np.empty((SEATS * size, count), np.int64), np.full(SEATS * size, np.inf)
    kept[:], found = bounds[:-1], np.empty((size, count), np.int64)
    (potentials, prices, proven), figures = np.zeros((3, size)), np.array([-np.inf, 0.0])
    shaken = masses * (1 + SHAKE * np.sin(np.arange(size) ** 2.0))
    amounts = shaken / np.add.reduceat(shaken, bounds[:-1]).repeat(bounds[1:] - bounds[:-1])
    inverse, basis = np.eye(size), np.full((size, count), -1)
    advance = partial(
        _advance, *table, masses, potentials, kept, costs, found, prices, inverse, basis, amounts,
        proven, figures, float(relative), absolute,
    )  # fmt: skip
    step = 1 + CALL_POINTS // size
    for first in range(0, ROUNDS, step):
        runtime.check()
        with aside():
            if advance(first, first + step):
                break
    if figures[0] == -np.inf:
        return Solved(Plan(found - bounds[:-1], masses / count), None)
    amounts, real = masses @ inverse, basis[:, 0] >= 0
    served = np.bincount(basis[real].ravel(), np.repeat(amounts[real], count), size)
    amounts += (masses - served) @ inverse  # the inverse has gathered rounding errors
    used = real & (amounts > 1e-14)
    return Solved(Plan(basis[used] - bounds[:-1], amounts[used]), proven)


@compiled
def _advance(
    pairs: Floats, bounds: Ints, rough: Singles, blocks: Ints, masses: Floats, potentials: Floats,
    kept: Ints, costs: Floats, found: Ints, prices: Floats, inverse: Floats, basis: Ints,
    amounts: Floats, proven: Floats, figures: Floats, relative: float, absolute: float, first: int,
    last: int,
) -> bool:  # fmt: skip
    """Run these rounds, and say if the solve is over.

    `figures` are the bound of `proven`, and what a point that stands alone pays above its due.
    """
    size, count = basis.shape
    if first == 0:
        cold = COLD if relative > ROUGH else COLDER
        gamma = _cool(
            pairs, bounds, rough, blocks, masses, potentials, kept, costs, found, prices, cold
        )
        if not _prove(
            pairs, bounds, rough, blocks, masses, potentials, found, prices, proven, figures
        ):
            return True
        figures[1] = SLACK * gamma
        for i in range(size):
            potentials[i] += figures[1]
    for turn in range(first, last):
        paying = _pivot(kept, costs, potentials, inverse, basis, amounts, NEAR * figures[1])
        value, alone = _weighted(potentials, masses), 0.0
        for row in range(size):
            alone += amounts[row] * (basis[row, 0] < 0)
        allowed = max(relative * value, absolute)
        if alone <= 10 * SHAKE and value - figures[0] <= allowed:
            return True
        if paying:
            continue
        if alone > 10 * SHAKE:
            for row in range(size):
                for i in range(size if basis[row, 0] < 0 else 0):
                    potentials[i] += figures[1] * inverse[i, row]
            figures[1] *= 1.5
        search_locally(pairs, bounds, rough, blocks, potentials, kept, costs, turn, found, prices)
        _enlist(pairs, found, prices, kept, costs, potentials)
        if -_weighted(prices, masses) <= allowed * count:
            if not _prove(
                pairs, bounds, rough, blocks, masses, potentials, found, prices, proven, figures
            ):
                return True
            _enlist(pairs, found, prices, kept, costs, potentials)
    return False


@helper
def _weighted(values: Floats, masses: Floats) -> float:
    total = 0.0
    for i in range(len(masses)):
        total += values[i] * masses[i]
    return total


@helper
def _prove(
    pairs: Floats, bounds: Ints, rough: Singles, blocks: Ints, masses: Floats, potentials: Floats,
    found: Ints, prices: Floats, proven: Floats, figures: Floats,
) -> bool:  # fmt: skip
    """Lower the first input's potentials as far as any tuple demands, just after a search."""
    count, bound = len(bounds) - 1, _weighted(potentials, masses)
    for k in range(count):  # even potentials are smaller, and round less
        own = -bound / count
        for i in range(bounds[k], bounds[k + 1]):
            own += potentials[i] * masses[i]
        for i in range(bounds[k], bounds[k + 1]):
            potentials[i] -= own
    if not search_all(pairs, bounds, rough, blocks, potentials, found, prices):
        return False
    for i in range(bounds[1]):
        bound += prices[i] * masses[i]
    if bound > figures[0]:
        figures[0] = bound
        for i in range(len(masses)):
            proven[i] = potentials[i] + (prices[i] if i < bounds[1] else 0.0)
    return True


@helper
def _cool(
    pairs: Floats, bounds: Ints, rough: Singles, blocks: Ints, masses: Floats,
    potentials: Floats, kept: Ints, costs: Floats, found: Ints, prices: Floats, cold: float,
) -> float:  # fmt: skip
    """Bring the potentials near the best, and return the last γ."""
    count, cost, gamma, turn = len(bounds) - 1, 1e-12, 0.0, ZERO
    while True:
        search_locally(pairs, bounds, rough, blocks, potentials, kept, costs, turn, found, prices)
        _enlist(pairs, found, prices, kept, costs, potentials)
        if turn == STAGES:
            return gamma
        cost = max(cost, _weighted(potentials, masses) + _weighted(prices, masses) / count)
        gamma, turn = HOT * (cold / HOT) ** (turn / (STAGES - 1)) * cost / count, turn + 1
        _balance(kept, costs, masses, bounds, gamma, potentials)


@helper
def _balance(
    kept: Ints, costs: Floats, masses: Floats, bounds: Ints, gamma: float, potentials: Floats
) -> None:
    """Over-relaxed block updates of the entropic problem on the kept tuples."""
    count, size, live = kept.shape[1], len(masses), 0
    flows, members = np.empty(len(costs), np.float64), np.empty((count, len(costs)), np.uint32)
    factors, sums, totals = np.empty(size, np.float64), np.zeros(size), np.empty(size, np.float64)
    lowest = np.inf
    for i in range(size):
        totals[i] = np.inf
    for j in range(len(costs)):
        price = costs[j]
        for k in range(count):
            price -= potentials[np.uint64(kept[j, k])]
        for k in range(count):
            totals[np.uint64(kept[j, k])] = min(totals[np.uint64(kept[j, k])], price)
        flows[j], lowest = price, min(lowest, price)
    for j in range(len(costs)):
        flows[live], highest = flows[j], -np.inf
        for k in range(count):
            members[k, live] = kept[j, k]
            highest = max(highest, totals[np.uint64(kept[j, k])])
        live += flows[j] - highest <= WINDOW * gamma
    for j in range(live):
        flows[j] = np.exp(max((lowest - flows[j]) / gamma, -200.0)) / size
        sums[members[0, j]] += flows[j]
    for i in range(size):
        totals[i] = 1.0
    for step in range(SWEEPS * count):
        k, following = step % count, (step + 1) % count
        total, first, last = 0.0, np.uint64(bounds[k]), np.uint64(bounds[k + 1])
        for i in range(first, last):
            total += sums[i]
        for i in range(first, last):
            factor = min(max(total * masses[i] / sums[i], 1 / FACTOR), FACTOR)
            factor *= (1 + factor) / 2 if step >= count else 1.0
            factors[i], totals[i], sums[i] = factor * (1 / total), totals[i] * factor, 0.0
        own, nexts = members[k], members[following]
        for j in range(live):
            flows[j] = flow = flows[j] * factors[own[j]]
            sums[nexts[j]] += flow
    for i in range(size):
        potentials[i] += gamma * np.log(totals[i]) + lowest / count


@helper
def _enlist(
    pairs: Floats, found: Ints, prices: Floats, kept: Ints, costs: Floats, potentials: Floats
) -> None:
    """Each found tuple that is new takes the dearest of its point's seats, if it is cheaper."""
    seats, count = len(costs) // len(prices), found.shape[1]
    for i in range(len(prices)):
        cost, known = tuple_cost(pairs, found[i]), False
        for k in range(count):
            for seat in range(found[i, k] * seats, (found[i, k] + 1) * seats):
                if costs[seat] == cost:
                    same = True
                    for other in range(count):
                        same &= kept[seat, other] == found[i, other]
                    known |= same
        dearest, highest = i * seats, -np.inf
        for seat in range(i * seats, i * seats if known else (i + 1) * seats):
            price = costs[seat]
            for k in range(count):
                price -= potentials[kept[seat, k]]
            dearest, highest = (seat, price) if price > highest else (dearest, highest)
        if highest > prices[i]:
            costs[dearest] = cost
            for k in range(count):
                kept[dearest, k] = found[i, k]


@helper
def _pivot(
    kept: Ints, costs: Floats, potentials: Floats, inverse: Floats, basis: Ints,
    amounts: Floats, near: float,
) -> bool:  # fmt: skip
    """Pivot by the Devex rule, and say if more would pay.

    Row i of `inverse` is how point i's mass changes the amounts.
    """
    size, count = basis.shape
    prices, norms = np.empty(len(costs), np.float64), np.empty(len(costs), np.float64)
    column, line = np.empty(size, np.float64), np.empty(size, np.float64)
    members, live = np.empty((count, len(costs)), np.uint32), 0
    shares, touched = np.empty(len(costs), np.float64), np.empty(size, np.uint64)
    entering, steepest = -1, NEGLIGIBLE**2
    for j in range(len(costs)):
        price, norms[live] = costs[j], 1.0
        for k in range(count):
            members[k, live] = kept[j, k]
            price -= potentials[np.uint64(kept[j, k])]
        if price < 0 and price**2 > steepest:
            entering, steepest = live, price**2
        prices[live] = price
        live += price < near
    for _ in range(int(PIVOTS * size) + 1):
        if entering < 0:
            break
        for row in range(size):
            column[row] = 0.0
        for k in range(count):
            own = inverse[members[k, entering]]
            for row in range(size):
                column[row] += own[row]
        leaving, step = -1, np.inf
        for row in range(size):
            if column[row] > 1e-7 and max(amounts[row], 0.0) < step * column[row]:
                leaving, step = row, max(amounts[row], 0.0) / column[row]
        if leaving < 0:
            return False
        price, norm, pivot = prices[entering], norms[entering], column[leaving]
        column[leaving] -= 1.0
        for row in range(size):
            amounts[row] -= step * column[row]
        amounts[leaving] = step
        moved = 0
        for i in range(size):  # listed first, since a branch here would be guessed wrongly
            line[i], touched[moved] = inverse[i, leaving] / pivot, i
            moved += abs(line[i]) > 1e-14
        for n in range(moved):
            own, factor = inverse[touched[n]], line[touched[n]]
            potentials[touched[n]] += price * factor
            for row in range(size):
                own[row] -= factor * column[row]
        for k in range(count):
            basis[leaving, k] = members[k, entering]
        left, entering, steepest = entering, -1, NEGLIGIBLE**2
        for j in range(live):
            shares[j] = line[members[0, j]] + (0.0 if count % 2 else line[members[1, j]])
        for k in range(2 - count % 2, count, 2):
            ones, others = members[k], members[k + 1]
            for j in range(live):
                shares[j] += line[ones[j]] + line[others[j]]
        for j in range(live):
            prices[j] -= price * shares[j]
            norms[j] = max(norms[j], shares[j] ** 2 * norm)
            shares[j] = min(prices[j], 0.0) ** 2 / norms[j]
        for j in range(live):
            if shares[j] > steepest and j != left:
                entering, steepest = j, shares[j]
    return entering >= 0
