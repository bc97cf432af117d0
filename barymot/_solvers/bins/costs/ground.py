"""What it costs to move mass between a histogram's bins: from `bins` and `ground_cost`."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...._base import checks
from ...._base.errors import InputError, TooLargeError
from ...._base.geometry import SPACE, padded
from ...._base.machine import memory_size
from ...._base.types import Floats
from ...._model.labels import columns_of, in_order
from ...._model.measure import Measure, as_histograms, labelled_histograms, pixel_grid
from ...._model.solution import SQUARED
from ...shared.tolerance import auto_atol, neighbour_distance
from ...transport.costs import Costs, Squared, Tabled

# Matrices that a solve holds: its own copy, the transpose, and working room.
COPIES = 2.5
# Larger costs have sums that overflow.
LARGEST_COST = 1e290
# Costs that are the same both ways to the last digit, so that no slow comparison is needed.
SYMMETRIC = ("euclidean", "cityblock", "chebyshev")


class Ground(NamedTuple):
    bins: Floats
    """The barycenter's."""
    shape: tuple[int, ...]
    stated: str | Floats
    """What a result keeps of it: a name, or a read-only matrix."""
    costs: Costs
    lowest: float
    """The least cost, or 0 if none is negative."""
    highest: float
    """No finite cost is higher."""

    def auto_atol(self) -> float:
        """What `atol="auto"` stands for: a quarter of the cost of a step between neighbours."""
        if isinstance(self.costs, Squared):
            dimension = max(int((np.ptp(self.bins, axis=0) > 0).sum()), 1)
            bins = Measure(self.bins)
            return auto_atol(dimension, neighbour_distance([(bins.points, bins.masses)]))
        every, count, steps = np.arange(len(self.bins)), self.costs.shape[1], []
        for column in range(0, count, 1 + count // 100):
            costs = np.unique(self.costs.of(every, np.full(len(every), column)))
            steps.append(costs[1] - costs[0] if len(costs) > 1 else np.inf)
        return float(np.nan_to_num(np.median(steps), posinf=0.0)) / 4


def as_binned(
    histograms: Any, bins: ArrayLike | None, ground_cost: Any, *, normalise: bool
) -> tuple[Floats, Ground]:
    """The histograms as rows, and their ground. What has labels is matched by them."""
    given, labels, places = labelled_histograms(histograms)
    masses, shape = as_histograms(given, normalise=normalise)
    if ground_cost is None or isinstance(ground_cost, str):
        matrix = None
    elif hasattr(ground_cost, "toarray"):
        raise InputError(
            "ground_cost is sparse, and a missing entry may mean a free move or a forbidden one; "
            "give a dense array, with 0 or inf there"
        )
    else:
        labels = labels or columns_of(ground_cost)
        ordered = in_order(ground_cost, "ground_cost", labels, labels)
        _require_memory(math.prod(getattr(ordered, "shape", ())))
        matrix = checks.real_array(ordered, "ground_cost", infinite=True)
        if matrix.ndim != 2 or matrix.shape[1] != masses.shape[1]:
            raise InputError(
                f"ground_cost has shape {matrix.shape}, but {masses.shape[1]} bins need as many "
                "columns; give one histogram in each row"
            )
        if len(matrix) != masses.shape[1]:
            shape, labels, places = (len(matrix),), None, None
    points = _as_bins(places if bins is None else in_order(bins, "bins", None, labels), shape)
    if matrix is not None:
        return masses, _tabled(points, shape, matrix, None)
    if ground_cost in (None, SQUARED):
        return masses, _squared(points, shape, masses)
    _require_memory(len(points) ** 2)
    matrix = checks.real_array(
        _named(points, ground_cost), f"the {ground_cost} cost between the bins", copy=False
    )
    return masses, _tabled(points, shape, matrix, ground_cost)


def _as_bins(bins: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    if bins is None:
        return pixel_grid(shape)
    array, count = checks.real_array(bins, "bins"), math.prod(shape)
    if len(shape) > 1 and array.shape[: len(shape)] == shape and array.ndim <= len(shape) + 1:
        array = array.reshape(count, -1)
    if len(points := checks.points_array(array, "bins")) != count:
        edges = "; give their centres, not their edges" * (len(points) == count + 1)
        raise InputError(
            f"bins has {len(points)} positions, but the barycenter has {count} bins{edges}"
        )
    return points


def _squared(bins: Floats, shape: tuple[int, ...], masses: Floats) -> Ground:
    varying = bins[:, np.ptp(bins, axis=0) > 0]
    if varying.shape[1] > SPACE:  # distances then come from products, which are exact only near 0
        varying = varying - varying[masses.sum(axis=0).argmax()]
    points, highest = padded(varying), float((np.ptp(bins, axis=0) ** 2).sum())
    return Ground(bins, shape, SQUARED, Squared(points, points), 0.0, highest)


def _tabled(bins: Floats, shape: tuple[int, ...], matrix: Floats, name: str | None) -> Ground:
    lowest, highest = min(float(matrix.min()), 0.0), float(matrix.max())
    if highest == math.inf:
        highest = float(matrix.max(where=matrix < math.inf, initial=0))
    if max(highest, -lowest) > LARGEST_COST:
        raise InputError(
            f"ground_cost has an entry above {LARGEST_COST:g}; scale it down, or forbid the move "
            "with inf"
        )
    symmetric = name in SYMMETRIC or np.array_equal(matrix, matrix.T)
    transpose, kept = matrix if symmetric else np.ascontiguousarray(matrix.T), matrix.view()
    kept.flags.writeable = False
    costs = Tabled(matrix, transpose, *map(np.arange, matrix.shape))
    return Ground(bins, shape, name or kept, costs, lowest, highest)


def _named(bins: Floats, name: str) -> Floats:
    from scipy.spatial.distance import cdist

    try:
        return np.asarray(cdist(bins, bins, name))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"ground_cost {name!r} cannot be used: {error}. Give a matrix, or a name such as "
            "'euclidean' or 'cityblock'"
        ) from None


def _require_memory(entries: int) -> None:
    if (needed := 8 * COPIES * entries) > 0.8 * memory_size():
        raise TooLargeError(
            f"a ground cost of {entries:,} entries needs {needed / 2**30:.3g} GiB, but this "
            f"machine has {memory_size() / 2**30:.3g} GiB of memory; use fewer bins, or the "
            "squared distance, which needs no matrix"
        )
