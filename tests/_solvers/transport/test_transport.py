"""Compiled loops against plain NumPy, or POT, which defines what they compute."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

from barymot._model.plan import no_plan
from barymot._solvers.transport.costs import Squared
from barymot._solvers.transport.glue import Coupling, glue
from barymot._solvers.transport.nearest import near_best
from barymot._solvers.transport.optimal import transport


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


@pytest.mark.parametrize("seed", range(8))
def test_the_simplex_finds_pots_optimum(seed, runtime):
    random = np.random.default_rng(seed)
    x, y = random.random((60, 3)), random.integers(0, 4, (60 + 20 * (seed % 2), 3)) / 4
    p, q = (random.dirichlet(np.ones(len(z))) if seed > 3 else ot.unif(len(z)) for z in (x, y))
    (rows, columns, flows), f, g = transport(
        Squared(x, y), (p, q), no_plan(2), runtime, slack=0, rounds=np.inf
    )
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
