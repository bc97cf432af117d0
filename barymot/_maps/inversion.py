"""Maps of points: one after another, and the exact inverse of one that is known roughly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._base.geometry import squared_norms
from .._base.types import Floats

PointMap: TypeAlias = Callable[[Floats], Floats]

# Corrections of a point, at most. One that does not help is halved for the next try.
STEPS = 12


@dataclass(frozen=True, eq=False)
class Composed:
    first: PointMap
    second: PointMap

    def __call__(self, points: Floats) -> Floats:
        return self.second(self.first(points))


@dataclass(frozen=True, eq=False)
class Inverse:
    exact: PointMap
    rough: PointMap
    accuracy: float
    """A point is left alone once `exact` takes it this near to where it came from."""

    def __call__(self, goals: Floats) -> Floats:
        """Where `exact` folds or is flat, this stays near the answer of `rough`."""
        first = self.rough(goals)
        points, reached = first.copy(), self.exact(first)
        misses, shares = squared_norms(reached - goals), np.ones(len(goals))
        for _ in range(STEPS):
            if not len(rows := np.flatnonzero((misses > self.accuracy**2) & (shares > 0.1))):
                break
            tried = points[rows] + shares[rows, None] * (first[rows] - self.rough(reached[rows]))
            ends = self.exact(tried)
            better = (errors := squared_norms(ends - goals[rows])) < 0.9 * misses[rows]
            shares[rows[~better]] /= 2
            rows = rows[better]
            points[rows], reached[rows], misses[rows] = tried[better], ends[better], errors[better]
        return points
