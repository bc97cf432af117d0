"""The drawn barycenter."""

import numpy as np
import pytest
from references import disc

import barymot
from barymot import datasets, image_barycenter


def test_two_pixels_average_to_one():
    a, b, middle = np.zeros((3, 9, 15))
    a[1, 2] = b[7, 12] = middle[4, 7] = 1
    result = image_barycenter([a, b])
    assert result.points.tolist() == [[4, 7]]
    assert result.plan.indices.tolist() == [[17, 117]]
    np.testing.assert_array_equal(result.image, middle)


@pytest.mark.parametrize(("weights", "radius"), [((1, 1), 20), ((1, 3), 25), ((3, 1), 15)])
@pytest.mark.parametrize("tol", [None, 0])
def test_discs_average_to_a_flat_disc(weights, radius, tol):
    image = image_barycenter([disc(10, 70), disc(30, 70)], weights, tol=tol).image
    inside = image[disc(radius - 2, 70) > 0]
    assert inside.std() / inside.mean() <= 0.05
    assert inside.mean() == pytest.approx(1 / (np.pi * radius**2), rel=0.02)
    assert image[disc(radius + 1.5, 70) == 0].sum() == 0
    assert image.sum() == pytest.approx(1)


def test_a_moved_texture_is_not_blurred():
    texture = np.pad(np.random.default_rng(0).random((12, 20)), [(1, 9), (1, 13)])
    image = image_barycenter([texture, np.roll(texture, (8, 12), (0, 1))]).image
    np.testing.assert_allclose(image, np.roll(texture, (4, 6), (0, 1)) / texture.sum(), atol=1e-12)


def test_a_tear_stays_open():
    whole, halves = np.zeros((2, 12, 60))
    whole[2:10, 20:40] = halves[2:10, 4:14] = halves[2:10, 46:56] = 1
    image = image_barycenter([whole, halves]).image
    assert image[:, 23:37].sum() < 1e-3
    np.testing.assert_allclose(image[2:10, 13:21], 1 / 160, rtol=0.15)


def test_balls_average_to_a_ball():
    radii = np.linalg.norm(np.indices((24, 24, 24)) - 11.5, axis=0)
    result = image_barycenter([radii <= 5, radii <= 11])
    inside = result.image[radii <= 6]
    assert inside.std() / inside.mean() <= 0.05
    assert result.image[radii > 9.5].sum() < 1e-3


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (5, 40), (4, 5, 3)])
def test_any_shape_keeps_its_mass(shape):
    images = np.random.default_rng(1).random((3, *shape)) ** 4
    result = image_barycenter(images, volume=True)
    assert result.image.shape == shape
    barymot.verify(result, images)


def test_the_samples_are_seeded():
    for make in (datasets.ellipses, datasets.surfaces):
        np.testing.assert_array_equal(make(2, seed=3), make(2, seed=3))
        assert not np.array_equal(make(2, seed=3), make(2, seed=4))
