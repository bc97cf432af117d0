"""Choose the way to solve a problem, and run it until the gap is proven or time is up."""

import math
from collections.abc import Callable

from ..._base.geometry import SPACE
from ..._base.machine import memory_size
from ..._base.runtime import OutOfTime
from ..._model.plan import Plan
from ..._mot.tensors import require_memory
from ..transport.glue import couple
from .bounds.gaussian import may_be_copies, radial_bound
from .bracket import PlanBracket
from .particles.whole import UNBLOCKED_POINTS
from .problem import Problem
from .strategies.blockwise import solve_blockwise
from .strategies.dense import solve_dense
from .strategies.factored import solve_factored
from .strategies.following import solve_following
from .strategies.line import solve_line, sorted_plan
from .strategies.matching import solve_matching
from .strategies.pairs import solve_pairs
from .strategies.tiny import solve_tiny

# Above three dimensions, `auto` takes the dense tensor up to this many entries.
DENSE_ENTRIES = 50_000_000
# Tensors that the dense solve holds at once: the cost, the kernel, the plan, and working room.
DENSE_COPIES = 4
DENSE_AXES = 26
# Two inputs with at most this many points in all need no start from AAM: the simplex is faster.
SIMPLEX_POINTS = 2_500
# Points of a problem that the simplex solves at once: above three dimensions, and in up to three.
TINY_POINTS = (260, 170)
# Tuples of such a problem, at most.
TINY_TUPLES = 1e9
# Its simplex also beats the dense tensor, above three dimensions, with up to this many points.
EXACT_POINTS = 2_500
# A tolerance above this share of the variance may be met by matchings, before an exact solve.
ROUGH = 0.02
# With more pairs of points, a step that visits them all runs for many minutes.
VAST_PAIRS = 2e9
# Such a step runs only if the gap is within this of the tolerance.
GAINABLE = 0.08
# Single precision cannot resolve a cost below this share of the inputs' variance.
RESOLVED = 1e-3
# If time is up before any plan, more points than this are matched by sorting: worse, but sooner.
COUPLED_POINTS = 200_000


def solve(bracket: PlanBracket, method: str) -> None:
    problem, runtime = bracket.problem, bracket.runtime
    strategy = _strategy(problem, method)
    steps = [strategy]
    if method == "auto" and strategy is not solve_line:
        steps = [*_quick_strategies(bracket), strategy]
    try:
        bracket.offer_bound(*radial_bound(problem))
        soon = steps[0] not in (solve_dense, solve_pairs, solve_following)
        if strategy is not solve_line and (not soon or may_be_copies(problem)):
            bracket.offer_plan(_coupled(bracket))
        for number, step in enumerate(steps):
            if bracket.met or bracket.timed_out or (number and _settled(bracket)):
                break
            step(bracket)
        if len(bracket.plan) > bracket.atoms:
            bracket.offer_plan(bracket.plan, final=True)
    except OutOfTime:
        bracket.timed_out = True
        if not bracket.history:
            hurried = not runtime.interrupted and problem.size > COUPLED_POINTS
            with runtime.unlimited():
                bracket.offer_plan(sorted_plan(problem) if hurried else _coupled(bracket))


def _coupled(bracket: PlanBracket) -> Plan:
    problem = bracket.problem
    return couple(problem.masses, problem.points, problem.weights, bracket.runtime)


def _quick_strategies(bracket: PlanBracket) -> list[Callable[[PlanBracket], None]]:
    """What is tried first, and is often enough."""
    problem = bracket.problem
    flat, tuples = problem.dimension <= SPACE, math.prod(problem.sizes)
    large = max(problem.sizes) > UNBLOCKED_POINTS
    rough = not flat and (tuples > DENSE_ENTRIES or bracket.tolerance.at(1.0) >= ROUGH)
    few = not flat and problem.count > 2 and tuples <= DENSE_ENTRIES
    most = EXACT_POINTS if few else TINY_POINTS[flat]
    fitting = {
        solve_tiny: problem.size <= most and tuples <= TINY_TUPLES,
        solve_blockwise: rough and large,
        solve_matching: rough and not (large and tuples <= DENSE_ENTRIES),
    }
    return [solve for solve, fits in fitting.items() if fits]


def _settled(bracket: PlanBracket) -> bool:
    """Above three dimensions, whether to spare the steps that take all pairs of points."""
    problem = bracket.problem
    if (
        problem.dimension <= SPACE
        or math.prod(problem.sizes) <= DENSE_ENTRIES
        or not bracket.history
    ):
        return False
    vast = max(problem.sizes) * problem.size > VAST_PAIRS
    if bracket.open_ended:
        return vast or bracket.cost > RESOLVED
    return vast and problem.count > 2 and bracket.gap > bracket.tol + GAINABLE


def _strategy(problem: Problem, method: str) -> Callable[[PlanBracket], None]:
    if problem.count == 1 or (method == "auto" and problem.dimension == 1):
        return solve_line
    if method == "dense":
        require_memory(problem.sizes, DENSE_COPIES, 'use method="auto", which does not build it')
        return solve_dense
    if problem.count == 2 and (
        problem.dimension > SPACE or (method == "auto" and problem.size <= SIMPLEX_POINTS)
    ):
        return solve_pairs
    if problem.dimension <= SPACE:
        return solve_factored
    most = min(DENSE_ENTRIES, memory_size() // (16 * DENSE_COPIES))
    fits = math.prod(problem.sizes) <= most and problem.count <= DENSE_AXES
    return solve_dense if method == "auto" and fits else solve_following
