"""Sparse multimarginal plans, and the means and costs of their tuples."""

from dataclasses import dataclass

import numpy as np

from .._base.compiling.jit import compiled
from .._base.groups import block_bounds, label_rows, sum_by
from .._base.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Plan:
    """A sparse multimarginal transport plan.

    Attributes
    ----------
    indices : (N, m) int array
        Row j is a tuple: one point of each of the m inputs. Under a penalty, −1 stands for an
        input that makes the tuple's mass.
    masses : (N,) float array
        The mass that each tuple carries.
    """

    indices: Ints
    masses: Floats

    def __len__(self) -> int:
        return len(self.masses)


def marginal(plan: Plan, k: int, size: int) -> Floats:
    return sum_by(plan.indices[:, k] + 1, plan.masses, size + 1)[1:]


def all_marginals(plan: Plan, bounds: Ints) -> Floats:
    """The m marginals end to end, in one pass over the plan."""
    sums = np.zeros(bounds[-1])
    _add_tuples(np.ascontiguousarray(plan.indices, np.int64), plan.masses, bounds, sums)
    return sums


@compiled
def _add_tuples(tuples: Ints, masses: Floats, bounds: Ints, sums: Floats) -> None:
    for j in range(len(tuples)):
        for k in range(tuples.shape[1]):
            if tuples[j, k] >= 0:
                sums[bounds[k] + tuples[j, k]] += masses[j]


def merged(plan: Plan) -> Plan:
    """The same plan with each tuple once."""
    labels, firsts = label_rows(plan.indices)
    if len(firsts) == len(plan):
        return plan
    return Plan(plan.indices.take(firsts, axis=0), sum_by(labels, plan.masses, len(firsts)))


def tuple_means(values: list[Floats], weights: Floats, tuples: Ints) -> Floats:
    """Each tuple's weighted mean; exactly its value where all its members are equal.

    Only the members that it has count. If they have no weight, its mean is 0.
    """
    table = np.concatenate(values, dtype=np.float64)
    bounds = block_bounds([len(x) for x in values])
    means = means_and_costs(table.reshape(len(table), -1), bounds, weights, tuples)[0]
    return means.reshape(len(tuples), *table.shape[1:])


def means_and_costs(
    table: Floats, bounds: Ints, weights: Floats, tuples: Ints
) -> tuple[Floats, Floats]:
    means, costs = np.empty((len(tuples), table.shape[1])), np.empty(len(tuples))
    table, rows = np.ascontiguousarray(table), np.ascontiguousarray(tuples, np.int64)
    _fill(table, bounds, np.array(weights), int(weights.argmax()), rows, means, costs)
    return means, costs


@compiled
def _fill(
    table: Floats, bounds: Ints, weights: Floats, heaviest: int, tuples: Ints,
    means: Floats, costs: Floats,
) -> None:  # fmt: skip
    offsets, squares = np.empty(table.shape[1], np.float64), np.empty(table.shape[1], np.float64)
    for j in range(len(tuples)):
        first, held, whole, cost = heaviest, 0.0, True, 0.0
        for k in range(len(weights)):
            if not -1 <= tuples[j, k] < bounds[k + 1] - bounds[k]:  # as in a damaged saved plan
                raise IndexError("a tuple names a point that its input does not have")
            first = k if tuples[j, first] < 0 else first
            held, whole = held + weights[k] * (tuples[j, k] >= 0), whole and tuples[j, k] >= 0
        for a in range(len(offsets)):
            offsets[a] = squares[a] = means[j, a] = costs[j] = 0.0
        if held == 0:
            continue
        anchor, scale = np.uint64(bounds[first] + tuples[j, first]), 1.0 if whole else 1 / held
        for k in range(len(weights)):
            row, weight = np.uint64(bounds[k] + tuples[j, k]), scale * weights[k]
            for a in range(len(offsets) if tuples[j, k] >= 0 else 0):
                offsets[a] += weight * (table[row, a] - table[anchor, a])
        for k in range(len(weights)):
            row, weight = np.uint64(bounds[k] + tuples[j, k]), weights[k]
            for a in range(len(offsets) if tuples[j, k] >= 0 else 0):
                squares[a] += weight * (table[row, a] - table[anchor, a] - offsets[a]) ** 2
        for a in range(len(offsets)):
            means[j, a] = table[anchor, a] + offsets[a]
            cost += squares[a]
        costs[j] = cost


def no_plan(count: int) -> Plan:
    return Plan(np.empty((0, count), np.int64), np.empty(0))


def joined(*plans: Plan) -> Plan:
    return Plan(np.vstack([x.indices for x in plans]), np.concatenate([x.masses for x in plans]))
