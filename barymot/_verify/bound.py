"""Prove a lower bound again: show that no tuple costs less than its potentials sum to.

No allowance may grow with a figure of the claim. Each is a share of the bound itself, or is the
rounding of a point's own terms, which its place sets and its mass weighs.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Ints
from .claims import ACCURACY, EPS, Claim, refute, require
from .closed_forms import gaussian_bound, kept_pairs_bound, pairwise_bound
from .geometry import by_label, far_groups, longest_span, squared_lengths
from .searches import BLOCK, search_boxes, try_all

# Up to this many tuples are priced by their own differences.
EXACT_TUPLES = 100_000
# Up to this many tuples are simply all tried.
FEW_TUPLES = BLOCK
# Above three dimensions there is no other way, and up to this many are tried.
MANY_TUPLES = 5_000_000_000


class Centred(NamedTuple):
    points: list[Floats]
    """Each input less its mean."""
    offsets: Floats
    """Each mean less their weighted mean."""
    translation: float
    error: float
    """The most that rounding may have changed `translation`."""


def centred(points: list[Floats], masses: list[Floats], weights: Floats) -> Centred:
    """Far from the origin, differences are exact, and sums are not."""
    anchors = np.array([x[p.argmax()] for x, p in zip(points, masses, strict=True)])
    near = [x - anchor for x, anchor in zip(points, anchors, strict=True)]
    rests = np.array([p @ x for x, p in zip(near, masses, strict=True)])
    heaviest = weights.argmax()
    means = (anchors - anchors[heaviest]) + (rests - rests[heaviest])
    offsets = means - weights @ means
    translation = float(weights @ squared_lengths(offsets))
    reach = np.array([p @ np.sqrt(squared_lengths(x)) for x, p in zip(near, masses, strict=True)])
    blur = 64 * EPS * float((weights * (1 - weights)) @ reach**2) ** 0.5
    error = 1e-13 * translation + blur * (2 * translation**0.5 + blur)
    return Centred(
        [x - rest for x, rest in zip(near, rests, strict=True)], offsets, translation, error
    )


def check_bound(
    points: list[Floats], masses: list[Floats], weights: Floats, potentials: list[Floats],
    stated: float, pairs: Floats | None,
) -> None:  # fmt: skip
    """Check what the potentials sum to, and then that they are feasible."""
    near, offsets, translation, error = centred(points, masses, weights)
    # Potentials hold the translation as terms of this size, which may cancel to their last digits.
    lengths = np.sqrt(squared_lengths(offsets))
    spreads = np.array([p @ np.sqrt(squared_lengths(x)) for x, p in zip(near, masses, strict=True)])
    claim = Claim(points, masses, weights, potentials, ACCURACY * max(stated - translation, 0.0))
    error += claim.rounding * float(weights @ (lengths * (2 * spreads + lengths)))
    whole = claim._replace(slack=claim.slack + error + 1e-300)
    claim = _essential(whole)
    require(
        stated - claim.bound <= claim.slack,
        f"the lower bound is given as {stated!r}, but is {claim.bound!r}",
    )
    proven = translation  # which no plan can cost less than
    if pairs is not None:
        proven += kept_pairs_bound(whole._replace(points=near), pairs)
    if stated > proven + claim.slack:
        _check_groups(claim)


def _essential(claim: Claim) -> Claim:
    """Without rows that no plan can use, inputs without weight, or constants that cancel."""
    rows = [np.flatnonzero(p) for p in claim.masses]
    used = np.flatnonzero(claim.weights)
    potentials = [f[own] for f, own in zip(claim.potentials, rows, strict=True)]
    levels = [
        f[p[own].argmax()] if weight else f.max()
        for f, p, own, weight in zip(potentials, claim.masses, rows, claim.weights, strict=True)
    ]
    # An input without weight adds its largest potential to some tuple, and its mean to the bound.
    idle = sum(
        (potentials[k] - levels[k]) @ claim.masses[k][rows[k]]
        for k in np.flatnonzero(claim.weights == 0)
    )
    level = math.fsum(levels) + min(idle, 0)
    return claim._replace(
        points=[claim.points[k][rows[k]] for k in used],
        masses=[claim.masses[k][rows[k]] for k in used],
        weights=claim.weights[used],
        potentials=[(potentials[k] - np.longdouble(levels[k])) + level / len(used) for k in used],
    )


def _check_groups(claim: Claim) -> None:
    """Far groups are checked one by one, as the rounding of their distance would hide a fault."""
    if math.prod(len(x) for x in claim.points) <= EXACT_TUPLES:
        every = np.indices([len(x) for x in claim.points]).reshape(len(claim.points), -1).T
        return _refute_exactly(claim, every)
    near, error = _centred(claim)
    if error > 1e3 * claim.slack:
        for own in (claim, near):
            labels = far_groups(
                np.concatenate(own.points), longest_span(own.potentials, own.weights)
            )
            if labels.any():
                return _check_each(own, labels)
    return _check_centred(near)


def _refute_exactly(claim: Claim, tuples: Ints) -> None:
    """A far point's potential is as large as its terms, and is forgiven their rounding."""
    near, offsets, *_ = centred(claim.points, claim.masses, claim.weights)
    forgiven = [
        f - claim.rounding * w * np.linalg.norm(offset) * np.sqrt(squared_lengths(x))
        for f, w, x, offset in zip(claim.potentials, claim.weights, near, offsets, strict=True)
    ]
    refute(float(claim._replace(potentials=forgiven).prices(tuples).min(initial=0)), claim.slack)


def _check_each(claim: Claim, labels: Ints) -> None:
    """Tuples across groups cost enough, so only those within one are left."""
    count, sizes = labels.max() + 1, [len(x) for x in claim.points]
    groups = [by_label(own, count) for own in np.split(labels, np.cumsum(sizes)[:-1])]
    members = np.array([np.diff(starts) for _, starts in groups])
    lone = (members == 1).all(axis=0)
    _refute_exactly(claim, np.column_stack([order[starts[:-1][lone]] for order, starts in groups]))
    for label in np.flatnonzero(members.all(axis=0) & ~lone):
        rows = [order[starts[label] : starts[label + 1]] for order, starts in groups]
        points, masses, potentials = (
            [x[own] for x, own in zip(arrays, rows, strict=True)]
            for arrays in (claim.points, claim.masses, claim.potentials)
        )
        masses = [p / p.sum() for p in masses]
        _check_groups(_essential(Claim(points, masses, claim.weights, potentials, claim.slack)))


def _centred(claim: Claim) -> tuple[Claim, float]:
    """The same claim on centred inputs, with the rounding of each point's terms forgiven.

    Centring changes each tuple's cost by one term a point. Also returns what the bound loses.
    """
    points, offsets, *_ = centred(claim.points, claim.masses, claim.weights)
    potentials, error = [], 0.0
    for f, w, x, p, offset in zip(
        claim.potentials, claim.weights, points, claim.masses, offsets, strict=True
    ):
        squares = squared_lengths(x)
        sizes = claim.rounding * w * (squares + 2 * np.linalg.norm(offset) * np.sqrt(squares))
        potentials.append(f - w * (2 * x + offset) @ offset - sizes)
        error += float(p @ sizes)
    levelled = _essential(claim._replace(points=points, potentials=potentials))
    # A tuple's cost limits how high these are. Lower ones only count against the claim.
    rounded = [f - claim.rounding * np.abs(f) for f in levelled.potentials]
    return levelled._replace(potentials=[np.asarray(f, np.float64) for f in rounded]), error


def _check_centred(claim: Claim) -> None:
    count = math.prod(len(x) for x in claim.points)
    if count <= FEW_TUPLES:
        return try_all(claim)
    inputs = zip(claim.weights, claim.points, claim.masses, strict=True)
    spreads, axes = np.linalg.eigh(sum(w * (x.T * p) @ x for w, x, p in inputs))
    extents = np.abs(np.concatenate(claim.points) @ axes).max(axis=0)
    floor = max(1e-3 * claim.slack, (claim.rounding * extents.max()) ** 2)
    rank = max(1, int((extents**2 > floor).sum()))
    others = (gaussian_bound, pairwise_bound)
    if rank > 3 and any(other(claim) >= claim.bound - claim.slack for other in others):
        return None
    if rank > 3 and count <= MANY_TUPLES:
        return try_all(claim)
    # A projection can only lower a tuple's cost, so what holds for it holds for the inputs.
    order = np.argsort(-(spreads if rank > 3 else extents))
    kept = np.eye(rank) if rank == len(axes) <= 3 else axes[:, order[: min(rank, 3)]]
    return search_boxes(claim._replace(points=[x @ kept for x in claim.points]))
