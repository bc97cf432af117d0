"""From the user's histograms to the solver's `Binned`, and from its answer back.

The solver gets the bins in its own order, and neither empty bins of an input nor inputs without
weight. With a penalty it gets a spare bin, which fills every input up to the same total.
"""

import math
from dataclasses import replace

import numpy as np

from .._base.groups import sum_by
from .._base.runtime import Runtime
from .._base.types import Floats, Ints, Mask
from .._plan import Plan
from .._transport.costs import Costs, Spared, Squared
from .._transport.glue import Coupling
from .bracket import Bracket
from .couplings import completed, is_large
from .problem import Binned
from .tree import bisected

# An input whose weight is at most this is coupled after the solve.
NEGLIGIBLE = 1e-14


class Reduction:
    def __init__(
        self, histograms: Floats, weights: Floats, ground: Costs, penalty: float | None,
        lowest: float, runtime: Runtime,
    ) -> None:  # fmt: skip
        """`lowest` is the least ground cost, or 0 if none is negative."""
        self._lowest, self._runtime, count = lowest, runtime, histograms.shape[1]
        self._order: Ints
        self.widths: Floats | None = None
        if penalty is None and isinstance(ground, Squared) and not ground.sources[:, 1:].any():
            self._order = np.argsort(ground.sources[:, 0], kind="stable")
        else:
            with runtime.unlimited():
                self._order, self.widths = bisected(ground, runtime)
        ground, masses = ground.part(self._order, self._order), histograms[:, self._order]
        self.total = 1.0
        """The solver's masses and costs times this are the user's."""
        if penalty is not None:
            # A barycenter of more than twice the mean total costs more than an empty one, unless
            # costs are negative; then it needs no more mass than all inputs have.
            totals = masses.sum(axis=1)
            most = totals.sum() if lowest < 0 else 2 * weights @ totals
            self.total = float(1.01 * totals.max() + most) or 1.0
            masses = np.column_stack([masses, self.total - totals]) / self.total
            ground, count = Spared(ground, penalty), count + 1
        supports: list[Ints] = [np.flatnonzero(row) for row in masses]
        amounts = [row[own] for row, own in zip(masses, supports, strict=True)]
        self.whole = Binned(ground, np.arange(count), supports, amounts, weights)
        self._solved = weights > NEGLIGIBLE
        self.problem = self._of(self._solved)

    def _of(self, chosen: Mask) -> Binned:
        whole, inputs = self.whole, np.flatnonzero(chosen)
        return replace(
            whole, supports=[whole.supports[k] for k in inputs],
            masses=[whole.masses[k] for k in inputs], weights=whole.weights[inputs],
        )  # fmt: skip

    def couplings(self, solved: list[Coupling]) -> list[Coupling]:
        """One for every input, still on the solver's bins."""
        idle, nothing = self._of(~self._solved), Plan(np.empty((0, 2), np.int64), np.empty(0))
        others: list[Coupling] = []
        if idle.count:
            masses = sum_by(solved[0].groups, solved[0].masses, len(idle.hubs))
            slack, rounds = (math.inf, 0) if is_large(idle) else (0.0, math.inf)
            others = completed(idle, masses, [nothing] * idle.count, slack, rounds, self._runtime)
        queues = iter(others), iter(solved)
        return [next(queues[bool(own)]) for own in self._solved]

    def histogram(self, coupling: Coupling) -> Floats:
        masses = sum_by(coupling.groups, coupling.masses, len(self.whole.hubs))
        return self._reordered(self.total * masses)

    def users(self, coupling: Coupling) -> Coupling:
        """Without the spare bin, and in the user's order and units."""
        hubs, bins, masses = coupling
        real = np.maximum(hubs, bins) < len(self._order)
        return Coupling(self._order[hubs[real]], self._order[bins[real]], self.total * masses[real])

    def potentials(self, bracket: Bracket) -> list[Floats]:
        """For every bin of every input, the empty ones too."""
        problem, every = self.problem, self.whole.hubs
        full = np.outer(self.whole.weights, np.full(len(every), self._lowest))
        blocks = problem.split(bracket.potentials)
        for k, row in enumerate(np.flatnonzero(self._solved)):
            empty, weight = np.ones(len(every), bool), problem.weights[k]
            empty[problem.supports[k]] = False
            empty[-1] |= problem.spared
            if empty.sum() > problem.spared:
                costs = problem.ground.part(every, every[empty]).flipped()
                least = weight * costs.least(bracket.hub_potentials[k] / weight, self._runtime)
                full[row, empty] = least - 1e-14 * np.abs(least)
            full[row, problem.supports[k]] = blocks[k]
        return [self._reordered(row) for row in full]

    def bound(self, bracket: Bracket) -> float:
        idle = float(self.whole.weights[~self._solved].sum())
        return self.total * (bracket.bound + idle * self._lowest)

    def _reordered(self, values: Floats) -> Floats:
        ordered = np.empty(len(self._order))
        ordered[self._order] = values[: len(ordered)]
        return ordered
