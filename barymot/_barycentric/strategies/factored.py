"""The main path, in up to three dimensions: refine the hubs until the gap is proven."""

import logging
import math

import numpy as np

from ..._base.geometry import SPACE
from ..._base.types import Floats
from ..._plan import Plan
from ..bounds.levelling import levelled, point_potentials
from ..bracket import ROUNDING, Bracket
from ..hubs.lattice import first_level, next_level
from ..hubs.level import Level, is_discrete
from ..plans.sharpen import sharpen
from .exact import generate_columns, search_pricer
from .pairs import solve_pairs

# A level proves a gap of about its squared spacing over this. Higher tries sooner, and fails more.
YIELD = 4.0
# The spacing shrinks by at most this factor a level. At 2, AAM starts too far off and drifts.
REFINEMENT = 1.45
# Levelling rounds as (squared box side, rise), in units of the gap that the level should prove.
ROUNDS = ((4.0, 8.0), (2.0, 4.0), (0.5, 1.0))
FINAL_ROUNDS = ((0.25, 0.5), (0.125, 0.25))
# The LP takes over from AAM at this gap, in problems with at most this many points.
LP_GAP, LP_POINTS = 5e-4, 20_000
# With two inputs the simplex takes over at this gap, or once the hubs are finer than the points.
PAIR_GAP = 2e-3
# Tries in a row that close less than a fifth of the gap, after which refining is given up.
PATIENCE = 2
# Polishing goes on while this many sweeps would close the gap. More spares levels, or wastes time.
SWEEPS = 3


def solve_factored(bracket: Bracket) -> None:
    problem = bracket.problem
    small = problem.size <= LP_POINTS
    finish = PAIR_GAP if problem.count == 2 else LP_GAP if small else 0.0
    _refine(bracket, max(bracket.tol, finish))
    if not bracket.met and (problem.count == 2 or not small or bracket.gap > 10 * LP_GAP):
        solve_pairs(bracket)
    if not bracket.met and small:
        generate_columns(bracket, search_pricer(bracket))


def _refine(bracket: Bracket, tol: float) -> None:
    runtime = bracket.runtime
    places: Floats = np.empty((0, SPACE))
    level = first_level(bracket.problem, runtime)
    aim, idle, took = math.inf, 0, 0.0
    while True:
        wanted = min(aim, math.sqrt(YIELD * max(tol * level.estimate, ROUNDING)))
        hurried = runtime.remaining < 8 * took
        if bracket.problem.count == 2 and is_discrete(bracket.problem, level.hubs, level.clouds):
            return bracket.offer_plan(sharpen(level, bracket.problem.size // 2, 0.5, 0, runtime))
        if level.spacing <= 1.05 * wanted or hurried or level.error > 0.05 or _resolved(level, aim):
            before = bracket.gap
            places = _close_gap(bracket, level, hurried=hurried)
            idle = idle + 1 if bracket.gap > 0.8 * before else 0
            if bracket.gap <= tol * (1 if tol == bracket.tol else 2) or idle >= PATIENCE:
                return None
            wanted = aim = level.spacing * min(max(0.9 * math.sqrt(tol / bracket.gap), 0.35), 0.85)
        levels = math.ceil(math.log(level.spacing / wanted) / math.log(REFINEMENT) - 0.1)
        start = runtime.elapsed
        spacing = level.spacing * (wanted / level.spacing) ** (1 / max(levels, 1))
        level, places = next_level(level, spacing, places, runtime), places[:0]
        took = runtime.elapsed - start
        logging.getLogger("barymot").info("%.2f s: %d hubs", runtime.elapsed, len(level.hubs))


def _resolved(level: Level, aim: float) -> bool:
    """Whether, before any try, the kernel tells all points apart: finer hubs then add little."""
    entries = sum(len(coupling.masses) for coupling in level.couplings)
    rows = len(level.hubs) * level.problem.count
    return aim == math.inf and entries < 1.5 * rows and all(c.whole for c in level.clouds)


def _close_gap(bracket: Bracket, level: Level, *, hurried: bool) -> Floats:
    """Offer the level's plan and bound, and return the places where g was found low."""
    problem, runtime, unit = bracket.problem, bracket.runtime, level.spacing**2 / YIELD
    discrete = is_discrete(problem, level.hubs, level.clouds)
    sites, rounds = (problem.size, 2) if discrete else (problem.size // 3, 0)
    bracket.offer_plan(plan := sharpen(level, sites, 0.5, rounds, runtime))
    potentials = point_potentials(level, runtime)
    if hurried:  # a weak bound now, in case there is no time for the better one
        bracket.prove(potentials, unit)
    for area, rise in ROUNDS:
        potentials = levelled(problem, potentials, area * unit, rise * unit, runtime)
    found = bracket.prove(potentials, 0.1 * unit)
    polished = discrete and bracket.gap >= 1.3 * bracket.tol
    if polished:
        _descend(bracket, plan)
    for area, rise in FINAL_ROUNDS:
        if bracket.tol < bracket.gap < 1.6 * bracket.tol:
            potentials = levelled(problem, potentials, area * unit, rise * unit, runtime)
            found = bracket.prove(potentials, 0.03 * unit)
    if not polished and bracket.gap < 1.3 * bracket.tol:
        _descend(bracket, plan)
    return found.places[found.prices < 0]


def _descend(bracket: Bracket, plan: Plan) -> None:
    """Polish for as long as a few more sweeps like the last would close the gap."""
    problem, gain = bracket.problem, math.inf
    cost = problem.cost(plan)
    while not bracket.met and SWEEPS * gain > cost - bracket.bound / (1 - bracket.tol):
        plan = bracket.polish(plan, rounds=2)
        gain = cost - problem.cost(plan)
        cost -= gain
