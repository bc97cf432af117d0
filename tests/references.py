"""Answers that owe nothing to barymot: a brute-force LP, and a result's promises spelled out."""

import itertools
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from barymot import Measure


def tuple_costs(points, weights, tuples):
    members = np.stack([x[rows] for x, rows in zip(points, np.transpose(tuples), strict=True)])
    means = np.tensordot(weights, members, 1)
    return np.asarray(weights) @ ((members - means) ** 2).sum(axis=2)


def all_tuples(sizes):
    return np.array(list(itertools.product(*map(range, sizes))))


def full_tensor(measures, weights):
    sizes = [len(x) for x in measures]
    return tuple_costs([x.points for x in measures], weights, all_tuples(sizes)).reshape(sizes)


def lp_optimum(cost, masses):
    rows = all_tuples(cost.shape) + np.cumsum([0, *cost.shape[:-1]])
    columns = np.repeat(np.arange(cost.size), cost.ndim)
    matrix = sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns)))
    accuracy = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    unit = np.abs(cost).max() or 1.0
    solved = linprog(
        cost.ravel() / unit, A_eq=matrix, b_eq=np.concatenate(masses), options=accuracy
    )
    assert solved.success
    return unit * solved.fun


def optimum(measures, weights):
    return lp_optimum(full_tensor(measures, weights), [x.masses for x in measures])


def marginals(tensor):
    axes = set(range(tensor.ndim))
    return [tensor.sum(axis=tuple(axes - {k})) for k in range(tensor.ndim)]


def random_problem(seed, count=None, dimension=None):
    """Unequal sizes, masses and weights, in a tensor of at most a few thousand entries."""
    random = np.random.default_rng(seed)
    count, dimension = count or 2 + seed % 4, dimension or 1 + seed // 4 % 3
    sizes = random.integers(1, {2: 30, 3: 12, 4: 8, 5: 6}[count], count)
    measures = [
        Measure(
            random.normal(size=(n, dimension)) * random.uniform(0.3, 2)
            + random.normal(size=dimension),
            random.random(n) ** 2 + 1e-3,
        )
        for n in sizes
    ]
    return measures, random.dirichlet(np.full(count, 2.0))


def assert_feasible(result, measures):
    assert (result.masses >= 0).all()
    assert len(result.masses) <= 2 * sum(map(len, measures))
    for rows, x in zip(result.plan.indices.T, measures, strict=True):
        assert np.abs(np.bincount(rows, result.masses, len(x)) - x.masses).sum() <= 1e-9
    costs = tuple_costs([x.points for x in measures], result.weights, result.plan.indices)
    assert abs(costs @ result.masses - result.cost) <= 1e-7 * result.cost + 1e-13


def assert_brackets(result, value):
    dust = 1e-9 * abs(value) + 1e-14
    assert result.lower_bound - dust <= value <= result.cost + dust


def assert_same_cloud(points, masses, expected, tolerance=1e-9):
    """The points lie on those of `expected`, and bring each its mass."""
    distances = np.linalg.norm(points[:, None] - expected.points, axis=2)
    assert masses @ distances.min(axis=1) <= tolerance
    totals = np.bincount(distances.argmin(axis=1), masses, len(expected))
    np.testing.assert_allclose(totals, expected.masses, atol=1e-8)


def disc(radius, size):
    return 1.0 * (np.hypot(*(np.indices((size, size)) - (size - 1) / 2)) <= radius)


def entropic(cost, gamma, potentials):
    blocks = np.split(potentials, np.cumsum(cost.shape)[:-1])
    tensor = np.exp(reduce(np.add.outer, blocks) - cost / gamma)
    return tensor / tensor.sum()
