"""Tiny transport problems whose cost is a sum over pairs of points, solved in compiled steps.

Tuples come from local search, and from a branch and bound over all of them, which also proves the
potentials. Block updates on those found so far, at a falling γ, pick the good ones. A revised
simplex, which holds its basis's inverse whole, then makes the plan. Points are numbered through.
"""

import numpy as np

from .._base.compiling.jit import ZERO, compiled, helper, vectorised
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._model.plan import Plan

# Tuples that are kept, for each point. More need fewer searches, but slow every pivot.
SEATS = 6
# The first γ of the start, as a share of the cost, over m.
HOT = 0.3
# Its last γ, in the same unit.
COLD = 0.007
# The values of γ from the first to the last.
STAGES = 16
# Sweeps at each.
SWEEPS = 22
# The largest factor of one block update. The kept tuples may not be able to meet the masses.
FACTOR = 1.5
# A point may stand alone, for this many γ above its potential at first. Less guides the simplex
# better, but must be raised more often.
SLACK = 5.0
# Pivots between two looks at the gap, for each point.
PIVOTS = 0.5
# Rounds of pivots after which the solve gives up.
ROUNDS = 300
# Nodes of one branch and bound after which it gives up.
NODES = 2_000_000
# Masses are shaken by this share, so that ties cannot stall the simplex.
SHAKE = 1e-9
# A price this little below 0 is rounding, for costs of up to about 1.
NEGLIGIBLE = 1e-14


class PairwiseProgram:
    def __init__(self, pairs: Floats, bounds: Ints, masses: Floats) -> None:
        """`pairs` is symmetric and not negative."""
        size, count = len(masses), len(bounds) - 1
        self._pairs, self._bounds, self._masses = pairs, bounds, masses
        self._kept, self._costs = (
            np.tile(bounds[:-1], (SEATS * size, 1)),
            np.full(SEATS * size, np.inf),
        )
        self._found, self._prices = np.empty((size, count), np.int64), np.empty(size)
        self.proven: Floats | None = None
        """The best potentials that no tuple's cost is below."""
        self._bound = -np.inf

    def solve(self, relative: float, absolute: float, runtime: Runtime) -> Plan:
        """A plan within either tolerance of `proven`, unless it gave up. It may need rounding."""
        masses, bounds, size = self._masses, self._bounds, len(self._masses)
        potentials, gamma = self._cooled()
        if not self._prove(potentials.copy()):
            return Plan(self._found - bounds[:-1], masses / (len(bounds) - 1))
        shaken = masses * (1 + SHAKE * np.sin(np.arange(size) ** 2.0))
        amounts = shaken / np.repeat(np.add.reduceat(shaken, bounds[:-1]), np.diff(bounds))
        inverse, basis, slack = np.eye(size), np.full((size, len(bounds) - 1), -1), SLACK * gamma
        potentials += slack
        for turn in range(ROUNDS):
            runtime.check()
            state = (self._kept, self._costs, potentials, inverse, basis, amounts)
            paying = _pivot(*state, int(PIVOTS * size) + 1)
            alone, value = basis[:, 0] < 0, float(potentials @ masses)
            allowed, whole = max(relative * value, absolute), amounts[alone].sum() <= 10 * SHAKE
            if whole and value - self._bound <= allowed:
                break
            if paying:
                continue
            if not whole:
                potentials += slack * inverse[:, alone].sum(axis=1)
                slack *= 1.5
            self._search(potentials, turn)
            if -float(self._prices @ masses) <= allowed * (len(bounds) - 1):
                if not self._prove(potentials):
                    break
                _enlist(self._pairs, self._found, self._prices, self._kept, self._costs, potentials)
        amounts = masses @ inverse
        used = (basis[:, 0] >= 0) & (amounts > 1e-14)
        return Plan(basis[used] - bounds[:-1], amounts[used])

    def _search(self, potentials: Floats, turn: int) -> None:
        found = (self._found, self._prices)
        _search_locally(
            self._pairs, self._bounds, potentials, self._kept, self._costs, turn, *found
        )
        _enlist(self._pairs, *found, self._kept, self._costs, potentials)

    def _cooled(self) -> tuple[Floats, float]:
        """Potentials near the best, and the last γ."""
        count, potentials = len(self._bounds) - 1, np.zeros(len(self._masses))
        self._search(potentials, 0)
        cost = max(float(self._prices @ self._masses) / count, 1e-12)
        for turn in range(STAGES):
            gamma = HOT * (COLD / HOT) ** (turn / (STAGES - 1)) * cost / count
            _balance(
                self._kept,
                self._costs,
                self._masses,
                self._bounds,
                gamma,
                SWEEPS,
                FACTOR,
                potentials,
            )
            self._search(potentials, turn + 1)
            cost = max(cost, float((potentials + self._prices / count) @ self._masses))
        return potentials, gamma

    def _prove(self, potentials: Floats) -> bool:
        """Lower the first input's potentials as far as any tuple demands, just after a search."""
        bounds, first = self._bounds, slice(self._bounds[1])
        means = np.add.reduceat(potentials * self._masses, bounds[:-1])
        potentials -= np.repeat(means - means.mean(), np.diff(bounds))  # smaller ones round less
        if not _search_all(
            self._pairs, bounds, potentials, self._found[first], self._prices[first]
        ):
            return False
        lowered = potentials.copy()
        lowered[first] += self._prices[first]
        if (bound := float(lowered @ self._masses)) > self._bound:
            self.proven, self._bound = lowered, bound
        return True


@compiled
def _balance(
    kept: Ints, costs: Floats, masses: Floats, bounds: Ints, gamma: float, sweeps: int,
    largest: float, potentials: Floats,
) -> None:  # fmt: skip
    """Block updates of the entropic problem on the kept tuples."""
    count, size, live = kept.shape[1], len(masses), 0
    flows, members = np.empty(len(costs), np.float64), np.empty((count, len(costs)), np.uint32)
    factors, sums, totals = np.empty(size, np.float64), np.zeros(size), np.empty(size, np.float64)
    lowest = np.inf
    for j in range(len(costs)):
        flows[live] = costs[j]
        for k in range(count):
            members[k, live] = kept[j, k]
            flows[live] -= potentials[kept[j, k]]
        lowest = min(lowest, flows[live])
        live += costs[j] < np.inf
    for j in range(live):
        flows[j] = np.exp(max((lowest - flows[j]) / gamma, -200.0)) / size
        sums[members[0, j]] += flows[j]
    for i in range(size):
        totals[i] = 1.0
    for step in range(sweeps * count):
        k, following = step % count, (step + 1) % count
        total = 0.0
        for i in range(bounds[k], bounds[k + 1]):
            total += sums[i]
        for i in range(bounds[k], bounds[k + 1]):
            factors[i] = min(max(total * masses[i] / sums[i], 1 / largest), largest) / total
            totals[i], sums[i] = totals[i] * factors[i] * total, 0.0
        for j in range(live):
            flows[j] *= factors[members[k, j]]
            sums[members[following, j]] += flows[j]
    for i in range(size):
        potentials[i] += gamma * np.log(totals[i]) + lowest / count


@helper
def _cost(pairs: Floats, members: Ints) -> float:
    cost = 0.0
    for k in range(len(members)):
        for other in range(k):
            cost += pairs[members[k], members[other]]
    return cost


@vectorised
def _search_locally(
    pairs: Floats, bounds: Ints, potentials: Floats, kept: Ints, costs: Floats, turn: int,
    found: Ints, prices: Floats,
) -> None:  # fmt: skip
    """For each point, a cheap tuple through it: each member in turn is made the best."""
    size, count = found.shape
    values, seats = np.empty(size, np.float64), len(costs) // size
    for own in range(count):
        for i in range(bounds[own], bounds[own + 1]):
            members, seat = found[i], i * seats + turn // 2 % seats
            for k in range(count):
                members[k] = kept[seat, k] if turn % 2 and costs[seat] < np.inf else -1
            members[own], calm = i, 0
            for step in range(1, 4 * count):
                k = (own + step * (1 if turn % 4 < 2 else count - 1)) % count
                calm += 1
                if k != own:
                    low, n = bounds[k], bounds[k + 1] - bounds[k]
                    for j in range(n):
                        values[j] = -potentials[np.uint64(low + j)]
                    for other in range(count):
                        if other != k and members[other] >= 0:
                            line = pairs[members[other]]
                            for j in range(n):
                                values[j] += line[np.uint64(low + j)]
                    best, least = 0, values[0]
                    for j in range(1, n):
                        best, least = (j, values[j]) if values[j] < least else (best, least)
                    calm = calm if members[k] == low + best else 1
                    members[k] = low + best
                if calm >= count:
                    break
            prices[i] = _cost(pairs, members)
            for k in range(count):
                prices[i] -= potentials[members[k]]


@compiled
def _search_all(
    pairs: Floats, bounds: Ints, potentials: Floats, found: Ints, prices: Floats
) -> bool:
    """Lower each first point's price to the least of all its tuples; say if done.

    A part of a tuple is dropped if the best of each later input, taken alone, cannot save it.
    """
    size, count, nodes = len(potentials), len(bounds) - 1, 0
    added, sums = np.empty((count + 1, size), np.float64), np.empty(count + 1, np.float64)
    members, rests = np.empty(count, np.int64), np.empty(count + 1, np.float64)
    for j in range(size):
        added[0, j] = -potentials[j]
    depth, members[0], sums[0], rests[0] = ZERO, -1, 0.0, -np.inf
    while depth >= 0:
        members[depth] += 1
        i = members[depth]
        if i == bounds[depth + 1]:
            depth -= 1
            continue
        value = sums[depth] + added[depth, i]
        limit = prices[members[0]]
        if value + rests[depth] >= limit:
            continue
        if depth == count - 1:
            prices[members[0]] = value
            for k in range(count):
                found[members[0], k] = members[k]
        else:
            nodes, rest, least = nodes + 1, 0.0, 0.0
            if nodes > NODES:
                return False
            for k in range(count - 1, depth, -1):
                rest, least = rest + least, np.inf
                for j in range(np.uint64(bounds[k]), np.uint64(bounds[k + 1])):
                    added[depth + 1, j] = own = added[depth, j] + pairs[i, j]
                    least = own if own < least else least
            if value + rest + least < limit:
                depth += 1
                members[depth], sums[depth], rests[depth] = bounds[depth] - 1, value, rest
    return True


@compiled
def _enlist(
    pairs: Floats, found: Ints, prices: Floats, kept: Ints, costs: Floats, potentials: Floats
) -> None:
    """Each found tuple that is new takes the dearest of its point's seats, if it is cheaper."""
    seats, count = len(costs) // len(prices), found.shape[1]
    for i in range(len(prices)):
        cost, known = _cost(pairs, found[i]), False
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


@vectorised
def _pivot(
    kept: Ints, costs: Floats, potentials: Floats, inverse: Floats, basis: Ints,
    amounts: Floats, most: int,
) -> bool:  # fmt: skip
    """Pivot by the Devex rule, and say if more would pay.

    Row i of `inverse` is how point i's mass changes the amounts.
    """
    size, count = basis.shape
    prices, norms = np.empty(len(costs), np.float64), np.empty(len(costs), np.float64)
    column, line = np.empty(size, np.float64), np.empty(size, np.float64)
    entering, steepest = -1, NEGLIGIBLE**2
    for j in range(len(costs)):
        prices[j], norms[j] = costs[j], 1.0
        for k in range(count):
            prices[j] -= potentials[np.uint64(kept[j, k])]
        if prices[j] < 0 and prices[j] ** 2 > steepest:
            entering, steepest = j, prices[j] ** 2
    for _ in range(most):
        if entering < 0:
            break
        for row in range(size):
            column[row] = 0.0
        for k in range(count):
            own = inverse[kept[entering, k]]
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
        for i in range(size):
            line[i] = factor = inverse[i, leaving] / pivot
            if abs(factor) > 1e-14:
                potentials[i] += price * factor
                own = inverse[i]
                for row in range(size):
                    own[row] -= factor * column[row]
        for k in range(count):
            basis[leaving, k] = kept[entering, k]
        left, entering, steepest = entering, -1, NEGLIGIBLE**2
        for j in range(len(costs)):
            share = 0.0
            for k in range(count):
                share += line[np.uint64(kept[j, k])]
            prices[j] -= price * share
            norms[j] = max(norms[j], share * share * norm)
            if min(prices[j], 0.0) ** 2 > steepest * norms[j] and j != left:
                entering, steepest = j, prices[j] ** 2 / norms[j]
    return entering >= 0
