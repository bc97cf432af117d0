"""Solve each pair of inputs by the simplex: all of the solve for two, and a bound for more."""

import numpy as np

from ...._base.geometry import squared_norms
from ...._base.types import Floats, Ints
from ..bounds.pairwise import pair_transport, pairwise_bound
from ..bracket import ROUNDING, PlanBracket


def solve_pairs(bracket: PlanBracket) -> None:
    slack = 0.4 * max(min(bracket.tol, 1e-3) * bracket.cost, ROUNDING)
    bound, plan = pairwise_bound(bracket.problem, bracket.plan, slack, bracket.runtime)
    if bracket.problem.count == 2:
        bracket.offer_plan(plan)
    bracket.offer_bound(*bound)


def pairs_may_help(bracket: PlanBracket) -> bool:
    """Whether the pairs' bound may beat the one at hand, judged by a try on the heaviest pair.

    It falls short of the cost by what the pairs gain on the plan when each is solved alone.
    """
    problem, plan = bracket.problem, bracket.plan
    if problem.count == 2:
        return True
    k, other = np.argsort(-problem.weights, kind="stable")[:2].tolist()

    def cost(rows: Ints, columns: Ints, masses: Floats) -> float:
        return float(
            masses @ squared_norms(problem.points[k][rows] - problem.points[other][columns])
        )

    before = cost(plan.indices[:, k], plan.indices[:, other], plan.masses)
    found = pair_transport(problem, plan, (k, other), 1e-3 * before, 1, bracket.runtime)
    return cost(*found.coupling) >= (1 - bracket.gap) * before
