"""The searches of large clouds, beside all their products."""

import numpy as np
import pytest

from barymot._solvers.transport import ceilings, duals, partners
from barymot._verify import transforms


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
    reached, chosen = found.best()
    np.testing.assert_allclose(reached, best, atol=1e-4)
    np.testing.assert_allclose(values[np.arange(len(best)), chosen], best, atol=1e-4)


def test_a_search_of_some_cells_seldom_misses_the_best(runtime):
    queries, points, b, values = cloud_and_values(20_000, 8, runtime)
    found = partners.partners(queries, points, b, runtime, partners.search_cells(points, runtime))
    np.testing.assert_allclose(np.take_along_axis(values, found.rows, 1), found.values, atol=1e-3)
    assert (found.values.max(axis=1) > values.max(axis=1) - 1e-3).mean() > 0.9


def large_pair(kind):
    """With potentials that are good, as those of a solve, or that are noise."""
    random = np.random.default_rng(len(kind))
    x, y = random.gamma(2, size=(2, 7_000, 5)) - 2
    stretch = np.array([0.5, 1, 1, 2, 0.01 if kind == "thin" else 1])
    b = -(y**2 * stretch).sum(axis=1) / 2 + random.normal(0, 3 if kind == "noise" else 0.05, len(y))
    if kind == "clusters":
        x[::2] += 300
        y[::3] += 300
        b = -(y**2 * stretch).sum(axis=1) / 2
    if kind == "flat":
        x[:, 2:], y[:, :2] = 0, 1
    x, y = x.astype("f4"), (y * stretch).astype("f4")
    return (
        x,
        y,
        b,
        np.concatenate([(x[k::50] @ y.T.astype(float) + b).max(axis=1) for k in range(50)]),
    )


KINDS = ["alike", "thin", "noise", "clusters", "flat"]
ORDER = np.argsort(np.arange(7_000) % 50, kind="stable")


@pytest.mark.parametrize("kind", KINDS)
def test_ceilings_are_the_best_of_all_pairs_from_any_first_guess(kind, runtime):
    x, y, b, best = large_pair(kind)
    cells = [partners.cells_of(own, 70, runtime) for own in (x, y)]
    guess = partners.partners(x, y[:500], b[:500], runtime)
    found = ceilings.ceilings(x, y, b, guess, *cells, runtime)[ORDER]
    np.testing.assert_allclose(found, best, rtol=0, atol=2e-6 * np.abs(b).max())
    assert np.mean(guess.best()[0][ORDER] < best - 1e-3) > 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_the_checks_cells_give_the_best_of_all_pairs(kind, monkeypatch):
    x, y, b, best = large_pair(kind)
    monkeypatch.setattr(transforms, "CELL", 60)
    found = transforms._by_cells(x.astype(float), y.astype(float), b)[ORDER]
    np.testing.assert_allclose(found, best, rtol=0, atol=1e-12 * np.abs(b).max())


def test_ceilings_hold_where_a_cells_bound_would_overflow(runtime):
    x, y, b, best = large_pair("alike")
    x, y = x * np.float32(1e20), y * np.float32(1e-20)
    cells = [partners.Cells(np.zeros((70, 5), "f4"), np.arange(7_000) // 100)] * 2
    guess = partners.partners(x, y[:500], b[:500], runtime)
    np.testing.assert_allclose(
        ceilings.ceilings(x, y, b, guess, *cells, runtime)[ORDER], best, atol=1e-4
    )
