"""Column generation: solve the LP over the arcs found so far, and price all others."""

import logging

import numpy as np

from .._base.groups import label_rows, sum_by
from .._base.types import Floats, Ints
from .._mot.highs import GrowingProgram
from .._plan import Plan
from .bracket import Bracket
from .couplings import completed
from .kernel import rivals
from .stage import Stage

# The LP starts with the arcs within this many γ of the best, and this many of a hub or a point.
# More saves rounds; fewer, LP time.
WIDTH, SEED_ARCS = 3.0, 3
# Arcs that pricing offers each input at a hub that gains. More need fewer rounds, but slow each.
OFFERED_ARCS = 3
# While mass lies at the ceiling, gains count from this share of the tolerance.
AT_CEILING = 1e-4


class _Arcs:
    """The LP: arcs send each point's mass to hubs, and every input brings a hub the same mass.

    HiGHS's tolerances are absolute, so it gets masses near 1, and costs less the bracket's
    potentials, in units of its difference.
    """

    def __init__(self, bracket: Bracket) -> None:
        self.problem = problem = bracket.problem
        self._base, self._hub_base = bracket.potentials, bracket.hub_potentials
        self._unit, self._scale = bracket.difference, problem.size / problem.count
        self.program = GrowingProgram(self._scale * problem.all_masses, bracket.runtime)
        self._first_rows = np.full(len(problem.hubs), -1)
        self._arcs = np.empty((0, 3), np.int64)
        self._columns = np.empty(0, np.int64)
        # A hub's mass is what it holds now, plus a gain, less a loss. So the couplings are a basis.
        first, arcs = bracket.couplings[0], []
        self._held = self._scale * sum_by(first.groups, first.masses, len(problem.hubs))
        for k, (hubs, bins, _) in enumerate(bracket.couplings):
            arcs.append(_rows(k, hubs, np.searchsorted(problem.supports[k], bins)))
        self._basic = self.add(np.concatenate(arcs))

    def add(self, arcs: Ints) -> int:
        """Take in rows (input, hub, point); return how many were new."""
        problem, program = self.problem, self.program
        both = np.concatenate([self._arcs, arcs])
        firsts = label_rows(both)[1]
        fresh = both[firsts[firsts >= len(self._arcs)]]
        inputs, hubs, points = fresh.T
        opened = np.unique(hubs[self._first_rows[hubs] < 0])
        held, costs = self._held[opened], self._hub_base[:, opened].sum(axis=0) / self._unit
        rows = program.add_rows(np.repeat(held, problem.count)).reshape(-1, problem.count)
        self._first_rows[opened] = rows[:, 0]
        program.add_columns(rows, costs, -1.0)
        program.add_columns(rows[held > 0], -costs[held > 0], 1.0, held[held > 0])
        points = points + problem.bounds[inputs]
        costs = problem.ground.of(hubs, np.concatenate(problem.supports)[points])
        costs = problem.weights[inputs] * costs - self._base[points] - self._hub_base[inputs, hubs]
        rows = np.column_stack([points, self._first_rows[hubs] + inputs])
        self._columns = np.append(self._columns, program.add_columns(rows, costs / self._unit, 1.0))
        self._arcs = np.concatenate([self._arcs, fresh])
        return len(fresh)

    def solve(self) -> tuple[list[Plan], Floats] | None:
        """Each input's flows and the points' potentials; None if the LP solver fails."""
        if self._basic:
            self.program.start_from(self._columns[: self._basic])
            self._basic = 0
        if (solution := self.program.solve()) is None:
            return None
        flows = np.maximum(solution[0][self._columns], 0) / self._scale
        owned = (self._arcs[:, 0] == k for k in range(self.problem.count))
        potentials = self._base + self._unit * solution[1][: self.problem.size]
        return [Plan(self._arcs[own, 1:], flows[own]) for own in owned], potentials


def _rows(k: int, hubs: Ints, points: Ints) -> Ints:
    return np.column_stack([np.full(len(hubs), k), hubs, points])


def generate_columns(bracket: Bracket, stage: Stage | None) -> None:
    """The bracket's own arcs keep the LP feasible, and those of the stage make it near optimal."""
    problem, runtime, arcs = bracket.problem, bracket.runtime, _Arcs(bracket)
    if stage is not None:
        found = rivals(stage.problem, stage.potentials, stage.gamma, WIDTH, runtime, SEED_ARCS)
        near = [_rows(k, stage.problem.hubs[own.queries], own.sites) for k, own in enumerate(found)]
        arcs.add(np.concatenate(near))
    while solution := arcs.solve():
        starts, potentials = solution
        bracket.prove(potentials)
        value = sum(
            w * float(problem.costs(k).of(*start.indices.T) @ start.masses)
            for k, (w, start) in enumerate(zip(problem.weights, starts, strict=True))
        )
        logging.getLogger("barymot").info(
            "%.2f s: linear program within %.2g of the bound",
            runtime.elapsed,
            value - bracket.bound,
        )
        spent = arcs.program.spent or not arcs.add(np.concatenate(_priced(bracket, potentials)))
        if spent or value - bracket.bound <= bracket.allowed or runtime.may_stop:
            first, slack = starts[problem.weights.argmax()], 0.1 * _enough(bracket)
            hub_masses = sum_by(first.indices[:, 0], first.masses, len(problem.hubs))
            bracket.offer_couplings(completed(problem, hub_masses, starts, slack, 3, runtime))
        if spent or bracket.met:
            return


def _enough(bracket: Bracket) -> float:
    """Mass at the ceiling must go, however little it costs there."""
    return bracket.allowed * (AT_CEILING if bracket.at_ceiling else 1)


def _priced(bracket: Bracket, potentials: Floats) -> list[Ints]:
    """The best arcs of the hubs at which a tuple costs less than its potentials sum to."""
    problem, runtime = bracket.problem, bracket.runtime
    sums = problem.hub_potentials(potentials, runtime).sum(axis=0)
    gaining = sums < -0.1 * _enough(bracket)
    gaining[-1] = True  # it may be the spare bin, which every part keeps
    hubs, arcs = np.flatnonzero(gaining), []
    for k, (weight, own) in enumerate(zip(problem.weights, problem.split(potentials), strict=True)):
        slack = max(-float(sums.min()), 0.0) / weight
        costs = problem.ground.part(hubs, problem.supports[k])
        found = costs.near(own / weight, slack, OFFERED_ARCS, runtime)
        arcs.append(_rows(k, hubs[found.queries], found.sites))
    return arcs
