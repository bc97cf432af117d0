"""Solve each pair of inputs by the simplex: all of the solve for two, and a bound for more."""

from ..bounds.pairwise import pairwise_bound
from ..bracket import ROUNDING, Bracket


def solve_pairs(bracket: Bracket) -> None:
    slack = 0.4 * max(min(bracket.tol, 1e-3) * bracket.cost, ROUNDING)
    potentials, floor, plan = pairwise_bound(bracket.problem, bracket.plan, slack, bracket.runtime)
    if bracket.problem.count == 2:
        bracket.offer_plan(plan)
    bracket.offer_bound(potentials, floor)
