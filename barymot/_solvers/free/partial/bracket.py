"""The bracket of a solve under a penalty. Its figures leave out what unequal totals must cost."""

from collections.abc import Callable

import numpy as np

from ...._base.runtime import Runtime
from ...._base.types import Floats
from ...._model.plan import Plan
from ...shared.tolerance import Tolerance
from ..bounds.pairwise import Pair
from ..bracket import PlanBracket
from ..plans.polish import SLACK
from .matching import swept
from .problem import PartialProblem


class PartialBracket(PlanBracket):
    problem: PartialProblem

    def __init__(
        self, problem: PartialProblem, tolerance: Tolerance, runtime: Runtime,
        on_change: Callable[[PlanBracket], None], *, open_ended: bool,
    ) -> None:  # fmt: skip
        super().__init__(problem, tolerance, runtime, on_change, open_ended=open_ended)
        self.potentials = problem.median_potentials

    def feasible(self, plan: Plan) -> Plan:
        return self.problem.feasible(plan)

    def sparse(self, plan: Plan, final: bool) -> Plan:
        """No number of atoms is promised."""
        return plan

    def offer_bound(
        self, potentials: Floats, floor: float, pairs: dict[Pair, Floats] | None = None
    ) -> None:
        """A tuple of half the weight or less cannot undercut potentials within the penalty.

        So lowering each by 2 λ_k times the shortfall mends every tuple.
        """
        problem = self.problem
        lowering = 2 * min(floor, 0.0) * np.repeat(problem.weights, problem.sizes)
        feasible = np.minimum(potentials, problem.ceilings) + lowering
        terms = feasible * problem.all_masses
        bound = float(terms.sum() - 32 * np.finfo(float).eps * np.abs(terms).sum()) - problem.floor
        if bound > self.bound:
            self.bound, self.potentials, self.pairs = bound, feasible, pairs or {}
            self._record()

    def polish(self, plan: Plan, rounds: float) -> Plan:
        slack = SLACK * min(self.tol, 0.01) * self.cost / self.problem.count
        self.offer_plan(plan := swept(self.problem, plan, slack, rounds, self.runtime))
        return plan
