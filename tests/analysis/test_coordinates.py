"""The weights that made a barycenter are found again."""

import numpy as np
import pytest
import trimesh

import barymot
from barymot import datasets
from barymot.analysis import coordinates

WEIGHTS = [(0.5, 0.3, 0.2), (0.1, 0.0, 0.6, 0.3)]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_of_images(weights):
    images = datasets.silhouettes(size=48)[: len(weights)]
    result = barymot.image_barycenter(images, weights)
    for target in (result, result.image):
        np.testing.assert_allclose(coordinates(target, images), weights, atol=0.03)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_of_clouds_and_of_a_fresh_sample_of_their_barycenter(weights):
    clouds = [barymot.Measure.from_image(x) for x in datasets.silhouettes(size=32)[: len(weights)]]
    result = barymot.barycenter(clouds, weights)
    for target in (result, result.compress(400, uniform=True).points):
        np.testing.assert_allclose(coordinates(target, clouds), weights, atol=0.03)


def test_of_stretched_copies_in_closed_form():
    base, scales = np.random.default_rng(0).normal(size=(200, 6)), 1 + 2 * np.eye(4, 6)
    weights = np.array([0.4, 0.1, 0.2, 0.3])
    found = coordinates(base * (weights @ scales), [base * own for own in scales])
    np.testing.assert_allclose(found, weights, atol=1e-3)


def test_of_meshes():
    scales, weights = 1 + np.eye(3), np.array(WEIGHTS[0])
    *meshes, target = (
        trimesh.creation.icosphere(2).apply_scale(s) for s in (*scales, weights @ scales)
    )
    np.testing.assert_allclose(coordinates(target, meshes), weights, atol=0.03)


def test_a_target_outside_gets_the_nearest_mixture():
    np.testing.assert_allclose(
        coordinates([[2, -5]], [[[0, 0]], [[8, 0]], [[0, 8]]]), [0.75, 0.25, 0]
    )
    assert coordinates([1, 2], [[1, 2]]).tolist() == [1]
    with pytest.raises(barymot.InputError, match="target has 1 coordinates"):
        coordinates([1, 2], [[[0, 0]]])
