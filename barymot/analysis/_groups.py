"""The balanced maps of `BarycenterTransport`, made safe for real tables, and their warnings."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.geometry import SPACE, squared_norms
from .._base.runtime import Runtime
from .._base.types import Floats, Mask
from .._maps.fitting import CLOUD_ACCURACY, cloud_ways
from .._maps.inversion import Inverse
from .._maps.protocol import PointMap
from .._maps.scattered import gaussian_maps
from .._model.measure import Measure
from .._solvers.free.solve import solve_measures
from .._solvers.shared.request import Request

Ways = list[tuple[PointMap, PointMap]]

# A row is an outlier this many times as far from its group's median as 95% of the rows lie.
FAR = 8.0
# Rows of a group on which its map is judged.
JUDGED = 2_000
# Clusters are well separated if their means are this many of their deviations apart.
SEPARATED = 5.0
# Rows have moved between them if under this share of their distance is left, also for their size.
BLURRED = 0.75
# A cluster, or a tie, counts from this share of a group.
NOTABLE = 0.05


def affine_ways(groups: dict[Any, Floats], weights: Floats, amount: float) -> Ways:
    measures = [Measure(_without_outliers(name, rows)) for name, rows in groups.items()]
    partly = [x.partly(amount) for x in gaussian_maps(measures, weights, exact=True, sampled=True)]
    return [(x, x.inverse()) for x in partly]


def smooth_ways(
    groups: dict[Any, Floats], weights: Floats, amount: float, runtime: Runtime
) -> Ways:
    tables = list(groups.values())
    if (width := tables[0].shape[1]) > 1:  # quantiles withstand outliers as they are
        tables = [_without_outliers(name, rows) for name, rows in groups.items()]
    measures = list(map(Measure, tables))
    request = Request(atol="auto" if 1 < width <= SPACE else None)
    result = solve_measures(measures, weights, request, runtime)
    affines = gaussian_maps(measures, weights, sampled=True)
    centre = weights @ [x.mean(axis=0) for x in tables]
    ways, before, after = [], [], []
    for rows, way in zip(
        tables, cloud_ways(result, measures, runtime, amount, affines), strict=True
    ):
        before.append(np.random.default_rng(0).permutation(rows)[:JUDGED])
        moved = way[0](before[-1])
        # Smoothing leaves the means a little apart. On a line nothing is smoothed.
        shift = amount * (centre - rows.mean(axis=0)) - (moved - before[-1]).mean(axis=0)
        after.append(moved + (shift := shift * (width > 1)))
        ways.append(_fenced(way, rows, before[-1], moved, shift))
    if amount == 1 and len(groups) > 1:
        _warn_of_ties(before, after)
    _warn_of_clusters(list(groups), before, after)
    return ways


def _without_outliers(name: Any, rows: Floats) -> Floats:
    squares = squared_norms(rows - np.median(rows, axis=0))
    usual = np.quantile(squares, 0.95, method="lower")
    if len(rows) < 10 or usual == 0 or not (far := squares > FAR**2 * usual).any():
        return rows
    warnings.warn(
        f"{far.sum()} of the rows of group {name!r} lie far from the rest, and were left out of "
        "the fit; they are moved all the same",
        stacklevel=2,
    )
    return np.asarray(rows[~far])


@dataclass(frozen=True, eq=False)
class Fenced:
    """A map inside a box, which goes on with a slope for each column beyond it."""

    inner: PointMap
    box: Floats
    slopes: Floats
    before: Floats | float
    after: Floats | float
    """What is added on either side of `inner`."""

    def __call__(self, points: Floats) -> Floats:
        inside = np.clip(shifted := points + self.before, self.box[0], self.box[1])
        return np.asarray(self.inner(inside) + self.after + self.slopes * (shifted - inside))


def _fenced(
    way: tuple[PointMap, PointMap], rows: Floats, judged: Floats, moved: Floats, shift: Floats
) -> tuple[PointMap, PointMap]:
    """Beyond a group's range, its map stretches as it does the quartiles, which no tail sways."""
    own, new = (np.ptp(np.quantile(x, [0.25, 0.75], axis=0), axis=0) for x in (judged, moved))
    slopes = np.divide(
        new, own, out=np.ones(len(own)), where=(own > 1e-6 * new) & (new > 1e-6 * own)
    )
    ends = np.vstack([moved, way[0](rows[[*rows.argmin(axis=0), *rows.argmax(axis=0)]])])
    box, reached = (np.array([x.min(axis=0), x.max(axis=0)]) for x in (rows, ends))
    rough = way[1].rough if isinstance(way[1], Inverse) else way[1]
    onto, back = (
        Fenced(way[0], box, slopes, 0, shift),
        Fenced(rough, reached, 1 / slopes, -shift, 0),
    )
    return onto, Inverse(onto, back, CLOUD_ACCURACY * float(moved.std(axis=0).max()))


def _warn_of_ties(before: list[Floats], after: list[Floats]) -> None:
    """Equal rows are moved alike, so a tie that only one group has is still there."""
    from scipy.stats import ks_2samp

    def distance(tables: list[Floats], k: int, column: int) -> float:
        others = np.concatenate([x[:, column] for j, x in enumerate(tables) if j != k])
        return float(ks_2samp(tables[k][:, column], others, method="asymp").statistic)

    for k, rows in enumerate(before):
        chance = NOTABLE + 2 / np.sqrt(len(rows))
        for column, values in enumerate(rows.T):
            tied = np.unique(values, return_counts=True)[1].max() / len(rows)
            if tied < chance or (was := distance(before, k, column)) < chance:
                continue
            if distance(after, k, column) > max(was / 2, chance):
                warnings.warn(
                    f"ties keep the groups from being evened out: {tied:.0%} of a group's rows "
                    f"share one value in moved column {column}; add a little noise to break them",
                    stacklevel=2,
                )
                return


def _warn_of_clusters(names: list[Any], before: list[Floats], after: list[Floats]) -> None:
    for name, rows, moved in zip(names, before, after, strict=True):
        sides = _two_means(rows)
        if min(sides.sum(), (~sides).sum()) < max(NOTABLE * len(rows), 10):
            continue
        was, now = _separation(rows, sides), _separation(moved, sides)
        if was[2] > SEPARATED and (now < BLURRED * was)[:2].all():
            warnings.warn(
                f"rows of group {name!r} are moved between well separated clusters, as the groups "
                'hold those in other shares; penalty="auto" or supervised=True keeps them apart',
                stacklevel=2,
            )
            return


def _two_means(rows: Floats) -> Mask:
    """Lloyd's algorithm, from a cut across the longest axis."""
    near = rows - rows.mean(axis=0)
    sides = near @ np.linalg.svd(near, full_matrices=False)[2][0] > 0
    for _ in range(10):
        if sides.any() and not sides.all():
            first, second = (near[own].mean(axis=0) for own in (sides, ~sides))
            sides = (near - (first + second) / 2) @ (first - second) > 0
    return np.asarray(sides)


def _separation(rows: Floats, sides: Mask) -> Floats:
    """The distance of the two sides' means: as it is, in their radii, in deviations along it."""
    way = rows[sides].mean(axis=0) - rows[~sides].mean(axis=0)
    distance = np.linalg.norm(way) + 1e-300
    spreads = [
        np.sqrt((x[sides].var(axis=0) + x[~sides].var(axis=0)).sum() / 2)
        for x in (rows, rows @ way / distance)
    ]
    return np.asarray(distance / np.maximum([1, *spreads], [1, *[1e-9 * distance] * 2]))
