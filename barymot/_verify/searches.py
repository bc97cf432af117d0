"""Search for a tuple that costs less than its potentials: among all, or box by box."""

from collections.abc import Callable

import numpy as np

from .._base.types import Floats, Ints, Mask
from .claims import Claim, refute
from .geometry import squared_lengths

# Tuples that are priced in one step.
BLOCK = 1_000_000
# Boxes whose corners are looked up at once.
BATCH = 200_000
# Points share a tree if their offsets are within about this factor in size. More rounds worse.
BAND = 1e3


class Nearest:
    """For any place y, the point with the least |x − y|² − offset(x).

    A k-d tree finds it in one more dimension, but only to the rounding of the largest offset. So
    points whose offsets are far larger than most have trees of their own.
    """

    def __init__(self, points: Floats, offsets: Floats) -> None:
        from scipy.spatial import KDTree

        self._points, self._offsets, self._trees = points, offsets, []
        rises = np.maximum(offsets - np.median(offsets), 0)
        usual = np.median(squared_lengths(points - np.median(points, axis=0))) + 1e-300
        bands = np.floor((np.log(rises + usual) - np.log(usual)) / np.log(BAND))
        for band in np.unique(bands):
            own = offsets[rows := np.flatnonzero(bands == band)]
            lifted = np.column_stack([points[rows], np.sqrt(own.max() - own)])
            self._trees.append((rows, KDTree(lifted, compact_nodes=False)))

    def __call__(self, places: Floats) -> Ints:
        lifted = np.column_stack([places, np.zeros(len(places))])
        found = np.array([rows[tree.query(lifted, workers=-1)[1]] for rows, tree in self._trees])
        if len(found) == 1:
            return np.asarray(found[0])
        values = [squared_lengths(places - self._points[own]) - self._offsets[own] for own in found]
        return np.asarray(found[np.argmin(values, axis=0), np.arange(len(places))])


def try_all(claim: Claim) -> None:
    """C = Σ λ|x|² − |x̄|², with the inputs in two halves whose cross term is a matrix product."""
    halves = [(np.zeros((1, claim.points[0].shape[1])), np.zeros(1))] * 2
    for w, x, f in zip(claim.weights, claim.points, claim.potentials, strict=True):
        (means, sums), larger = sorted(halves, key=lambda half: len(half[1]))
        means = (means[:, None] + w * x).reshape(-1, x.shape[1])
        halves = [(means, np.add.outer(sums, w * (x**2).sum(axis=1) - f).ravel()), larger]
    (left, a), (right, b) = ((means, sums - (means**2).sum(axis=1)) for means, sums in halves)
    step = max(1, BLOCK // len(b))
    for start in range(0, len(a), step):
        rows = slice(start, start + step)
        refute(float((a[rows, None] + b - 2 * left[rows] @ right.T).min()), claim.slack)


def search_boxes(claim: Claim) -> None:
    """Show that g(y) = Σ_k min_i (λ_k |x_ki − y|² − f_ki) is nowhere negative.

    g − |y|² is concave. So in a box, g is at least its least corner value minus Σ side² / 4; and a
    tuple that is the best at all corners is the best throughout.
    """
    terms = zip(claim.weights, claim.points, claim.potentials, strict=True)
    searches = [Nearest(x, f / w) for w, x, f in terms]

    def unsettled(places: Floats, corners: Ints, curve: float) -> Mask:
        best = np.column_stack([nearest(places) for nearest in searches])
        prices = claim.prices(best)
        refute(float(prices.min()), claim.slack)
        members = zip(claim.weights, claim.points, best.T, strict=True)
        values = prices + squared_lengths(places - sum(w * x[rows] for w, x, rows in members))
        settled = values[corners].min(axis=1) - curve >= -2 * claim.slack
        names = _distinct(best)[1][corners]
        return np.asarray(~settled & (names != names[:, :1]).any(axis=1))

    low = sum(w * x.min(axis=0) for w, x in zip(claim.weights, claim.points, strict=True))
    high = sum(w * x.max(axis=0) for w, x in zip(claim.weights, claim.points, strict=True))
    halve_boxes(np.asarray(low), np.asarray(high - low), unsettled)


def halve_boxes(
    low: Floats, sides: Floats, unsettled: Callable[[Floats, Ints, float], Mask]
) -> None:
    """Halve a box, and then its parts for as long as they are `unsettled`.

    That gets the places of some boxes' corners, each box's rows among them, and Σ side² / 4.
    """
    corners = np.array(list(np.ndindex((2,) * len(sides))))
    todo = [(np.zeros((1, len(sides)), np.int64), sides)]
    while todo:
        cells, sides = todo.pop()
        nodes, owners = _distinct((cells[:, None] + corners).reshape(-1, len(sides)))
        places, curve = low + nodes * sides, float(sides @ sides) / 4
        cells = cells[unsettled(places, owners.reshape(len(cells), -1), curve)]
        long = sides > sides.max() / 2
        children = cells[:, None] * (1 + long) + corners[(corners <= long).all(axis=1)]
        children = children.reshape(-1, len(sides))
        for start in range(0, len(children), BATCH):
            todo.append((children[start : start + BATCH], sides / (1 + long)))


def _distinct(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and which of them each row is."""
    order = np.lexsort(rows.T)
    fresh = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    names = np.empty(len(rows), np.int64)
    names[order] = np.cumsum(fresh) - 1
    return rows[order[fresh]], names
