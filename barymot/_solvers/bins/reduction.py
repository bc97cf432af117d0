"""From the user's histograms to the solver's `Binned`, and from its answer back.

The solver gets the bins in its own order, and neither empty bins of an input nor inputs without
weight. With a penalty it gets a dummy bin, which fills every input up to the same total.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._base.geometry import squared_norms
from ..._base.groups import sum_by
from ..._base.runtime import OutOfTime, Runtime
from ..._base.types import Floats, Ints, Mask
from ..._model.plan import no_plan
from ..transport.costs import Costs, Squared, Tabled, WithDummy, cheapest
from ..transport.glue import Coupling
from .bracket import CouplingBracket
from .couplings import completed, is_large
from .problem import Binned
from .tree import bisected

# An input whose weight is at most this is coupled after the solve.
NEGLIGIBLE = 1e-14
# Empty bins are left out if they lie this many times further from the others than those span. From
# 1 on they are of no use, and far beyond that their rounding would swamp the costs.
FAR = 30.0


class BinArrangement:
    def __init__(
        self, histograms: Floats, weights: Floats, ground: Costs, penalty: float | None,
        lowest: float, ceiling: float, runtime: Runtime,
    ) -> None:  # fmt: skip
        """`lowest` is the least ground cost, or 0 if none is negative. None passes `ceiling`."""
        self._lowest, self._runtime, self._shape = lowest, runtime, ground.shape
        self._penalty, self.widths = penalty, None
        capped = ground.capped(ceiling) if isinstance(ground, Tabled) else ground
        with runtime.unlimited():
            homes = self._arrange(capped, histograms.max(axis=0) > 0)
        ground, capped = (x.part(self._hubs, self.bins) for x in (ground, capped))
        masses = histograms[:, self.bins]
        self.total = 1.0
        """The solver's masses and costs times this are the user's."""
        if penalty is not None:
            # A barycenter of more than twice the mean total costs more than an empty one, unless
            # costs are negative; then it needs no more mass than all inputs have.
            totals = masses.sum(axis=1)
            most = totals.sum() if lowest < 0 else 2 * weights @ totals
            self.total = float(1.01 * totals.max() + most) or 1.0
            masses = np.column_stack([masses, self.total - totals]) / self.total
            ground, capped = WithDummy(ground, penalty), WithDummy(capped, penalty)
            homes = np.append(homes, len(self._hubs))
        supports: list[Ints] = [np.flatnonzero(row) for row in masses]
        amounts = [row[own] for row, own in zip(masses, supports, strict=True)]
        self._ground, hubs = ground, np.arange(ground.shape[0])
        self.whole = Binned(capped, hubs, supports, amounts, weights, homes)
        self._solved = weights > (NEGLIGIBLE if ceiling == math.inf else 0)
        self.problem = self._of(self._solved)

    def _arrange(self, ground: Costs, occupied: Mask) -> Ints:
        """Put the bins and the hubs in a neighbourly order, and return each bin's own hub."""
        bins = _within_reach(ground, occupied)
        order: Ints
        square = ground.shape[0] == ground.shape[1]
        homes = (
            bins if square else cheapest(ground.flipped(), np.zeros(ground.shape[0]), self._runtime)
        )
        if (
            self._penalty is None
            and isinstance(ground, Squared)
            and not ground.sources[:, 1:].any()
        ):
            order = np.argsort(ground.sources[bins, 0], kind="stable")
        else:
            order, self.widths = bisected(ground.part(homes, bins), self._runtime)
        self._hubs = self.bins = bins[order]
        if square:
            return np.arange(len(bins))
        places = np.argsort(order)[cheapest(ground, np.zeros(len(bins)), self._runtime)]
        self._hubs = np.argsort(places, kind="stable")
        return np.argsort(self._hubs)[homes[order]]

    def _of(self, chosen: Mask) -> Binned:
        whole, inputs = self.whole, np.flatnonzero(chosen)
        return replace(
            whole, supports=[whole.supports[k] for k in inputs],
            masses=[whole.masses[k] for k in inputs], weights=whole.weights[inputs],
        )  # fmt: skip

    def couplings(self, solved: list[Coupling]) -> list[Coupling]:
        """One for every input, still on the solver's bins."""
        idle, others = self._of(~self._solved), []
        if idle.count:
            masses = sum_by(solved[0].groups, solved[0].masses, len(idle.hubs))
            starts = [no_plan(2)] * idle.count
            with suppress(OutOfTime):
                if not is_large(idle):
                    others = completed(idle, masses, starts, 0.0, math.inf, self._runtime)
            with self._runtime.unlimited():
                others = others or completed(idle, masses, starts, math.inf, 0, self._runtime)
        queues = iter(others), iter(solved)
        return [next(queues[bool(own)]) for own in self._solved]

    def costs(self, coupling: Coupling) -> Floats:
        """Of its arcs, with no ceiling. Under a penalty, dropping and making may cost less."""
        costs = self._ground.of(coupling.groups, coupling.points)
        return costs if self._penalty is None else np.minimum(costs, 2 * self._penalty)

    def histogram(self, hub_masses: Floats) -> Floats:
        masses = np.zeros(self._shape[0])
        masses[self._hubs] = self.total * hub_masses[: len(self._hubs)]
        return masses

    def users(self, coupling: Coupling) -> Coupling:
        """Without the dummy bin, and in the user's order and units."""
        hubs, bins, masses = coupling
        real = (hubs < len(self._hubs)) & (bins < len(self.bins))
        if self._penalty is not None:
            real &= self._ground.of(hubs, bins) <= 2 * self._penalty
        return Coupling(self._hubs[hubs[real]], self.bins[bins[real]], self.total * masses[real])

    def solvers(self, coupling: Coupling) -> Coupling:
        """The reverse of `users`, if there is a matrix and no penalty."""
        hubs, bins, masses = coupling
        return Coupling(np.argsort(self._hubs)[hubs], np.argsort(self.bins)[bins], masses)

    def potentials(self, bracket: CouplingBracket) -> list[Floats]:
        """For every bin of every input. An empty one gets the highest that time allows."""
        problem, count = self.problem, len(self.bins)
        full = np.outer(self.whole.weights, np.full(self._shape[1], self._lowest))
        blocks = problem.split(bracket.potentials)
        for k, row in enumerate(np.flatnonzero(self._solved)):
            at_hubs, weight = bracket.hub_potentials[k], problem.weights[k]
            full[row] -= at_hubs.max() + 1e-14 * (abs(at_hubs.max()) - self._lowest)
            empty = np.setdiff1d(np.arange(count), problem.supports[k], assume_unique=True)
            with suppress(OutOfTime):
                if len(empty):
                    costs = problem.ground.part(
                        problem.hubs, np.append(empty, np.full(int(problem.has_dummy), count))
                    )
                    least = weight * costs.flipped().least(at_hubs / weight, self._runtime)
                    full[row, self.bins[empty]] = (least - 1e-14 * np.abs(least))[: len(empty)]
            real = problem.supports[k] < count
            full[row, self.bins[problem.supports[k][real]]] = blocks[k][real]
        return list(full)

    def bound(self, bracket: CouplingBracket) -> float:
        idle = float(self.whole.weights[~self._solved].sum())
        return self.total * (bracket.bound + idle * self._lowest)


def _within_reach(ground: Costs, occupied: Mask) -> Ints:
    """The bins that may be of use. Any occupied bin is a cheaper hub than one that is `FAR`."""
    if not isinstance(ground, Squared) or not occupied.any():
        return np.arange(len(occupied))
    points = ground.sources
    low, high = points[occupied].min(axis=0), points[occupied].max(axis=0)
    away = squared_norms(points - np.clip(points, low, high))
    return np.flatnonzero(away / FAR**2 <= ((high - low) ** 2).sum())
