"""The best couplings and the best proven bound so far, between which the optimum lies."""

import logging
import math

import numpy as np

from .._barycentric.bracket import EXACT_AIM
from .._barycentric.tolerance import Tolerance
from .._base.runtime import Runtime
from .._base.types import Floats
from .._result import Progress
from .._transport.costs import EPS, Spared
from .._transport.glue import Coupling
from .._transport.leftovers import without_dust
from .ceilings import Ceiling
from .problem import Binned

# A bin with less than this mass gives up some of its potential, as a share of that.
LIGHT, YIELDED = 1e-7, 1e-11


class Bracket:
    """Its couplings are feasible, and its bound is proven."""

    def __init__(
        self, problem: Binned, floor: float, tolerance: Tolerance, runtime: Runtime,
        ceiling: Ceiling,
    ) -> None:  # fmt: skip
        """`floor` is a part of the cost that no plan can change. The gap leaves it out."""
        self._ceiling, self.at_ceiling = ceiling, False
        self.problem, self.floor, self.runtime = problem, floor, runtime
        self.tolerance = tolerance._replace(relative=max(tolerance.relative, EXACT_AIM))
        self.exact = not any(tolerance)
        self.couplings: list[Coupling] = []
        self.cost, self.bound = math.inf, -math.inf
        self.potentials: Floats = np.zeros(problem.size)
        self.hub_potentials: Floats = np.zeros((problem.count, len(problem.hubs)))
        """They sum to 0 or more at each hub, and with `potentials`, to at most an arc's cost."""
        self.rounding = 0.0
        """What the bound has given away to be safe."""
        self.history: list[Progress] = []

    @property
    def allowed(self) -> float:
        """The difference between cost and bound that is enough."""
        return max(self.tolerance.at(self.cost - self.floor), 4 * self.rounding)

    @property
    def difference(self) -> float:
        return self.cost - self.bound

    @property
    def close(self) -> bool:
        """Whether the tolerance is met, or only the dust of the first difference is left."""
        if not self.history:
            return False
        dust = EPS * (self.history[0].cost - self.history[0].lower_bound)
        at_floor = self.cost - self.floor <= EPS * abs(self.floor)
        return self.difference <= max(self.allowed, dust) or at_floor

    @property
    def needs_ceiling(self) -> bool:
        """Whether it is proven that all couplings use an arc above the ceiling's tier."""
        return self.bound > self._ceiling.tier

    @property
    def met(self) -> bool:
        return (self.close and not self.at_ceiling) or self.needs_ceiling

    def offer_couplings(self, couplings: list[Coupling]) -> None:
        problem = self.problem
        couplings = [without_dust(c, problem.ground.of(c.groups, c.points)) for c in couplings]
        if (cost := problem.cost(couplings)) < self.cost:
            self.couplings, self.cost = couplings, cost
            self.at_ceiling = self._ceiling.tier < math.inf and any(
                problem.ground.of(c.groups, c.points).max() >= self._ceiling.cost for c in couplings
            )
            self._note()

    def offer_zero(self) -> None:
        """The bound that takes no search, if no cost is negative."""
        self.bound = 0.0
        self._note()

    def settle_for(self, couplings: list[Coupling]) -> bool:
        """Take couplings that may cost more than the best, if they still meet the tolerance."""
        cost = self.problem.cost(couplings)
        if enough := cost - self.bound <= 0.999 * self.tolerance.at(cost - self.floor):
            self.couplings, self.cost = couplings, cost
        return enough

    def prove(self, potentials: Floats) -> None:
        """Offer the bound of any potentials: level g over the hubs, then raise f as far as it goes.

        Every minimum is over all bins, so the bound holds for any ground cost.
        """
        problem, runtime = self.problem, self.runtime
        weights, spare = problem.weights[:, None], problem.bounds[1:] - 1
        if problem.spared:  # the spare bin then drops out of the bound, however much it holds
            potentials = potentials - np.repeat(potentials[spare], np.diff(problem.bounds))
        # The rounding of a far, light bin's terms must fall on it, and not on its heavy partners.
        potentials = potentials - YIELDED * np.abs(potentials) * (problem.all_masses < LIGHT)
        hubs = problem.hub_potentials(potentials, runtime)
        sums, shares = hubs.sum(axis=0), weights / weights.sum()
        if isinstance(problem.ground, Spared):  # no hub's potential may pass the penalty
            room = np.maximum(weights * problem.ground.price - hubs, 0) + 1e-300
            shares = np.where(sums < 0, room / room.sum(axis=0), shares)
        error = 2 * (problem.count + 8) * EPS
        hubs += error * (np.abs(hubs) + shares * np.abs(hubs).sum(axis=0)) - shares * sums
        if problem.spared:
            hubs[:, -1] = 0
        potentials = problem.point_potentials(hubs, runtime)
        potentials -= error * np.abs(potentials)
        if problem.spared:
            potentials[spare] = 0
        terms = potentials * problem.all_masses
        volume = float(np.abs(terms).sum())
        if (bound := float(terms.sum()) - 32 * EPS * volume) > self.bound:
            self.bound, self.potentials, self.hub_potentials = bound, potentials, hubs
            self.rounding = (3 * error + 32 * EPS) * volume
            self._note()

    def _note(self) -> None:
        if math.isfinite(self.difference):
            self.history.append(Progress(self.runtime.elapsed, self.cost, self.bound))
            gap = self.difference / max(self.cost - self.floor, self.difference, 1e-300)
            logger = logging.getLogger("barymot")
            logger.info("%.2f s: proven gap %.3g%%", self.runtime.elapsed, 100 * gap)
            logger.debug("cost %.8g bound %.8g", self.cost, self.bound)
