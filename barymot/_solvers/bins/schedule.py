"""How far to cool, how closely to solve each stage, and when to check one."""

import math

import numpy as np

from ..._base.types import Floats
from .bracket import CouplingBracket

# A stage's duality gap, in ε, until a check has measured it.
LOSS = 0.27
# While ε is warm, it falls by this factor a stage.
FAST = 3.0
# ε is warm above this share of the optimum.
WARM = 0.3
# After that, it falls by at least this factor.
GENTLE = 1.5
# It falls by at most this one. More needs fewer stages, but potentials then outrun their kernels.
STEEP = 2.3
# Below this share of the first ε, double precision cannot tell potentials apart.
COLDEST = 1e-14
# The marginal error that ends a stage, at most.
ERROR = 1e-2
# That error, as a share of √(optimum) over the bins' whole width: the less the inputs differ, the
# more of their difference an error hides.
ERROR_SHARE = 0.15
# Single precision gets little further than this marginal error.
LEAST_ERROR = 1e-4
# A stage that is checked aims at this share of the usual error.
CHECKED = 0.4
# It aims at no more than this error.
CHECKED_ERROR = 1.4e-3
# Each failed check halves that aim, down to this share of it.
STRICTEST = 0.125
# The relative gap at which the LP takes over from AAM.
LP_GAP = 2e-3
# Points of a problem that the LP may finish, at most.
LP_POINTS = 8_000
# Cooling ends after this many checks in a row that make no progress.
PATIENCE = 3
# A check that leaves this share of the duality gap has made no progress.
STALLED = 0.85
# While the bound is still below the floor, the optimum is taken to be this share of the cost.
UNKNOWN = 1e-3
# A stage is checked at once if the time left is less than this many times its own.
HURRY = 5


class EpsilonSchedule:
    def __init__(self, bracket: CouplingBracket, widths: Floats) -> None:
        self._bracket, self._extent = bracket, float(widths[1:].max(initial=0)) or math.inf
        self.small = bracket.problem.size <= LP_POINTS
        # A start that is colder than a step between neighbours could not move mass far.
        self.epsilon = max(bracket.difference / 2, float(np.median(np.append(0, widths[1:]))))
        self._coldest, self._loss = COLDEST * self.epsilon, LOSS
        self._strictness, self._stalls = 1.0, 0

    @property
    def _optimum(self) -> float:
        """As far as it is known, and above the floor."""
        bracket = self._bracket
        return max(bracket.bound - bracket.floor, UNKNOWN * (bracket.cost - bracket.floor))

    @property
    def _enough(self) -> float:
        return max(self._bracket.tolerance.at(self._optimum), self.small * LP_GAP * self._optimum)

    @property
    def expected(self) -> float:
        """The difference that a check of this stage should leave."""
        return self._loss * self.epsilon

    @property
    def due(self) -> bool:
        return self.expected <= self._enough

    @property
    def error(self) -> float:
        error = ERROR_SHARE * math.sqrt(max(self._optimum, self.epsilon) / self._extent)
        error = min(ERROR, max(error, LEAST_ERROR))
        return self._strictness * min(CHECKED * error, CHECKED_ERROR) if self.due else error

    @property
    def spent(self) -> bool:
        return self._stalls >= PATIENCE or self.epsilon < self._coldest

    @property
    def wants_lp(self) -> bool:
        return self.small and self._bracket.allowed < LP_GAP * self._optimum

    def is_warm(self, epsilon: float) -> bool:
        """Whether a stage this warm says little of the optimum."""
        return epsilon > WARM * self._optimum

    def learn(self, before: float) -> None:
        """From a check that failed, which began at the difference `before`."""
        difference = self._bracket.difference
        self._stalls = self._stalls + 1 if difference > STALLED * before else 0
        self._loss = min(max(difference / self.epsilon, 1e-6), 1.0)
        self._strictness = max(self._strictness / 2, STRICTEST)

    def cool(self) -> None:
        aimed = min(
            max(0.9 * self._enough / self._loss, self.epsilon / STEEP), self.epsilon / GENTLE
        )
        self.epsilon = self.epsilon / FAST if self.is_warm(self.epsilon) else aimed
