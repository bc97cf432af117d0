"""The barycentric cost tensor held whole, and the solve on it, in any dimension."""

from functools import reduce
from itertools import combinations

import numpy as np

from ...._base.types import Floats, Ints
from ...._mot.aam import aam
from ...._mot.annealing import Annealer
from ...._mot.tensors import cheapest_tuples, feasible_potentials
from ..bracket import PlanBracket
from .exact import TupleProgram

# γ ends at this share of the plan's cost, over m. Lower seeds the LP better, in more iterations.
FINAL_GAMMA = 1e-2
# The marginal error that ends the iterations at one γ.
ERROR = 1e-3
# Iterations at one γ, at most.
ITERATIONS = 300
# Entries of the entropic plan that are rounded, for each point. One input that is much larger
# than the others has few points that split, and needs hardly more than one.
KEPT_ENTRIES = 6


def barycentric_tensor(points: list[Floats], weights: Floats) -> Floats:
    """C = Σ_{k<l} λ_k λ_l |x_k − x_l|², a form in which nothing cancels."""
    from scipy.spatial.distance import cdist

    sizes = [len(x) for x in points]

    def term(pair: tuple[int, int]) -> Floats:
        squares = cdist(points[pair[0]], points[pair[1]], "sqeuclidean")
        squares *= weights[pair[0]] * weights[pair[1]]
        return np.asarray(squares.reshape([n if k in pair else 1 for k, n in enumerate(sizes)]))

    if len(sizes) == 2:
        return term((0, 1))
    return reduce(
        np.ndarray.__iadd__, map(term, combinations(range(len(sizes)), 2)), np.zeros(sizes)
    )


def solve_dense(bracket: PlanBracket) -> None:
    """Cool AAM on the whole tensor, round its heaviest entries, and close the gap by LP."""
    problem, runtime = bracket.problem, bracket.runtime
    cost = barycentric_tensor(problem.points, problem.weights)

    def price(potentials: Floats, _margin: float) -> Ints:
        bracket.offer_bound(feasible_potentials(cost, potentials, runtime), 0.0)
        return cheapest_tuples(cost, potentials, runtime)[0]

    annealer = Annealer(cost, problem.masses, aam, runtime)
    kept = min(KEPT_ENTRIES * problem.size, problem.size + 20 * (problem.size - max(problem.sizes)))
    while annealer.gamma > 1.5 * (gamma := FINAL_GAMMA * bracket.cost / problem.count):
        settled = annealer.cool(max(gamma, annealer.gamma / 100), ERROR, ITERATIONS)
        bracket.offer_plan(annealer.heaviest(kept))
        price(annealer.potentials, 0.0)
        if bracket.met or not settled:
            break
    if not bracket.met:
        TupleProgram(bracket, price).run()
