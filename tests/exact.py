"""Optima in rational arithmetic, for problems whose light points no floating-point LP resolves."""

import itertools
import math
from fractions import Fraction


def shares(numbers):
    parts = [Fraction(x) for x in numbers]
    return [x / sum(parts) for x in parts]


def simplex(costs, rows):
    """The least `costs @ x` with x ≥ 0, by Bland's rule. Each row ends with its total."""
    dear = 10**40 * (max(map(abs, costs)) + 1)  # of the artificial columns in the first basis
    prices = [c - dear * sum(column) for c, *column in zip([*costs, 0], *rows, strict=True)]
    basis = [len(costs) + r for r in range(len(rows))]
    while (j := next((j for j, p in enumerate(prices[:-1]) if p < 0), None)) is not None:
        r = min((row[-1] / row[j], basis[r], r) for r, row in enumerate(rows) if row[j] > 0)[2]
        pivot, basis[r] = [v / rows[r][j] for v in rows[r]], j
        *rows, prices = (
            [v - row[j] * p if p else v for v, p in zip(row, pivot, strict=True)] if row[j] else row
            for row in (*rows, prices)
        )
        rows[r] = pivot
    unmet = any(row[-1] for row, j in zip(rows, basis, strict=True) if j >= len(costs))
    return math.inf if unmet else -prices[-1]


def tuple_cost(points, weights):
    total = 0
    for values in zip(*([Fraction(float(v)) for v in x] for x in points), strict=True):
        mean = sum(w * v for w, v in zip(weights, values, strict=True))
        total += sum(w * (v - mean) ** 2 for w, v in zip(weights, values, strict=True))
    return total


def tensor_optimum(cost_of, masses):
    tuples = list(itertools.product(*(range(len(p)) for p in masses)))
    rows = [
        [*(Fraction(t[k] == i) for t in tuples), mass]
        for k, p in enumerate(masses)
        for i, mass in enumerate(shares(p))
    ]
    return simplex([Fraction(cost_of(t)) for t in tuples], rows)


def cloud_optimum(clouds, masses, weights):
    def cost_of(rows):
        return tuple_cost([x[i] for x, i in zip(clouds, rows, strict=True)], shares(weights))

    return tensor_optimum(cost_of, masses)


def histogram_optimum(histograms, weights, matrix):
    """A tuple of bins goes to the barycenter's bin that is cheapest for it, if any is allowed."""

    def cost_of(bins):
        return min(
            (
                sum(w * Fraction(row[j]) for w, j in zip(shares(weights), bins, strict=True))
                for row in matrix
                if all(row[j] < math.inf for j in bins)
            ),
            default=10**80,
        )

    best = tensor_optimum(cost_of, histograms)
    return best if best < 10**50 else math.inf
