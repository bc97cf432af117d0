"""Cool AAM on the bins until the gap is proven or time is up, and close a small gap by LP."""

import math
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from ..._base.geometry import SPACE
from ..._base.runtime import OutOfTime
from ..._base.types import Floats
from ..shared.skeleton import Cooling
from ..transport.costs import Squared, WithDummy
from .bracket import CouplingBracket
from .costs.squared import line_potentials, matched, shifting_potentials
from .couplings import dropped, is_large, median, of_stage, rerouted, unmoved
from .exact import ArcProgram
from .problem import Binned
from .schedule import HURRY, EpsilonSchedule
from .stage import Stage, carried, solve_stage, without_idle_hubs
from .tree import coarsened

# The potentials' trend is followed for this share of the way to γ = 0, for a second bound.
EXTRAPOLATION = 0.7
# With at most this many points, the LP is quicker than a stage that needs many kernels.
FEW_POINTS = 1_500
# The kernels that such a stage may build.
FEW_KERNELS = 2
# The attempts at a stage's couplings: the share of the expected difference below which the simplex
# ignores a gain, and its searches for better arcs. The first is only for large inputs.
ATTEMPTS = ((math.inf, 0), (0.1, 0), (0.1, 16))
# Above three dimensions, a search of this much work may be cut short by the time limit.
SLOW = 5_000


def solve(bracket: CouplingBracket, widths: Floats | None) -> None:
    """`widths` are those of the bins' tree, or None for the squared distance on a line."""
    problem, runtime = bracket.problem, bracket.runtime
    with suppress(OutOfTime):
        potentials = _start(bracket, line=widths is None)
        if bracket.met or widths is None:
            return
        stages = _Stages(bracket, widths, potentials)
        stage = None if bracket.close else stages.run()
        if bracket.at_ceiling and not bracket.met:
            bracket.offer_couplings(rerouted(problem, bracket.couplings, runtime))
        if not bracket.met and (stages.schedule.small or bracket.exact or bracket.at_ceiling):
            ArcProgram(bracket, stage and _whole(bracket, stage)).run()


def _start(bracket: CouplingBracket, *, line: bool) -> Floats:
    """Offer first couplings and a first bound, whatever the time. Returns its potentials."""
    problem, runtime, ground = bracket.problem, bracket.runtime, bracket.problem.ground
    inner = ground.inner if isinstance(ground, WithDummy) else ground
    slow = isinstance(inner, Squared) and inner.sources.shape[1] > SPACE and problem.work > SLOW
    with runtime.unlimited():
        if slow or not isinstance(ground, Squared) or _are_equal(problem):
            bracket.offer_couplings(unmoved(problem, runtime))
        if problem.has_dummy:
            bracket.offer_couplings(dropped(problem))
            bracket.offer_couplings(median(problem))
        if slow:
            bracket.offer_zero()
    with nullcontext() if slow else runtime.unlimited():
        potentials: Floats = np.zeros(problem.size)
        if isinstance(ground, Squared):
            bracket.offer_couplings(matched(problem, ground.sources, runtime, line=line))
            potentials = shifting_potentials(problem, ground.sources)
            if line:
                bracket.prove(line_potentials(problem, ground.sources))
        bracket.prove(potentials)
    return potentials


def _are_equal(problem: Binned) -> bool:
    return all(
        np.array_equal(bins, problem.supports[0]) and np.allclose(p, problem.masses[0], 1e-14, 0)
        for bins, p in zip(problem.supports, problem.masses, strict=True)
    )


class _Stages(Cooling[Stage]):
    """While γ is large, neighbouring bins are merged."""

    bracket: CouplingBracket

    def __init__(self, bracket: CouplingBracket, widths: Floats, potentials: Floats) -> None:
        self.bracket, self._widths = bracket, widths
        self.schedule = EpsilonSchedule(bracket, widths)
        self._earlier = Stage(bracket.problem, math.inf, potentials, np.empty(0), 0.0, True)

    def first(self) -> Stage:
        return self.colder(self._earlier)

    def colder(self, level: Stage) -> Stage:
        schedule, self._earlier, self._began = self.schedule, level, self.bracket.runtime.elapsed
        return _next_stage(self.bracket, level, self._widths, schedule.epsilon, schedule.error)

    def check(self, level: Stage) -> bool:
        bracket, schedule, earlier = self.bracket, self.schedule, self._earlier
        whole, before, runtime = _is_whole(bracket, level), bracket.difference, bracket.runtime
        stuck = schedule.small and whole and not level.settled
        due = stuck or (schedule.due and whole)
        hurried = runtime.remaining < HURRY * (runtime.elapsed - self._began)
        news = whole and (schedule.is_warm(earlier.epsilon) or not _is_whole(bracket, earlier))
        if due or hurried or news:
            _offer_bounds(bracket, schedule, level, earlier)
        if due or hurried:
            _offer_couplings(bracket, level, schedule.expected)
        if stuck or bracket.close or (due and schedule.wants_lp):
            return True
        if due:
            schedule.learn(before)
        schedule.cool()
        return bracket.met or schedule.spent

    def salvage(self, level: Stage, interrupted: bool) -> None:
        if interrupted:
            self.bracket.prove((level := _whole(self.bracket, level)).potentials)
            self.bracket.offer_couplings(of_stage(level, math.inf, 0, self.bracket.runtime))


def _next_stage(
    bracket: CouplingBracket, earlier: Stage, widths: Floats, epsilon: float, error: float
) -> Stage:
    runtime, finer = bracket.runtime, coarsened(bracket.problem, widths, epsilon)
    potentials = carried(earlier, finer, runtime)
    if len(earlier.hub_masses):
        finer = without_idle_hubs(earlier, finer, potentials, runtime)
        # Potentials hold about γ / m of the masses' logs.
        logs = np.log(finer.all_masses + 1e-6 / len(finer.hubs))
        potentials = potentials + (epsilon - earlier.epsilon) / finer.count**2 * logs
    kernels = FEW_KERNELS if bracket.problem.size <= FEW_POINTS else None
    return solve_stage(finer, epsilon, potentials, error, kernels, runtime)


def _is_whole(bracket: CouplingBracket, stage: Stage) -> bool:
    return stage.problem.supports is bracket.problem.supports


def _whole(bracket: CouplingBracket, stage: Stage) -> Stage:
    """The stage's hubs, with the inputs' own points."""
    problem = replace(bracket.problem, hubs=stage.problem.hubs)
    return stage._replace(problem=problem, potentials=carried(stage, problem, bracket.runtime))


def _offer_bounds(
    bracket: CouplingBracket, schedule: EpsilonSchedule, stage: Stage, earlier: Stage
) -> None:
    bracket.prove(_whole(bracket, stage).potentials)
    whole = _is_whole(bracket, earlier) and _is_whole(bracket, stage)
    if whole and earlier.epsilon < math.inf and not schedule.is_warm(stage.epsilon):
        trend = (stage.potentials - earlier.potentials) / (earlier.epsilon - stage.epsilon)
        bracket.prove(stage.potentials + EXTRAPOLATION * stage.epsilon * trend)


def _offer_couplings(bracket: CouplingBracket, stage: Stage, expected: float) -> None:
    """The cheap way first, and a dearer one only if rounding has plainly done harm."""
    stage = _whole(bracket, stage)
    for share, searches in ATTEMPTS[0 if is_large(stage.problem) else 1 :]:
        bracket.offer_couplings(of_stage(stage, share * expected, searches, bracket.runtime))
        if bracket.met or bracket.difference <= 4 * expected or bracket.allowed < expected / 4:
            return
