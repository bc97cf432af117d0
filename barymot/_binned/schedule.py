"""How far to cool, how closely to solve each stage, and when to check one."""

import math

import numpy as np

from .._base.types import Floats
from .bracket import Bracket

# A stage's difference between cost and bound, in blurs, until a check has measured it.
LOSS = 0.27
# The blur falls by these factors: while it is above `WARM` of the cost, and at least and at most
# after that. More needs fewer stages, but potentials then outrun their kernels.
FAST, WARM, GENTLE, STEEP = 3.0, 0.3, 1.5, 2.3
# Below this share of the first blur, double precision cannot tell potentials apart.
COLDEST = 1e-14
# The marginal error that ends a stage, at most, and as a share of the square root of the cost over
# the bins' whole width: the less the inputs differ, the more of that an error hides. Single
# precision gets little further than the third figure.
ERROR, ERROR_SHARE, LEAST_ERROR = 1e-2, 0.15, 1e-4
# A stage that is checked gets this share of that error, and at most the second figure. Each check
# that fails halves both, down to the third figure of them.
CHECKED, CHECKED_ERROR, STRICTEST = 0.4, 1.4e-3, 0.125
# The LP takes over from AAM at this gap, in problems with at most this many points.
LP_GAP, LP_POINTS = 2e-3, 8_000
# Cooling has stalled after this many checks in a row that leave this share of the difference.
PATIENCE, STALLED = 3, 0.85
# While the bound is still below the floor, the optimum is taken to be this share of the cost.
UNKNOWN = 1e-3
# A stage is checked at once if the time left is less than this many times its own.
HURRY = 5


class Schedule:
    def __init__(self, bracket: Bracket, widths: Floats) -> None:
        self._bracket, self._extent = bracket, float(widths[1:].max(initial=0)) or math.inf
        self.small = bracket.problem.size <= LP_POINTS
        # A start that is colder than a step between neighbours could not move mass far.
        self.blur = max(bracket.difference / 2, float(np.median(np.append(0, widths[1:]))))
        self._coldest, self._loss, self._strictness, self._stalls = (
            COLDEST * self.blur,
            LOSS,
            1.0,
            0,
        )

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
        return self._loss * self.blur

    @property
    def due(self) -> bool:
        return self.expected <= self._enough

    @property
    def error(self) -> float:
        error = ERROR_SHARE * math.sqrt(max(self._optimum, self.blur) / self._extent)
        error = min(ERROR, max(error, LEAST_ERROR))
        return self._strictness * min(CHECKED * error, CHECKED_ERROR) if self.due else error

    @property
    def spent(self) -> bool:
        return self._stalls >= PATIENCE or self.blur < self._coldest

    @property
    def wants_lp(self) -> bool:
        return self.small and self._bracket.allowed < LP_GAP * self._optimum

    def is_warm(self, blur: float) -> bool:
        """Whether a stage this warm says little of the optimum."""
        return blur > WARM * self._optimum

    def learn(self, before: float) -> None:
        """From a check that failed, which began at the difference `before`."""
        difference = self._bracket.difference
        self._stalls = self._stalls + 1 if difference > STALLED * before else 0
        self._loss = min(max(difference / self.blur, 1e-6), 1.0)
        self._strictness = max(self._strictness / 2, STRICTEST)

    def cool(self) -> None:
        aimed = min(max(0.9 * self._enough / self._loss, self.blur / STEEP), self.blur / GENTLE)
        self.blur = self.blur / FAST if self.is_warm(self.blur) else aimed
