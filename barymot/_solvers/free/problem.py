"""The problem as the solver sees it: centred inputs of unit size with positive masses."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.geometry import SPACE, squared_norms
from ..._base.types import Floats, Ints, Mask
from ..._model.plan import Plan, means_and_costs
from ..shared.marginals import Marginals
from ..shared.proximity import far_groups

# Totals that differ by this share are equal but for rounding.
EQUAL = 1e-14
# Weights are simple fractions if the least has at most this numerator.
FINEST_WEIGHT = 4
# There are at most this many islands, counted for each input.
MOST_ISLANDS = 200
# If the inputs' masses differ by more on every one, block updates soon find the crossings.
IMBALANCE = 0.02
# If they differ by less on every one, single precision cannot find them.
LEAST_IMBALANCE = 3e-7


@dataclass(frozen=True, eq=False)
class Problem(Marginals):
    points: list[Floats]
    """One (n_k, max(3, dimension)) array an input."""
    masses: list[Floats]
    weights: Floats
    dimension: int
    penalty: float = math.inf
    """The price of making or of dropping a unit of mass. Only a `PartialProblem` has one."""

    @cached_property
    def median_potentials(self) -> Floats:
        """Those that prove `floor`: inputs above the median total drop mass, and others make it."""
        if not self.partial:
            return np.zeros(self.size)
        return np.repeat(self.penalty * self._median[0], self.sizes)

    @property
    def floor(self) -> float:
        """What unequal totals cost any plan. Costs and bounds leave it out."""
        return self.penalty * self._median[1] if self.partial else 0.0

    @cached_property
    def _median(self) -> tuple[Floats, float]:
        return about_median(np.array([p.sum() for p in self.masses]), self.weights)

    @property
    def partial(self) -> bool:
        return self.penalty < math.inf

    @cached_property
    def all_points(self) -> Floats:
        table = np.concatenate(self.points)
        self.points[:] = self.split(table)  # so that they are held once
        return table

    @cached_property
    def _narrow(self) -> Floats:
        return np.ascontiguousarray(self.all_points[:, : self.dimension])

    @cached_property
    def corners(self) -> Floats:
        """(2, m, d): each input's least and greatest coordinates."""
        corners = np.empty((2, self.count, self.all_points.shape[1]))
        corners[0], corners[1] = np.inf, -np.inf
        _enclose(self.all_points, self.bounds, *corners)
        return corners

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The corners of a box that holds the mean of every tuple."""
        return self.weights @ self.corners[0], self.weights @ self.corners[1]

    @cached_property
    def variances(self) -> Floats:
        return np.add.reduceat(self.all_masses * squared_norms(self.all_points), self.bounds[:-1])

    @cached_property
    def largest_cost(self) -> float:
        """A bound on Σ λ |x − y|² over all tuples, and all y in the `box`."""
        extents = np.abs(self.corners).max(axis=0) + np.abs(self.box).max(axis=0)
        return float(self.weights @ (extents**2).sum(axis=1))

    def pitch_over(self, spacing: float) -> float:
        """The spacing of a lattice that holds the mean of every tuple, if it is this coarse; or 0.

        There is one if the inputs lie on grids of one step, and the weights are simple fractions.
        """
        return self._pitch if spacing <= self._coarsest_pitch and spacing <= self._pitch else 0.0

    @cached_property
    def _coarsest_pitch(self) -> float:
        steps = np.abs(np.diff(self.points[np.argmax(self.sizes)][:1_000], axis=0))
        return float(1.001 * steps.min(where=steps > 1e-9, initial=np.inf) / self.count)

    @cached_property
    def _pitch(self) -> float:
        parts = self.weights / self.weights.min()
        multiples = np.arange(1, FINEST_WEIGHT + 1)
        whole = multiples[_are_whole(multiples[:, None] * parts).all(axis=1)]
        if self.partial or not len(whole):
            return 0.0
        places = self._narrow - np.repeat(self.corners[0, :, : self.dimension], self.sizes, axis=0)
        step = places.min(where=places > 1e-9, initial=np.inf)
        on_grids = step < np.inf and _are_whole(places / step).all()
        return float(step / np.rint(whole[0] * parts.sum())) if on_grids else 0.0

    @cached_property
    def islands(self) -> Ints | None:
        """Each point's far group, if there are a few and the inputs nearly agree on one's mass."""
        if self.partial or self.dimension > SPACE:
            return None
        labels = far_groups(self._narrow, self.all_masses, MOST_ISLANDS // self.count)
        if labels is None:
            return None
        count = int(labels.max()) + 1
        slots = np.repeat(np.arange(self.count), self.sizes) * count + labels
        totals = np.bincount(slots, self.all_masses, self.count * count).reshape(-1, count)
        spreads = np.ptp(totals, axis=0)
        near = spreads.min() < IMBALANCE and spreads.max() > LEAST_IMBALANCE
        return labels if totals.all() and near else None

    def bandwidth(self, k: int, spacing: float) -> float:
        """The distance over which the kernel of this hub spacing blurs input k."""
        return spacing / float(np.sqrt(self.count * self.weights[k]))

    def means(self, tuples: Ints) -> Floats:
        return means_and_costs(self.all_points, self.bounds, self.weights, tuples)[0]

    def costs(self, tuples: Ints) -> Floats:
        return means_and_costs(self._narrow, self.bounds, self.weights, tuples)[1]

    def cost(self, plan: Plan) -> float:
        return float(self.costs(plan.indices) @ plan.masses)


def _are_whole(numbers: Floats) -> Mask:
    return np.asarray(np.abs(numbers - np.rint(numbers)) < 1e-6)


def about_median(totals: Floats, weights: Floats) -> tuple[Floats, float]:
    """σ with |σ| ≤ λ and Σ σ = 0, and Σ σ t, which is the least Σ λ |t − c| of any c."""
    order = np.argsort(totals)
    steps = totals - totals[order[np.searchsorted(np.cumsum(weights[order]), 0.5)]]
    tied = np.abs(steps) <= EQUAL * totals
    signs = weights * np.sign(steps) * ~tied
    signs[tied] = weights[tied] * np.clip(-signs.sum() / weights[tied].sum(), -1, 1)
    return signs, float(signs @ (steps * ~tied))


@compiled
def _enclose(points: Floats, bounds: Ints, lows: Floats, highs: Floats) -> None:
    for k in range(len(lows)):
        for i in range(bounds[k], bounds[k + 1]):
            for a in range(points.shape[1]):
                lows[k, a] = min(lows[k, a], points[i, a])
                highs[k, a] = max(highs[k, a], points[i, a])
