"""Column generation under a penalty. Each input gets one more point, which holds ample mass."""

import math

import numpy as np

from ...._base.types import Floats, Ints
from ...._model.plan import Plan, joined
from ...shared.columns import Pool
from ..strategies.exact import SEED_TUPLES, Pricer, TupleProgram
from .bounds import cheapest_tuples
from .bracket import PartialBracket


class PartialProgram(TupleProgram):
    """In the pool, each input's first row is that point, and a tuple need not be an atom."""

    bracket: PartialBracket

    def __init__(self, bracket: PartialBracket, price: Pricer) -> None:
        problem = bracket.problem
        self.bracket, self._real_price, self._idle, self._least = bracket, price, 0, math.inf
        self._price = self._priced
        self._firsts = problem.bounds[:-1] + np.arange(problem.count)
        self._median = np.append(problem.median_potentials, 0)
        self._alone = np.zeros((problem.size + 1, problem.count), np.int64)
        for k, (start, size) in enumerate(zip(problem.bounds, problem.sizes, strict=False)):
            self._alone[start : start + size, k] = 1 + np.arange(size)
        self._total = 1.1 * problem.all_masses.sum()
        masses = [np.append(self._total - p.sum(), p) for p in problem.masses]
        potentials = np.insert(
            bracket.potentials - self._median[: problem.size], problem.bounds[:-1], 0
        )
        self._pool = Pool(masses, self._costs, self._whole(), potentials, bracket.runtime)
        self._pool.add(self._priced(potentials, bracket.difference), SEED_TUPLES)

    def _costs(self, tuples: Ints) -> Floats:
        problem, tuples = self.bracket.problem, tuples - 1
        costs = np.minimum(problem.costs(tuples), problem.penalty * problem.held(tuples))
        return np.asarray(costs - self._median[problem.rows(tuples)].sum(axis=1))

    def _whole(self) -> Plan:
        """The best plan, with a tuple for each point that drops mass, and one for what is spare."""
        plan, dropped = self.bracket.plan, self.bracket.problem.dropped(self.bracket.plan)
        spare = self._total - plan.masses.sum() - dropped.sum()
        return joined(
            Plan(plan.indices + 1, plan.masses), Plan(self._alone, np.append(dropped, spare))
        )

    def _priced(self, potentials: Floats, margin: float) -> Ints:
        problem = self.bracket.problem
        real = np.delete(potentials, self._firsts) - np.repeat(
            potentials[self._firsts], problem.sizes
        )
        own = np.minimum(real + problem.median_potentials, problem.ceilings)
        return np.vstack([self._real_price(own, margin) + 1, self._alone])

    def offer_solution(self) -> None:
        plan = self._pool.vertex(self._whole())
        self.bracket.offer_plan(Plan(plan.indices - 1, plan.masses))


def tuple_pricer(bracket: PartialBracket) -> Pricer:
    """Price by a search through all tuples."""

    def price(potentials: Floats, margin: float) -> Ints:
        tuples, floor = cheapest_tuples(
            bracket.problem, potentials, max(margin, 0), bracket.runtime
        )
        bracket.offer_bound(potentials, floor)
        return tuples

    return price
