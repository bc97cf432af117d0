"""The two loops of a solve: ε-scaling of the entropic problem, and column generation after it."""

import math
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from ..._base.runtime import OutOfTime
from .bracket import Bracket, report

Level = TypeVar("Level")


class Cooling(ABC, Generic[Level]):
    """A level is the entropic problem, solved at one γ from the potentials of the level before."""

    bracket: Bracket

    def run(self) -> Level:
        """Lower γ until a check says to stop. Returns the last level."""
        level = self.first()
        try:
            while not self.check(level):
                level = self.colder(level)
        except OutOfTime:
            interrupted = self.bracket.runtime.interrupted
            with self.bracket.runtime.unlimited():
                self.salvage(level, interrupted)
            raise
        return level

    @abstractmethod
    def first(self) -> Level: ...

    @abstractmethod
    def colder(self, level: Level) -> Level: ...

    @abstractmethod
    def check(self, level: Level) -> bool:
        """Offer the level's bound and rounded plan, if they are due. Returns whether to stop."""

    @abstractmethod
    def salvage(self, level: Level, interrupted: bool) -> None:
        """Time is up, or the user has `interrupted`: offer what the levels have found."""


class MasterProblem(ABC):
    """The linear program, restricted to the columns that have been found so far."""

    bracket: Bracket
    value: float
    """Its optimum; NaN while that is the cost of no feasible plan."""

    def run(self) -> None:
        """Generate columns until the gap is proven, or no more can be gained."""
        self._unoffered = False
        try:
            self._generate()
        except OutOfTime:
            if self._unoffered and self.bracket.runtime.interrupted:
                with self.bracket.runtime.unlimited():
                    self.offer_solution()
            raise

    def _generate(self) -> None:
        bracket = self.bracket
        while not bracket.met and self.optimise():
            self._unoffered = not math.isnan(self.value)
            spent = not self.add_columns()
            if math.isnan(shortfall := self.value - bracket.bound):
                continue
            report(bracket.runtime, f"linear program within {shortfall:.2g} of the bound")
            if spent or self.is_due(shortfall):
                self.offer_solution()
                self._unoffered = False
            if spent:
                return

    @abstractmethod
    def optimise(self) -> bool:
        """Returns False if the LP solver fails."""

    @abstractmethod
    def add_columns(self) -> bool:
        """Price with the LP's potentials, and offer their bound. Returns whether to go on."""

    @abstractmethod
    def is_due(self, shortfall: float) -> bool:
        """Whether a solution this far above the bound is worth making feasible."""

    @abstractmethod
    def offer_solution(self) -> None: ...
