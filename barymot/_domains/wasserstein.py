"""Transport between two measures, by the barycenter solver: with two inputs, they are the same."""

import numpy as np

from .._base.groups import sum_by
from .._base.types import Floats
from .._model.measure import Measure
from .batch import solve_problem

Pair = tuple[Measure, Measure, float]
"""Two measures, and the gap to prove."""


def squared_distance(pair: Pair) -> float:
    """W₂²: the barycenter at equal weights lies half as far from each."""
    return 4 * float(solve_problem({"inputs": pair[:2], "tol": pair[2]}).cost)


def displacements(pair: Pair) -> Floats:
    """For each point of the first measure, the mean of the moves that carry it to the second."""
    source, target, tol = pair
    plan = solve_problem({"inputs": (source, target), "tol": tol}).plan
    rows, columns = plan.indices.T
    moves = (target.points[columns] - source.points[rows]) * plan.masses[:, None]
    totals = sum_by(rows, plan.masses, len(source))
    return np.asarray(sum_by(rows, moves, len(source)) / np.where(totals > 0, totals, 1)[:, None])
