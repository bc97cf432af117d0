"""Prove a lower bound again: show that no tuple costs less than its potentials sum to."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._base.groups import group
from .._base.proximity import apart, safe_distance
from .._base.types import Floats, Ints
from .._errors import VerificationError

# The L1 error that a marginal may have, and the relative error of a figure that is worked out anew.
ACCURACY = 1e-9
# Up to this many tuples are priced by their own differences.
EXACT_TUPLES = 100_000
# Up to this many tuples are simply all tried. Above three dimensions there is no other way.
FEW_TUPLES, MANY_TUPLES = 1_000_000, 5_000_000_000
# Boxes whose corners are looked up at once.
BATCH = 200_000


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise VerificationError(otherwise)


class Claim(NamedTuple):
    """That no tuple costs less than its potentials sum to, give or take `slack`."""

    points: list[Floats]
    masses: list[Floats]
    weights: Floats
    potentials: list[Floats]
    slack: float

    @property
    def bound(self) -> float:
        return sum(float(f @ p) for f, p in zip(self.potentials, self.masses, strict=True))

    def prices(self, tuples: Ints) -> Floats:
        """Each tuple's cost minus its potentials, with their own rounding forgiven."""
        members = [x[rows] for x, rows in zip(self.points, tuples.T, strict=True)]
        steps = [x - members[self.weights.argmax()] for x in members]
        mean = sum(w * x for w, x in zip(self.weights, steps, strict=True))
        paid = [f[rows] for f, rows in zip(self.potentials, tuples.T, strict=True)]
        cost = sum(
            w * ((x - mean) ** 2).sum(axis=1) for w, x in zip(self.weights, steps, strict=True)
        )
        return np.asarray(cost - sum(paid) + self.rounding * (cost + sum(map(abs, paid))))

    @property
    def rounding(self) -> float:
        return float(8 * (len(self.weights) + self.points[0].shape[1] + 8) * np.finfo(float).eps)


def check_bound(claim: Claim, tuples: Ints, stated: float) -> None:
    """Check what the potentials sum to, then the plan's own `tuples`, and then all others."""
    volume = claim._replace(potentials=[np.abs(f) for f in claim.potentials]).bound
    if not stated - claim.bound <= claim.slack + claim.rounding * volume:
        raise VerificationError(f"the lower bound is given as {stated!r}, but is {claim.bound!r}")
    _refute(claim, float(claim.prices(tuples).min()))
    _check_groups(_essential(claim))


def _check_groups(claim: Claim) -> None:
    """Far groups are checked one by one, as the rounding of their distance would hide a fault."""
    near, error = _centred(claim)
    if error > 1e3 * claim.slack:
        for own in (claim, near):
            labels = apart(np.concatenate(own.points), safe_distance(own.potentials, own.weights))
            if labels.any():
                return _check_each(own, labels)
    if math.prod(len(x) for x in claim.points) <= EXACT_TUPLES:
        every = np.indices([len(x) for x in claim.points]).reshape(len(claim.points), -1).T
        return _refute(claim, float(claim.prices(every).min()))
    return _check_centred(near._replace(slack=claim.slack + error))


def _check_each(claim: Claim, labels: Ints) -> None:
    """Tuples across groups cost enough, so only those within one are left."""
    count, sizes = labels.max() + 1, [len(x) for x in claim.points]
    groups = [group(own, count) for own in np.split(labels, np.cumsum(sizes)[:-1])]
    members = np.array([np.diff(starts) for _, starts in groups])
    lone = (members == 1).all(axis=0)
    tuples = np.column_stack([order[starts[:-1][lone]] for order, starts in groups])
    _refute(claim, float(claim.prices(tuples).min(initial=0)))
    for label in np.flatnonzero(members.all(axis=0) & ~lone):
        rows = [order[starts[label] : starts[label + 1]] for order, starts in groups]
        points, masses, potentials = (
            [x[own] for x, own in zip(arrays, rows, strict=True)]
            for arrays in (claim.points, claim.masses, claim.potentials)
        )
        masses = [p / p.sum() for p in masses]
        _check_groups(Claim(points, masses, claim.weights, potentials, claim.slack))


def _centred(claim: Claim) -> tuple[Claim, float]:
    """The same claim on centred inputs, and how much rounding sums over those may hold.

    Centring changes each tuple's cost by one term a point.
    """
    anchors = np.array([x[p.argmax()] for x, p in zip(claim.points, claim.masses, strict=True)])
    near = [x - anchor for x, anchor in zip(claim.points, anchors, strict=True)]
    rests = np.array([p @ x for x, p in zip(near, claim.masses, strict=True)])
    points = [x - rest for x, rest in zip(near, rests, strict=True)]
    means = anchors - anchors[0] + rests
    terms = zip(claim.potentials, claim.weights, points, means - claim.weights @ means, strict=True)
    potentials = [f - w * (2 * x + offset) @ offset for f, w, x, offset in terms]
    size = claim.weights @ [(x**2).sum(axis=1).max() for x in points]
    size += sum(np.abs(f).max() for f in claim.potentials)
    return claim._replace(points=points, potentials=potentials), claim.rounding * float(size)


def _check_centred(claim: Claim) -> None:
    if claim.bound <= claim.slack:  # no cost is negative
        return None
    count = math.prod(len(x) for x in claim.points)
    if count <= FEW_TUPLES:
        return _try_all(claim)
    inputs = zip(claim.weights, claim.points, claim.masses, strict=True)
    spreads, axes = np.linalg.eigh(sum(w * (x.T * p) @ x for w, x, p in inputs))
    extents = np.abs(np.concatenate(claim.points) @ axes).max(axis=0)
    rank = max(1, int((extents**2 > 1e-3 * claim.slack).sum()))
    others = (_gaussian_bound, _pairwise_bound)
    if rank > 3 and any(other(claim) >= claim.bound - claim.slack for other in others):
        return None
    if rank > 3 and count <= MANY_TUPLES:
        return _try_all(claim)
    # A projection can only lower a tuple's cost, so what holds for it holds for the inputs.
    order = np.argsort(-(spreads if rank > 3 else extents))
    kept = np.eye(rank) if rank == len(axes) <= 3 else axes[:, order[: min(rank, 3)]]
    return _search_boxes(claim._replace(points=[x @ kept for x in claim.points]))


def _refute(claim: Claim, price: float) -> None:
    if not price >= -claim.slack:
        raise VerificationError(
            f"the potentials do not prove the lower bound: a tuple costs {-price:.3g} less than "
            "they sum to"
        )


def _essential(claim: Claim) -> Claim:
    """Leave out the rows that no plan can use, and the points of inputs that have no weight."""
    rows = [np.flatnonzero(p) for p in claim.masses]
    used = np.flatnonzero(claim.weights)
    potentials = [f[own] for f, own in zip(claim.potentials, rows, strict=True)]
    idle = sum(potentials[k].max() for k in np.flatnonzero(claim.weights == 0))
    return claim._replace(
        points=[claim.points[k][rows[k]] for k in used],
        masses=[claim.masses[k][rows[k]] for k in used],
        weights=claim.weights[used],
        potentials=[potentials[k] + idle / len(used) for k in used],
    )


def _try_all(claim: Claim) -> None:
    """C = Σ λ|x|² − |x̄|², with the inputs in two halves whose cross term is a matrix product."""
    halves = [(np.zeros((1, claim.points[0].shape[1])), np.zeros(1))] * 2
    for w, x, f in zip(claim.weights, claim.points, claim.potentials, strict=True):
        (means, sums), larger = sorted(halves, key=lambda half: len(half[1]))
        means = (means[:, None] + w * x).reshape(-1, x.shape[1])
        halves = [(means, np.add.outer(sums, w * (x**2).sum(axis=1) - f).ravel()), larger]
    (left, a), (right, b) = ((means, sums - (means**2).sum(axis=1)) for means, sums in halves)
    step = max(1, FEW_TUPLES // len(b))
    for start in range(0, len(a), step):
        rows = slice(start, start + step)
        _refute(claim, float((a[rows, None] + b - 2 * left[rows] @ right.T).min()))


def _search_boxes(claim: Claim) -> None:
    """Show that g(y) = Σ_k min_i (λ_k |x_ki − y|² − f_ki) is nowhere negative.

    g − |y|² is concave. So in a box, g is at least its least corner value minus Σ side² / 4; and a
    tuple that is the best at all corners is the best throughout.
    """
    from scipy.spatial import KDTree

    trees = [
        KDTree(np.column_stack([x, np.sqrt((f.max() - f) / w)]), compact_nodes=False)
        for w, x, f in zip(claim.weights, claim.points, claim.potentials, strict=True)
    ]
    low = sum(w * x.min(axis=0) for w, x in zip(claim.weights, claim.points, strict=True))
    high = sum(w * x.max(axis=0) for w, x in zip(claim.weights, claim.points, strict=True))
    corners = np.array(list(itertools.product((0, 1), repeat=claim.points[0].shape[1])))
    todo = [(np.zeros((1, corners.shape[1]), np.int64), np.asarray(high - low))]
    while todo:
        cells, sides = todo.pop()
        nodes, owners = _distinct((cells[:, None] + corners).reshape(-1, len(sides)))
        places = low + nodes * sides
        lifted = np.column_stack([places, np.zeros(len(places))])
        best = np.column_stack([tree.query(lifted, workers=-1)[1] for tree in trees])
        prices = claim.prices(best)
        _refute(claim, float(prices.min()))
        terms = zip(claim.weights, claim.points, best.T, strict=True)
        values = prices + ((places - sum(w * x[rows] for w, x, rows in terms)) ** 2).sum(axis=1)

        owners = owners.reshape(len(cells), -1)
        settled = values[owners].min(axis=1) - sides @ sides / 4 >= -2 * claim.slack
        names = _distinct(best)[1][owners]
        cells = cells[~settled & (names != names[:, :1]).any(axis=1)]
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


def _pairwise_bound(claim: Claim) -> float:
    """Σ_{k<l} λ_k λ_l W₂²(k, l), each W₂² from below: by POT's potentials, made feasible here."""
    import ot
    from scipy.spatial.distance import cdist

    total = 0.0
    inputs = zip(claim.weights, claim.points, claim.masses, strict=True)
    for (v, x, p), (w, y, q) in itertools.combinations(inputs, 2):
        costs = cdist(x, y, "sqeuclidean")
        unit = float(p @ costs @ q) or 1.0
        first = unit * ot.emd(p, q, costs / unit, numItermax=2**31 - 1, log=True)[1]["u"]
        total += v * w * float(p @ first + q @ (costs - first[:, None]).min(axis=0))
    return total


def _gaussian_bound(claim: Claim) -> float:
    """Σ λ tr((I − B_k) S_k) for covariances S_k, and any positive B_k with Σ λ B_k⁻¹ ⪯ I."""

    def power(matrix: Floats, exponent: float) -> Floats:
        values, axes = np.linalg.eigh((matrix + matrix.T) / 2)
        return np.asarray((axes * np.maximum(values, 1e-15 * values[-1]) ** exponent) @ axes.T)

    spreads = [(x.T * p) @ x for x, p in zip(claim.points, claim.masses, strict=True)]
    if len(spreads[0]) >= min(map(len, claim.points)) or not all(map(np.trace, spreads)):
        return 0.0
    best, unit = 0.0, np.eye(len(spreads[0]))
    for ridge in (1e-5, 1e-7):  # the first is the solver's own, in case the second rounds worse
        padded = [own + ridge * np.trace(own) / len(unit) * unit for own in spreads]
        mean = np.tensordot(claim.weights, padded, 1)
        for _ in range(8):
            root, inverse = power(mean, 0.5), power(mean, -0.5)
            maps = [inverse @ power(root @ own @ root, 0.5) @ inverse for own in padded]
            total = np.tensordot(claim.weights, maps, 1)
            mean, even = total @ mean @ total, power(total, -0.5)
            backs = [power(even @ own @ even + 1e-9 * unit, -1) for own in maps]
            sums = sum(w * power(own, -1) for w, own in zip(claim.weights, backs, strict=True))
            largest = np.linalg.eigvalsh(sums)[-1]
            terms = zip(claim.weights, backs, spreads, strict=True)
            best = max(best, sum(w * np.vdot(unit - largest * b, own) for w, b, own in terms))
    return float(best)
