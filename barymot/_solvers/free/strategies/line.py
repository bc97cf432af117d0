"""The solve on a line, by sorting."""

import numpy as np

from ...._base.types import Ints
from ...._model.plan import Plan
from ...._mot.rounding import corner_plan
from ...shared.line import steps_on_line
from ..bracket import ROUNDING, PlanBracket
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


def solve_line(bracket: PlanBracket) -> None:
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
