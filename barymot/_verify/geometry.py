"""The check's own geometry. The solvers have theirs, so that no one fault can fool both."""

import numpy as np

from .._base.types import Floats, Ints


def squared_lengths(vectors: Floats) -> Floats:
    return np.asarray(np.einsum("...a,...a->...", vectors, vectors))


def by_label(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """The items in the order of their labels, and the offset at which each label begins."""
    order = np.argsort(labels, kind="stable")
    return order, np.searchsorted(labels[order], np.arange(count + 1))


def longest_span(potentials: list[Floats], weights: Floats) -> float:
    """Any tuple with two members further apart costs more than the highest potentials sum to.

    Members of weights a and b that lie d apart cost at least d² a b / (a + b).
    """
    highest = max(sum(float(f.max()) for f in potentials), 0.0)
    return float(np.sqrt(2.001 * highest / weights.min()))


def _split(labels: Ints, values: Floats, gap: float) -> Ints:
    """Cut each group wherever its values leave more than `gap` free."""
    order = np.lexsort((values, labels))
    cuts = (np.diff(labels[order]) != 0) | (np.diff(values[order]) > gap)
    found = np.empty_like(labels)
    found[order] = np.append(0, np.cumsum(cuts))
    return found


def far_groups(points: Floats, distance: float) -> Ints:
    """Points of different labels differ by more than `distance` along some axis."""
    labels: Ints = np.zeros(len(points), np.int64)
    count = 0
    while labels.max() >= count:
        count = int(labels.max()) + 1
        for values in points.T:
            labels = _split(labels, values, distance)
    return labels


def without_gaps(points: Floats, distance: float) -> Floats:
    """With each empty stretch of an axis cut to `distance`. Shorter differences stay exact."""
    near = np.empty_like(points)
    for values, out in zip(points.T, near.T, strict=True):
        runs = _split(np.zeros(len(values), np.int64), values, distance)
        lows, lengths = np.full(runs.max() + 1, np.inf), np.zeros(runs.max() + 1)
        np.minimum.at(lows, runs, values)
        np.maximum.at(lengths, runs, values - lows[runs])
        starts = np.cumsum(lengths + distance) - lengths - distance
        out[:] = values - lows[runs] + starts[runs]
    return near


def power(matrix: Floats, exponent: float, least: float = 1e-15) -> Floats:
    values, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray((axes * np.maximum(values, least * values[-1]) ** exponent) @ axes.T)
