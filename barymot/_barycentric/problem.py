"""The problem as the solver sees it: centred inputs of unit size with positive masses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
        return tuple_means(self.points, self.weights, tuples)

    def costs(self, tuples: Ints) -> Floats:
        return tuple_costs(self.points, self.weights, tuples)

    def cost(self, plan: Plan) -> float:
        return float(self.costs(plan.indices) @ plan.masses)


def tuple_means(values: list[Floats], weights: Floats, tuples: Ints) -> Floats:
    """Each tuple's weighted mean; exactly its value where all its members are equal."""
    heaviest = int(weights.argmax())
    anchor = values[heaviest].take(tuples[:, heaviest], axis=0)
    offsets = np.zeros(anchor.shape)
    for k, x in enumerate(values):
        if k != heaviest:
            offsets += weights[k] * (x.take(tuples[:, k], axis=0) - anchor)
    return np.asarray(anchor + offsets)


def tuple_costs(points: list[Floats], weights: Floats, tuples: Ints) -> Floats:
    means, costs = tuple_means(points, weights, tuples), np.zeros(len(tuples))
    for k, x in enumerate(points):
        costs += weights[k] * squared_norms(x.take(tuples[:, k], axis=0) - means)
    return costs


def squared_norms(vectors: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", vectors, vectors))


def padded(points: Floats) -> Floats:
    wide = np.zeros((len(points), max(SPACE, points.shape[1])))
    wide[:, : points.shape[1]] = points
    return wide
