"""Transport between two measures, by the barycenter solver: with two inputs, they are the same."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._base.errors import ConvergenceWarning
from .._base.groups import sum_by
from .._base.runtime import Runtime
from .._base.tasks import run_all
from .._base.types import Floats
from .._model.measure import Measure
from .free.solve import Task
from .shared.request import Request
from .transport.glue import HALVES

# Points of such pairs. Fewer would wait for the GIL, and more keep the threads busy by themselves.
SIDE_BY_SIDE = 600, 50_000

R = TypeVar("R")
Pair = tuple[Measure, Measure, float]
"""Two measures, and the gap to prove."""


def for_pairs(task: Callable[[Pair], R], pairs: list[Pair], executor: Any) -> list[R]:
    """A pair's simplex has one thread, so several run side by side."""

    def alone(pair: Pair) -> R:
        with Runtime(1):
            return task(pair)

    size = np.median([len(a) + len(b) for a, b, _ in pairs]) if len(pairs) > 1 else 0
    if executor is not None or not SIDE_BY_SIDE[0] <= size <= SIDE_BY_SIDE[1]:
        return run_all(task, pairs, executor)
    with Runtime() as runtime:
        return runtime.map(alone, pairs)


def squared_distances_of(pairs: list[Pair], executor: Any) -> Floats:
    """W₂², with a warning if any is not proven to its gap."""
    found = for_pairs(_squared_distance, pairs, executor)
    if gaps := [gap for _, gap in found if gap]:
        message = f"{len(gaps)} squared distances may be too high, by up to {max(gaps):.2g} of them"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return np.array([square for square, _ in found])


def _squared_distance(pair: Pair) -> tuple[float, float]:
    """The barycenter at equal weights lies half as far from each. Also returns any open gap."""
    result = Task(list(pair[:2]), HALVES, Request(pair[2])).solved()
    return 4 * float(result.cost), 0.0 if result.converged else result.gap


def displacements(pair: Pair) -> Floats:
    """For each point of the first measure, the mean of the moves that carry it to the second."""
    source, target, tol = pair
    plan = Task([source, target], HALVES, Request(tol)).solved().plan
    rows, columns = plan.indices.T
    moves = (target.points[columns] - source.points[rows]) * plan.masses[:, None]
    totals = sum_by(rows, plan.masses, len(source))
    return np.asarray(sum_by(rows, moves, len(source)) / np.where(totals > 0, totals, 1)[:, None])
