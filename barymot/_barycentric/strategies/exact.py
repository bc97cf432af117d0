"""Column generation: solve the LP over the tuples found so far, and price all others."""

import logging
import math
from collections.abc import Callable

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._mot.columns import Pool
from ..._transport.nearest import best_sites
from ..bounds.search import Goal, survey
from ..bracket import ROUNDING, Bracket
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


def generate_columns(bracket: Bracket, price: Pricer) -> None:
    problem, start, potentials = bracket.problem, bracket.plan, bracket.potentials
    pool = Pool(problem.masses, problem.costs, start, potentials, bracket.runtime)
    pool.add(price(potentials, bracket.cost - bracket.bound), SEED_TUPLES)
    idle, least = 0, math.inf
    while not bracket.met and pool.optimise():
        shortfall = (bracket.cost if pool.held_back else pool.value) - bracket.bound
        found = price(pool.potentials, shortfall)
        if pool.held_back:
            pool.add(found)
            continue
        shortfall = pool.value - bracket.bound
        logging.getLogger("barymot").info(
            "%.2f s: linear program within %.2g of the bound", bracket.runtime.elapsed, shortfall
        )
        idle, least = (idle + 1 if shortfall > 0.99 * least else 0), min(least, shortfall)
        close = shortfall <= max(2 * bracket.tol, 1e-6) * pool.value + ROUNDING
        spent = (not pool.add(found) and (close or idle > 0)) or idle > PATIENCE
        if close or spent or math.isfinite(bracket.runtime.time_limit):
            bracket.offer_plan(pool.vertex(bracket.plan))
        if spent:
            return


def search_pricer(bracket: Bracket) -> Pricer:
    """Price by the certificate's own search, in up to three dimensions."""
    problem, runtime = bracket.problem, bracket.runtime

    def price(potentials: Floats, margin: float) -> Ints:
        margin = max(margin, bracket.tol * bracket.cost, ROUNDING)
        goal = Goal(margin, math.sqrt(margin) / 2, 0.05 * margin)
        found = survey(problem, potentials, goal, runtime)
        if -found.floor < margin:  # these potentials may prove more than the margin's share
            fine = Goal(margin, precision=0.1 * max(bracket.tol * bracket.cost, ROUNDING))
            bracket.offer_bound(potentials, survey(problem, potentials, fine, runtime).floor)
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
        return best_sites(places, problem.points[k], blocks[k] / problem.weights[k], runtime)

    return np.column_stack(runtime.map(column, range(problem.count), len(places)))
