"""What samples are made of: their well separated clusters, and whether all hold the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.geometry import matrix_power, squared_norms
from ..._base.groups import sum_by
from ..._base.types import Floats, Ints, Mask

# A row is a stray this many times as far from its sample's median as 95% of the rows lie.
FAR = 8.0
# Rows in which clusters are sought, at most, and the cells of k-means that suggest directions.
ROWS, CELLS = 1_500, 6
# Clusters are apart if both are this many times as dense as the valley between them, and well
# separated from the second on.
APART, SEPARATED = 2.0, 25.0
# The chance that a valley of one place and width is none.
CHANCE = 1e-8
# Samples that are searched for clusters of their own, at most.
LOOKED = 12
# Shares of a cluster are the same if they differ by less than this, or than so many deviations.
ALIKE, DEVIATIONS = 0.03, 3.5


class Makeup(NamedTuple):
    rows: Floats
    labels: Ints

    @classmethod
    def of(cls, sample: Floats, depth: float) -> "Makeup":
        """Cut again and again, at the deepest valley of the density along any direction."""
        rows = sample[np.random.default_rng(0).choice(len(sample), min(len(sample), ROWS), False)]
        labels, todo = np.zeros(len(rows), np.int64), [np.arange(len(rows))]
        while todo:
            if (beyond := _cut(rows[own := todo.pop()], depth)) is not None:
                labels[own[beyond]] = labels.max() + 1
                todo += [own[beyond], own[~beyond]]
        return cls(rows, labels)

    @property
    def count(self) -> int:  # type: ignore[override]
        return int(self.labels.max()) + 1

    def __call__(self, points: Floats) -> Ints:
        """Each one's cluster: that of the nearest row."""
        if self.count == 1:
            return np.zeros(len(points), np.int64)
        parts = np.array_split(points, 1 + len(points) // 500)
        return np.concatenate(
            [self.labels[squares_between(x, self.rows).argmin(axis=1)] for x in parts]
        )


def squares_between(first: Floats, second: Floats) -> Floats:
    first, second = first - second[0], second - second[0]
    squares = (-2 * first) @ second.T
    squares += squared_norms(second)
    squares += squared_norms(first)[:, None]
    return np.asarray(np.maximum(squares, 0, out=squares))


def _cut(rows: Floats, depth: float) -> Mask | None:
    """The directions come from a third of the rows.

    Where they could overfit, the rest judge them.
    """
    from scipy.special import fdtri

    if len(rows) < 20:
        return None
    centres, size = _centres(rows[: len(rows) // 3]), rows.shape[1]
    pairs = np.triu_indices(len(centres), 1)
    ways = np.vstack(
        [np.eye(size), (centres[pairs[0]] - centres[pairs[1]])[: CELLS**2 * (size > 1)]]
    )
    places = ways @ (rows - centres[0])[len(rows) // 3 * (len(rows) < 30 * size) :].T
    # So that values which are rounded make no valleys.
    places += (
        0.06
        * places.std(axis=1, keepdims=True)
        * np.random.default_rng(0).normal(size=places.shape)
    )
    places.sort(axis=1)
    count, best = places.shape[1], (depth, 0, 0.0)
    for low, high in ((2, 25), (count // 40, 12), (count // 14, 6)):
        low, high = max(low, 1), max(count // high, 5)
        if count < 2 * high + low + 1:
            continue
        peaks = high / (places[:, high:] - places[:, :-high] + 1e-300)
        left = np.maximum.accumulate(peaks, 1)
        right = np.maximum.accumulate(peaks[:, ::-1], 1)[:, ::-1]
        starts, stops = places[:, high : -high - low], places[:, high + low : -high]
        ratios = np.minimum(left[:, : -high - low], right[:, high + low :]) * (stops - starts) / low
        at = np.unravel_index(ratios.argmax(), ratios.shape)
        if ratios[at] > max(best[0], fdtri(2 * low, 2 * high, 1 - CHANCE)):
            best = ratios[at], int(at[0]), (starts[at] + stops[at]) / 2
    beyond = (rows - centres[0]) @ ways[best[1]] > best[2]
    return beyond if best[0] > depth and 0 < beyond.sum() < len(rows) else None


def _centres(rows: Floats) -> Floats:
    """By Lloyd's algorithm, from rows that are drawn by their distance from those before."""
    random, centres = np.random.default_rng(0), rows[:1]
    for _ in range(CELLS - 1):
        gaps = squares_between(rows, centres).min(axis=1) + 1e-300
        centres = np.vstack([centres, rows[random.choice(len(rows), p=gaps / gaps.sum())]])
    for _ in range(6):
        cells = squares_between(rows, centres).argmin(axis=1)
        sizes = np.bincount(cells, minlength=CELLS)[:, None]
        centres = np.where(sizes > 0, sum_by(cells, rows, CELLS) / sizes.clip(1), centres)
    return np.asarray(centres)


def strays_of(rows: Floats, far: float = FAR) -> Mask:
    squares = squared_norms(rows - np.median(rows[:: 1 + len(rows) // 5_000], axis=0))
    usual = np.quantile(squares, 0.95, method="lower")
    return np.asarray((squares > far**2 * usual) & (len(rows) >= 10) & (usual > 0))


def evened(samples: Sequence[Floats]) -> list[Floats]:
    """With one mean and one covariance, by the maps between Gaussians."""
    near = [x - x.mean(axis=0) for x in samples]
    spreads = np.array([x.T @ x / len(x) for x in near])
    least = (1e-3 * np.trace(spreads.mean(axis=0)) / spreads.shape[1] + 1e-300) * np.eye(
        spreads.shape[1]
    )

    root = matrix_power(spreads.mean(axis=0) + least, 0.5)
    return [
        x @ root @ matrix_power(root @ (own + least) @ root, -0.5) @ root
        for x, own in zip(near, spreads, strict=True)
    ]


def shared_clusters(samples: Sequence[Floats]) -> list[Ints] | None:
    """Each row's well separated cluster, if all samples hold each in the same share. Else None.

    Shifts, stretches and skews do not count as differences.
    """
    found = [Makeup.of(x, APART).count for x in samples[:LOOKED]]
    if min(found) == 1:  # a bend can fill a shallow valley, but no deep one
        deep = any(
            Makeup.of(x, SEPARATED).count > 1 for x, n in zip(samples, found, strict=False) if n > 1
        )
        return None if deep else [np.zeros(len(x), np.int64) for x in samples]
    alike, random = evened(samples), np.random.default_rng(0)
    drawn = [x[random.choice(len(x), min(len(x), ROWS), False)] for x in alike]
    rough = Makeup.of(pool := np.vstack(drawn), APART)
    counts = np.array([np.bincount(rough(x), minlength=rough.count) for x in drawn])
    sizes, usual = counts.sum(axis=1, keepdims=True), counts.sum(axis=0) / counts.sum()
    allowed = DEVIATIONS * np.sqrt(usual * (1 - usual) * (1 / sizes - 1 / sizes.sum()))
    # Unequal shares can also shift the clusters over each other.
    if (
        rough.count <= max(found) / 2
        or (np.abs(counts / sizes - usual) > np.maximum(ALIKE, allowed)).any()
    ):
        return None
    separated = Makeup.of(pool, SEPARATED)
    return [separated(x) for x in alike]


def is_filled(points: Floats) -> bool:
    """Whether they have neighbours in every direction, unlike the points of a surface or a
    curve."""
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    around = points[
        tree.query(points[:: 1 + len(points) // 200], range(1, min(30, len(points)) + 1))[1]
    ]
    spreads = np.linalg.svd(around - around.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(spreads[:, -1] - spreads[:, 0] / 3) > 0)
