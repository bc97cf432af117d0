"""The solve of tiny problems, in any dimension: one compiled simplex, with nothing to set up."""

import numpy as np

from ...tiny.simplex import solve_pairwise
from ..bounds.search import rounding_margin
from ..bracket import ROUNDING, PlanBracket


def solve_tiny(bracket: PlanBracket) -> None:
    """C = Σ_{k<l} λ_k λ_l |x_k − x_l|². If the simplex gives up, the gap stays open."""
    from scipy.spatial.distance import cdist

    problem, shares = bracket.problem, np.repeat(bracket.problem.weights, bracket.problem.sizes)
    pairs = cdist(problem.all_points, problem.all_points, "sqeuclidean")
    pairs *= shares[:, None] * shares
    relative, absolute = bracket.tolerance
    absolute = max(0.95 * absolute, 0.1 * ROUNDING)
    plan, potentials = solve_pairwise(
        pairs, problem.bounds, problem.all_masses, 0.95 * relative, absolute, bracket.runtime
    )
    bracket.offer_plan(plan)
    if potentials is not None:
        size = np.maximum.reduceat(np.abs(potentials), problem.bounds[:-1]).sum()
        margin = problem.count**2 * np.finfo(float).eps * float(size)
        bracket.offer_bound(potentials, -margin - rounding_margin(problem, potentials))
