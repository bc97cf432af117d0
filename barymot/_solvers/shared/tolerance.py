"""How near to the optimum a solve must prove itself."""

from typing import NamedTuple

import numpy as np

from ..._base.groups import label_rows
from ..._base.types import Floats

# The gap that `tol=0` stands for.
EXACT = 1e-7
# The gap that it aims for, so that costs agree to more digits.
EXACT_AIM = 1e-9
# Inputs from which the typical distance between neighbours is judged.
SAMPLED_INPUTS = 5
# Points of each that are looked at.
SAMPLED_POINTS = 100


class Tolerance(NamedTuple):
    """Either one is enough. Both 0 asks for the exact optimum."""

    relative: float
    absolute: float = 0.0

    def at(self, cost: float) -> float:
        """The difference between cost and bound that is enough at this cost."""
        return max(self.relative * cost, self.absolute)


def proven(gap: float, difference: float, tol: float | None, atol: float | None) -> str | None:
    """Which tolerance these figures meet. With no `tol`, only the optimum counts."""
    if gap <= (tol or EXACT):
        return "tol"
    return "atol" if difference <= (atol or 0.0) else None


def auto_atol(dimension: int, step: float) -> float:
    """What `atol="auto"` stands for: in a plane, half a `step`, squared."""
    return dimension * step**2 / 8


def neighbour_distance(inputs: list[tuple[Floats, Floats]]) -> float:
    """The median distance from a point, drawn by mass, to the nearest other place of its input.

    An input is its points and their masses.
    """
    from scipy.spatial import KDTree

    distances, quantiles = [], (np.arange(SAMPLED_POINTS) + 0.5) / SAMPLED_POINTS
    for every, masses in inputs[:: -(-len(inputs) // SAMPLED_INPUTS)]:
        points = every[masses > 0]
        if len(firsts := label_rows((points + 0.0).view(np.int64))[1]) > 1:
            sample = every[np.searchsorted(np.cumsum(masses), quantiles * masses.sum())]
            tree = KDTree(points[firsts], balanced_tree=False, compact_nodes=False)
            distances.append(tree.query(sample, [2])[0])
    return float(np.median(distances)) if distances else 0.0
