"""Each compiled loop against plain NumPy, or POT, which defines what it computes."""

from functools import reduce

import numpy as np
import ot
import pytest
from references import all_tuples, full_tensor, marginals, random_problem, tuple_costs
from scipy.spatial.distance import cdist

from barymot._barycentric.clusters import clustered
from barymot._barycentric.glue import Coupling, glue
from barymot._barycentric.lattice import first_level
from barymot._barycentric.nearest import near_best
from barymot._barycentric.problem import padded
from barymot._barycentric.reduction import Reduction
from barymot._barycentric.search import Goal, survey
from barymot._barycentric.thin import thin
from barymot._barycentric.transport import transport
from barymot._barycentric.truncation import build_kernel
from barymot._groups import group, label_rows, min_by, sum_by
from barymot._mot.dense_kernel import DenseKernel
from barymot._mot.plan import Plan
from barymot._render import _draw, _fit


def reduced(seed, **options):
    measures, weights = random_problem(seed, **options)
    return Reduction([x.points for x in measures], [x.masses for x in measures], weights).problem


def entropic(cost, gamma, potentials):
    blocks = np.split(potentials, np.cumsum(cost.shape)[:-1])
    tensor = np.exp(reduce(np.add.outer, blocks) - cost / gamma)
    return tensor / tensor.sum()


def test_groups():
    random = np.random.default_rng(0)
    labels, values = random.integers(0, 9, 200), random.normal(size=200)
    np.testing.assert_allclose(sum_by(labels, values, 9), np.bincount(labels, values))
    assert min_by(labels, values, 9).tolist() == [values[labels == g].min() for g in range(9)]
    order, starts = group(labels, 9)
    np.testing.assert_array_equal(order, np.argsort(labels, kind="stable"))
    np.testing.assert_array_equal(np.diff(starts), np.bincount(labels))
    rows = random.integers(-3, 3, (300, 3))
    names, firsts = label_rows(rows)
    np.testing.assert_array_equal(rows[firsts][names], rows)
    np.testing.assert_array_equal(firsts, np.sort(np.unique(rows, axis=0, return_index=True)[1]))


@pytest.mark.parametrize("shape", [(9, 6), (3, 7, 5), (4, 2, 5, 3), (2, 3, 1, 4, 2)])
def test_dense_kernel(shape, runtime):
    random = np.random.default_rng(1)
    cost, potentials = random.random(shape), random.normal(size=sum(shape))
    masses = [random.dirichlet(np.ones(n)) for n in shape]
    kernel = DenseKernel(cost, 0.2, runtime)
    kernel.move_to(np.zeros(sum(shape)))
    kernel.move_to(potentials)
    expected = entropic(cost, 0.2, potentials)
    np.testing.assert_allclose(kernel.marginals(), np.concatenate(marginals(expected)))
    for k in range(len(shape)):
        kernel.move_to(moved := potentials.copy())
        kernel.minimise(np.array([k]), np.concatenate(masses), moved)
        np.testing.assert_allclose(marginals(entropic(cost, 0.2, moved))[k], masses[k])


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


@pytest.mark.parametrize("dimension", [3, 7])
def test_near_best(dimension, runtime):
    random = np.random.default_rng(3)
    queries, sites = random.random((300, dimension)), random.random((400, dimension))
    offsets = 0.1 * random.random(400)
    values = cdist(queries, sites, "sqeuclidean") - offsets
    excess = values - values.min(axis=1, keepdims=True)
    found = near_best(queries, sites, offsets, 0.05, 5, runtime)
    np.testing.assert_allclose(found.best, values.min(axis=1), atol=1e-12)
    expected = (excess <= 0.05) & (excess.argsort(axis=1).argsort(axis=1) < 5)
    assert sorted(zip(found.queries, found.sites, strict=True)) == list(
        map(tuple, np.argwhere(expected))
    )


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


@pytest.mark.parametrize("seed", range(8))
def test_the_simplex_finds_pots_optimum(seed, runtime):
    random = np.random.default_rng(seed)
    x, y = random.random((60, 3)), random.integers(0, 4, (60 + 20 * (seed % 2), 3)) / 4
    p, q = (random.dirichlet(np.ones(len(z))) if seed > 3 else ot.unif(len(z)) for z in (x, y))
    (rows, columns, flows), f, g = transport((x, y), (p, q), None, runtime, slack=0, rounds=np.inf)
    costs = cdist(x, y, "sqeuclidean")
    assert flows @ costs[rows, columns] == pytest.approx(ot.emd2(p, q, costs))
    assert f @ p + g @ q == pytest.approx(ot.emd2(p, q, costs))
    assert (costs - f[:, None] - g).min() >= -1e-12


def test_glue_keeps_each_coupling(runtime):
    random = np.random.default_rng(5)
    tables = [random.dirichlet(np.ones(n), 6) * (np.arange(1, 7) / 21)[:, None] for n in (5, 8, 3)]
    couplings = [Coupling(*np.nonzero(table), table.ravel()) for table in tables]
    plan = glue(couplings, [random.random((n, 3)) for n in (5, 8, 3)], np.full(3, 1 / 3), runtime)
    assert len(plan) <= 6 * (16 - 2)
    for rows, table in zip(plan.indices.T, tables, strict=True):
        np.testing.assert_allclose(np.bincount(rows, plan.masses), table.sum(axis=0))


def test_thinning_keeps_the_marginals_and_never_costs(runtime):
    problem = reduced(1, count=3, dimension=2)
    full = Plan(all_tuples(problem.sizes), reduce(np.multiply.outer, problem.masses).ravel())
    sparse = thin(full, problem, problem.size - 2, runtime)
    assert len(sparse) <= problem.size - 2 < len(full)
    assert problem.cost(sparse) <= problem.cost(full)
    for rows, masses in zip(sparse.indices.T, problem.masses, strict=True):
        np.testing.assert_allclose(np.bincount(rows, sparse.masses), masses)


def test_the_fit_keeps_a_linear_displacement_and_a_tear():
    pixels = np.ascontiguousarray(np.argwhere(np.ones((9, 9, 1))))
    slope = np.array([[0.2, 0.1, 0], [0.1, -0.3, 0], [0, 0, 0]])
    moves, slopes = pixels @ slope + 20 * (pixels[:, :1] > 4), np.zeros((81, 3, 3))
    numbers, steps = np.arange(81, dtype=np.int32).reshape(9, 9, 1), pixels[pixels.max(axis=1) < 5]
    fitted = _fit(numbers, pixels, np.ones(81), moves, slopes, steps - [2, 2, 0], 1, 2.5)
    np.testing.assert_allclose(fitted, moves, atol=0.01)
    np.testing.assert_allclose(slopes, np.broadcast_to(slope, slopes.shape), atol=0.01)


def test_a_stretched_pixel_is_shared_by_area():
    canvas = np.zeros((4, 3, 1, 1))
    _draw(np.array([[1.25, 0.5, 0]]), np.diag([1.0, 0, 0])[None], np.ones((1, 1)), canvas)
    np.testing.assert_allclose(canvas[..., 0, 0], np.outer([0.125, 0.5, 0.375, 0], [0.5, 0.5, 0]))
