"""How near to the optimum a solve must prove itself."""

from typing import NamedTuple

import numpy as np

from .problem import Problem

# Inputs, and points of each, from which the typical distance between neighbours is judged.
SAMPLED_INPUTS, SAMPLED_POINTS = 5, 100


class Tolerance(NamedTuple):
    """Either one is enough. Both 0 asks for the exact optimum."""

    relative: float
    absolute: float = 0.0

    def at(self, cost: float) -> float:
        """The difference between cost and bound that is enough at this cost."""
        return max(self.relative * cost, self.absolute)


def unseen(dimension: int, step: float) -> float:
    """What `atol="auto"` stands for: in a plane, half a `step`, squared."""
    return dimension * step**2 / 8


def neighbour_distance(problem: Problem) -> float:
    """The median distance from a point, drawn by mass, to the nearest other of its input."""
    from scipy.spatial import KDTree

    distances = []
    for k in range(0, problem.count, -(-problem.count // SAMPLED_INPUTS)):
        if len(points := problem.points[k]) > 1:
            quantiles = (np.arange(SAMPLED_POINTS) + 0.5) / SAMPLED_POINTS
            sample = points[np.searchsorted(np.cumsum(problem.masses[k]), quantiles)]
            tree = KDTree(points, balanced_tree=False, compact_nodes=False)
            distances.append(tree.query(sample, [2])[0])
    return float(np.median(distances)) if distances else 0.0
