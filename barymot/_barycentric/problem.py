"""The problem as the solver sees it: centred inputs of unit size with positive masses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._jit import compiled
from .._mot.kernel import block_bounds, split_blocks
from .._mot.plan import Plan
from .._types import Floats, Ints

# The compiled geometry works on three coordinates; fewer are padded with zeros.
SPACE = 3


@dataclass(frozen=True, eq=False)
class Problem:
    points: list[Floats]
    """One (n_k, max(3, dimension)) array an input."""
    masses: list[Floats]
    weights: Floats
    dimension: int

    @property
    def count(self) -> int:
        return len(self.points)

    @cached_property
    def sizes(self) -> list[int]:
        return [len(p) for p in self.masses]

    @cached_property
    def size(self) -> int:
        return sum(self.sizes)

    @cached_property
    def bounds(self) -> Ints:
        return block_bounds(self.sizes)

    @cached_property
    def all_masses(self) -> Floats:
        return np.concatenate(self.masses)

    @cached_property
    def all_points(self) -> Floats:
        return np.concatenate(self.points)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The corners of a box that holds the mean of every tuple."""
        low = self.weights @ np.array([[axis.min() for axis in x.T] for x in self.points])
        high = self.weights @ np.array([[axis.max() for axis in x.T] for x in self.points])
        return low, high

    @cached_property
    def variances(self) -> Floats:
        return np.array(
            [p @ squared_norms(x) for x, p in zip(self.points, self.masses, strict=True)]
        )

    def blur(self, k: int, spacing: float) -> float:
        """The distance over which the kernel of this hub spacing blurs input k."""
        return spacing / float(np.sqrt(self.count * self.weights[k]))

    def split(self, flat: Floats) -> list[Floats]:
        return split_blocks(flat, self.bounds)

    def means(self, tuples: Ints) -> Floats:
        return _means_and_costs(self.all_points, self.bounds, self.weights, tuples)[0]

    def costs(self, tuples: Ints) -> Floats:
        return _means_and_costs(self.all_points, self.bounds, self.weights, tuples)[1]

    def cost(self, plan: Plan) -> float:
        return float(self.costs(plan.indices) @ plan.masses)


def tuple_means(values: list[Floats], weights: Floats, tuples: Ints) -> Floats:
    """Each tuple's weighted mean; exactly its value where all its members are equal."""
    table = np.concatenate(values, dtype=np.float64)
    bounds = block_bounds([len(x) for x in values])
    means = _means_and_costs(table.reshape(len(table), -1), bounds, weights, tuples)[0]
    return means.reshape(len(tuples), *table.shape[1:])


def _means_and_costs(
    table: Floats, bounds: Ints, weights: Floats, tuples: Ints
) -> tuple[Floats, Floats]:
    means, costs = np.empty((len(tuples), table.shape[1])), np.empty(len(tuples))
    rows = np.ascontiguousarray(tuples, np.int64)
    _fill(table, bounds, np.array(weights), int(weights.argmax()), rows, means, costs)
    return means, costs


@compiled
def _fill(
    table: Floats, bounds: Ints, weights: Floats, heaviest: int, tuples: Ints,
    means: Floats, costs: Floats,
) -> None:  # fmt: skip
    for j in range(len(tuples)):
        costs[j] = 0.0
        for k in range(len(weights)):
            if not 0 <= tuples[j, k] < bounds[k + 1] - bounds[k]:  # as in a damaged saved plan
                raise IndexError("a tuple names a point that its input does not have")
        for a in range(table.shape[1]):
            anchor, offset = table[bounds[heaviest] + tuples[j, heaviest], a], 0.0
            for k in range(len(weights)):
                offset += weights[k] * (table[bounds[k] + tuples[j, k], a] - anchor)
            means[j, a] = anchor + offset
            for k in range(len(weights)):
                costs[j] += weights[k] * (table[bounds[k] + tuples[j, k], a] - anchor - offset) ** 2


def squared_norms(vectors: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", vectors, vectors))


def padded(points: Floats) -> Floats:
    wide = np.zeros((len(points), max(SPACE, points.shape[1])))
    wide[:, : points.shape[1]] = points
    return wide
