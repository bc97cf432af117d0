"""Choose the way to solve under a penalty, and run it until the gap is proven or time is up."""

import math
from collections.abc import Callable
from functools import partial

from ...._base.geometry import SPACE
from ...._base.runtime import OutOfTime, Runtime
from ...._model.plan import Plan, no_plan
from ...._model.solution import Solution
from ...shared.tolerance import Tolerance
from ..bracket import ROUNDING, PlanBracket
from ..driver import DENSE_ENTRIES
from ..hubs.level import Level
from ..strategies.exact import search_pricer
from ..strategies.factored import LP_POINTS, Refinement
from .blockwise import Balanced, offer_balanced, solve_in_blocks
from .bounds import pairwise_bound
from .bracket import PartialBracket
from .exact import PartialProgram, tuple_pricer
from .plans import glued_plan, median_plan
from .reduction import Scaling
from .sharp import sharp_plan

# A penalty above this many squared diagonals of the inputs seldom changes the plan, and costs the
# solve its digits. So this one is tried first.
AMPLE = 16.0
# In up to three dimensions, so few tuples are searched sooner than hubs are laid.
FEW_TUPLES = 20_000
# Above three dimensions, inputs of more rows than this are solved in blocks.
FEW_ROWS = 3_000
# Searches of the simplex in one step of a sweep, where no entropic plan has prepared it.
SEARCHES = 8
# Sweeps end when one gains less than this share of the duality gap.
LEAST_GAIN = 0.05
# The simplex of a pair ignores gains below this share of the difference that is enough.
PAIR_SLACK = 0.1
# With so many points, a level whose squared spacing is over this share of the penalty gives no
# plan. It would be slow to make, and little better than none.
MANY_POINTS, BLURRED = 50_000, 0.15


def solve_scaled(
    scaling: Scaling, penalty: float, tolerance: Tolerance, runtime: Runtime,
    advise: Callable[[float, PlanBracket], None], balanced: Balanced, *, open_ended: bool,
) -> tuple[Solution, bool]:  # fmt: skip
    """Also returns whether the solve came to its end. `tolerance` is in the user's units."""
    ample = AMPLE * scaling.square or penalty
    for price in (ample, penalty) if ample < penalty else (penalty,):
        problem, unit = scaling.problem(price)
        own = tolerance._replace(absolute=(1 - 1e-9) * tolerance.absolute / (unit * scaling.total))
        bracket = PartialBracket(
            problem, own, runtime, partial(advise, unit), open_ended=open_ended
        )
        _solve(bracket, balanced)
        result = scaling.result(bracket, unit)
        surplus = result.cost - result.translation - unit * scaling.total * bracket.cost
        if surplus <= 1e-9 * result.cost or bracket.timed_out:
            break
    return result, bracket.met or (open_ended and not bracket.timed_out)


def _solve(bracket: PartialBracket, balanced: Balanced) -> None:
    problem, runtime = bracket.problem, bracket.runtime
    with runtime.unlimited():
        unmoved = problem.feasible(median_plan(problem, runtime))
    try:
        if problem.cost(unmoved) > bracket.tolerance.absolute + ROUNDING:
            _improve(bracket, unmoved, balanced)
    except OutOfTime:
        bracket.timed_out = True
    if problem.cost(unmoved) <= bracket.cost:
        with runtime.unlimited():
            bracket.offer_plan(unmoved)


def _improve(bracket: PartialBracket, unmoved: Plan, balanced: Balanced) -> None:
    problem = bracket.problem
    flat, tuples = problem.dimension <= SPACE, math.prod(n + 1 for n in problem.sizes)
    if flat and tuples > FEW_TUPLES:
        _Refinement.of(bracket).run()
    else:
        bracket.offer_plan(unmoved)
    searched = tuples <= (FEW_TUPLES if flat else DENSE_ENTRIES)
    if not flat and problem.size > problem.count * FEW_ROWS:
        solve_in_blocks(bracket, balanced)
        if bracket.open_ended or bracket.met:
            return
    elif not flat and tuples > FEW_TUPLES and problem.count > 2:
        bracket.polish(bracket.plan, SEARCHES)
        offer_balanced(bracket, balanced)
    if problem.count == 2 or not flat:
        _by_pairs(bracket, bounded=problem.count == 2 or not searched)
    elif searched:
        bracket.polish(bracket.plan, SEARCHES)
    if not bracket.met and problem.size <= LP_POINTS and (flat or searched):
        PartialProgram(bracket, tuple_pricer(bracket) if searched else search_pricer(bracket)).run()


def _by_pairs(bracket: PartialBracket, *, bounded: bool) -> None:
    problem = bracket.problem
    if problem.count > 2:
        bracket.polish(bracket.plan, SEARCHES)
    if bounded and not bracket.met:
        slack = PAIR_SLACK * max(bracket.allowed, 1e-3 * bracket.cost * (problem.count > 2))
        bound, plan = pairwise_bound(problem, bracket.plan, slack, bracket.runtime)
        bracket.offer_bound(*bound)
        if problem.count == 2:
            bracket.offer_plan(plan)
    gain = math.inf
    while problem.count > 2 and not bracket.met and gain > LEAST_GAIN * bracket.difference:
        before = bracket.cost
        bracket.polish(bracket.plan, SEARCHES)
        gain = before - bracket.cost


class _Refinement(Refinement):
    bracket: PartialBracket

    def rough_plan(self, level: Level) -> Plan:
        problem = self.bracket.problem
        if problem.size > MANY_POINTS and level.spacing**2 > BLURRED * problem.penalty:
            return no_plan(problem.count)
        return glued_plan(problem, level, self.bracket.runtime)

    def sharp_plan(self, level: Level, allowed: float) -> Plan:
        """The simplex gains little until single points matter."""
        if not level.discrete:
            return self.bracket.plan
        return self.bracket.feasible(sharp_plan(self.bracket.problem, level, self.bracket.runtime))
