"""The main path, in up to three dimensions: refine the hubs until the gap is proven."""

from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...._base.compiling import routes
from ...._base.geometry import SPACE
from ...._base.types import Floats
from ...._model.plan import Plan
from ...shared.bracket import report
from ...shared.skeleton import Cooling
from ..bounds.levelling import levelled
from ..bracket import PlanBracket
from ..hubs.lattice import first_level, next_level
from ..hubs.level import Level
from ..plans.glued import glued
from ..plans.sharpen import sharpen
from .exact import TupleProgram, search_pricer
from .pairs import pairs_may_help, solve_pairs
from .schedule import SpacingSchedule

# The relative gap at which the LP takes over from AAM.
LP_GAP = 1e-3
# Points of a problem that the LP may finish, at most.
LP_POINTS = 20_000
# With two inputs the simplex takes over at this gap, or once the hubs are finer than the points.
PAIR_GAP = 4e-3
# The share of a level's expected difference that its proof may give away. Less takes
# longer, above all in three dimensions.
PRECISION = {1: 0.1, 2: 0.1, 3: 0.2}
# The same on the lattice of all means.
EXACT_PRECISION = 0.03
# If the plan at hand leaves more of the tolerance to spare, it gives away this share of that.
SPARE_SHARE = 0.6
# It gives away at most this many times the usual.
ROUGHEST = 2.5
# Dips of g up to this many squared spacings deep are mended. Deeper ones take longer.
DIPS = 1_000.0
NOWHERE: Floats = np.empty((0, SPACE))


def solve_factored(bracket: PlanBracket) -> None:
    problem = bracket.problem
    small = problem.size <= LP_POINTS
    Refinement.of(bracket).run()
    ready_for_lp = small and problem.count > 2 and bracket.gap < 5 * LP_GAP
    if not (bracket.met or ready_for_lp) and (small or pairs_may_help(bracket)):
        solve_pairs(bracket)
    if not bracket.met and small:
        TupleProgram(bracket, search_pricer(bracket)).run()


@dataclass
class Refinement(Cooling[Level]):
    """γ falls with the squared spacing of the hubs."""

    bracket: PlanBracket
    schedule: SpacingSchedule
    missed: Floats = field(default_factory=lambda: NOWHERE)
    """Places where the last check found g low, which get hubs in the next level."""

    @classmethod
    def of(cls, bracket: PlanBracket) -> Self:
        small = bracket.problem.size <= LP_POINTS
        handover = PAIR_GAP if bracket.problem.count == 2 else LP_GAP if small else 0.0
        return cls(bracket, SpacingSchedule(bracket, handover))

    def rough_plan(self, level: Level) -> Plan:
        return glued(level, self.bracket.runtime)

    def sharp_plan(self, level: Level, allowed: float) -> Plan:
        return sharpen(level, allowed, self.bracket.runtime)

    def first(self) -> Level:
        self.bracket.runtime.expect(routes.CLOUDS)
        return first_level(self.bracket.problem, self.bracket.runtime)

    def colder(self, level: Level) -> Level:
        spacing, tightening = self.schedule.next_spacing(level), self.schedule.tightening(level)
        level = next_level(level, spacing, self.missed, self.bracket.runtime, tightening)
        report(self.bracket.runtime, f"{level.hub_count} hubs")
        return level

    def check(self, level: Level) -> bool:
        bracket, schedule, self.missed = self.bracket, self.schedule, NOWHERE
        if bracket.problem.count == 2 and level.discrete and not schedule.aimed(level):
            bracket.offer_plan(self.sharp_plan(level, np.inf))
            return True
        if not schedule.due(level):
            return False
        self.missed = self._offer(level)
        return schedule.finished(level)

    def salvage(self, level: Level, interrupted: bool) -> None:
        if not self.bracket.history:
            self.bracket.offer_plan(self.rough_plan(level))
        if interrupted and not self.schedule.checks:
            _offer_bound(self.bracket, level, self.schedule)

    def _offer(self, level: Level) -> Floats:
        """Offer a level's plans and bound, the cheap before the dear, while the gap is open.

        Returns the places where g was found low, which the hubs have missed.
        """
        bracket, schedule = self.bracket, self.schedule
        problem, runtime = bracket.problem, bracket.runtime
        if not (level.discrete and schedule.sharpens(level)) or schedule.hurried(level):
            with nullcontext() if bracket.history else runtime.unlimited():
                bracket.offer_plan(self.rough_plan(level))
        low_places = NOWHERE if bracket.met else _offer_bound(bracket, level, schedule)
        if not bracket.met and schedule.sharpens(level):
            bracket.offer_plan(plan := self.sharp_plan(level, schedule.sharpness(level)))
            gain = np.inf
            while not bracket.met and schedule.affords_polishing:
                if not schedule.polishes(level, cost := problem.cost(plan), gain):
                    break
                plan = bracket.polish(plan, rounds=2)
                gain = cost - problem.cost(plan)
        return low_places


def _offer_bound(bracket: PlanBracket, level: Level, schedule: SpacingSchedule) -> Floats:
    share = EXACT_PRECISION if level.exact else PRECISION[level.problem.dimension]
    potentials, expected = levelled(level, bracket.runtime), schedule.expected(level.spacing)
    precision = share * expected
    if bracket.history and not bracket.problem.partial:
        spare = bracket.allowed - bracket.cost + float(potentials @ level.problem.all_masses)
        precision = min(max(precision, SPARE_SHARE * spare), ROUGHEST * precision)
    return bracket.prove(potentials, precision, DIPS * level.spacing**2)
