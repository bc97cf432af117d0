"""A barycenter of histograms on a line as a smooth curve.

The optimum on fixed bins sends each tuple to the bin nearest its mean. Where the means lie closer
than the bins, some bins get one tuple more than others, and the histogram is a comb. But a bin
stands for an interval, and the barycenter of those has no comb and costs hardly more.
"""

import numpy as np

from ..._base.types import Floats
from ..._mot.rounding import corner_plan

# A step between bins is a hole if it is this many times the steps on both its sides.
HOLE = 2.5
# Holes are worth a note if this share of the barycenter belongs in them.
IN_HOLES = 0.01
# A bin is empty below this share of its input's highest, and far at this share of the inputs' span.
FAINT, FAR = 1e-3, 0.05
# Between these shares, far mass is a surplus on its way. More is a whole peak that has shifted.
STRANDED = (0.02, 0.5)
# Fewer bins than this show no curve, and so no comb.
COMB_BINS = 12
# A comb bends this many times as much as the smooth curve.
COMB = 1.2


def smooth_histogram(places: Floats, histograms: Floats, weights: Floats) -> Floats:
    """Average the quantile functions, each linear across a bin. `places` are distinct, and rise."""
    edges = _edges(places)
    levels, lows, highs = _quantiles(edges, histograms, weights)
    # Rounding must not carry a quantile that lies on an edge across it, into an empty bin.
    ends = np.column_stack([lows, highs]).ravel()
    nearest = edges[np.rint(np.interp(ends, edges, np.arange(len(edges)))).astype(int)]
    ends = np.where(np.abs(ends - nearest) <= 1e-12 * edges[-1], nearest, ends)
    below = np.interp(edges, np.maximum.accumulate(ends), np.repeat(levels, 2)[1:-1])
    return np.maximum(np.diff(below), 0)


def is_comb(histogram: Floats, smooth: Floats) -> bool:
    bends = [np.abs(np.diff(x, 2)).sum() for x in (histogram, smooth)]
    return len(smooth) >= COMB_BINS and bool(bends[0] > COMB * bends[1])


def hole_note(places: Floats, histograms: Floats, weights: Floats) -> str | None:
    """What to say if some of the barycenter belongs where the rising `places` leave a hole."""
    steps = np.diff(places)
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    holes = np.flatnonzero(steps > HOLE * beside)
    if len(steps) < 3 or not len(holes) or not histograms.any(axis=1).all():
        return None
    plan = corner_plan(list(histograms / histograms.sum(axis=1, keepdims=True)))
    means, below = places[plan.indices] @ weights, np.append(0, np.cumsum(plan.masses))
    starts, stops = places[holes] + beside[holes] / 2, places[holes + 1] - beside[holes] / 2
    inside = below[np.searchsorted(means, stops)] - below[np.searchsorted(means, starts)]
    if inside.sum() < IN_HOLES:
        return None
    hole = holes[inside.argmax()]
    count = min(round(np.ptp(places) / np.median(steps)) + 1, 100 * len(places))
    return (
        f"{inside.sum():.0%} of the barycenter belongs in holes of the axis, as from "
        f"{places[hole]:.10g} to {places[hole + 1]:.10g}, and makes false peaks beside them; "
        f"add empty bins there, so that the axis has `bins=` {count} even ones"
    )


def stranded_note(places: Floats, histograms: Floats, found: Floats) -> str | None:
    """What to say if a part of the barycenter that was `found` lies far from every input's mass."""
    held = np.flatnonzero((histograms > FAINT * histograms.max(axis=1, keepdims=True)).any(axis=0))
    ends = places[
        held[(np.searchsorted(held, np.arange(len(places))) - [[1], [0]]).clip(0, len(held) - 1)]
    ]
    reach = max(FAR * np.ptp(places[held]), 3 * np.median(np.diff(places)))
    share = found[np.abs(ends - places).min(axis=0) > reach].sum() / found.sum()
    if not STRANDED[0] < share < STRANDED[1]:
        return None
    return (
        f"{share:.0%} of the barycenter lies where every input is empty, as between peaks whose "
        "heights differ; with `penalty=`, the surplus is dropped and not moved"
    )


def _edges(places: Floats) -> Floats:
    """From 0. Each bin reaches halfway to its neighbours."""
    near = places - places[0]
    edges = np.concatenate([[-near[1]], near, [2 * near[-1] - near[-2]]])
    return np.asarray((edges[1:] + edges[:-1] + near[1]) / 2)


def _quantiles(edges: Floats, histograms: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The levels at which any input passes an edge, and the mean quantile after and before each."""
    sums = np.pad(np.cumsum(histograms, axis=1), [(0, 0), (1, 0)])
    sums /= sums[:, -1:]
    levels = np.unique(sums)
    lows, highs = np.zeros((2, len(levels) - 1))
    for weight, own in zip(weights, sums, strict=True):
        bins = np.searchsorted(own, levels[:-1], "right") - 1
        start, mass, width = own[bins], np.diff(own)[bins], np.diff(edges)[bins]
        lows += weight * (edges[bins] + (levels[:-1] - start) / mass * width)
        highs += weight * (edges[bins] + (levels[1:] - start) / mass * width)
    return levels, lows, highs
