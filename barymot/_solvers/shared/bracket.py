"""The best cost and the best proven bound so far, between which the optimum lies."""

import logging
import math
from abc import ABC, abstractmethod

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._model.solution import Progress
from .marginals import Marginals
from .tolerance import EXACT_AIM, Tolerance


class Bracket(ABC):
    """`cost` is that of a feasible plan, and `bound` is proven by `potentials`."""

    def __init__(
        self, problem: Marginals, tolerance: Tolerance, runtime: Runtime, floor: float = 0.0
    ) -> None:
        """`floor` is a part of the cost that no plan can change. The gap leaves it out."""
        self.runtime, self.floor, self.exact = runtime, floor, not any(tolerance)
        self.tolerance = tolerance._replace(relative=max(tolerance.relative, EXACT_AIM))
        self.cost, self.bound = math.inf, -math.inf
        self.potentials: Floats = np.zeros(problem.size)
        self.history: list[Progress] = []

    @property
    def difference(self) -> float:
        """The duality gap, in units of the cost."""
        return self.cost - self.bound

    @property
    def gap(self) -> float:
        return self.difference / max(self.cost - self.floor, self.difference, 1e-300)

    @property
    def allowed(self) -> float:
        """The `difference` that is enough."""
        return self.tolerance.at(self.cost - self.floor)

    @property
    @abstractmethod
    def met(self) -> bool:
        """Whether the solve may end."""

    def _record(self) -> None:
        """Call this after each improvement."""
        if math.isfinite(self.difference):
            self.history.append(Progress(self.runtime.elapsed, self.cost, self.bound))
            report(self.runtime, f"proven gap {100 * self.gap:.3g}%")
            logging.getLogger("barymot").debug("cost %.8g bound %.8g", self.cost, self.bound)


def report(runtime: Runtime, progress: str) -> None:
    logging.getLogger("barymot").info("%.2f s: %s", runtime.elapsed, progress)
