"""The main path, in up to three dimensions: refine the hubs until the gap is proven."""

import logging
from contextlib import nullcontext

import numpy as np

from ..._base.geometry import SPACE
from ..._base.runtime import OutOfTime
from ..._base.types import Floats
from ..bounds.levelling import levelled
from ..bracket import Bracket
from ..hubs.lattice import first_level, next_level
from ..hubs.level import Level
from ..plans.glued import glued
from ..plans.sharpen import sharpen
from .exact import generate_columns, search_pricer
from .pairs import pairs_may_help, solve_pairs
from .schedule import Schedule

# The LP takes over from AAM at this gap, in problems with at most this many points.
LP_GAP, LP_POINTS = 1e-3, 20_000
# With two inputs the simplex takes over at this gap, or once the hubs are finer than the points.
PAIR_GAP = 4e-3
# The share of a level's expected difference that its proof may give away. Less takes
# longer, above all in three dimensions.
PRECISION = {1: 0.1, 2: 0.1, 3: 0.2}
# Dips of g up to this many squared spacings deep are mended. Deeper ones take longer.
DIPS = 1_000.0
NOWHERE: Floats = np.empty((0, SPACE))


def solve_factored(bracket: Bracket) -> None:
    problem = bracket.problem
    small = problem.size <= LP_POINTS
    handover = PAIR_GAP if problem.count == 2 else LP_GAP if small else 0.0
    _refine(bracket, Schedule(bracket, handover))
    ready_for_lp = small and problem.count > 2 and bracket.gap < 5 * LP_GAP
    if not (bracket.met or ready_for_lp) and (small or pairs_may_help(bracket)):
        solve_pairs(bracket)
    if not bracket.met and small:
        generate_columns(bracket, search_pricer(bracket))


def _refine(bracket: Bracket, schedule: Schedule) -> None:
    runtime = bracket.runtime
    level = first_level(bracket.problem, runtime)
    try:
        while True:
            if bracket.problem.count == 2 and level.discrete and not schedule.aimed(level):
                return bracket.offer_plan(sharpen(level, np.inf, runtime))
            low_places = NOWHERE
            if schedule.due(level):
                low_places = _check(bracket, level, schedule)
                if schedule.finished(level):
                    return None
            spacing, care = schedule.next_spacing(level), schedule.care(level)
            level = next_level(level, spacing, low_places, runtime, care)
            logging.getLogger("barymot").info("%.2f s: %d hubs", runtime.elapsed, level.hub_count)
    except OutOfTime:
        unproved = runtime.interrupted and not schedule.checks
        with runtime.unlimited():  # keep what the levels so far have found
            if not bracket.history:
                bracket.offer_plan(glued(level, runtime))
            if unproved:
                _offer_bound(bracket, level, schedule)
        raise


def _check(bracket: Bracket, level: Level, schedule: Schedule) -> Floats:
    """Offer a level's plans and bound, the cheap before the dear, for as long as the gap is open.

    Returns the places where g was found low, which the hubs have missed.
    """
    problem, runtime = bracket.problem, bracket.runtime
    if not (level.discrete and schedule.sharpens(level)) or schedule.hurried(level):
        with nullcontext() if bracket.history else runtime.unlimited():
            bracket.offer_plan(glued(level, runtime))
    low_places = NOWHERE if bracket.met else _offer_bound(bracket, level, schedule)
    if not bracket.met and schedule.sharpens(level):
        bracket.offer_plan(plan := sharpen(level, schedule.expected(level.spacing), runtime))
        gain = np.inf
        while not bracket.met and schedule.affords_polishing:
            if not schedule.polishes(level, cost := problem.cost(plan), gain):
                break
            plan = bracket.polish(plan, rounds=2)
            gain = cost - problem.cost(plan)
    return low_places


def _offer_bound(bracket: Bracket, level: Level, schedule: Schedule) -> Floats:
    precision = PRECISION[level.problem.dimension] * schedule.expected(level.spacing)
    return bracket.prove(levelled(level, bracket.runtime), precision, DIPS * level.spacing**2)
