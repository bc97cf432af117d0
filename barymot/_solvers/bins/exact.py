"""Column generation on fixed bins: the columns are arcs between a hub and a point."""

import numpy as np

from ..._base.groups import label_rows, sum_by
from ..._base.types import Floats, Ints
from ..._model.plan import Plan
from ..shared.highs import Program
from ..shared.skeleton import MasterProblem
from .bracket import CouplingBracket
from .couplings import completed
from .kernel import active_arcs
from .stage import Stage

# The LP starts with the arcs within this many γ of the best. More saves rounds; fewer, LP time.
WIDTH = 3.0
# Of those, it takes at most this many for a hub or a point.
SEED_ARCS = 3
# Arcs that pricing offers each input at a hub that gains. More need fewer rounds, but slow each.
OFFERED_ARCS = 3
# While mass lies at the ceiling, gains count from this share of the tolerance.
AT_CEILING = 1e-4


class ArcProgram(MasterProblem):
    """The LP: arcs send each point's mass to hubs, and every input brings a hub the same mass.

    HiGHS's tolerances are absolute, so it gets masses near 1, and costs less the bracket's
    potentials, in units of its difference.
    """

    bracket: CouplingBracket

    def __init__(self, bracket: CouplingBracket, stage: Stage | None) -> None:
        """The bracket's arcs keep the LP feasible, and those of the stage make it near optimal."""
        self.bracket, self.problem = bracket, (problem := bracket.problem)
        self._base, self._hub_base = bracket.potentials, bracket.hub_potentials
        self._unit, self._scale = bracket.difference, problem.size / problem.count
        self.program = Program(
            self._scale * problem.all_masses,
            bracket.runtime,
            simplex_strategy=0,  # primal from a feasible basis, which is far quicker
            primal_feasibility_tolerance=1e-10,
            dual_feasibility_tolerance=1e-9,
        )
        self._first_rows = np.full(len(problem.hubs), -1)
        self._arcs = np.empty((0, 3), np.int64)
        self._columns = np.empty(0, np.int64)
        # A hub's mass is what it holds now, plus a gain, less a loss. So the couplings are a basis.
        first, arcs = bracket.couplings[0], []
        self._held = self._scale * sum_by(first.groups, first.masses, len(problem.hubs))
        for k, (hubs, bins, _) in enumerate(bracket.couplings):
            arcs.append(_rows(k, hubs, np.searchsorted(problem.supports[k], bins)))
        self._basic = self.add(np.concatenate(arcs))
        if stage is not None:
            runtime, hubs = bracket.runtime, stage.problem.hubs
            found = active_arcs(
                stage.problem, stage.potentials, stage.gamma, WIDTH, runtime, SEED_ARCS
            )
            near = [_rows(k, hubs[own.queries], own.sites) for k, own in enumerate(found)]
            self.add(np.concatenate(near))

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

    def optimise(self) -> bool:
        problem = self.problem
        if self._basic:
            self.program.start_from(self._columns[: self._basic])
            self._basic = 0
        if (solution := self.program.solve({"primal_feasibility_tolerance": 1e-8})) is None:
            return False
        flows = np.maximum(solution[0][self._columns], 0) / self._scale
        owned = (self._arcs[:, 0] == k for k in range(problem.count))
        self._flows = [Plan(self._arcs[own, 1:], flows[own]) for own in owned]
        self._potentials = self._base + self._unit * solution[1][: problem.size]
        costs = (problem.costs(k).of(*x.indices.T) @ x.masses for k, x in enumerate(self._flows))
        self.value = float(problem.weights @ list(costs))
        return True

    def add_columns(self) -> bool:
        self.bracket.prove(self._potentials)
        if self.program.spent:
            return False
        return self.add(np.concatenate(_priced(self.bracket, self._potentials))) > 0

    def is_due(self, shortfall: float) -> bool:
        return shortfall <= self.bracket.allowed or self.bracket.runtime.may_stop

    def offer_solution(self) -> None:
        bracket, problem = self.bracket, self.problem
        heaviest = self._flows[problem.weights.argmax()]
        hub_masses = sum_by(heaviest.indices[:, 0], heaviest.masses, len(problem.hubs))
        slack = 0.1 * _enough(bracket)
        bracket.offer_couplings(
            completed(problem, hub_masses, self._flows, slack, 3, bracket.runtime)
        )


def _rows(k: int, hubs: Ints, points: Ints) -> Ints:
    return np.column_stack([np.full(len(hubs), k), hubs, points])


def _enough(bracket: CouplingBracket) -> float:
    """Mass at the ceiling must go, however little it costs there."""
    return bracket.allowed * (AT_CEILING if bracket.at_ceiling else 1)


def _priced(bracket: CouplingBracket, potentials: Floats) -> list[Ints]:
    """The best arcs of the hubs at which a tuple costs less than its potentials sum to."""
    problem, runtime = bracket.problem, bracket.runtime
    sums = problem.hub_potentials(potentials, runtime).sum(axis=0)
    gaining = sums < -0.1 * _enough(bracket)
    gaining[-1] = True  # it may be the dummy bin, which every part keeps
    hubs, arcs = np.flatnonzero(gaining), []
    for k, (weight, own) in enumerate(zip(problem.weights, problem.split(potentials), strict=True)):
        slack = max(-float(sums.min()), 0.0) / weight
        costs = problem.ground.part(hubs, problem.supports[k])
        found = costs.near(own / weight, slack, OFFERED_ARCS, runtime)
        arcs.append(_rows(k, hubs[found.queries], found.sites))
    return arcs
