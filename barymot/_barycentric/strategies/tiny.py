"""The solve of tiny problems, in any dimension: one compiled simplex, with nothing to set up."""

import numpy as np

from ..._mot.pairwise_lp import PairwiseProgram
from ..bounds.search import rounding_margin
from ..bracket import ROUNDING, PlanBracket


def solve_tiny(bracket: PlanBracket) -> None:
    """C = Σ_{k<l} λ_k λ_l |x_k − x_l|². If the simplex gives up, the gap stays open."""
    from scipy.spatial.distance import cdist

    problem, shares = bracket.problem, np.repeat(bracket.problem.weights, bracket.problem.sizes)
    pairs = np.outer(shares, shares) * cdist(problem.all_points, problem.all_points, "sqeuclidean")
    program = PairwiseProgram(pairs, problem.bounds, problem.all_masses)
    relative, absolute = bracket.tolerance
    absolute = max(0.95 * absolute, 0.1 * ROUNDING)
    bracket.offer_plan(program.solve(0.95 * relative, absolute, bracket.runtime))
    if (potentials := program.proven) is not None:
        size = np.maximum.reduceat(np.abs(potentials), problem.bounds[:-1]).sum()
        margin = problem.count**2 * np.finfo(float).eps * float(size)
        bracket.offer_bound(potentials, -margin - rounding_margin(problem, potentials))
