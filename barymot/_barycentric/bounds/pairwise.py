"""The bound Σ_{k<l} λ_k λ_l W₂²(k, l), which holds in any dimension and is exact for two inputs."""

import math

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._plan import Plan, merged
from ..._transport.costs import Squared
from ..._transport.optimal import Transport, transport
from ..problem import Problem
from .search import rounding_margin


def pair_transport(
    problem: Problem, plan: Plan, pair: tuple[int, int], slack: float, rounds: float,
    runtime: Runtime,
) -> Transport:  # fmt: skip
    """Improve the coupling that `plan` gives a pair of inputs."""
    k, other = pair
    return transport(
        Squared(problem.points[k], problem.points[other]),
        (problem.masses[k], problem.masses[other]),
        merged(Plan(plan.indices[:, pair], plan.masses)), runtime, slack=slack, rounds=rounds,
    )  # fmt: skip


def pairwise_bound(
    problem: Problem, plan: Plan, slack: float, runtime: Runtime
) -> tuple[Floats, float, Plan]:
    """Solve each pair from `plan`. Returns potentials, their floor, and the last pair's plan."""

    def solve_pair(pair: tuple[int, int]) -> Transport:
        return pair_transport(problem, plan, pair, slack, math.inf, runtime)

    potentials: Floats = np.zeros(problem.size)
    blocks, margin = problem.split(potentials), 0.0
    for k in range(problem.count - 1):
        pairs = [(k, other) for other in range(k + 1, problem.count)]
        for (_, other), found in zip(pairs, runtime.map(solve_pair, pairs), strict=True):
            share = problem.weights[k] * problem.weights[other]
            blocks[k] += share * found.source_potentials
            blocks[other] += share * found.target_potentials
            margin += share * (
                np.abs(found.source_potentials).max() + np.abs(found.target_potentials).max()
            )
    rows, columns, flows = found.coupling
    margin *= (problem.count + problem.dimension + 16) * np.finfo(float).eps
    floor = -margin - rounding_margin(problem, potentials)
    return potentials, floor, Plan(np.column_stack([rows, columns]), flows)
