"""Choose the way to solve a problem, and run it until the gap is proven or time is up."""

import math
from collections.abc import Callable

from .._base.geometry import SPACE
from .._base.machine import memory_size
from .._base.runtime import OutOfTime
from .._mot.tensors import require_memory
from .._plan import Plan
from .._transport.glue import couple
from .bounds.radial import may_be_copies, radial_bound
from .bracket import Bracket
from .problem import Problem
from .strategies.dense import solve_dense
from .strategies.factored import solve_factored
from .strategies.following import solve_following
from .strategies.line import solve_line, sorted_plan
from .strategies.pairs import solve_pairs

# Above three dimensions, `auto` takes the dense tensor up to this many entries.
DENSE_ENTRIES = 50_000_000
# Tensors that the dense solve holds at once: the cost, the kernel, the plan, and working room.
DENSE_COPIES = 4
DENSE_AXES = 26
# Two inputs with at most this many points in all need no start from AAM: the simplex is faster.
SIMPLEX_POINTS = 2_500
# If time is up before any plan, more points than this are matched by sorting: worse, but sooner.
COUPLED_POINTS = 200_000


def solve(bracket: Bracket, method: str) -> None:
    problem, runtime = bracket.problem, bracket.runtime
    strategy = _strategy(problem, method)
    try:
        bracket.offer_bound(*radial_bound(problem))
        if strategy is not solve_line and (
            strategy is not solve_factored or may_be_copies(problem)
        ):
            bracket.offer_plan(_coupled(bracket))
        if not bracket.met:
            strategy(bracket)
        if len(bracket.plan) > bracket.atoms:
            bracket.offer_plan(bracket.plan, final=True)
    except OutOfTime:
        bracket.timed_out = True
        if not bracket.history:
            hurried = not runtime.interrupted and problem.size > COUPLED_POINTS
            with runtime.unlimited():
                bracket.offer_plan(sorted_plan(problem) if hurried else _coupled(bracket))


def _coupled(bracket: Bracket) -> Plan:
    problem = bracket.problem
    return couple(problem.masses, problem.points, problem.weights, bracket.runtime)


def _strategy(problem: Problem, method: str) -> Callable[[Bracket], None]:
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
