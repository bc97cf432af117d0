"""From the user's inputs to a `PartialProblem` of unit size, and from its answer to a result."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...._base.errors import InputError
from ...._base.geometry import padded
from ...._base.types import Floats
from ...._model.measure import Measure
from ...._model.plan import Plan
from ...._model.solution import Progress, Solution
from ...shared.proximity import closed_up
from ..problem import EQUAL
from ..reporting import EPS
from .bracket import PartialBracket
from .problem import PartialProblem

# Totals, and the penalty times them, must lie within this factor of 1.
RANGE = 1e150
# Beside the price of unequal totals, this share of that of all mass is rounding.
BLUR = 1024 * EPS


class Scaling:
    """Rows without mass and inputs without weight are left out."""

    def __init__(self, measures: list[Measure], weights: Floats, penalty: float) -> None:
        self._measures, self._weights, self._penalty = measures, weights, penalty
        self._inputs = np.flatnonzero(weights).tolist()
        self._rows = [np.flatnonzero(measures[k].masses) for k in self._inputs]
        self._totals = np.array([x._total for x in measures])
        if not 1 / RANGE < self._totals.min() <= self._totals.max() < RANGE / max(penalty, 1):
            raise InputError("the totals of the masses are too small or too large for `penalty=`")
        self.total = float(weights @ self._totals)
        kept = [(measures[k], rows) for k, rows in zip(self._inputs, self._rows, strict=True)]
        self._given = PartialProblem(
            [x.points.take(rows, axis=0) for x, rows in kept],
            [x._total * x.masses[rows] for x, rows in kept],
            weights[self._inputs], measures[0].points.shape[1], penalty,
        )  # fmt: skip
        # No two members of a tuple that pays lie this far apart.
        near = closed_up(self._given.all_points, 3 * math.sqrt(penalty))
        self._near = near - (sides := near.max(axis=0)) / 2
        self.square = float(sides @ sides)
        """Of the diagonal of the inputs' box."""

    @property
    def is_balanced(self) -> bool:
        """Whether the totals are equal, and no move is as dear as the penalty."""
        totals, sides = self._totals[self._inputs], np.subtract(*self._given.box)
        return bool(np.ptp(totals) <= EQUAL * totals.max() and self._penalty >= sides @ sides)

    def problem(self, penalty: float) -> tuple[PartialProblem, float]:
        """At the user's penalty or a lower one. Also returns its unit of squared length."""
        given, length = self._given, math.sqrt(min(penalty, self.square / 4 or penalty))
        length = math.ldexp(1, math.frexp(length)[1])
        points = given.split(padded(self._near / length))
        masses, unit = [p / self.total for p in given.masses], length**2
        return PartialProblem(points, masses, given.weights, given.dimension, penalty / unit), unit

    def result(self, bracket: PartialBracket, unit: float) -> Solution:
        """With figures from the user's own points. It is as yet not converged."""
        given, problem, floor = self._given, bracket.problem, self._given.floor
        own = Plan(bracket.plan.indices, self.total * bracket.plan.masses)
        # What the user's penalty adds to the solver's, the totals alone prove.
        found = unit * (bracket.potentials - problem.median_potentials) + given.median_potentials
        cost, scale = floor + given.cost(own), unit * self.total
        rounding = 16 * EPS * float(np.abs(found) @ given.all_masses)
        lower = min(max(floor + scale * bracket.bound - rounding, floor * (1 - 8 * EPS)), cost)
        hidden = cost - lower <= min(BLUR * self._penalty * self.total, 1e-9 * floor)

        indices = np.full((len(own), len(self._weights)), -1)
        dropped = [x._total * x.masses for x in self._measures]
        potentials = [
            np.full(len(x), -w * self._penalty)
            for x, w in zip(self._measures, self._weights, strict=True)
        ]
        for k, rows, members, left, f in zip(
            self._inputs, self._rows, own.indices.T, given.split(given.dropped(own)),
            given.split(found), strict=True,
        ):  # fmt: skip
            indices[:, k] = np.append(rows, -1)[members]
            dropped[k][rows], potentials[k][rows] = left, f
        earlier = (
            Progress(time, max(floor + scale * high, cost), min(floor + scale * low, lower))
            for time, high, low in bracket.history[:-1]
        )
        return Solution(
            points=given.means(own.indices),
            cost=cost,
            lower_bound=lower,
            translation=floor,
            gap=0.0 if hidden else min((cost - lower) / max(cost - floor, 1e-300), 1.0),
            converged=False,
            plan=Plan(indices, own.masses),
            potentials=tuple(potentials),
            weights=self._weights,
            seconds=bracket.runtime.elapsed,
            history=(*earlier, Progress(bracket.history[-1].seconds, cost, lower)),
            penalty=self._penalty,
            _dropped=tuple(dropped),
            _pairs=self._pairs(bracket, unit),
        )

    def _pairs(self, bracket: PartialBracket, unit: float) -> Floats | None:
        """For the pairs of inputs that have weight, on the rows that have mass."""
        pairs = combinations(range(len(self._inputs)), 2)
        return unit * np.concatenate([bracket.pairs[x] for x in pairs]) if bracket.pairs else None

    def from_balanced(self, result: Solution) -> Solution:
        """The result of inputs that `is_balanced`, from that without a penalty.

        Once each input's highest potential is its share of them all, they hold for every tuple.
        """
        total, held = self.total, [x.masses > 0 for x in self._measures]
        tops = np.array([f[own].max() for f, own in zip(result.potentials, held, strict=True)])
        potentials = (
            np.where(own, f - top + w * tops.sum(), -w * self._penalty) * bool(w)
            for f, own, top, w in zip(result.potentials, held, tops, self._weights, strict=True)
        )
        idle = self._weights == 0
        return replace(
            result,
            cost=total * result.cost,
            lower_bound=total * result.lower_bound,
            translation=total * result.translation,
            plan=Plan(np.where(idle, -1, result.plan.indices), total * result.masses),
            potentials=tuple(potentials),
            history=tuple(Progress(t, total * x, total * y) for t, x, y in result.history),
            penalty=self._penalty,
            _dropped=tuple(
                x._total * x.masses * own for x, own in zip(self._measures, idle, strict=True)
            ),
        )
