"""The best plan and the best proven bound so far, between which the optimum lies."""

import logging
import math
from collections.abc import Callable

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._mot.rounding import round_sparse
from .._plan import Plan, all_marginals, merged
from .._result import Progress
from .._transport.glue import couple
from .bounds.pairwise import Pair
from .bounds.search import Goal, survey
from .plans.polish import polish
from .plans.thin import thin
from .problem import Problem
from .tolerance import Tolerance

# A difference below this, with inputs of unit variance, is rounding, and ends the solve.
ROUNDING = 1e-12
# The gap that `tol=0` stands for, and the one that is tried for, so that costs agree further.
EXACT, EXACT_AIM = 1e-7, 1e-9
# A plan is rounded if it misses a marginal by more than this, in L1.
ACCURATE = 1e-11


class Bracket:
    """Every plan that it holds is feasible and sparse, and every bound is proven.

    An `open_ended` solve has no gap to reach, and goes on only while that pays.
    """

    def __init__(
        self, problem: Problem, tolerance: Tolerance, runtime: Runtime,
        on_change: Callable[["Bracket"], None] = lambda _: None, *, open_ended: bool = False,
    ) -> None:  # fmt: skip
        self.problem, self.runtime, self._on_change = problem, runtime, on_change
        self.tolerance = tolerance._replace(relative=max(tolerance.relative, EXACT_AIM))
        self.atoms = 2 * problem.size if any(tolerance) else problem.size - problem.count + 1
        self.plan = Plan(np.empty((0, problem.count), np.int64), np.empty(0))
        self.cost, self.bound = math.inf, 0.0
        self.potentials: Floats = np.zeros(problem.size)
        """Σ f ≤ C holds for every tuple, and ⟨f, p⟩ is `bound`."""
        self.pairs: dict[Pair, Floats] = {}
        """Those that the potentials are made of, if they are kept."""
        self.history: list[Progress] = []
        self.timed_out, self.open_ended = False, open_ended
        self.wants_plan = True
        """If not, work that only lowers the cost may be skipped."""

    @property
    def gap(self) -> float:
        return 0.0 if self.cost - self.bound <= ROUNDING else 1 - self.bound / self.cost

    @property
    def allowed(self) -> float:
        """The difference between cost and bound that is enough."""
        return self.tolerance.at(self.cost)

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

    def offer_plan(self, plan: Plan, *, final: bool = False) -> None:
        """Round and thin a plan, and keep it if it is the cheapest.

        Thinning all the way to a vertex is slow, so it waits for the `final` plan.
        """
        limit = self.atoms if final else 2 * self.problem.size
        plan = thin(self.feasible(plan), self.problem, limit, self.runtime)
        cost = self.problem.cost(plan)
        sparser = len(plan) <= self.atoms < len(self.plan) and cost <= self.cost * (1 + EXACT_AIM)
        if cost < self.cost or sparser:
            self.plan, self.cost = plan, cost
            self._note()

    def offer_bound(
        self, potentials: Floats, floor: float, pairs: dict[Pair, Floats] | None = None
    ) -> None:
        """Take potentials, with a proof that no tuple has C − Σ f below `floor`."""
        terms = potentials * self.problem.all_masses
        bound = float(terms.sum() - 32 * np.finfo(float).eps * np.abs(terms).sum()) + floor
        if bound > self.bound:
            self.bound, self.potentials = bound, potentials + floor / self.problem.count
            self.pairs = pairs or {}
            self._note()

    def prove(self, potentials: Floats, precision: float, deepest: float = 0.0) -> Floats:
        """Offer the bound of `potentials`, giving away at most `precision`. Up to 3-D only.

        Dips of g are mended down to `deepest`. Returns the places of the deeper ones.
        """
        goal = Goal(0.0, precision=precision, deepest=deepest)
        found = survey(self.problem, potentials, goal, self.runtime)
        self.offer_bound(potentials - found.drops, found.floor)
        return found.places

    def polish(self, plan: Plan, rounds: int) -> Plan:
        """Offer `plan` after one sweep of polishing, and return it."""
        plan = polish(self.problem, plan, rounds, min(self.tol, 0.01) * self.cost, self.runtime)
        self.offer_plan(plan)
        return plan

    def _note(self) -> None:
        if self.cost < math.inf:
            self.history.append(Progress(self.runtime.elapsed, self.cost, self.bound))
            logging.getLogger("barymot").info(
                "%.2f s: proven gap %.3g%%", self.runtime.elapsed, 100 * self.gap
            )
            logging.getLogger("barymot").debug("cost %.8g bound %.8g", self.cost, self.bound)
            self._on_change(self)
