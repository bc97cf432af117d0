"""The balanced maps of `BarycenterTransport`, made safe for real tables, and their warnings."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._base.geometry import SPACE
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._maps.fitting import CLOUD_ACCURACY, cloud_ways
from .._maps.inversion import Inverse
from .._maps.partial import partial_maps
from .._maps.protocol import PointMap
from .._maps.scattered import gaussian_maps
from .._model.measure import Measure
from .._solvers.free.solve import solve_measures
from .._solvers.shared.makeup import APART, ROWS, Makeup
from .._solvers.shared.request import Request

Ways = list[tuple[PointMap, PointMap]]

# Rows of a group on which its map is judged.
JUDGED = 2_000
# Above three dimensions, "auto" solves on this many rows of a group. The affine part takes all.
SOLVED = 1_500
# A tie counts from this share of a group.
NOTABLE = 0.05


def affine_ways(groups: dict[Any, Floats], weights: Floats, amount: float) -> Ways:
    measures = list(map(Measure, groups.values()))
    partly = [x.partly(amount) for x in gaussian_maps(measures, weights, exact=True, sampled=True)]
    return [(x, x.inverse()) for x in partly]


def smooth_ways(
    groups: dict[Any, Floats],
    weights: Floats,
    amount: float,
    runtime: Runtime,
    most: int | None = None,
) -> Ways:
    """The plan is that of `most` rows of each group."""
    tables, random = list(groups.values()), np.random.default_rng(0)
    width = tables[0].shape[1]
    affines = gaussian_maps(list(map(Measure, tables)), weights, sampled=True)
    few = most and width > SPACE
    measures = [
        Measure(x[random.choice(len(x), most, False)] if most and few and len(x) > most else x)
        for x in tables
    ]
    request = Request(atol="auto" if 1 < width <= SPACE else None)
    result = solve_measures(measures, weights, request, runtime)
    centre = weights @ [x.mean(axis=0) for x in tables]
    ways, before, after = [], [], []
    for rows, way in zip(
        tables, cloud_ways(result, measures, runtime, amount, affines), strict=True
    ):
        before.append(_some(rows, JUDGED))
        moved = way[0](before[-1])
        # Smoothing leaves the means a little apart. On a line nothing is smoothed.
        shift = amount * (centre - rows.mean(axis=0)) - (moved - before[-1]).mean(axis=0)
        after.append(moved + (shift := shift * (width > 1)))
        ways.append(_fenced(way, rows, before[-1], moved, shift))
    if amount == 1 and len(groups) > 1:
        _warn_of_ties(before, after)
    return ways


def clustered_ways(
    groups: dict[Any, Floats],
    clusters: list[Ints],
    weights: Floats,
    amount: float,
    runtime: Runtime,
) -> Ways:
    """Each well separated cluster is evened out by itself, so that no row leaves its own."""
    count = max(own.max() for own in clusters) + 1
    if count == 1 or min(np.bincount(own, minlength=count).min() for own in clusters) < 2:
        return smooth_ways(groups, weights, amount, runtime, SOLVED)
    parts = []
    for c in range(count):
        inside = {
            name: x[own == c] for (name, x), own in zip(groups.items(), clusters, strict=True)
        }
        parts.append(smooth_ways(inside, weights, amount, runtime, max(SOLVED // count, 100)))
    ways: Ways = []
    for rows, own, pieces in zip(groups.values(), clusters, zip(*parts, strict=True), strict=True):
        order = np.random.default_rng(0).permutation(len(rows))[:ROWS]
        there, back = zip(*pieces, strict=True)
        onto = Piecewise(Makeup(rows[order], own[order]), there)
        ways.append((onto, Piecewise(Makeup(onto(rows[order]), own[order]), back)))
    return ways


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A map for each cluster."""

    clusters: Makeup
    maps: tuple[PointMap, ...]

    def __call__(self, points: Floats) -> Floats:
        moved, labels = np.empty_like(points), self.clusters(points)
        for label in np.unique(labels):
            moved[labels == label] = self.maps[label](points[labels == label])
        return moved


def partial_ways(
    tables: dict[Any, Floats],
    classes: list[Ints],
    weights: Floats,
    penalty: float | Literal["auto"] | None,
    amount: float,
    runtime: Runtime,
) -> tuple[Ways, float | None]:
    """Only what is alike is matched. Also returns the price in the last round."""
    samples = list(tables.values())
    flows, price = partial_maps(samples, classes, weights, penalty, amount, runtime)
    found = zip(tables, flows, weights, strict=True)
    if still := [name for name, flow, weight in found if weight < 1 and not flow.steps]:
        mend = "they need a class in common" if penalty is None else "raise the penalty"
        warnings.warn(
            f"no rows of the groups {still[:20]} match another's, so they stay; {mend}",
            stacklevel=3,
        )
    accuracy = CLOUD_ACCURACY * min(float(x.std(axis=0).max()) for x in samples)
    ways: Ways = [(flow, Inverse(flow, flow.back, accuracy)) for flow in flows]
    if penalty == "auto" and (kept := _kept_difference(tables, ways)):
        warnings.warn(
            f"{kept}. That difference was kept, so that no row leaves its cluster; "
            "penalty=None evens it out",
            stacklevel=3,
        )
    return ways, price


def _kept_difference(groups: dict[Any, Floats], ways: Ways) -> str | None:
    """In words, the cluster whose share differs most between the moved groups."""
    moved = [way[0](_some(x, ROWS)) for x, way in zip(groups.values(), ways, strict=True)]
    clusters = Makeup.of(np.vstack(moved), APART)
    shares = np.array([np.bincount(clusters(x), minlength=clusters.count) / len(x) for x in moved])
    worst, names = np.ptp(shares, axis=0).argmax(), list(groups)
    if np.ptp(own := shares[:, worst]) < NOTABLE:
        return None
    centre = np.median(clusters.rows[clusters.labels == worst], axis=0)
    place = ", ".join(f"{x:.3g}" for x in centre[:4]) + ", …" * (len(centre) > 4)
    return (
        f"the cluster about ({place}) holds {own.max():.0%} of group {names[own.argmax()]!r} and "
        f"{own.min():.0%} of group {names[own.argmin()]!r}"
    )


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
    onto = Fenced(way[0], box, slopes, 0, shift)
    back = Fenced(rough, reached, 1 / slopes, -shift, 0)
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


def _some(rows: Floats, count: int) -> Floats:
    return np.asarray(rows[np.random.default_rng(0).permutation(len(rows))[:count]])
