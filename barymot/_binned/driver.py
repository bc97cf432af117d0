"""Cool AAM on the bins until the gap is proven or time is up, and close a small gap by LP."""

import math
from dataclasses import replace

import numpy as np

from .._base.runtime import OutOfTime
from .._base.types import Floats
from .._transport.costs import Squared
from .bracket import Bracket
from .cooling import carried, without_idle_hubs
from .couplings import is_large, of_stage, unmoved
from .exact import generate_columns
from .squared import line_potentials, matched, shifting_potentials
from .stage import Stage, solve_stage
from .tree import coarsened

# A stage's difference between cost and bound, in blurs, until a check has measured it.
LOSS = 0.3
# The blur falls by these factors: while it is above `WARM` of the cost, and at least and at most
# after that. More needs fewer stages, but potentials then outrun their kernels.
FAST, WARM, GENTLE, STEEP = 3.0, 0.3, 1.5, 2.3
# The marginal error that ends a stage, at most, and as a share of the square root of the cost over
# the bins' whole width: the less the inputs differ, the more of that an error hides. A stage that
# is checked gets the third figure of it, and half as much after each check that fails.
ERROR, ERROR_SHARE, CHECKED = 1e-2, 0.15, 0.3
# Single precision gets no further than this error.
LEAST_ERROR = 1e-4
# The potentials' trend is followed for this share of the way to γ = 0, for a second bound.
EXTRAPOLATION = 0.7
# The LP takes over from AAM at this gap, in problems with at most this many points.
LP_GAP, LP_POINTS = 2e-3, 8_000
# With so few points, the LP is quicker than more than so many kernels of one stage.
FEW_POINTS, FEW_KERNELS = 1_500, 2
# Below this share of the first blur, double precision cannot tell potentials apart.
COLDEST = 1e-14
# Searches of the simplex for better arcs, in the attempts at a stage's couplings.
SEARCHES = (0, 2, 16)
# Cooling has stalled after this many checks in a row that leave this share of the difference.
PATIENCE, STALLED = 3, 0.85


def solve(bracket: Bracket, widths: Floats | None) -> None:
    """`widths` are those of the bins' tree, or None for the squared distance on a line."""
    problem, runtime, ground = bracket.problem, bracket.runtime, bracket.problem.ground
    with runtime.unlimited():
        if isinstance(ground, Squared):
            bracket.offer_couplings(matched(problem, ground.sources, runtime, line=widths is None))
            potentials = shifting_potentials(problem, ground.sources)
            if widths is None:
                bracket.prove(line_potentials(problem, ground.sources, runtime))
        else:
            bracket.offer_couplings(unmoved(problem, runtime))
            potentials = np.zeros(problem.size)
        bracket.prove(potentials)
    if bracket.met or widths is None:
        return
    try:
        stage = _cool(bracket, widths, potentials)
        if not bracket.met and (problem.size <= LP_POINTS or bracket.exact):
            generate_columns(bracket, stage)
    except OutOfTime:
        pass


def _cool(bracket: Bracket, widths: Floats, potentials: Floats) -> Stage:
    problem, runtime = bracket.problem, bracket.runtime
    handover = LP_GAP if problem.size <= LP_POINTS else 0.0
    blur, loss, strictness, stalls = bracket.difference / 2, LOSS, CHECKED, 0
    extent = float(widths[1:].max(initial=0)) or math.inf
    blur = max(blur, float(np.median(widths[1:] if len(widths) > 1 else 0)))  # or mass cannot move
    coldest = COLDEST * blur
    stage = Stage(problem, math.inf, potentials, np.empty(0), 0.0, True)
    while True:
        # A cost near its floor is not known well before a check, nor approached by the bound.
        known = max(bracket.bound - bracket.floor, 1e-3 * (bracket.cost - bracket.floor))
        enough = max(bracket.tolerance.at(known), handover * known)
        due, earlier, began = loss * blur <= enough, stage, runtime.elapsed
        error = min(ERROR, max(ERROR_SHARE * math.sqrt(max(known, blur) / extent), LEAST_ERROR))
        stage = _next_stage(bracket, earlier, widths, blur, error * (strictness if due else 1))
        stuck = handover > 0 and _is_whole(bracket, stage) and not stage.settled
        due |= stuck
        hurried = runtime.remaining < 5 * (runtime.elapsed - began) or _is_awaited(bracket)
        unknown = earlier.blur > WARM * known or not _is_whole(bracket, earlier)
        if (_is_whole(bracket, stage) and (due or unknown)) or hurried:
            _offer_bounds(bracket, stage, earlier)
        if (due and _is_whole(bracket, stage)) or hurried:
            before = bracket.difference
            _offer_couplings(bracket, stage, loss * blur)
            if due:
                stalls = stalls + 1 if bracket.difference > STALLED * before else 0
                loss, strictness = min(bracket.difference / blur, 1.0), max(strictness / 2, 0.05)
            if stalls == PATIENCE or stuck or (due and bracket.allowed < handover * known):
                return _whole(bracket, stage)
        if bracket.met or blur < coldest:
            return _whole(bracket, stage)
        known = max(known, bracket.bound - bracket.floor)
        aimed = 0.9 * max(enough, bracket.tolerance.at(known), handover * known) / loss
        gently = min(max(aimed, blur / STEEP), blur / GENTLE)
        blur = blur / FAST if blur > WARM * known else gently


def _is_awaited(bracket: Bracket) -> bool:
    """Whether a user who may press Ctrl-C has gone long without better couplings."""
    runtime = bracket.runtime
    return runtime.watch is not None and runtime.elapsed > 2 + 3 * bracket.coupled_at


def _next_stage(
    bracket: Bracket, earlier: Stage, widths: Floats, blur: float, error: float
) -> Stage:
    cold = 1e-6 * bracket.difference  # bins that no cost tells apart would stay merged for ever
    runtime, finer = (
        bracket.runtime,
        coarsened(bracket.problem, widths, blur) if blur > cold else bracket.problem,
    )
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


def _offer_bounds(bracket: Bracket, stage: Stage, earlier: Stage) -> None:
    bracket.prove(_whole(bracket, stage).potentials)
    cold = stage.blur < WARM * (bracket.bound - bracket.floor)
    if (
        cold
        and _is_whole(bracket, earlier)
        and earlier.blur < math.inf
        and _is_whole(bracket, stage)
    ):
        trend = (stage.potentials - earlier.potentials) / (earlier.blur - stage.blur)
        bracket.prove(stage.potentials + EXTRAPOLATION * stage.blur * trend)


def _offer_couplings(bracket: Bracket, stage: Stage, expected: float) -> None:
    """The cheap way first, and a dearer one only if rounding has plainly done harm."""
    stage = _whole(bracket, stage)
    for searches in SEARCHES[0 if is_large(stage.problem) else 1 :]:
        bracket.offer_couplings(of_stage(stage, 0.1 * expected, searches, bracket.runtime))
        if bracket.met or bracket.difference <= 4 * expected or bracket.allowed < expected / 4:
            return
