"""Inputs whose form the levels make use of: grids, and far clusters of nearly equal mass."""

import itertools

import numpy as np
import pytest
from references import assert_brackets, optimum

from barymot import Measure, barycenter, image_barycenter, verify
from barymot._solvers.free import driver
from barymot._solvers.free.reduction import Standardisation


def problem_of(points, weights=None):
    weights = np.ones(len(points)) if weights is None else np.array(weights, float)
    masses = [np.full(len(x), 1 / len(x)) for x in points]
    return Standardisation(list(points), masses, weights / weights.sum()).problem


@pytest.mark.parametrize("weights", [(1, 1, 1), (2, 3, 4), (1, 1, 5)])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_mean_of_every_tuple_lies_on_the_lattice(weights, dimension):
    random = np.random.default_rng(sum(weights))
    points = 0.37 * random.integers(4, size=(3, 9, dimension)) + random.normal(
        size=(3, 1, dimension)
    )
    problem = problem_of(points, weights)
    means = problem.means(np.array(list(itertools.product(*map(range, problem.sizes)))))
    steps = (means - problem.box[0]) / problem.pitch_over(0.0)
    np.testing.assert_allclose(steps, np.rint(steps), atol=1e-6)
    assert np.gcd.reduce(np.rint(steps).astype(int).ravel()) == 1


def test_one_point_off_the_grid_or_an_odd_weight_leaves_no_lattice():
    points = np.random.default_rng(0).integers(9, size=(3, 40, 2)).astype(float)
    assert problem_of(points).pitch_over(0.0) > 0
    assert problem_of(points, (1, 1, np.pi)).pitch_over(0.0) == 0
    points[2, 7, 1] += 0.3
    assert problem_of(points).pitch_over(0.0) == 0


@pytest.mark.usefixtures("levels_alone")
@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 2, 1)])
def test_levels_on_the_lattice_bracket_the_optimum(weights, monkeypatch):
    monkeypatch.setattr(driver, "TINY_POINTS", (0, 0))
    images = 1 + 0.3 * np.random.default_rng(0).random((3, 4, 5))
    result, measures = image_barycenter(images, weights), list(map(Measure.from_image, images))
    assert result.gap <= 0.01
    assert_brackets(result, optimum(measures, result.weights))


def far_clusters(seed, dimension, distance, jitter):
    """With no `jitter` of the masses, two points of each input go to any cluster."""
    random = np.random.default_rng(seed)
    centres, labels = (
        distance * random.normal(size=(4, dimension)),
        np.tile(np.arange(200) % 4, (4, 1)),
    )
    if not jitter:
        labels[:, :2] = random.integers(4, size=(4, 2))
    points = centres[labels] + random.normal(size=(4, 200, dimension))
    return list(map(Measure, points, 1 + jitter * random.normal(size=(4, 200))))


@pytest.mark.usefixtures("levels_alone")
@pytest.mark.parametrize(
    ("dimension", "distance", "jitter"), [(2, 30, 0), (2, 30, 0.01), (2, 100, 1e-3), (3, 100, 0)]
)
def test_the_levels_find_what_crosses_between_far_clusters(dimension, distance, jitter):
    inputs = far_clusters(1, dimension, distance, jitter)
    result = barycenter(inputs)
    assert result.gap <= 0.01
    verify(result, inputs)


def test_islands_are_found_in_any_order_of_rows_and_only_where_they_are():
    random = np.random.default_rng(0)
    noise, labels = random.normal(size=(3, 2_000, 2)), np.tile(np.arange(2_000) % 4, (3, 1))
    labels[0, 0] = 1
    found = problem_of(noise + 50 * np.array([[0, 0], [1, 0], [0, 9], [9, 9]])[labels]).islands
    assert len(set(zip(found, labels.ravel(), strict=True))) == found.max() + 1 == 4
    assert problem_of(noise).islands is None
