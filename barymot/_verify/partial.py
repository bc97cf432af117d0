"""Check a barycenter under a penalty p. A tuple pays λ_k p for each input that it lacks."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Ints, Mask
from .._model.measure import Measure
from .._model.solution import Solution
from .bound import FEW_TUPLES, MANY_TUPLES, centred, check_bound
from .claims import ACCURACY, EPS, check_converged, check_gap, check_tuples, refute, require
from .geometry import squared_lengths, without_gaps
from .searches import BLOCK, Nearest, halve_boxes
from .transforms import transform


class _Claim(NamedTuple):
    """That no tuple costs less than its members' potentials, give or take `slack`."""

    points: list[Floats]
    weights: Floats
    potentials: list[Floats]
    penalty: float
    slack: float


def check_partial(result: Solution, measures: list[Measure]) -> None:
    _check_shapes(result, measures)
    penalty, weights, masses = result._price or 0.0, result.weights, result.masses
    require(0 < penalty < math.inf, f"the penalty is given as {result.penalty!r}")
    for k, (x, left) in enumerate(zip(measures, result.dropped, strict=True)):
        taken = np.bincount(result.plan.indices[:, k] + 1, masses, len(x) + 1)[1:]
        error = np.abs((taken + left) / x._total - x.masses).sum()
        require(error <= ACCURACY, f"the plan misses the masses of input {k} by {error:.3g}")
    made = masses @ ((result.plan.indices < 0) @ weights)
    cost = _moved(result, measures) + penalty * (made + weights @ [x.sum() for x in result.dropped])

    used = [x for x, weight in zip(measures, weights, strict=True) if weight]
    totals, shares = np.array([x._total for x in used]), weights[weights > 0]
    points = [x.points[x.masses > 0] for x in used]
    sides = np.ptp(np.concatenate(points), axis=0)
    # Under such a penalty, no optimal plan makes or drops any mass.
    if np.ptp(totals) <= 1e-14 * totals.max() and penalty >= sides @ sides:
        whole, own = [x.points for x in measures], [x.masses for x in measures]
        total, (*_, floor, blur) = float(shares @ totals), centred(whole, own, weights)
        _check_figures(result, cost, total * floor, total * blur)
        potentials, bound = list(result.potentials), result.lower_bound / total
        return check_bound(whole, own, weights, potentials, bound, result._pairs)
    floor = penalty * min(shares @ np.abs(totals - t) for t in totals)
    rounding = 1024 * EPS * penalty * float(shares @ totals)
    _check_figures(result, cost, floor, rounding)
    if result.lower_bound > floor + rounding:
        potentials = [f for f, weight in zip(result.potentials, weights, strict=True) if weight]
        potentials = [f[x.masses > 0] for f, x in zip(potentials, used, strict=True)]
        # The heaviest optimal barycenter has at most twice the mean total.
        slack = (ACCURACY * (result.lower_bound - floor) + rounding) / (2 * shares @ totals)
        # Members that lower a tuple's price lie within √(2 p) of its mean.
        near = without_gaps(np.concatenate(points), 3 * math.sqrt(penalty))
        blocks: list[Floats] = np.split(
            near - np.median(near, axis=0), np.cumsum([len(x) for x in points])[:-1]
        )
        given = [x._total * x.masses[x.masses > 0] for x in used]
        _check_bound(_Claim(blocks, shares, potentials, penalty, slack), given, result)
    return None


def _check_shapes(result: Solution, measures: list[Measure]) -> None:
    check_tuples(result, measures)
    require(
        [x.shape for x in result.dropped] == [f.shape for f in result.potentials],
        "the dropped masses are not those of the inputs' rows",
    )
    for k, left in enumerate(result.dropped):
        require((left >= 0).all(), f"input {k} is said to drop a negative mass")
    held = (result.plan.indices >= 0) @ result.weights
    require((held > 0).all(), "the plan has a tuple without members")


def _moved(result: Solution, measures: list[Measure]) -> float:
    """What the plan's moves cost, from the differences within its tuples."""
    tuples, anchors = result.plan.indices, np.zeros_like(result.points)
    shares = (tuples >= 0) * result.weights
    for k, x in enumerate(measures):
        own = shares.argmax(axis=1) == k
        anchors[own] = x.points[tuples[own, k]]

    def steps(k: int) -> Floats:
        return np.asarray((measures[k].points[tuples[:, k]] - anchors) * (shares[:, k, None] > 0))

    every = range(len(measures))
    centres = sum(shares[:, k, None] * steps(k) for k in every) / shares.sum(axis=1, keepdims=True)
    errors = np.abs(result.points - anchors - centres).max(axis=1)
    sizes = sum(np.abs(steps(k)).max(axis=1) for k in every) + np.abs(anchors).max(axis=1)
    require(
        (errors <= 8 * (len(measures) + 8) * EPS * sizes).all(),
        f"the points lie up to {errors.max(initial=0):.3g} from the means of the plan's tuples",
    )
    return math.fsum(
        (result.masses * shares[:, k]) @ squared_lengths(steps(k) - centres) for k in every
    )


def _check_figures(result: Solution, cost: float, floor: float, rounding: float) -> None:
    slack = ACCURACY * abs(cost - floor) + 64 * EPS * cost + rounding + 1e-300
    require(
        -slack <= result.cost - cost <= slack + ACCURACY * cost,
        f"the cost is given as {result.cost!r}, but is {cost!r}",
    )
    require(
        abs(result.translation - floor) <= slack,
        f"the translation is given as {result.translation!r}, but is {floor!r}",
    )
    check_gap(result, slack)
    check_converged(result)


def _check_bound(claim: _Claim, masses: list[Floats], result: Solution) -> None:
    allowed = claim.slack * 2 * float(claim.weights @ [p.sum() for p in masses])
    for weight, f in zip(claim.weights, claim.potentials, strict=True):
        require(
            f.max() <= weight * (claim.penalty + claim.slack),
            "the potentials do not prove the lower bound: one is above the price of dropping",
        )
    bound = math.fsum(f @ p for f, p in zip(claim.potentials, masses, strict=True))
    require(
        result.lower_bound <= bound + allowed,
        f"the lower bound is given as {result.lower_bound!r}, but is {bound!r}",
    )
    count, flat = math.prod(len(x) + 1 for x in claim.points), claim.points[0].shape[1] <= 3
    if count <= FEW_TUPLES:
        return _try_all(claim)
    if result._pairs is not None and result.lower_bound <= allowed + _by_pairs(
        claim, masses, result._pairs
    ):
        return None
    require(flat or count <= MANY_TUPLES, "the pairs' potentials do not prove the lower bound")
    return _search_boxes(claim) if flat else _try_all(claim)


def _by_pairs(claim: _Claim, masses: list[Floats], kept: Floats) -> float:
    """Σ λ_k λ_l times each pair's partial transport at the price p / (1 − min λ), from below."""
    pairs = list(itertools.combinations(range(len(masses)), 2))
    sizes, price = [len(masses[k]) for k, _ in pairs], claim.penalty / (1 - claim.weights.min())
    if kept.shape != (sum(sizes),) or not np.isfinite(kept).all():
        return 0.0
    total, rounding = 0.0, 8 * (claim.points[0].shape[1] + 8) * EPS
    for (k, other), own in zip(pairs, np.split(kept, np.cumsum(sizes)[:-1]), strict=True):
        first = own.clip(-price, price)
        second = transform(claim.points[other], claim.points[k], first, rounding).clip(max=price)
        total += (
            claim.weights[k] * claim.weights[other] * (first @ masses[k] + second @ masses[other])
        )
    return total


def _try_all(claim: _Claim) -> None:
    """The inputs are cut in two halves. Each part of a tuple has a mean, a weight and a price."""
    nothing = np.zeros((1, claim.points[0].shape[1])), np.zeros(1), np.zeros(1)
    halves: list[tuple[Floats, Floats, Floats]] = [nothing, nothing]
    for w, x, f in zip(claim.weights, claim.points, claim.potentials, strict=True):
        smaller, larger = sorted(halves, key=lambda half: len(half[1]))
        own = np.vstack([x, x[:1]]), np.append(w + 0 * f, 0), np.append(-f, w * claim.penalty)
        halves = [_joined(smaller, own), larger]
    step = max(1, BLOCK // halves[1][0].size)
    for start in range(0, len(halves[0][1]), step):
        means, held, prices = (x[start : start + step] for x in halves[0])
        refute(float(_joined((means, held, prices), halves[1])[2].min()), claim.slack)


def _joined(
    first: tuple[Floats, Floats, Floats], second: tuple[Floats, Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    steps, held = second[0] - first[0][:, None], np.add.outer(first[1], second[1])
    shares = second[1] / held.clip(1e-300)
    means = np.where(
        (shares < 1)[..., None], first[0][:, None] + shares[..., None] * steps, second[0]
    )
    prices = np.add.outer(first[2], second[2]) + first[1][:, None] * shares * (steps**2).sum(axis=2)
    return means.reshape(held.size, -1), held.ravel(), prices.ravel()


def _search_boxes(claim: _Claim) -> None:
    """Show that g(y) = Σ_k λ_k min(p, min_i (|x_ki − y|² − f_ki / λ_k)) is nowhere negative.

    Less |y|², g and each of its inner minima are concave, so a box's corners bound them.
    """
    offsets = [f / w for f, w in zip(claim.potentials, claim.weights, strict=True)]
    searches, every = list(map(Nearest, claim.points, offsets)), np.concatenate(claim.points)

    def unsettled(places: Floats, corners: Ints, curve: float) -> Mask:
        values, apart = np.zeros(len(places)), np.zeros(len(corners))
        for w, x, own, nearest in zip(claim.weights, claim.points, offsets, searches, strict=True):
            terms = squared_lengths(places - x[rows := nearest(places)]) - own[rows]
            values += w * terms.clip(max=claim.penalty)
            apart += w * (terms[corners].min(axis=1) - curve).clip(max=claim.penalty)
        refute(float(values.min()), claim.slack)
        return np.asarray(np.maximum(values[corners].min(axis=1) - curve, apart) < -2 * claim.slack)

    halve_boxes(every.min(axis=0), np.ptp(every, axis=0), unsettled)
