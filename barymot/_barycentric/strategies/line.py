"""The solve on a line, by sorting."""

import numpy as np

from ..._base.types import Floats, Ints
from ..._mot.rounding import corner_plan
from ..._plan import Plan
from ..bracket import ROUNDING, Bracket
from ..problem import Problem


def _orders(problem: Problem) -> list[Ints]:
    return [np.argsort(x[:, 0]) for x in problem.points]


def sorted_plan(problem: Problem) -> Plan:
    """Couple the inputs by the quantiles of their first coordinate, which on a line is optimal."""
    orders = _orders(problem)
    plan = corner_plan([p[order] for p, order in zip(problem.masses, orders, strict=True)])
    for k, order in enumerate(orders):
        plan.indices[:, k] = order[plan.indices[:, k]]
    return plan


def steps_on_line(
    lines: list[Floats], masses: list[Floats], weights: Floats
) -> tuple[Floats, Floats]:
    """Walk along the sorted plan of sorted inputs, one input stepping on at a time.

    Returns the rise of the tuple's cost at each input's steps, and its means before and after.
    """
    edges = [np.cumsum(p, dtype=np.longdouble) for p in masses]
    sequence = np.argsort(np.concatenate([edge[:-1] / edge[-1] for edge in edges]), kind="stable")
    moves = np.concatenate([w * np.diff(x) for w, x in zip(weights, lines, strict=True)])
    after = np.empty(len(moves))
    after[sequence] = weights @ [x[0] for x in lines] + np.cumsum(
        moves[sequence], dtype=np.longdouble
    )
    rises = moves * (np.concatenate([x[:-1] + x[1:] for x in lines]) - 2 * after + moves)
    return rises, np.array([after - moves, after])


def solve_line(bracket: Bracket) -> None:
    """The sorted plan, and potentials that are tight on it."""
    problem = bracket.problem
    bracket.offer_plan(sorted_plan(problem))
    if bracket.met:
        return
    orders = _orders(problem)
    lines = [x[order, 0] for x, order in zip(problem.points, orders, strict=True)]
    masses = [p[order] for p, order in zip(problem.masses, orders, strict=True)]
    rises = steps_on_line(lines, masses, problem.weights)[0]
    potentials = np.zeros(problem.size)
    for k, (block, order) in enumerate(zip(problem.split(potentials), orders, strict=True)):
        own = slice(problem.bounds[k] - k, problem.bounds[k + 1] - k - 1)
        block[order[1:]] = np.cumsum(rises[own], dtype=np.longdouble)
        block += bracket.cost / problem.count - block @ problem.masses[k]
    bracket.prove(potentials, max(1e-10 * bracket.cost, 0.1 * ROUNDING))
