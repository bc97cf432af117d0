"""Compiled loops against plain NumPy, or POT, which defines what they compute."""

from functools import reduce

import numpy as np
import pytest
from references import all_tuples, random_problem, tuple_costs

from barymot._model.plan import Plan
from barymot._solvers.free.bounds.search import Goal, branch_and_bound
from barymot._solvers.free.plans.thin import thin
from barymot._solvers.free.reduction import Standardisation


def reduced(seed, **options):
    measures, weights = random_problem(seed, **options)
    return Standardisation(
        [x.points for x in measures], [x.masses for x in measures], weights
    ).problem


@pytest.mark.parametrize("seed", range(48))
def test_the_search_bounds_the_least_price_for_any_potentials(seed, runtime):
    problem, random = reduced(seed), np.random.default_rng(seed)
    potentials = random.normal(size=problem.size) * 10.0 ** random.integers(-3, 2)
    tuples = all_tuples(problem.sizes)
    paid = potentials[tuples + problem.bounds[:-1]].sum(axis=1)
    least = (tuple_costs(problem.points, problem.weights, tuples) - paid).min()
    for precision in (1.0, 1e-2, 1e-9):
        floor = branch_and_bound(
            problem, potentials, Goal(least + 1, precision=precision), runtime
        ).floor
        assert least - precision - 1e-11 <= floor <= least


@pytest.mark.parametrize("seed", range(48))
def test_mended_potentials_keep_the_floor_that_the_search_reports(seed, runtime):
    problem, random = reduced(seed), np.random.default_rng(seed)
    potentials = random.normal(size=problem.size) * 10.0 ** random.integers(-2, 1)
    tuples = all_tuples(problem.sizes)
    costs, rows = tuple_costs(problem.points, problem.weights, tuples), tuples + problem.bounds[:-1]
    potentials += ((costs - potentials[rows].sum(axis=1)).min() + 0.3) / problem.count
    for precision, depth in ((0.1, 1.0), (1e-3, 1.0), (1e-3, 0.1)):
        goal = Goal(0.0, precision=precision, deepest=depth)
        found = branch_and_bound(problem, potentials, goal, runtime)
        least = (costs - (potentials - found.drops)[rows].sum(axis=1)).min()
        assert min(depth - 0.3 - precision, 0) - 1e-11 <= found.floor <= least
        assert found.drops.max() <= (0.3 + precision) / problem.count + 1e-12


def test_thinning_keeps_the_marginals_and_never_costs(runtime):
    problem = reduced(1, count=3, dimension=2)
    full = Plan(all_tuples(problem.sizes), reduce(np.multiply.outer, problem.masses).ravel())
    sparse = thin(full, problem, problem.size - 2, runtime)
    assert len(sparse) <= problem.size - 2 < len(full)
    assert problem.cost(sparse) <= problem.cost(full)
    for rows, masses in zip(sparse.indices.T, problem.masses, strict=True):
        np.testing.assert_allclose(np.bincount(rows, sparse.masses), masses)
