"""The bracket of a solve on free hubs: a sparse plan, and potentials that hold for every tuple."""

from collections.abc import Callable

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._model.plan import Plan, all_marginals, merged, no_plan
from ..._mot.rounding import round_sparse
from ..shared.bracket import Bracket
from ..shared.tolerance import EXACT_AIM, Tolerance
from ..transport.glue import couple
from .bounds.pairwise import Pair
from .bounds.search import Goal, branch_and_bound
from .plans.polish import polish
from .plans.thin import thin
from .problem import Problem

# A difference below this, with inputs of unit variance, is rounding, and ends the solve.
ROUNDING = 1e-12
# A plan is rounded if it misses a marginal by more than this, in L1.
ACCURATE = 1e-11


class PlanBracket(Bracket):
    """Every plan that it holds is feasible and sparse, and every bound is proven.

    An `open_ended` solve has no gap to reach, and goes on only while that pays.
    """

    def __init__(
        self, problem: Problem, tolerance: Tolerance, runtime: Runtime,
        on_change: Callable[["PlanBracket"], None] = lambda _: None, *, open_ended: bool = False,
    ) -> None:  # fmt: skip
        super().__init__(problem, tolerance, runtime)
        self.problem, self._on_change, self.bound = problem, on_change, 0.0
        self.atoms = problem.size - problem.count + 1 if self.exact else 2 * problem.size
        self.plan = no_plan(problem.count)
        self.pairs: dict[Pair, Floats] = {}
        """Those that the potentials are made of, if they are kept."""
        self.timed_out, self.open_ended = False, open_ended
        self.wants_plan = True
        """If not, work that only lowers the cost may be skipped."""

    @property
    def gap(self) -> float:
        return 0.0 if self.difference <= ROUNDING else 1 - self.bound / self.cost

    @property
    def tol(self) -> float:
        """The gap that is enough."""
        return max(self.tolerance.relative, self.tolerance.absolute / max(self.cost, ROUNDING))

    @property
    def met(self) -> bool:
        return bool(self.history) and self.gap <= self.tol

    def feasible(self, plan: Plan) -> Plan:
        problem = self.problem
        errors = np.abs(all_marginals(plan, problem.bounds) - problem.all_masses)
        if np.add.reduceat(errors, problem.bounds[:-1]).max() <= ACCURATE:
            return plan
        return merged(round_sparse(
            plan, problem.masses,
            lambda missing: couple(missing, problem.points, problem.weights, self.runtime),
        ))  # fmt: skip

    def sparse(self, plan: Plan, final: bool) -> Plan:
        limit = self.atoms if final else 2 * self.problem.size
        return thin(plan, self.problem, limit, self.runtime)

    def offer_plan(self, plan: Plan, *, final: bool = False) -> None:
        """Round and thin a plan, and keep it if it is the cheapest.

        Thinning all the way to a vertex is slow, so it waits for the `final` plan.
        """
        plan = self.sparse(self.feasible(plan), final)
        cost = self.problem.cost(plan)
        sparser = len(plan) <= self.atoms < len(self.plan) and cost <= self.cost * (1 + EXACT_AIM)
        if cost < self.cost or sparser:
            self.plan, self.cost = plan, cost
            self._record()

    def offer_bound(
        self, potentials: Floats, floor: float, pairs: dict[Pair, Floats] | None = None
    ) -> None:
        """Take potentials, with a proof that no tuple has C − Σ f below `floor`."""
        terms = potentials * self.problem.all_masses
        bound = float(terms.sum() - 32 * np.finfo(float).eps * np.abs(terms).sum()) + floor
        if bound > self.bound:
            self.bound, self.potentials = bound, potentials + floor / self.problem.count
            self.pairs = pairs or {}
            self._record()

    def prove(self, potentials: Floats, precision: float, deepest: float = 0.0) -> Floats:
        """Offer the bound of `potentials`, giving away at most `precision`. Up to 3-D only.

        Dips of g are mended down to `deepest`. Returns the places of the deeper ones.
        """
        goal = Goal(0.0, precision=precision, deepest=deepest)
        found = branch_and_bound(self.problem, potentials, goal, self.runtime)
        self.offer_bound(potentials - found.drops, found.floor)
        return found.places

    def polish(self, plan: Plan, rounds: int) -> Plan:
        """Offer `plan` after one sweep of polishing, and return it."""
        plan = polish(self.problem, plan, rounds, min(self.tol, 0.01) * self.cost, self.runtime)
        self.offer_plan(plan)
        return plan

    def _record(self) -> None:
        super()._record()
        if self.history:
            self._on_change(self)
