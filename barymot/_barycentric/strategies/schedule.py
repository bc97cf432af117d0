"""When the main path refines, when it checks its gap, and when it gives up.

A check offers a level's bound and plan. Work is counted in passes over one column of the kernel, so
that the clock has a say only under a time limit.
"""

import math

from ..._base.runtime import memory_size
from ..bracket import ROUNDING, Bracket
from ..hubs.level import Level

# A level proves a difference of about its squared spacing over this. Higher checks sooner, and
# fails more.
YIELD = 4.0
# The spacing shrinks by at most this factor a level. More leaves AAM further to go.
REFINEMENT = 1.8
# The work for each point of a proof with a glued plan, and of the simplex after it; and the work of
# either for each point and input. Last, the same for a sweep of polishing.
GLUING, SIMPLEX, PER_INPUT, POLISHING = 250, 1_200, 4, 2_000
# Checks on the way wait for this many times their own work, and for the least wait, or four of them
# if the next level should close the gap. Less has a result sooner, and the final one later.
BETWEEN_CHECKS, LEAST_WAIT = 2.0, 5e7
# Progress is a gap of this share of the one before. The solve ends when it has spent `PATIENCE`
# times the work of its last progress, or this many aimed checks, without more.
PROGRESS, PATIENCE, TRIES = 0.8, 3.0, 2
# The bytes that a level takes for each column of its kernel, and for each hub.
COLUMN_BYTES, HUB_BYTES = 60, 300
# Polishing goes on while this many sweeps like the last would close the gap.
SWEEPS = 3


class Schedule:
    def __init__(self, bracket: Bracket, handover: float) -> None:
        """The refinement ends early at the gap `handover`, if that is not enough."""
        self.bracket, self.problem, self.runtime = bracket, bracket.problem, bracket.runtime
        self.handover, self.checks = handover, 0
        self._aim = math.inf  # the spacing that the last aimed check called for
        self._work = self._checked_at = self._progress_at = 0.0
        self._progress_gap, self._idle = math.inf, 0
        self._start, self._pace = self.runtime.elapsed, 0.0  # seconds for a unit of work

    def expected(self, spacing: float) -> float:
        """The difference between cost and bound that a level of this spacing should prove."""
        return spacing**2 / YIELD

    def aimed(self, level: Level) -> bool:
        """Whether this level should close the gap, or finer ones would be built on sand."""
        return level.spacing <= 1.05 * self._wanted(level) or not level.settled

    def due(self, level: Level) -> bool:
        """Count a new level's work, and say whether to check it."""
        self._work += level.work
        if not self.checks:
            self._pace = (self.runtime.elapsed - self._start) / self._work
        waited = self._work - self._checked_at
        cost = self._check_work(level.discrete and self.checks > 0) + 0.3 * level.work
        near = level.spacing < REFINEMENT * 1.1 * self._wanted(level)
        overdue = waited > max(BETWEEN_CHECKS * cost, LEAST_WAIT * (4 if near else 1))
        return self.aimed(level) or overdue or self._affordable(level) < 1.1 or self._full(level)

    def hurried(self) -> bool:
        """Whether time may run out in this check, with no plan from an earlier one."""
        return not self.checks and self.runtime.remaining < 5 * self._pace * self._check_work(True)

    def sharpens(self, level: Level) -> bool:
        """Whether this check is worth the simplex."""
        if self._pace * self._check_work(True) > 1.3 * self.runtime.remaining:
            return False
        last = self._affordable(level) < 1.1 or self._full(level)
        return self.aimed(level) or (level.discrete and (self.checks > 0 or last))

    def polishes(self, level: Level, cost: float, gain: float) -> bool:
        """Whether to polish a plan of this `cost`, whose last sweep had this `gain`."""
        bracket, problem = self.bracket, self.problem
        missing = cost - bracket.bound - bracket.allowed
        dear = POLISHING * problem.count * problem.size > 2 * self._work
        return not dear and missing < min(
            SWEEPS * gain, (2 if level.discrete else 0.3) * bracket.allowed
        )

    def finished(self, level: Level) -> bool:
        """Count a check, and say whether the refinement is over."""
        gap, aimed = self.bracket.gap, self.aimed(level)
        self._work += self._check_work(level.discrete)
        self._checked_at, self.checks = self._work, self.checks + 1
        if gap <= PROGRESS * self._progress_gap:
            self._progress_gap, self._progress_at, self._idle = gap, self._work, 0
        else:
            self._idle += aimed
        if self.bracket.met or (self.bracket.tol < self.handover / 2 and gap <= self.handover):
            return True
        if aimed:
            needed = 0.9 * math.sqrt(self._target(self.bracket.cost) / (gap * self.bracket.cost))
            self._aim = level.spacing * min(max(needed, 0.35), 0.85)
        spent = self._work > (1 + PATIENCE) * self._progress_at and level.discrete
        return self._idle >= TRIES or spent or self._full(level)

    def next_spacing(self, level: Level) -> float:
        """Equal steps to the wanted spacing, or to the finest that the time allows."""
        ratio = level.spacing / self._wanted(level)
        if (affordable := self._affordable(level)) >= 1.1:
            ratio = min(ratio, affordable)
        steps = math.ceil(math.log(ratio) / math.log(REFINEMENT) - 0.1)
        return float(level.spacing / ratio ** (1 / max(steps, 1)))

    def _target(self, cost: float) -> float:
        return max(self.bracket.tolerance.at(cost), self.handover / 2 * cost, ROUNDING)

    def _wanted(self, level: Level) -> float:
        return min(self._aim, math.sqrt(self._target(level.estimate) / self.expected(1.0)))

    def _check_work(self, sharpened: bool) -> float:
        return self.problem.size * (GLUING + PER_INPUT * self.problem.count + SIMPLEX * sharpened)

    def _affordable(self, level: Level) -> float:
        """By what factor the spacing can still shrink, with time left for a check."""
        if math.isinf(self.runtime.remaining):
            return math.inf
        spare = self.runtime.remaining / self._pace - 1.2 * self._check_work(level.discrete)
        # The work of a level grows as its hubs do; those between add a half.
        growth = max(spare, 0) / level.work
        growth = growth if growth < 3 else max(growth / 1.5, 3)
        return float(growth ** (1 / max(self.problem.dimension, 2)))

    def _full(self, level: Level) -> bool:
        """Whether the next level would not fit in memory."""
        size = COLUMN_BYTES * len(level.kernel.blocks.points)
        size += (HUB_BYTES + 4 * self.problem.count) * level.hub_count
        return bool(size * (1 + REFINEMENT**self.problem.dimension) > 0.8 * memory_size())
