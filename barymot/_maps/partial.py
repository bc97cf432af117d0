"""Maps that bring samples together where they are alike, and leave what only one of them has.

In each round the samples are matched in pairs, partly or within their classes, and each moves by
the local mean of its matches. Nothing is proven about the result.
"""

import itertools
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._base.geometry import squared_norms
from .._base.groups import sum_by
from .._base.runtime import Runtime
from .._base.types import Floats, Ints, Mask
from .._solvers.shared.makeup import squares_between
from .scattered import LocalMean

# In each round, the share of a sample's matched rows that a local mean takes. Wide means find the
# common shift, and narrow ones the detail; narrower ones mix neighbouring kinds.
WIDTHS = np.geomspace(0.5, 0.03, 10)
# Damped fixed-point steps that undo a step roughly.
UNDOING = 3
# A mean of fewer rows than this would fold the map.
FEWEST = 24
# Steps of a greater width than this are tried at these lengths, for as long as the cost falls.
WIDE, LENGTHS = 0.2, (1, 4, 16, 64, 256)
# Rows of a sample that are matched in a round. The time grows with the cube of this.
DRAWN = 500
# A sample of up to this many is taken whole, as its result would vary most with the draw.
WHOLE = 1_000
# Where samples are larger, neighbouring rows are merged until a mean takes this many. The time to
# move a row grows with the rows that are left.
MERGED = 12
# Other samples that one is matched with in a round, on either side in a random order.
PARTNERS = 3
# An automatic price reaches this many times the squared distance to a row's nearest neighbour, and
# this share of the samples' variance. More mixes the samples better, and their kinds too.
SPACINGS, VARIANCE = 1.3, 0.05
# It also lets this share of each sample reach another, with this much room in squares.
BRIDGED, ROOM = 0.1, 2.0


@dataclass(frozen=True, eq=False)
class Flow:
    """Steps one after another, for a share of the whole way."""

    steps: tuple[LocalMean, ...]
    amount: float

    def __call__(self, points: Floats) -> Floats:
        moved = points
        for step in self.steps:
            moved = moved + step(moved)
        return points + self.amount * (moved - points)

    def back(self, points: Floats) -> Floats:
        """Roughly the inverse."""
        moved = points
        for step in reversed(self.steps):
            goal, moved = moved, moved - step(moved)
            for _ in range(UNDOING):
                moved = (moved + goal - step(moved)) / 2
        return points + self.amount * (moved - points)


class Flows(NamedTuple):
    maps: list[Flow]
    penalty: float | None
    """That of the last round."""


def partial_maps(
    samples: list[Floats],
    classes: list[Ints],
    weights: Floats,
    penalty: float | Literal["auto"] | None,
    amount: float,
    runtime: Runtime,
) -> Flows:
    """Rows are matched if they are of one class, and less than √(2 `penalty`) apart."""
    random, price = np.random.default_rng(0), None
    steps: list[list[LocalMean]] = [[] for _ in samples]
    large = min(map(len, samples)) > WHOLE
    for width in WIDTHS if len(samples) > 1 else ():
        rows = [random.choice(len(x), len(x) if len(x) <= WHOLE else DRAWN, False) for x in samples]
        drawn = runtime.map(
            lambda own: Flow(tuple(own[0]), 1.0)(own[1][own[2]]),
            list(zip(steps, samples, rows, strict=True)),
        )
        pairs = _pairs(weights, random)
        price = _automatic_price(drawn, pairs) if penalty == "auto" else penalty
        kinds = [own[r] for own, r in zip(classes, rows, strict=True)]
        found = _Round(drawn, kinds, pairs, weights, price, runtime).steps(width, merging=large)
        for k, step in found.items():
            steps[k].append(step)
    return Flows([Flow(tuple(own), amount) for own in steps], price)


def _pairs(weights: Floats, random: np.random.Generator) -> list[tuple[int, int]]:
    """Neighbours in a random ring, and each with one that is drawn by its weight."""
    ring, count = random.permutation(len(weights)).tolist(), len(weights)
    offsets = itertools.product(range(count), range(1, PARTNERS + 1))
    pairs = [(ring[k], ring[(k + offset) % count]) for k, offset in offsets]
    pairs += enumerate(random.choice(count, count, p=weights).tolist())
    return sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})


def _automatic_price(drawn: list[Floats], pairs: list[tuple[int, int]]) -> float:
    """From the rows' spacing and spread, and from the furthest sample's way to the others."""
    within = [
        np.where(x > 1e-9 * x.mean(), x, np.inf).min(axis=1)
        for x in map(squares_between, drawn, drawn)
    ]
    spacings = np.concatenate([x[np.isfinite(x)] for x in within])
    across = [np.full(len(x), np.inf) for x in drawn]
    for k, other in pairs:
        squares = squares_between(drawn[k], drawn[other])
        across[k] = np.minimum(across[k], squares.min(axis=1))
        across[other] = np.minimum(across[other], squares.min(axis=0))
    bridge = ROOM * max(np.quantile(x, BRIDGED) for x in across)
    spacing = SPACINGS * np.median(spacings) if len(spacings) else 0.0
    radii = np.concatenate([squared_norms(x - np.median(x, axis=0)) for x in drawn])
    spread = VARIANCE * radii.clip(0, np.quantile(radii, 0.95)).mean()
    return float(max(spacing, spread, bridge)) / 2


@dataclass(frozen=True)
class _Round:
    drawn: list[Floats]
    classes: list[Ints]
    pairs: list[tuple[int, int]]
    weights: Floats
    price: float | None
    runtime: Runtime

    def steps(self, width: float, *, merging: bool) -> dict[int, LocalMean]:
        """For each sample that has matches: its part of the way to them."""
        cost, matches = self._matched(self.drawn)
        pulls, fewest = self._pulls(matches), FEWEST
        if merging:
            count = int(MERGED / max(width, FEWEST / DRAWN))
            pulls, fewest = {k: _merged(*own, count) for k, own in pulls.items()}, MERGED

        def smoothed(length: float) -> dict[int, LocalMean]:
            return {
                k: LocalMean(x, length * moves, masses, max(int(width * len(x)), fewest))
                for k, (x, moves, masses) in pulls.items()
            }

        # What overlaps is matched where it lies, so a low price shows only part of a shift.
        best, steps = 1, smoothed(1)
        moves = [steps[k](x) if k in steps else 0 * x for k, x in enumerate(self.drawn)]
        for length in LENGTHS if self.price is not None and width > WIDE else ():
            found = self._matched([x + length * y for x, y in zip(self.drawn, moves, strict=True)])
            if length > 1 and found[0] >= cost:
                break
            best, cost = length, found[0]
        return smoothed(best)

    def _matched(self, places: list[Floats]) -> tuple[float, list[tuple[Ints, Mask]]]:
        def match(pair: tuple[int, int]) -> tuple[float, tuple[Ints, Mask]]:
            squares = squares_between(*(places[k] for k in pair))
            return _matches(squares, self.classes[pair[0]], self.classes[pair[1]], self.price)

        costs, matches = zip(*self.runtime.map(match, self.pairs), strict=True)
        return float(self.weights[np.array(self.pairs)].sum(axis=1) @ costs), list(matches)

    def _pulls(self, matches: list[tuple[Ints, Mask]]) -> dict[int, tuple[Floats, Floats, Floats]]:
        """The rows of each sample that has matches, their moves, and their partners' weight.

        A row that is left unmatched votes for staying, so that a surplus does not spread.
        """
        drawn, weights, matched = self.drawn, self.weights, set()
        moves, totals = [np.zeros_like(x) for x in drawn], [np.zeros(len(x)) for x in drawn]
        for pair, (ends, kept) in zip(self.pairs, matches, strict=True):
            for k, other, (rows, partners) in ((*pair, ends), (*pair[::-1], ends[::-1])):
                ways = kept[:, None] * (drawn[other][partners] - drawn[k][rows])
                np.add.at(moves[k], rows, weights[other] * ways)
                np.add.at(totals[k], rows, weights[other])
            matched |= set(pair) if kept.any() else set()
        return {
            k: (drawn[k][rows], (1 - weights[k]) * moves[k][rows] / total[rows, None], total[rows])
            for k, total in enumerate(totals)
            if k in matched and len(rows := np.flatnonzero(total)) > 1
        }


def _merged(
    rows: Floats, moves: Floats, masses: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """The means of the cells around the first `count` rows, whose order is random."""
    cells = np.unique(squares_between(rows, rows[:count]).argmin(axis=1), return_inverse=True)[1]
    totals = sum_by(cells, masses, cells.max() + 1)
    shares = (masses / totals[cells])[:, None]
    return (
        sum_by(cells, shares * rows, len(totals)),
        sum_by(cells, shares * moves, len(totals)),
        totals,
    )


def _matches(
    squares: Floats, own: Ints, other: Ints, price: float | None
) -> tuple[float, tuple[Ints, Mask]]:
    """Optimal partial transport in each class: its mean cost, its pairs, and those that match."""
    from scipy.optimize import linear_sum_assignment

    costs = squares.clip(0, ceiling := np.inf if price is None else 2 * price)
    found = [np.empty((2, 0), np.int64)]
    for kind in np.intersect1d(own, other):
        sides = [np.flatnonzero(x == kind) for x in (own, other)]
        rows, columns = (np.resize(x, max(map(len, sides))) for x in sides)  # for equal totals
        found.append(np.array([rows, columns[linear_sum_assignment(costs[rows][:, columns])[1]]]))
    paid = costs[*(ends := np.hstack(found))]
    return float(paid.sum() / max(len(paid), 1)), (ends, paid < ceiling)
