"""The search in single precision, beside every tuple's price."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from barymot._base.compiling.jit import compiled
from barymot._solvers.tiny.search import search_all, tabulated


@compiled
def searched(pairs, bounds, rough, blocks, potentials, found, prices):
    return search_all(pairs, bounds, rough, blocks, potentials, found, prices)


@pytest.mark.parametrize("seed", range(12))
def test_differences_far_below_single_precision_are_found(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice([1, 2, 5, 17], random.integers(2, 5))
    bounds = np.append(0, np.cumsum(sizes))
    points = random.integers(2, size=(bounds[-1], 2)) + 1e-10 * random.normal(size=(bounds[-1], 2))
    pairs = 10.0 ** random.integers(-6, 9) * cdist(points, points, "sqeuclidean")
    potentials = pairs.max() * (
        random.integers(-1, 2, bounds[-1]) + 1e-10 * random.random(bounds[-1])
    )
    found, prices = np.zeros((sizes[0], len(sizes)), np.int64), np.full(sizes[0], np.inf)
    assert searched(*tabulated(pairs, bounds), potentials, found, prices)

    every = np.array(list(itertools.product(*map(range, bounds[:-1], bounds[1:]))))
    costs = pairs[every[:, :, None], every[:, None]].sum(axis=(1, 2)) / 2
    least = (costs - potentials[every].sum(axis=1)).reshape(sizes[0], -1).min(axis=1)
    np.testing.assert_allclose(prices, least, rtol=0, atol=1e-14 * pairs.max())
