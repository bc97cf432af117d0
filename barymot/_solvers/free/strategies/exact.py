"""Column generation on free hubs: the columns are tuples."""

import math
from collections.abc import Callable

import numpy as np

from ...._base.geometry import squared_norms
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...shared.columns import Pool
from ...shared.skeleton import MasterProblem
from ...transport.nearest import best_sites
from ..bounds.search import Goal, branch_and_bound
from ..bracket import ROUNDING, PlanBracket
from ..hubs.clusters import grid_labels
from ..problem import Problem

# The pool starts with up to this many seeded tuples a point. More saves rounds; fewer, LP time.
SEED_TUPLES = 6
# Places that are turned into tuples in a round, for each point.
PLACES = 30
# Rounds without a smaller gap, after which the LP solver's accuracy is taken to be spent.
PATIENCE = 25

Pricer = Callable[[Floats, float], Ints]
"""Offers the bound of some potentials, and returns tuples that price below about a margin."""


class TupleProgram(MasterProblem):
    bracket: PlanBracket

    def __init__(self, bracket: PlanBracket, price: Pricer) -> None:
        self.bracket, self._price, self._idle, self._least = bracket, price, 0, math.inf
        problem, potentials = bracket.problem, bracket.potentials
        self._pool = Pool(problem.masses, problem.costs, bracket.plan, potentials, bracket.runtime)
        self._pool.add(price(potentials, bracket.difference), SEED_TUPLES)

    def optimise(self) -> bool:
        solved = self._pool.optimise()
        self.value = math.nan if self._pool.held_back else self._pool.value
        return solved

    def add_columns(self) -> bool:
        bracket, pool = self.bracket, self._pool
        margin = bracket.difference if pool.held_back else pool.value - bracket.bound
        gaining = pool.add(self._price(pool.potentials, margin))
        if pool.held_back:
            return True
        shortfall = pool.value - bracket.bound
        self._idle = self._idle + 1 if shortfall > 0.99 * self._least else 0
        self._least = min(self._least, shortfall)
        return self._idle <= PATIENCE and (gaining > 0 or not (self._idle or self._near(shortfall)))

    def is_due(self, shortfall: float) -> bool:
        return self._near(shortfall) or math.isfinite(self.bracket.runtime.time_limit)

    def offer_solution(self) -> None:
        self.bracket.offer_plan(self._pool.vertex(self.bracket.plan))

    def _near(self, shortfall: float) -> bool:
        return shortfall <= max(2 * self.bracket.tol, 1e-6) * self.value + ROUNDING


def search_pricer(bracket: PlanBracket) -> Pricer:
    """Price by the certificate's own search, in up to three dimensions."""
    problem, runtime = bracket.problem, bracket.runtime

    def price(potentials: Floats, margin: float) -> Ints:
        margin = max(margin, bracket.tol * bracket.cost, ROUNDING)
        goal = Goal(margin, math.sqrt(margin) / 2, 0.05 * margin)
        found = branch_and_bound(problem, potentials, goal, runtime)
        if -found.floor < margin:  # these potentials may prove more than the margin's share
            fine = Goal(margin, precision=0.1 * max(bracket.tol * bracket.cost, ROUNDING))
            bracket.offer_bound(
                potentials, branch_and_bound(problem, potentials, fine, runtime).floor
            )
        distinct = grid_labels(found.places, 1e-9)[1]  # many boxes share their best tuple
        distinct = distinct[np.argsort(found.prices[distinct], kind="stable")]
        places = found.places[distinct[: PLACES * problem.size]]
        return best_tuples(problem, potentials, places, runtime)

    return price


def best_tuples(problem: Problem, potentials: Floats, places: Floats, runtime: Runtime) -> Ints:
    """The tuple that makes up g at each place."""
    if not len(places):
        return np.empty((0, problem.count), np.int64)
    blocks = problem.split(potentials)

    def column(k: int) -> Ints:
        offsets = blocks[k] / problem.weights[k]
        rows = best_sites(places, problem.points[k], offsets, runtime)
        terms = squared_norms(places - problem.points[k].take(rows, axis=0)) - offsets[rows]
        return np.where(terms < problem.penalty, rows, -1)

    return np.column_stack(runtime.map(column, range(problem.count), len(places)))
