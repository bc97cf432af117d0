"""The bracket of a solve on fixed bins: a coupling for each input, and potentials on the bins."""

import math

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..shared.bracket import Bracket
from ..shared.tolerance import Tolerance
from ..transport.costs import EPS, WithDummy
from ..transport.glue import Coupling
from ..transport.leftovers import without_roundoff
from .costs.ceilings import Ceiling
from .problem import Binned

# A bin with less than this mass counts as light.
LIGHT = 1e-7
# A light bin's potential is lowered by this share of its size, which covers its round-off.
LOWERED = 1e-11


class CouplingBracket(Bracket):
    smoothed = False
    """Whether the couplings are a smooth curve's, which costs more than the tolerance allows."""

    def __init__(
        self, problem: Binned, floor: float, tolerance: Tolerance, runtime: Runtime,
        ceiling: Ceiling,
    ) -> None:  # fmt: skip
        super().__init__(problem, tolerance, runtime, floor)
        self.problem, self._ceiling, self.at_ceiling = problem, ceiling, False
        self.couplings: list[Coupling] = []
        self.hub_potentials: Floats = np.zeros((problem.count, len(problem.hubs)))
        """They sum to 0 or more at each hub, and with `potentials`, to at most an arc's cost."""
        self.rounding = 0.0
        """What the bound has given away to be safe."""

    @property
    def allowed(self) -> float:
        return max(super().allowed, 4 * self.rounding)

    @property
    def close(self) -> bool:
        """Whether the tolerance is met, or only the roundoff of the first difference is left."""
        if not self.history:
            return False
        roundoff = EPS * (self.history[0].cost - self.history[0].lower_bound)
        at_floor = self.cost - self.floor <= EPS * abs(self.floor)
        return self.difference <= max(self.allowed, roundoff) or at_floor

    @property
    def needs_ceiling(self) -> bool:
        """Whether it is proven that all couplings use an arc above the ceiling's tier."""
        return self.bound > self._ceiling.tier

    @property
    def met(self) -> bool:
        return (self.close and not self.at_ceiling) or self.needs_ceiling

    def offer_couplings(self, couplings: list[Coupling]) -> None:
        problem = self.problem
        couplings = [without_roundoff(c, problem.ground.of(c.groups, c.points)) for c in couplings]
        if (cost := problem.cost(couplings)) < self.cost:
            self.couplings, self.cost = couplings, cost
            self.at_ceiling = self._ceiling.tier < math.inf and any(
                problem.ground.of(c.groups, c.points).max() >= self._ceiling.cost for c in couplings
            )
            self._record()

    def offer_zero(self) -> None:
        """The bound that takes no search, if no cost is negative."""
        self.bound = 0.0
        self._record()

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
        if problem.has_dummy:  # the dummy bin then drops out of the bound, however much it holds
            potentials = potentials - np.repeat(potentials[spare], np.diff(problem.bounds))
        # The rounding of a far, light bin's terms must fall on it, and not on its heavy partners.
        potentials = potentials - LOWERED * np.abs(potentials) * (problem.all_masses < LIGHT)
        hubs = problem.hub_potentials(potentials, runtime)
        sums, shares = hubs.sum(axis=0), weights / weights.sum()
        if isinstance(problem.ground, WithDummy):  # no hub's potential may pass the penalty
            room = np.maximum(weights * problem.ground.price - hubs, 0) + 1e-300
            shares = np.where(sums < 0, room / room.sum(axis=0), shares)
        error = 2 * (problem.count + 8) * EPS
        hubs += error * (np.abs(hubs) + shares * np.abs(hubs).sum(axis=0)) - shares * sums
        if problem.has_dummy:
            hubs[:, -1] = 0
        potentials = problem.point_potentials(hubs, runtime)
        potentials -= error * np.abs(potentials)
        if problem.has_dummy:
            potentials[spare] = 0
        terms = potentials * problem.all_masses
        volume = float(np.abs(terms).sum())
        if (bound := float(terms.sum()) - 32 * EPS * volume) > self.bound:
            self.bound, self.potentials, self.hub_potentials = bound, potentials, hubs
            self.rounding = (3 * error + 32 * EPS) * volume
            self._record()
