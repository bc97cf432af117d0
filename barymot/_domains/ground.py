"""What it costs to move mass between a histogram's bins: from `bins` and `ground_cost`."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._barycentric.tolerance import neighbour_distance, unseen
from .._base import checks
from .._base.geometry import SPACE, padded
from .._base.machine import memory_size
from .._base.types import Floats
from .._errors import InputError, TooLargeError
from .._measure import Measure, pixel_grid
from .._result import SQUARED
from .._transport.costs import Costs, Squared, Tabled

# Matrices that a solve holds: its own copy, the transpose, and working room.
COPIES = 2.5
# Larger costs have sums that overflow.
LARGEST_COST = 1e290


class Ground(NamedTuple):
    bins: Floats
    stated: str | Floats
    """What a result keeps of it: a name, or a read-only matrix."""
    costs: Costs
    lowest: float
    """The least cost, or 0 if none is negative."""

    def unseen(self) -> float:
        """What `atol="auto"` stands for: a quarter of the cost of a step between neighbours."""
        if isinstance(self.costs, Squared):
            dimension = max(int((np.ptp(self.bins, axis=0) > 0).sum()), 1)
            bins = Measure(self.bins)
            return unseen(dimension, neighbour_distance([(bins.points, bins.masses)]))
        every = np.arange(len(self.bins))
        steps = []
        for column in every[:: 1 + len(every) // 100]:
            costs = self.costs.of(every, np.full(len(every), column))
            steps.append(np.min(costs - costs.min(), where=costs > costs.min(), initial=np.inf))
        return float(np.nan_to_num(np.median(steps), posinf=0.0)) / 4


def as_bins(bins: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    if bins is None:
        return pixel_grid(shape)
    array, count = checks.real_array(bins, "bins"), math.prod(shape)
    if len(shape) > 1 and array.shape[: len(shape)] == shape and array.ndim <= len(shape) + 1:
        array = array.reshape(count, -1)
    if len(points := checks.points_array(array, "bins")) != count:
        edges = "; give their centres, not their edges" * (len(points) == count + 1)
        raise InputError(f"bins has {len(points)} positions, but a histogram has {count}{edges}")
    return points


def as_ground(bins: Floats, ground_cost: Any) -> Ground:
    if ground_cost is None or (isinstance(ground_cost, str) and ground_cost == SQUARED):
        varying = bins[:, np.ptp(bins, axis=0) > 0]
        # Above three dimensions, distances come from products, which are exact only near 0.
        points = padded(varying if varying.shape[1] <= SPACE else varying - varying[0])
        return Ground(bins, SQUARED, Squared(points, points), 0.0)
    _require_memory(len(bins))
    named = isinstance(ground_cost, str)
    matrix = checks.real_array(
        _named(bins, ground_cost) if named else ground_cost,
        f"the {ground_cost} cost between the bins" if named else "ground_cost",
        copy=not named,
    )
    if matrix.shape != (needed := (len(bins), len(bins))):
        raise InputError(
            f"ground_cost has shape {matrix.shape}, but {len(bins)} bins need {needed}; "
            "give one histogram in each row"
        )
    lowest = min(float(matrix.min()), 0.0)
    if max(float(matrix.max()), -lowest) > LARGEST_COST:
        raise InputError(f"ground_cost has an entry above {LARGEST_COST:g}; scale it down")
    transpose = matrix if np.array_equal(matrix, matrix.T) else np.ascontiguousarray(matrix.T)
    every, kept = np.arange(len(bins)), matrix.view()
    kept.flags.writeable = False
    costs = Tabled(matrix, transpose, every, every)
    return Ground(bins, ground_cost if named else kept, costs, lowest)


def _named(bins: Floats, name: str) -> Floats:
    from scipy.spatial.distance import cdist

    try:
        return np.asarray(cdist(bins, bins, name))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"ground_cost {name!r} cannot be used: {error}. Give a matrix, or a name such as "
            "'euclidean' or 'cityblock'"
        ) from None


def _require_memory(count: int) -> None:
    if (needed := 8 * COPIES * count**2) > 0.8 * memory_size():
        raise TooLargeError(
            f"a ground cost between {count:,} bins needs {needed / 2**30:.3g} GiB, but this "
            f"machine has {memory_size() / 2**30:.3g} GiB of memory; use fewer bins, or the "
            "squared distance, which needs no matrix"
        )
