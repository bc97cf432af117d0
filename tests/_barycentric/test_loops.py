"""Compiled loops against plain NumPy, or POT, which defines what they compute."""

from functools import reduce

import numpy as np
import pytest
from references import all_tuples, entropic, full_tensor, marginals, random_problem, tuple_costs
from scipy.spatial.distance import cdist

from barymot._barycentric.bounds.search import Goal, survey
from barymot._barycentric.hubs.clusters import clustered
from barymot._barycentric.hubs.lattice import first_level
from barymot._barycentric.hubs.truncation import build_kernel
from barymot._barycentric.plans.thin import thin
from barymot._barycentric.reduction import Reduction
from barymot._base.geometry import padded
from barymot._mot.dense_kernel import DenseKernel
from barymot._plan import Plan


def reduced(seed, **options):
    measures, weights = random_problem(seed, **options)
    return Reduction([x.points for x in measures], [x.masses for x in measures], weights).problem


@pytest.mark.parametrize(("count", "dimension"), [(2, 1), (3, 2), (4, 2), (3, 3)])
def test_on_a_fine_lattice_the_factored_kernel_is_the_dense_one(count, dimension, runtime):
    measures, weights = random_problem(5, count, dimension)
    cost, gamma = full_tensor(measures, weights), 2.0
    axis = np.arange(-14, 14, 0.5 * np.sqrt(gamma))
    hubs = padded(np.stack(np.meshgrid(*[axis] * dimension), -1).reshape(-1, dimension))
    points, zeros = [padded(x.points) for x in measures], [np.zeros(len(x)) for x in measures]
    factored = build_kernel(hubs, points, zeros, weights, gamma, 200.0, 200.0, runtime).kernel
    dense = DenseKernel(cost, gamma, runtime)
    potentials = np.random.default_rng(2).normal(size=sum(cost.shape))
    masses, after = np.concatenate([x.masses for x in measures]), []
    for kernel in (factored, dense):
        kernel.move_to(moved := potentials.copy())
        expected = np.concatenate(marginals(entropic(cost, gamma, potentials)))
        np.testing.assert_allclose(kernel.marginals(), expected, rtol=0, atol=1e-9)
        after.append([kernel.minimise(np.array([1]), masses, moved), *moved])
    np.testing.assert_allclose(*after, atol=1e-8)


@pytest.mark.parametrize("seed", range(48))
def test_the_search_bounds_the_least_price_for_any_potentials(seed, runtime):
    problem, random = reduced(seed), np.random.default_rng(seed)
    potentials = random.normal(size=problem.size) * 10.0 ** random.integers(-3, 2)
    tuples = all_tuples(problem.sizes)
    paid = potentials[tuples + problem.bounds[:-1]].sum(axis=1)
    least = (tuple_costs(problem.points, problem.weights, tuples) - paid).min()
    for precision in (1.0, 1e-2, 1e-9):
        floor = survey(problem, potentials, Goal(least + 1, precision=precision), runtime).floor
        assert least - precision - 1e-11 <= floor <= least


def test_potentials_extend_from_clusters_by_a_soft_minimum(runtime):
    points = list(np.random.default_rng(4).random((3, 400, 2)))
    problem = Reduction(points, [np.full(400, 1 / 400)] * 3, np.full(3, 1 / 3)).problem
    level = first_level(problem, runtime)
    own, (hubs, members, flows) = level.clouds[0], level.couplings[0]
    table = np.zeros((len(level.hubs), len(own.points)))
    table[hubs, members] = flows
    change = cdist(level.hubs, problem.points[0], "sqeuclidean")
    change -= cdist(level.hubs, own.points, "sqeuclidean")[:, own.labels]
    sums = (table[:, own.labels] * np.exp(-change / (3 * level.gamma))).sum(axis=0)
    expected = level.potentials[0][own.labels] - level.gamma * np.log(sums / own.masses[own.labels])
    found = level.extend(0, clustered(problem.points[0], problem.masses[0], 0.0))[0]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_thinning_keeps_the_marginals_and_never_costs(runtime):
    problem = reduced(1, count=3, dimension=2)
    full = Plan(all_tuples(problem.sizes), reduce(np.multiply.outer, problem.masses).ravel())
    sparse = thin(full, problem, problem.size - 2, runtime)
    assert len(sparse) <= problem.size - 2 < len(full)
    assert problem.cost(sparse) <= problem.cost(full)
    for rows, masses in zip(sparse.indices.T, problem.masses, strict=True):
        np.testing.assert_allclose(np.bincount(rows, sparse.masses), masses)
