"""The problem under a penalty p, and the plans that it allows.

A tuple may lack some inputs, which make its mass at λ_k p. What no tuple takes of a point is
dropped, at the same price.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._base.geometry import squared_norms
from ...._base.types import Floats, Ints
from ...._model.plan import Plan, all_marginals, merged
from ...._mot.rounding import ROUNDOFF
from ..problem import Problem

# A tuple that saves less than this share of the penalty is dropped. That settles ties.
TIE = 1e-14


@dataclass(frozen=True, eq=False)
class PartialProblem(Problem):
    """The inputs' totals may differ. Their weighted mean is 1."""

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        return self.corners[0].min(axis=0), self.corners[1].max(axis=0)

    @cached_property
    def ceilings(self) -> Floats:
        """What it costs to drop a unit of each point. No potential is higher."""
        return self.penalty * np.repeat(self.weights, self.sizes)

    def rows(self, tuples: Ints) -> Ints:
        """The members' places in a flat array, with one more at its end for those that lack."""
        return np.where(tuples < 0, self.size, tuples + self.bounds[:-1])

    def held(self, tuples: Ints) -> Floats:
        """The weight of each tuple's members."""
        return np.asarray((tuples >= 0) @ self.weights)

    def costs(self, tuples: Ints) -> Floats:
        return np.asarray(super().costs(tuples) + self.penalty * ((tuples < 0) @ self.weights))

    def savings(self, tuples: Ints) -> Floats:
        """How much less each tuple costs than dropping its members does."""
        return self.penalty * self.held(tuples) - self.costs(tuples)

    def dropped(self, plan: Plan) -> Floats:
        left = self.all_masses - all_marginals(plan, self.bounds)
        return np.where(left > ROUNDOFF * self.all_masses, left, 0)

    def cost(self, plan: Plan) -> float:
        paid = self.costs(plan.indices) @ plan.masses + self.ceilings @ self.dropped(plan)
        return max(float(paid) - self.floor, 0.0)

    def feasible(self, plan: Plan) -> Plan:
        """No point gives more than it has, and each member and each tuple pays its way."""
        tuples, masses = plan.indices.copy(), plan.masses
        means = self.means(tuples)
        for k, x in enumerate(self.points):
            far = squared_norms(x.take(tuples[:, k], axis=0) - means) > 2 * self.penalty
            tuples[far, k] = -1
        kept = (self.savings(tuples) > TIE * self.penalty) & (masses > 0)
        plan = merged(Plan(tuples[kept], masses[kept]))
        taken = all_marginals(plan, self.bounds)
        shares = np.append(self.all_masses / np.maximum(taken, self.all_masses), 1)
        return Plan(plan.indices, plan.masses * shares[self.rows(plan.indices)].min(axis=1))
