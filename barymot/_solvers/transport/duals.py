"""Nearly optimal potentials for two large clouds, from few of their pairs.

Potentials a and b are feasible if x · y + a(x) + b(y) ≤ 0 for all pairs. They are found on samples
of growing size. In a round, two passes list each point's best partners, and Sinkhorn's iteration
runs on those arcs alone. The clouds must be ordered so that neighbours lie together.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.compiling.lanes import (
    LANES,
    Singles,
    exp2,
    greater,
    lane_sum,
    lesser,
    load,
    store,
)
from ..._base.geometry import padded, squared_norms
from ..._base.groups import sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.plan import no_plan
from .auction import NOTHING
from .ceilings import ceilings, searched_part
from .costs import Squared
from .glue import couple
from .optimal import transport
from .partners import (
    CELL,
    FEWEST_CELLS,
    Cells,
    Partners,
    cells_of,
    partners,
    search_cells,
    searched_share,
)

# Each sample is this many times as large as the one before. More saves work, and starts worse.
GROWTH = 4
# The size of the first sample, at most.
COARSEST = 128
# A larger sample gets a third of the rounds, as further ones gain about 0.1%.
LARGE = 20_000
# A point's γ is a share of its best partner's lead over the partner of this rank, so that sparse
# tails move as freely as the core.
RANK = 8
# That share in a sample's first round.
HOT = 0.8
# That share in its last round. Lower is tighter, and converges more slowly.
COLD = 0.045
# Sinkhorn's iterations in a round.
ITERATIONS = 12
# Their over-relaxation.
RELAXATION = 1.5
# No potential moves by more than this many of its γ in a round. The arcs may hold no feasible plan.
TRUST = 200.0
# Masses are even while 1 / Σ p² is at least this share of their number.
EVEN = 0.5
# The work of a pair of points is its dimension plus this.
PAIR_WORK = 3
# The last pass, which keeps no places, does its pairs in this share of that.
LAST_PASS = 0.7
# Sinkhorn's work for each point, in the same unit.
POINT_WORK = 75_000


@dataclass
class Cloud:
    """It keeps its cells, which serve in each of its pairs."""

    points: Singles
    masses: Floats
    _cells: dict[int, Cells | None] = field(default_factory=dict)
    _coarse: "Cloud | None" = None

    @cached_property
    def even(self) -> bool:
        """If not, potentials jump from point to point, and a search by cells misses partners."""
        return bool(EVEN * len(self.masses) * (self.masses @ self.masses) <= 1)

    @cached_property
    def searched(self) -> float:
        """The share of it that the last pass searches."""
        return searched_part(self.points) if len(self.masses) >= FEWEST_CELLS * CELL else 1.0

    def sample(self, size: int) -> "Cloud":
        """By mass, and evenly along the order."""
        if size >= len(self.masses):
            return self
        rows, counts = np.unique(evenly(self.masses, size), return_counts=True)
        return Cloud(self.points[rows], counts / size)

    def cells(self, size: int, runtime: Runtime) -> Cells | None:
        """Those of a sample, for `partners`."""
        if size not in self._cells:
            self._cells[size] = search_cells(self.sample(size).points, runtime)
        return self._cells[size]

    def coarse(self, runtime: Runtime) -> "Cloud":
        if self._coarse is None and len(self.masses) > COARSEST:
            centres, labels = cells_of(self.points, COARSEST, runtime)
            self._coarse = Cloud(centres, sum_by(labels, self.masses, len(centres)))
        return self._coarse or self


def ordered(points: Floats, masses: Floats, runtime: Runtime) -> tuple[Ints, Cloud]:
    """An order in which neighbours lie together, and the cloud in it."""
    order = couple([np.ones(len(masses))], [points], np.ones(1), runtime).indices[:, 0]
    return order, Cloud(points.astype(np.float32)[order], masses[order])


def evenly(masses: Floats, count: int) -> Ints:
    """The rows at the middles of `count` equal parts of the mass."""
    edges = np.cumsum(masses)
    return np.asarray(np.searchsorted(edges, (np.arange(count) + 0.5) * (edges[-1] / count)))


def schedule(
    clouds: list[tuple[Cloud, Cloud]], dimension: int, work: float, most: int
) -> list[int] | None:
    """The sample's size in each round, with up to `most` rounds at each size.

    These pairs of clouds then take about `work` in all. There is none if even the last passes take
    more.
    """
    pairs = np.array([(len(x.masses), len(y.masses)) for x, y in clouds])
    even = np.array([x.even and y.even for x, y in clouds])

    parts = [(x if len(x.masses) < len(y.masses) else y).searched for x, y in clouds]
    last = LAST_PASS * float(pairs.prod(axis=1) @ parts) * (dimension + PAIR_WORK)

    def searching(size: int) -> float:
        """Both sides' `partners`."""
        sizes = np.minimum(pairs, size).astype(np.float64)
        shares = np.where(even, searched_share(sizes).sum(axis=1), 2.0)
        return float(sizes.prod(axis=1) @ shares) * (dimension + PAIR_WORK)

    def needed(rounds: list[int]) -> float:
        points = sum(float(np.minimum(pairs, size).sum()) for size in rounds)
        searches = sum(map(searching, rounds)) + sum(map(searching, set(rounds))) / GROWTH
        extending = (searching(rounds[-1]) * largest / rounds[-1] + searching(largest)) / 2
        extending *= rounds[-1] < largest
        return searches + POINT_WORK * points + extending + last

    largest = reach = int(np.max(pairs))
    while True:  # a larger sample gains more than a further round
        levels = [reach]
        while levels[0] > GROWTH * COARSEST:
            levels.insert(0, -(-levels[0] // GROWTH))
        if needed(rounds := sorted(levels + levels[:-3])) <= work:
            break
        if (reach := 4 * reach // 5) < COARSEST:
            return None
    for size in levels * (most - 1):
        room = rounds.count(size) < (most if size <= LARGE else most / 3)
        if room and needed(more := sorted([*rounds, size])) <= work:
            rounds = more
    return rounds


def pair_potentials(
    first: Cloud, second: Cloud, rounds: list[int], runtime: Runtime
) -> tuple[Floats, Floats]:
    """f and g with f + g ≤ |x − y|², also for points that round to these in single precision."""
    if len(first.masses) < len(second.masses):  # the last pass is worth more on the larger cloud
        return pair_potentials(second, first, rounds, runtime)[::-1]
    y, b = _coarse_potential(second, first, runtime)
    cells: tuple[Cells | None, Cells | None] = (None, None)
    feasible = []
    for turn, size in enumerate(rounds):
        if (step := turn - rounds.index(size)) == 0:
            x = first.sample(size)
            a: Floats = -partners(x.points, y.points, b, runtime, cells[1]).best()[0]
            y = second.sample(size)
            if first.even and second.even:
                cells = first.cells(size, runtime), second.cells(size, runtime)
        back = partners(y.points, x.points, a, runtime, cells[0])
        b = -back.best()[0]
        forth = partners(x.points, y.points, b, runtime, cells[1])
        if x is first and y is second and cells[1] is None:  # a round may also lose
            feasible.append((-forth.best()[0], b))
        heat = HOT * (COLD / HOT) ** ((step + 1) / rounds.count(size))
        before, (a, b) = b, _balanced(np.append(x.masses, y.masses), a, b, forth, back, heat)
    if y is not second:
        b = -partners(second.points, x.points, a, runtime, cells[0]).best()[0]
    own, other = (cloud.cells(len(cloud.masses), runtime) for cloud in (first, second))
    if own and other and x is first and y is second:
        forth = forth._replace(
            values=forth.values + (b - before).astype(np.float32).take(forth.rows)
        )
    else:
        forth = partners(first.points, second.points, b, runtime, own and other)
    a = (
        ceilings(first.points, second.points, b, forth, own, other, runtime)
        if own and other
        else forth.best()[0]
    )
    feasible.append((-a, b))
    a, b = max(feasible, key=lambda own: float(first.masses @ own[0] + second.masses @ own[1]))
    # A sum of d + 1 terms and the rounding of its factors, with |x · y| ≤ (|x|² + |y|²) / 2.
    error = (first.points.shape[1] + 8) * float(np.finfo(np.float32).eps)
    f, g = (_squares(cloud.points) for cloud in (first, second))
    return f + 2 * a - error * f - 1e-30, g + 2 * b - error * (g + 2 * np.abs(b))


def _coarse_potential(first: Cloud, second: Cloud, runtime: Runtime) -> tuple[Cloud, Floats]:
    """The first cloud's cells, with their potential in the exact transport to the second's.

    A sample would miss the small differences between the masses of far clusters.
    """
    x, y = first.coarse(runtime), second.coarse(runtime)
    costs = Squared(*(padded(cloud.points.astype(np.float64)) for cloud in (x, y)))
    f = transport(costs, (x.masses, y.masses), no_plan(2), runtime, slack=0.0, rounds=math.inf)[1]
    return x, (f - f.mean() - _squares(x.points)) / 2


def _squares(points: Singles) -> Floats:
    return squared_norms(points.astype(np.float64))


def _balanced(
    masses: Floats, a: Floats, b: Floats, forth: Partners, back: Partners,
    heat: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    values = np.vstack([forth.values, back.values])
    values += np.append(a, b).astype(np.float32)[:, None]
    ranked = np.sort(values, axis=1)
    leads = ranked[:, -1] - ranked[:, -min(RANK, len(a), len(b))]
    gammas = (heat * np.maximum(leads, max(float(np.median(leads)), 1e-6))).astype(np.float32)
    ends = np.concatenate([forth.rows + len(a), back.rows]).astype(np.uint32)
    loads, moves = np.maximum(masses * len(masses), 1e-9), np.zeros(len(values), np.float32)
    _sinkhorn(ends, values, gammas, loads.astype(np.float32), len(a), moves)
    return a + moves[: len(a)], b + moves[len(a) :]


@compiled
def _sinkhorn(
    ends: Ints, values: Singles, gammas: Singles, masses: Singles, split: int, moves: Singles
) -> None:
    """Sinkhorn's iteration, on the arcs from each point of both clouds to its partners.

    Each arc has its own γ, so a point's step is Newton's on the logarithm of its load. About three
    arcs share a point's mass.
    """
    count = len(masses)
    rates, scales = np.empty((count, LANES), np.float32), np.empty((count, LANES), np.float32)
    loads, slopes = np.empty(count, np.float32), np.empty(count, np.float32)
    flows = np.empty((count, LANES), np.float32)
    for i in range(count):
        for lane in range(LANES):
            j = ends[i, lane]
            rates[i, lane] = 1 / (np.log(2) * max(gammas[i], gammas[j]))
            scales[i, lane] = min(masses[i], masses[j]) / 3 if values[i, lane] > NOTHING / 2 else 0
    for turn in range(2 * ITERATIONS):
        low, high = (0, split) if turn % 2 else (split, count)
        for i in range(count):
            for lane in range(LANES):
                flows[i, lane] = moves[ends[i, lane]]
        for i in range(count):
            powers = (load(values, i) + load(flows, i) + moves[i]) * load(rates, i)
            own = exp2(lesser(greater(powers, -40.0), 40.0)) * load(scales, i)
            store(flows, i, own)
            if low <= i < high:
                loads[i], slopes[i] = lane_sum(own), lane_sum(own * load(rates, i))
        for i in range(split, count) if turn % 2 else range(split):
            for lane in range(LANES):
                j, flow = ends[i, lane], flows[i, lane]
                loads[j], slopes[j] = loads[j] + flow, slopes[j] + flow * rates[i, lane]
        for i in range(low, high):
            error, gamma = np.log2(masses[i] / loads[i]), loads[i] / slopes[i]
            step = min(error, 4) * gamma * (RELAXATION if turn > 3 and abs(error) < 2 else 1)
            most = TRUST * gammas[i]
            moves[i] = min(max(moves[i] + step, -most), most)
