"""The searches of large clouds, beside all their products."""

import numpy as np
import pytest

from barymot._solvers.transport import duals, partners


def cloud_and_values(size, dimension, runtime):
    random = np.random.default_rng(size)
    points = duals.ordered(random.gamma(2, size=(size, dimension)), np.ones(size), runtime)[
        1
    ].points
    queries = random.gamma(2, size=(301, dimension)).astype(np.float32)
    b = -(points.astype(float) ** 2).sum(axis=1) / 2 + 0.1 * random.normal(size=size)
    return queries, points, b, queries.astype(float) @ points.T + b


@pytest.mark.parametrize("size", [1, 15, 17, 1_000])
def test_a_whole_search_finds_the_best(size, runtime):
    queries, points, b, values = cloud_and_values(size, 5, runtime)
    best, found = values.max(axis=1), partners.partners(queries, points, b, runtime)
    np.testing.assert_allclose(partners.best_values(queries, points, b, runtime), best, atol=1e-4)
    chosen = found.rows[np.arange(len(best)), found.values.argmax(axis=1)]
    np.testing.assert_allclose(values[np.arange(len(best)), chosen], best, atol=1e-4)


def test_a_search_of_some_cells_seldom_misses_the_best(runtime):
    queries, points, b, values = cloud_and_values(20_000, 8, runtime)
    found = partners.partners(queries, points, b, runtime, partners.search_cells(points, runtime))
    np.testing.assert_allclose(np.take_along_axis(values, found.rows, 1), found.values, atol=1e-3)
    assert (found.values.max(axis=1) > values.max(axis=1) - 1e-3).mean() > 0.9
