"""Cool AAM on the bins until the gap is proven or time is up, and close a small gap by LP."""

import math
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from .._base.geometry import SPACE
from .._base.runtime import OutOfTime
from .._base.types import Floats
from .._transport.costs import Spared, Squared
from .bracket import Bracket
from .cooling import carried, without_idle_hubs
from .couplings import dropped, is_large, of_stage, rerouted, unmoved
from .exact import generate_columns
from .problem import Binned
from .schedule import HURRY, Schedule
from .squared import line_potentials, matched, shifting_potentials
from .stage import Stage, solve_stage
from .tree import coarsened

# The potentials' trend is followed for this share of the way to γ = 0, for a second bound.
EXTRAPOLATION = 0.7
# With so few points, the LP is quicker than more than so many kernels of one stage.
FEW_POINTS, FEW_KERNELS = 1_500, 2
# Searches of the simplex for better arcs, in the attempts at a stage's couplings.
SEARCHES = (0, 2, 16)
# Above three dimensions, a search of this much work may be cut short by the time limit.
SLOW = 5_000


def solve(bracket: Bracket, widths: Floats | None) -> None:
    """`widths` are those of the bins' tree, or None for the squared distance on a line."""
    problem, runtime = bracket.problem, bracket.runtime
    with suppress(OutOfTime):
        potentials = _start(bracket, line=widths is None)
        if bracket.met or widths is None:
            return
        schedule = Schedule(bracket, widths)
        stage = _cool(bracket, schedule, widths, potentials)
        if bracket.at_ceiling and not bracket.met:
            bracket.offer_couplings(rerouted(problem, bracket.couplings, runtime))
        if not bracket.met and (schedule.small or bracket.exact or bracket.at_ceiling):
            generate_columns(bracket, stage and _whole(bracket, stage))


def _start(bracket: Bracket, *, line: bool) -> Floats:
    """Offer first couplings and a first bound, whatever the time. Returns its potentials."""
    problem, runtime, ground = bracket.problem, bracket.runtime, bracket.problem.ground
    inner = ground.inner if isinstance(ground, Spared) else ground
    slow = isinstance(inner, Squared) and inner.sources.shape[1] > SPACE and problem.work > SLOW
    with runtime.unlimited():
        if slow or not isinstance(ground, Squared) or _are_equal(problem):
            bracket.offer_couplings(unmoved(problem, runtime))
        if problem.spared:
            bracket.offer_couplings(dropped(problem))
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


def _cool(bracket: Bracket, schedule: Schedule, widths: Floats, potentials: Floats) -> Stage | None:
    """Returns the last stage, if any was needed."""
    runtime = bracket.runtime
    stage = Stage(bracket.problem, math.inf, potentials, np.empty(0), 0.0, True)
    try:
        while not (bracket.close or bracket.met or schedule.spent):
            earlier, due, began = stage, schedule.due, runtime.elapsed
            stage = _next_stage(bracket, earlier, widths, schedule.blur, schedule.error)
            whole, before = _is_whole(bracket, stage), bracket.difference
            stuck = schedule.small and whole and not stage.settled
            due = stuck or (due and whole)
            hurried = runtime.remaining < HURRY * (runtime.elapsed - began)
            news = whole and (schedule.is_warm(earlier.blur) or not _is_whole(bracket, earlier))
            if due or hurried or news:
                _offer_bounds(bracket, schedule, stage, earlier)
            if due or hurried:
                _offer_couplings(bracket, stage, schedule.expected)
            if stuck or bracket.close or (due and schedule.wants_lp):
                break
            if due:
                schedule.learn(before)
            schedule.cool()
    except OutOfTime:
        if runtime.interrupted and stage.blur < math.inf:
            with runtime.unlimited():  # keep what the stages so far have found
                bracket.prove((stage := _whole(bracket, stage)).potentials)
                bracket.offer_couplings(of_stage(stage, math.inf, 0, runtime))
        raise
    return stage if stage.blur < math.inf else None


def _next_stage(
    bracket: Bracket, earlier: Stage, widths: Floats, blur: float, error: float
) -> Stage:
    runtime, finer = bracket.runtime, coarsened(bracket.problem, widths, blur)
    potentials = carried(earlier, finer, runtime)
    if len(earlier.hub_masses):
        finer = without_idle_hubs(earlier, finer, potentials, runtime)
        # Potentials hold about γ / m of the masses' logs.
        logs = np.log(finer.all_masses + 1e-6 / len(finer.hubs))
        potentials = potentials + (blur - earlier.blur) / finer.count**2 * logs
    kernels = FEW_KERNELS if bracket.problem.size <= FEW_POINTS else None
    return solve_stage(finer, blur, potentials, error, kernels, runtime)


def _is_whole(bracket: Bracket, stage: Stage) -> bool:
    return stage.problem.supports is bracket.problem.supports


def _whole(bracket: Bracket, stage: Stage) -> Stage:
    """The stage's hubs, with the inputs' own points."""
    problem = replace(bracket.problem, hubs=stage.problem.hubs)
    return stage._replace(problem=problem, potentials=carried(stage, problem, bracket.runtime))


def _offer_bounds(bracket: Bracket, schedule: Schedule, stage: Stage, earlier: Stage) -> None:
    bracket.prove(_whole(bracket, stage).potentials)
    whole = _is_whole(bracket, earlier) and _is_whole(bracket, stage)
    if whole and earlier.blur < math.inf and not schedule.is_warm(stage.blur):
        trend = (stage.potentials - earlier.potentials) / (earlier.blur - stage.blur)
        bracket.prove(stage.potentials + EXTRAPOLATION * stage.blur * trend)


def _offer_couplings(bracket: Bracket, stage: Stage, expected: float) -> None:
    """The cheap way first, and a dearer one only if rounding has plainly done harm."""
    stage = _whole(bracket, stage)
    for searches in SEARCHES[0 if is_large(stage.problem) else 1 :]:
        bracket.offer_couplings(of_stage(stage, 0.1 * expected, searches, bracket.runtime))
        if bracket.met or bracket.difference <= 4 * expected or bracket.allowed < expected / 4:
            return
