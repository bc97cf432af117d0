"""Particles, and the moves that lower their cost: matching, annealing, and fitting the masses."""

import numpy as np

from ...._base.geometry import squared_norms
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan, merged
from ...transport.auction import auction, auction_objects
from ...transport.costs import Squared
from ...transport.glue import Coupling, glue
from ...transport.optimal import transport
from ..problem import Problem
from ..sweep import sweep_inputs
from .annealing import annealed

# Inputs of more points are matched in blocks, as time here grows with their square.
UNBLOCKED_POINTS = 1_500
# An auction's last ε, in units of the `axis_variance`. Smaller is nearer to optimal, in more bids.
LAST_STEP = 0.03
# An auction's first ε when it starts from known prices, in the same unit.
WARM_STEP = 0.15
# Annealing's first temperature, in the same unit. Heat frees a plan from its local optimum; too
# much makes the particles collapse.
HOT = 0.9
# Annealing's last temperature.
COLD = 0.22
# Temperatures of an annealing. More comes nearer to the optimum, and takes longer.
STEPS = 28
# The squared distance between copies of a particle, in units of the `axis_variance`.
JITTER = 0.02
# Sweeps of matchings, at most.
SWEEPS = 6
# The share of the cost that a sweep must remove for another to run.
LEAST_GAIN = 1e-3
# Tuples from which the variance is judged.
SAMPLE = 100


def axis_variance(costs: Floats, steps: Floats) -> float:
    """A tuple's typical cost along one axis. `steps` lead from some tuples' means to a member."""
    steps = steps / (np.sqrt(squared_norms(steps))[:, None] + 1e-150)
    cosines = np.triu(steps @ steps.T, 1) ** 2  # in d dimensions, their mean is 1 / d
    share = float(cosines.sum()) / max(len(steps) * (len(steps) - 1) / 2, 1)
    typical = max(float(np.median(costs)), 0.1 * float(costs.mean()), 1e-7)
    return float(typical * max(share, 1 / steps.shape[1]))


class ParticlePlan:
    """Each input's masses are rounded to whole particles, so they may be only nearly met."""

    def __init__(self, problem: Problem, count: int, runtime: Runtime) -> None:
        """Match each input in turn with the mean of those before it."""
        self.problem, self._runtime = problem, runtime
        self.all_objects = list(map(auction_objects, problem.points, problem.masses))
        self.tuples: Ints = np.empty((count, problem.count), np.int64)
        first, *rest = np.argsort(-problem.weights, kind="stable")
        slots = np.diff(self.all_objects[first].slots(count))
        self.tuples[:, first] = np.repeat(np.arange(len(slots)), slots)
        means, weight = problem.points[first][self.tuples[:, first]], problem.weights[first]
        wide = 1 / problem.dimension
        for k in rest:
            runtime.check()
            self.tuples[:, k] = auction(means, self.all_objects[k], wide, wide / 100, runtime)
            weight += problem.weights[k]
            means += problem.weights[k] / weight * (problem.points[k][self.tuples[:, k]] - means)
        costs, lightest = problem.costs(self.tuples), problem.weights.argmin()
        sample = self.tuples[:: 1 + count // SAMPLE]
        steps = problem.points[lightest][sample[:, lightest]] - problem.means(sample)
        self.cost, self.variance = float(costs.mean()), axis_variance(costs, steps)

    def sweep(self) -> None:
        """Match each input anew with the mean of the others, for as long as that pays."""
        problem, means = self.problem, self.problem.means(self.tuples)

        def members(k: int) -> Floats:
            return problem.points[k][self.tuples[:, k]]

        def rematch(k: int, places: Floats) -> None:
            self.tuples[:, k] = self._matched(places, k)

        for _ in range(SWEEPS):
            means = sweep_inputs(means, problem.weights, members, rematch)
            before, self.cost = self.cost, float(problem.costs(self.tuples).mean())
            if self.cost > before * (1 - LEAST_GAIN):
                return

    def anneal(self, count: int, steps: int = STEPS) -> None:
        """Anneal, as `count` particles."""
        self._runtime.check()
        problem, random = self.problem, np.random.default_rng(0)
        places = problem.means(self.tuples[np.arange(count) * len(self.tuples) // count])
        places += random.normal(0, (JITTER * self.variance) ** 0.5, places.shape)
        temperatures = self.variance * np.geomspace(HOT, COLD, steps)
        places = annealed(places, self.all_objects, problem.weights, temperatures, self._runtime)
        columns = self._runtime.map(
            lambda k: self._matched(places, k), range(problem.count), count * problem.size / 500
        )
        self.tuples = np.column_stack(columns)
        self.cost = float(problem.costs(self.tuples).mean())

    def _matched(self, places: Floats, k: int) -> Ints:
        return auction(
            places,
            self.all_objects[k],
            WARM_STEP * self.variance,
            LAST_STEP * self.variance,
            self._runtime,
        )

    @property
    def feasible(self) -> bool:
        return all(objects.fits(len(self.tuples)) for objects in self.all_objects)

    def plan(self) -> Plan:
        """If the masses were rounded, the simplex fits each input to the particles."""
        problem, runtime, count = self.problem, self._runtime, len(self.tuples)
        equal = np.full(count, 1 / count)
        if self.feasible:
            return merged(Plan(self.tuples.copy(), equal))
        means = problem.means(self.tuples)

        def fitted(k: int) -> Coupling:
            start = Plan(np.column_stack([np.arange(count), self.tuples[:, k]]), equal)
            return transport(
                Squared(means, problem.points[k]), (equal, problem.masses[k]), start, runtime,
                slack=LAST_STEP * self.variance, rounds=2,
            ).coupling  # fmt: skip

        couplings = runtime.map(fitted, range(problem.count), problem.size)
        return merged(glue(couplings, problem.points, problem.weights, runtime))
