"""Smooth maps of clouds in any dimension: the map between Gaussians, and local means of the rest.

Above three dimensions a point's own place in the plan is mostly noise, and only a wide mean of its
neighbours' is worth more than no correction at all.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.geometry import SPACE, matrix_power, squared_norms
from .._base.groups import label_rows, sum_by
from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.measure import Measure
from .._solvers.transport.glue import couple

# The numbers of neighbours that are tried.
NEIGHBOURS = (16, 32, 64, 128, 256)
# None may be more than this share of the points.
WIDEST = 1 / 6
# The widest mean is taken whose error on held-out points is within this factor of the least. Their
# noise is shared with their neighbours, so the least error belongs to a mean that is too narrow.
LENIENCE = 1.25
# Points that are held out, one at a time.
HELD_OUT = 1_000
# A point counts half if it misses its neighbours' mean by this many times the median, in squares.
OUTLYING = 2.0
# Above three dimensions, neighbours are merged into at most this many, as each search tries all.
MOST_ANCHORS = 4_096
# Every covariance gets this share of the mean one, which limits how a flat input is stretched.
SOFTENING = 1e-4
# An input is flat if it has less than this share of the variance along some direction.
FLAT = 1e-13
# Fixed-point steps towards the Gaussians' barycenter, at most.
GAUSSIAN_STEPS = 200
# Operations of all those steps, about at most.
GAUSSIAN_WORK = 3e9
# Past this many neighbours, each one costs a tree as much as trying this many anchors would.
TREE_COST = 32
# Points in a task.
CHUNK = 2_048
# Distances from points to anchors that stay in the cache.
TILE = 65_536


class Pairs(NamedTuple):
    """Where a plan sends mass: from a point of an input to an atom of the barycenter."""

    points: Floats
    atoms: Floats
    masses: Floats

    def projected(self) -> "Pairs":
        """Each distinct point once, with the mean of its atoms."""
        points, atoms, masses = (x[self.masses > 0] for x in self)
        labels, firsts = label_rows((points + 0.0).view(np.int64))
        totals = sum_by(labels, masses, len(firsts))
        moves = sum_by(labels, (atoms - points) * (masses / totals[labels])[:, None], len(firsts))
        return Pairs(points[firsts], points[firsts] + moves, totals / totals.sum())


@dataclass(frozen=True, eq=False)
class Affine:
    start: Floats
    matrix: Floats
    end: Floats

    def __call__(self, points: Floats) -> Floats:
        return np.asarray((points - self.start) @ self.matrix + self.end)

    def inverse(self) -> "Affine":
        return Affine(self.end, np.linalg.inv(self.matrix), self.start)

    def partly(self, amount: float) -> "Affine":
        """The map that goes this share of the way."""
        matrix = (1 - amount) * np.eye(len(self.matrix)) + amount * self.matrix
        return Affine(self.start, matrix, (1 - amount) * self.start + amount * self.end)


class LocalMean:
    """The mean of the nearest anchors' values. Weights fade to 0, so that it is continuous."""

    def __init__(self, anchors: Floats, values: Floats, masses: Floats, count: int) -> None:
        from scipy.spatial import KDTree

        self._anchors, self._values, self._masses = anchors, values, masses
        self._count = min(count, len(masses) - 1)
        narrow = len(anchors) > TREE_COST * (self._count - TREE_COST)
        self._tree: Any = KDTree(anchors) if anchors.shape[1] <= SPACE and narrow else None

    def __call__(self, points: Floats, *, held_out: bool = False) -> Floats:
        """If the `points` are anchors, they may be `held_out` of their own means."""
        last = min(self._count + held_out, len(self._masses) - 1)
        search = self._by_products if self._tree is None else self._by_tree
        parts = np.array_split(points, -(-len(points) // CHUNK) or 1)
        with Runtime(None if len(parts) > 1 else 1) as runtime:
            return np.concatenate(runtime.map(lambda part: search(part, held_out, last), parts))

    def _by_tree(self, points: Floats, held_out: bool, last: int) -> Floats:
        lengths, rows = self._tree.query(points, list(range(1 + held_out, last + 2)))
        fading = 1 + 1e-12 - (lengths / np.maximum(lengths[:, -1:], 1e-300)) ** 2
        weights = fading * self._masses[rows] + 1e-300
        weights /= weights.sum(axis=1, keepdims=True)
        return np.asarray((weights[:, None] @ self._values[rows])[:, 0])

    def _by_products(self, points: Floats, held_out: bool, last: int) -> Floats:
        """For a wide mean, or above three dimensions, a tree is slower than trying all anchors."""
        centre = self._masses @ self._anchors / self._masses.sum()
        anchors, near = self._anchors - centre, points - centre
        table = np.vstack([-2 * anchors.T, squared_norms(anchors)])
        loads = np.column_stack([self._values, np.ones(len(anchors))]) * self._masses[:, None]
        sums = np.empty((len(points), loads.shape[1]))
        for start in range(0, len(points), step := max(TILE // len(anchors), 16)):
            own = near[start : start + step]
            squares = np.column_stack([own, np.ones(len(own))]) @ table  # less the point's own
            radii = np.partition(squares, last, axis=1)[:, last]
            if held_out:
                squares[np.arange(len(own)), squares.argmin(axis=1)] = np.inf
            radii += 1e-12 * np.abs(radii) + 1e-200
            fading = np.maximum(np.subtract(radii[:, None], squares, out=squares), 0, out=squares)
            sums[start : start + step] = fading @ loads
        return sums[:, :-1] / np.maximum(sums[:, -1:], 1e-300)


@dataclass(frozen=True, eq=False)
class Onto:
    """From an input to the barycenter, or a share of the way."""

    affine: Affine
    rest: LocalMean
    amount: float

    def __call__(self, points: Floats) -> Floats:
        return self.affine.partly(self.amount)(points) + self.amount * self.rest(
            self.affine(points)
        )


@dataclass(frozen=True, eq=False)
class Back(Onto):
    """Roughly the way back. Its `rest` has its anchors where the barycenter's atoms are."""

    def __call__(self, points: Floats) -> Floats:
        back = self.affine.partly(self.amount).inverse()
        return back(points - self.amount * self.rest(self.affine(back(points))))


@dataclass(frozen=True, eq=False)
class Line:
    """On a line: straight between the plan's points, and with one slope beyond them."""

    points: Floats
    atoms: Floats
    slope: float

    def __call__(self, points: Floats) -> Floats:
        beyond = points - np.clip(points, self.points[0], self.points[-1])
        return np.asarray(np.interp(points, self.points, self.atoms) + self.slope * beyond)


def gaussian_maps(
    measures: list[Measure], weights: Floats, *, exact: bool = False, sampled: bool = False
) -> list[Affine]:
    """Onto the barycenter of the Gaussians that have the inputs' means and covariances.

    These are softened, unless they are wanted `exact` and none is flat. Of `sampled` inputs, one
    with too few rows is shrunk towards the mean variances, so that new rows are not flung away.
    """
    means = np.array([x.masses @ x.points for x in measures])
    near = [x.points - mean for x, mean in zip(measures, means, strict=True)]
    unit = max(float(np.abs(x).max()) for x in near) or 1.0
    own = np.array(
        [(y.T / unit * x.masses) @ (y / unit) for x, y in zip(measures, near, strict=True)]
    )
    mean, size = own.mean(axis=0), own.shape[1]
    for k, count in enumerate(map(len, measures)):
        if sampled and count < 2 * size:
            own[k] += size / (count + size) * (np.diag(mean.diagonal()) - own[k])
    if not exact or np.linalg.eigvalsh(own).min() <= FLAT * mean.trace():
        own += SOFTENING * mean + (FLAT if exact else 1e-7) * (mean.trace() or 1.0) / size * np.eye(
            size
        )
    covariance, roots = np.tensordot(weights, own, 1), matrix_power(own, 0.5)
    for _ in range(int(np.clip(GAUSSIAN_WORK / (len(own) * size**3), 2, GAUSSIAN_STEPS))):
        root, inverse = matrix_power(covariance, 0.5), matrix_power(covariance, -0.5)
        _, values, axes = np.linalg.svd(roots @ root)  # their product's square would lose digits
        backs = inverse @ (axes.swapaxes(1, 2) * values[:, None]) @ axes @ inverse
        if np.abs((step := np.tensordot(weights, backs, 1)) - np.eye(size)).max() < 1e-10:
            break
        covariance = step @ covariance @ step
    centre = weights @ means
    return [Affine(centre, x, end).inverse() for x, end in zip(backs, means, strict=True)]


def line_maps(pairs: Pairs, affine: Affine, amount: float) -> tuple[Line, Line]:
    points, atoms, _ = pairs.projected()
    order, slope = np.argsort(points[:, 0]), affine.partly(amount).matrix.item()
    points, atoms = points[order, 0], np.maximum.accumulate(atoms[order, 0])
    atoms = (1 - amount) * points + amount * atoms
    return Line(points, atoms, slope), Line(atoms, points, 1 / slope)


def cloud_maps(pairs: Pairs, affine: Affine, amount: float) -> tuple[Onto, Back]:
    """The two are fitted alike, and undo each other roughly.

    Neighbours are taken on the barycenter's side. On an input's side, its own noise would pull
    every point towards the denser places.
    """
    points, atoms, masses = pairs.projected()
    rests: Floats = atoms - affine(points)
    if atoms.shape[1] > SPACE and len(atoms) > MOST_ANCHORS:
        labels = np.empty(len(atoms), np.int64)
        order = couple([np.ones(len(atoms))], [atoms], np.ones(1), Runtime(1)).indices[:, 0]
        labels[order] = np.arange(len(atoms)) * MOST_ANCHORS // len(atoms)  # runs of neighbours
        totals = sum_by(labels, masses, MOST_ANCHORS)
        shares = (masses / totals[labels])[:, None]
        atoms, rests = (sum_by(labels, x * shares, MOST_ANCHORS) for x in (atoms, rests))
        masses = totals
    count, trust = _smoothing(atoms, rests, masses)
    misses = squared_norms(rests - LocalMean(atoms, rests, masses, count)(atoms))
    masses = masses / (1 + misses / (OUTLYING * np.median(misses) + 1e-9 * misses.max() + 1e-300))
    back = LocalMean(atoms, trust * rests, masses, count)
    onto = LocalMean(atoms - back(atoms), trust * rests, masses, count)
    return Onto(affine, onto, amount), Back(affine, back, amount)


def _smoothing(atoms: Floats, rests: Floats, masses: Floats) -> tuple[int, float]:
    """How many neighbours to take, and what share of their mean: from 1 down to none."""
    if len(atoms) < 4:
        return 2, 1.0
    counts = [n for n in NEIGHBOURS if n <= WIDEST * len(atoms)] or [max(2, len(atoms) // 6)]
    rows = np.random.default_rng(0).permutation(len(atoms))[:HELD_OUT]
    weights, errors, trusts = masses[rows, None], [], []
    for count in counts:
        guess = LocalMean(atoms, rests, masses, count)(atoms[rows], held_out=True)
        agreed = np.vdot(weights * guess, rests[rows]) / (np.vdot(weights * guess, guess) + 1e-300)
        trusts.append(float(np.clip(agreed, 0, 1)))
        errors.append(masses[rows] @ squared_norms(rests[rows] - trusts[-1] * guess))
    best = np.flatnonzero(np.array(errors) <= LENIENCE * min(errors))[-1]
    return counts[best], trusts[best]


def smooth_moves(cloud: Measure, moves: Floats) -> Onto:
    """A map that moves the cloud's points by about their `moves`, and goes on affinely beyond."""
    centre, shift = cloud.masses @ cloud.points, cloud.masses @ moves
    roots, near = np.sqrt(cloud.masses)[:, None], cloud.points - centre
    slopes = np.linalg.lstsq(roots * near, roots * (moves - shift), rcond=1e-6)[0]
    affine = Affine(centre, np.eye(len(centre)) + slopes, centre + shift)
    places = affine(cloud.points)
    rest = LocalMean(places, cloud.points + moves - places, cloud.masses, NEIGHBOURS[0])
    return Onto(affine, rest, 1.0)
