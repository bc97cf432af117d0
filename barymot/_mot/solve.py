"""ε-optimal plans for any cost tensor, by the paper's Algorithm 3 as it is printed."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._base.devices import Array, inner, library, like
from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.plan import Plan, merged
from .dense_kernel import DenseKernel
from .kernel import Solver, smoothed
from .rounding import dense_marginal, round_dense
from .tensors import feasible_potentials

# The literal form gives up here.
LITERAL_ITERATIONS = 1_000_000


class Check(NamedTuple):
    """A bracket around the optimum, as it stood after some iterations."""

    iterations: int
    seconds: float
    cost: float
    lower_bound: float


class Record:
    """The best feasible plan and the best bound so far."""

    def __init__(self, cost: Array, masses: Sequence[Floats], runtime: Runtime) -> None:
        self.tensor, self.masses, self.runtime = cost, masses, runtime
        self.plan: Array | None = None
        self.cost, self.bound, self.iterations = math.inf, 0.0, 0
        self.history: list[Check] = []

    def offer(self, plan: Array, potentials: Floats | None) -> float:
        """Round `plan` in place, and return by how much that raised its cost."""
        before = inner(self.tensor, plan)
        cost = inner(self.tensor, round_dense(plan, self.masses))
        if cost < self.cost:
            self.plan, self.cost = plan, cost
        if potentials is not None:
            feasible = feasible_potentials(self.tensor, potentials, self.runtime)
            self.bound = max(self.bound, float(feasible @ np.concatenate(self.masses)))
        self.history.append(Check(self.iterations, self.runtime.elapsed, self.cost, self.bound))
        return cost - before

    def offer_sparse(self, plan: Plan, potentials: Floats | None) -> None:
        dense = library(self.tensor).zeros_like(self.tensor)
        dense[tuple((plan := merged(plan)).indices.T)] = like(plan.masses, dense)
        self.offer(dense, potentials)


def literal_gamma(eps: float, shape: Sequence[int]) -> float:
    """The paper's ε / (2 m ln n), for unequal sizes and for sizes of 1."""
    return eps / (2 * max(sum(map(math.log, shape)), 1e-9))


def solve_literal(record: Record, eps: float, solver: Solver) -> None:
    """The paper's γ, smoothed marginals, averaged plan and stopping rule, with ‖C‖∞ = 1."""
    cost, xp = record.tensor, library(record.tensor)
    gamma = literal_gamma(eps, cost.shape)
    targets = [smoothed(p, min(eps / 8, 1) / (4 * cost.ndim)) for p in record.masses]
    kernel = DenseKernel(cost, gamma, record.runtime)
    steps = solver(kernel, np.concatenate(targets), np.zeros(sum(cost.shape)), literal=True)
    average = xp.zeros_like(cost)
    for step in islice(steps, LITERAL_ITERATIONS):
        record.iterations += 1
        average += step.share * (kernel.plan(step.probe) - average)
        error = sum(np.abs(dense_marginal(average, k) - p).sum() for k, p in enumerate(targets))
        entropic = inner(average, cost + gamma * xp.log(average.clip(1e-300, None)))
        if 2 * error + entropic + gamma * step.value <= eps / 2:
            break
    record.offer(average.clip(0, None), gamma * step.potentials)
