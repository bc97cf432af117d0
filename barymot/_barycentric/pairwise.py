"""The bound Σ_{k<l} λ_k λ_l W₂²(k, l), which holds in any dimension and is exact for two inputs."""

import math

import numpy as np

from .._mot.plan import Plan, merged
from .._types import Floats
from .bracket import ROUNDING, Bracket
from .search import rounding_margin
from .transport import Transport, transport


def offer_pairwise_bound(bracket: Bracket) -> None:
    """Solve each pair, starting from the best plan. With two inputs, that plan is improved too."""
    problem, plan = bracket.problem, bracket.plan
    slack = 0.4 * max(min(bracket.tol, 1e-3) * bracket.cost, ROUNDING)

    def solve_pair(pair: tuple[int, int]) -> Transport:
        k, other = pair
        return transport(
            (problem.points[k], problem.points[other]), (problem.masses[k], problem.masses[other]),
            merged(Plan(plan.indices[:, pair], plan.masses)), bracket.runtime,
            slack=slack, rounds=math.inf,
        )  # fmt: skip

    potentials: Floats = np.zeros(problem.size)
    blocks, margin = problem.split(potentials), 0.0
    for k in range(problem.count - 1):
        pairs = [(k, other) for other in range(k + 1, problem.count)]
        for (_, other), found in zip(pairs, bracket.runtime.map(solve_pair, pairs), strict=True):
            share = problem.weights[k] * problem.weights[other]
            blocks[k] += share * found.source_potentials
            blocks[other] += share * found.target_potentials
            margin += share * (
                np.abs(found.source_potentials).max() + np.abs(found.target_potentials).max()
            )
    if problem.count == 2:
        rows, columns, flows = found.coupling
        bracket.offer_plan(Plan(np.column_stack([rows, columns]), flows))
    margin *= (problem.count + problem.dimension + 16) * np.finfo(float).eps
    bracket.offer_bound(potentials, -margin - rounding_margin(problem, potentials))
