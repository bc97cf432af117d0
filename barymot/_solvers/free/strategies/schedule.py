"""When the main path refines, when it checks its gap, and when it gives up.

A check offers a level's bound and plan. Work is counted in passes over one column of the kernel, so
that the clock has a say only under a time limit.
"""

import math
from functools import cached_property
from itertools import pairwise

from ...._base.machine import memory_size
from ...shared.tolerance import neighbour_distance
from ..bracket import ROUNDING, PlanBracket
from ..hubs.level import Level

# A level's expected duality gap is spacing² / this. A higher value tries the proof on coarser
# levels, where it fails more often.
GAP_DIVISOR = 4.0
# The same under a penalty, where rounding loses more.
PARTIAL_DIVISOR = 3.0
# The same on the lattice of all means, where none is missed.
EXACT_DIVISOR = 6.5
# The spacing shrinks by at most this factor a level. More leaves AAM further to go.
REFINEMENT = 1.8
# The lattice of all means is reached in one step between these multiples of its pitch.
LEAP = (1.75, 0.75)
# A smaller factor than this is not worth a level.
LEAST_STEP = 1.1
# After a failed check, the next spacing is this share of the one that the gap suggests.
MARGIN = 0.9
# The limits of that spacing, as shares of the failed one.
RETRY = (0.35, 0.85)
# A plan whose duality gap is this many times the expected one has lost too much in rounding, as
# when a little mass must travel far.
LOSSY = 2.0
# Later levels then aim at a marginal error that is this many times smaller.
TIGHTENING = 6.0
# No further factor is added once their product reaches this.
MOST_TIGHTENING = 200.0
# Below this cost, in squared steps between points, most of the mass stays where it is. The marginal
# error then shrinks with the cost.
STILL = 0.1
# It shrinks by at most this factor.
STILL_TIGHTENING = 30.0
# A gap within this factor of the one asked for is a near miss.
NEAR_MISS = 1.5
# The work, for each point, of a check with a glued plan.
GLUING = 250
# The work, for each point, of the simplex after it.
SIMPLEX = 1_200
# What each input adds to a check's work for each point.
PER_INPUT = 4
# The work of a sweep of polishing, for each point and input.
POLISHING = 2_000
# A check of an intermediate level waits for this many times its own work. Less gives a first result
# sooner, and the last one later.
BETWEEN_CHECKS = 2.0
# It waits for at least this much work.
LEAST_WAIT = 3e7
# It waits for this much if the next level should close the gap.
LONGER_WAIT = 2e8
# The refinement ends after this many aimed checks in a row that make no progress.
TRIES = 2
# The same number on coarse hubs, which have more to gain.
COARSE_TRIES = 5
# A check that leaves this share of the gap has made no progress.
IDLE = 0.8
# After this much work, the rate at which the gap closes is extrapolated.
LONG_WORK = 1e9
# The refinement ends if the tolerance would take this many times the work done so far.
HORIZON = 10.0
# A level's bytes for each column of its kernel.
COLUMN_BYTES = 60
# A level's bytes for each hub.
HUB_BYTES = 300
# Polishing starts within these multiples of the allowed duality gap from the goal, on coarse and on
# fine hubs. On fine hubs that should have closed the gap, it starts from anywhere.
POLISH_REACH = (0.3, 2.0)
# On an exact level it waits until the bound is within this share of that gap from the optimum.
EXACT_POLISHING = 0.3
# It goes on while this many sweeps like the last would reach the goal.
SWEEPS = 3


class SpacingSchedule:
    def __init__(self, bracket: PlanBracket, handover: float) -> None:
        """If less than half the gap `handover` is asked for, the refinement ends at that gap."""
        self.bracket, self.problem, self.runtime = bracket, bracket.problem, bracket.runtime
        self.handover, self.checks = handover, 0
        self._divisor = PARTIAL_DIVISOR if self.problem.partial else GAP_DIVISOR
        self._tightening = 1.0  # what lossy roundings have called for
        self._aim = math.inf  # the spacing that the last aimed check called for
        self._optimum = 0.0  # the estimates of exact levels come near it from below
        self._work = self._checked_at = 0.0
        self._aimed: list[float] = []  # the gap at each aimed check
        self._sharpened: list[tuple[float, float]] = []  # the work and the gap at each full one
        self._start, self._pace = self.runtime.elapsed, 0.0  # seconds for a unit of work

    def expected(self, spacing: float) -> float:
        """The difference between cost and bound that a level of this spacing should prove."""
        return spacing**2 / (EXACT_DIVISOR if self.problem.pitch_over(spacing) else self._divisor)

    def aimed(self, level: Level) -> bool:
        """Whether this level should close the gap, or finer ones would be built on sand."""
        return level.spacing <= 1.05 * self._wanted(level) or not level.settled

    def due(self, level: Level) -> bool:
        """Count a new level's work, and say whether to check it."""
        self._work += level.work
        self._optimum = max(self._optimum, level.estimate if level.exact else 0.0)
        if not self.checks:
            self._pace = (self.runtime.elapsed - self._start) / self._work
        cost = self._check_work(level, sharpened=level.discrete and self.checks > 0)
        near = level.spacing < LEAST_STEP * REFINEMENT * self._wanted(level)
        wait = max(BETWEEN_CHECKS * cost, LONGER_WAIT if near else LEAST_WAIT)
        if self._affordable(level) < REFINEMENT**2:  # a later level may well not end in time
            wait = 0.8 * cost
        return self.aimed(level) or self._last(level) or self._work - self._checked_at > wait

    def hurried(self, level: Level) -> bool:
        """Whether time may run out in this check, with no plan from an earlier one."""
        needed = self._pace * self._check_work(level, sharpened=True)
        return not self.checks and self.runtime.remaining < 5 * needed

    def sharpens(self, level: Level) -> bool:
        """Whether this check is worth the simplex."""
        if self._pace * self._check_work(level, sharpened=True) > 1.3 * self.runtime.remaining:
            return False
        if level.exact and self._sharpened and not self._last(level):
            return self._shortfall <= self.bracket.allowed
        if level.discrete:
            return self.aimed(level) or self.checks > 0 or self._last(level)
        # On coarse hubs it gains little, so a near miss is first tried with one more level.
        far = self.bracket.gap > NEAR_MISS * self.bracket.tol
        return self.aimed(level) and (far or bool(self._aimed))

    def sharpness(self, level: Level) -> float:
        """How far above the optimum a sharp plan may end. An exact level's may be the last."""
        expected = self.expected(level.spacing)
        return min(expected, self._target(level.estimate)) if level.exact else expected

    @property
    def affords_polishing(self) -> bool:
        """Whether a sweep of polishing is cheaper than the next level."""
        return POLISHING * self.problem.count * self.problem.size <= 2 * self._work

    def polishes(self, level: Level, cost: float, gain: float) -> bool:
        """Whether to polish a plan of this `cost`, whose last sweep had this `gain`."""
        allowed = self.bracket.allowed
        missing = cost - self.bracket.bound - allowed
        if level.exact and self._shortfall > EXACT_POLISHING * allowed:
            return False
        final = level.discrete and self.aimed(level)
        return missing < SWEEPS * gain and (
            final or missing < POLISH_REACH[level.discrete] * allowed
        )

    def finished(self, level: Level) -> bool:
        """Count a check, and say whether the refinement is over."""
        bracket, sharpened = self.bracket, self.sharpens(level)
        self._work += self._check_work(level, sharpened=sharpened)
        self._checked_at, self.checks = self._work, self.checks + 1
        if bracket.met or (bracket.tol < self.handover / 2 and bracket.gap <= self.handover):
            return True
        if sharpened:
            self._sharpened.append((self._work, bracket.gap))
        difference, expected = bracket.cost - bracket.bound, self.expected(level.spacing)
        lossy = sharpened and level.settled and difference > LOSSY * expected
        if lossy and self._tightening < MOST_TIGHTENING:
            self._tightening, difference = TIGHTENING * self._tightening, expected
        if self.aimed(level):
            self._aimed.append(bracket.gap)
            share = MARGIN * math.sqrt(self._target(bracket.cost) / difference)
            self._aim = level.spacing * min(max(share, RETRY[0]), RETRY[1])
        return self._stalled(level) or self._full(level)

    def next_spacing(self, level: Level) -> float:
        """Equal steps to the wanted spacing, or to the finest that the time allows."""
        wanted = self._wanted(level)
        if (pitch := self.problem.pitch_over(wanted)) and not level.exact:
            # A level just coarser than the lattice of all means would be nearly as large.
            if level.spacing > LEAP[0] * pitch * LEAST_STEP**2:
                wanted = LEAP[0] * pitch
            elif self._affordable(level) > REFINEMENT**2:
                return max(wanted, LEAP[1] * pitch)
        ratio = max(level.spacing / wanted, 1.05)
        if (affordable := self._affordable(level)) >= LEAST_STEP:
            ratio = min(ratio, affordable)
        steps = math.ceil(math.log(ratio) / math.log(REFINEMENT) - 0.1)
        return float(level.spacing / ratio ** (1 / max(steps, 1)))

    def tightening(self, level: Level) -> float:
        """How many times smaller than usual the shares of mass are that the next level heeds."""
        if not level.discrete:
            return self._tightening
        cost = max(level.estimate, self.expected(level.spacing / REFINEMENT))
        return max(self._tightening, min(STILL * self._step**2 / cost, STILL_TIGHTENING))

    @cached_property
    def _step(self) -> float:
        return neighbour_distance(list(zip(self.problem.points, self.problem.masses, strict=True)))

    @property
    def _shortfall(self) -> float:
        """The part of the duality gap that no plan can close."""
        return self._optimum - self.bracket.bound

    def _stalled(self, level: Level) -> bool:
        tries = TRIES if level.discrete else COARSE_TRIES
        recent = self._aimed[-tries - 1 :]
        if len(recent) > tries and all(new > IDLE * old for old, new in pairwise(recent)):
            return True
        if len(self._sharpened) < 2 or self._work < LONG_WORK:
            return False
        (work_before, gap_before), (work, gap) = self._sharpened[-2:]
        rate = math.log(gap_before / gap) / math.log(work / work_before)
        return math.log(gap / self.bracket.tol) > rate * math.log(HORIZON)

    def _target(self, cost: float) -> float:
        return max(self.bracket.tolerance.at(cost), self.handover / 2 * cost, ROUNDING)

    def _wanted(self, level: Level) -> float:
        target = self._target(level.estimate)
        if pitch := self.problem.pitch_over(spacing := math.sqrt(self._divisor * target)):
            spacing = min(math.sqrt(EXACT_DIVISOR * target), 0.999 * pitch)
        return min(self._aim, spacing)

    def _check_work(self, level: Level, *, sharpened: bool) -> float:
        each = GLUING + PER_INPUT * self.problem.count + SIMPLEX * sharpened
        return self.problem.size * each + 0.3 * level.work

    def _last(self, level: Level) -> bool:
        return self._affordable(level) < LEAST_STEP or self._full(level)

    def _affordable(self, level: Level) -> float:
        """By what factor the spacing can still shrink, with time left for a check."""
        if math.isinf(self.runtime.remaining):
            return math.inf
        check = self._check_work(level, sharpened=level.discrete)
        growth = max(self.runtime.remaining / self._pace - check, 0) / level.work
        # The work of a level grows as its hubs do. Levels between add a half.
        growth = min(growth, max(growth / 1.5, 3))
        return float(growth ** (1 / max(self.problem.dimension, 2)))

    def _full(self, level: Level) -> bool:
        """Whether the next level would not fit in memory."""
        size = COLUMN_BYTES * len(level.kernel.blocks.points)
        size += (HUB_BYTES + 4 * self.problem.count) * level.hub_count
        step = min(REFINEMENT, level.spacing / self._wanted(level))
        return bool(size * (1 + step**self.problem.dimension) > 0.8 * memory_size())
