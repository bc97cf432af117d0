"""The compiled loops of the maps against plain NumPy and SciPy, which define what they compute."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

from barymot._maps.carrying import carry
from barymot._maps.curl import curl_part
from barymot._maps.fields import Field, filled
from barymot._maps.local_fits import HEAVIEST, RIDGE, Lattice
from barymot._maps.patches import Deformation
from barymot._maps.resampling import resample
from barymot._model.grid import Grid, image_grid, merged_voxels


def pixels(shape):
    return np.ascontiguousarray(np.argwhere(np.ones(shape)))


def fitted(cells, moves, masses, reach):
    return Lattice(cells, np.arange(len(cells)), reach).fit(1.0 * cells, moves, masses, [1])


def linear(source, target, matrix, shift):
    """Takes pixel x to matrix · x + shift."""
    cells, matrix = pixels(source.cell_shape), np.asarray(matrix, float)
    centres = ((cells + 0.5) * source.block - 0.5) @ matrix.T + shift
    edges, ones = np.tile(matrix * source.block, (len(cells), 1, 1)), np.ones(len(cells))
    return Deformation(source, target, cells, centres, edges, ones, ones)


def test_the_fit_keeps_a_linear_displacement_and_a_tear():
    cells, slope = pixels((9, 9)), np.array([[0.2, 0.1], [0.1, -0.3]])
    moves = cells @ slope + 20 * (cells[:, :1] > 4)
    fits = fitted(cells, moves, np.ones(81), 2.5)
    np.testing.assert_allclose(fits.moves, moves, atol=0.02)
    np.testing.assert_allclose(fits.slopes, np.broadcast_to(slope, fits.slopes.shape), atol=0.03)


@pytest.mark.parametrize("shape", [(1, 40), (7, 21), (4, 5, 19)])
def test_the_fit_is_weighted_least_squares(shape):
    random = np.random.default_rng(0)
    cells = np.ascontiguousarray(np.argwhere(random.random(shape) < 0.7))
    moves, masses = 0.5 * random.normal(size=cells.shape), random.random(len(cells)) ** 3
    fits = fitted(cells, moves, masses, 2.5)
    for i, cell in enumerate(cells):
        steps, misses = cells - cell, moves - moves[i]
        weights = np.maximum(2 - abs(steps), 0).prod(axis=1)
        weights = weights * np.minimum(masses, HEAVIEST * masses[i])
        weights *= np.maximum(1 - (misses**2).sum(axis=1) / 2.5**2, 0) ** 2
        terms = np.column_stack([np.ones(len(steps)), steps])
        ridge = np.diag([0] + [RIDGE * weights.sum()] * len(shape))
        fit = np.linalg.solve((terms.T * weights) @ terms + ridge, (terms.T * weights) @ misses)
        np.testing.assert_allclose(fits.moves[i], moves[i] + fit[0], atol=1e-4)
        np.testing.assert_allclose(fits.slopes[i], fit[1:].T, atol=1e-3)


def test_an_eddy_is_curl_and_a_gradient_is_none():
    cells, jumps = pixels((21, 21)), np.array([24, 1])
    near = cells - 10.0
    gradient = near * np.exp(-(near**2).sum(axis=1, keepdims=True) / 18) / 3
    eddy = gradient[:, ::-1] * (1, -1)
    found = curl_part(cells @ jumps, jumps, gradient + eddy, np.ones(441), np.eye(2), 5.0)
    assert np.linalg.norm(found - eddy) < 0.1 * np.linalg.norm(eddy)


def test_a_stretched_pixel_is_shared_by_area(runtime):
    deformation = linear(image_grid((1, 1), 1), image_grid((4, 3), 1), np.diag([2, 1]), (1.25, 0.5))
    canvas = np.zeros((4, 3, 1))
    carry(deformation, np.ones((1, 1)), np.ones(1), canvas, runtime)
    np.testing.assert_allclose(canvas[..., 0], np.outer([0.125, 0.5, 0.375, 0], [0.5, 0.5, 0]))


@pytest.mark.parametrize("block", [1, 3])
@pytest.mark.parametrize("matrix", [[[1.3, 0.2], [0.2, 0.8]], [[0, -1], [1.1, 0.1]]])
def test_a_carried_gaussian_is_the_gaussian_of_the_moved_points(matrix, block, runtime):
    def gaussian(points):
        return np.exp(-((points - 20) ** 2).sum(axis=1) / 32)

    source, target = image_grid((41, 41), block), image_grid((61, 61), block)
    shift, canvas = 30.3 - np.dot(matrix, (20, 20)), np.zeros((61, 61, 1))
    values = gaussian(pixels((41, 41))).reshape(41, 41)
    carry(linear(source, target, matrix, shift), values, np.ones(1), canvas, runtime)
    expected = gaussian((pixels((61, 61)) - shift) @ np.linalg.inv(matrix).T)
    assert canvas.sum() == pytest.approx(values.sum(), rel=1e-12)
    assert np.abs(canvas.ravel() / canvas.sum() - expected / expected.sum()).sum() < 0.025


@pytest.mark.parametrize("shape", [(9, 14), (5, 7, 6)])
def test_a_field_is_multilinear_between_corners(shape):
    random, grid, size = np.random.default_rng(0), image_grid(shape, 2), len(shape)
    rests = random.normal(size=(*np.add(grid.cell_shape, 1), size)).astype(np.float32)
    corners = [2 * np.arange(count) - 0.5 for count in rests.shape[:-1]]
    points = random.random((50, size)) * (np.array(shape) - 1)
    expected = points + RegularGridInterpolator(corners, 1.0 * rests)(points)
    np.testing.assert_allclose(
        Field(grid, grid, np.eye(size + 1), rests)(points), expected, 0, 1e-5
    )


def test_an_affine_map_is_filled_in_where_it_is_not_known():
    grid, matrix = image_grid((60, 60), 1), np.array([[1.2, 0.1], [0.1, 0.9]])
    places, masses = (pixels((61, 61)) - 0.5) @ matrix + 3, np.pad(np.ones((41, 41)), 10)
    field, points = filled(places.reshape(61, 61, 2), masses, grid, grid), pixels((60, 60))
    np.testing.assert_allclose(field(points), points @ matrix + 3, atol=0.05)


def test_the_cubic_is_exact_for_a_parabola_and_distinct_labels_are_the_nearest(runtime):
    grid = image_grid((12, 15), 1)
    field, (x, y) = linear(grid, grid, np.eye(2), (0.3, 0.6)).field, np.indices((12, 15))
    found, inside = resample(1.0 * x**2 + x * y, field, runtime), np.s_[2:-2, 2:-2]
    expected = (x + 0.3) ** 2 + (x + 0.3) * (y + 0.6)
    np.testing.assert_allclose(found[inside], expected[inside], rtol=1e-6)
    np.testing.assert_array_equal(
        resample(20 * x + y, field, runtime, "labels")[inside], (20 * x + y + 1)[inside]
    )


@pytest.mark.parametrize("factor", [3, 2.4])
def test_cells_sum_their_pixels_by_area(factor):
    image, grid = np.random.default_rng(0).random((12, 7)), image_grid((12, 7), factor)
    fine = np.kron(image, np.ones((15, 15))) / 225
    for axis, (block, count) in enumerate(zip(grid.block, grid.cell_shape, strict=True)):
        fine = np.add.reduceat(fine, np.rint(15 * block * np.arange(count)).astype(int), axis)
    np.testing.assert_allclose(grid.cell_sums(image), fine)


def test_voxels_merge_at_their_centres_of_mass():
    masses = np.random.default_rng(0).random((5, 4, 7)).round() * 3
    cells, points, totals = merged_voxels(Grid(masses.shape, np.eye(4), (2.0,) * 3), masses)
    voxels = np.argwhere(masses)
    assert totals.sum() == masses.sum()
    for cell, point in zip(cells, points, strict=True):
        np.testing.assert_allclose(point, voxels[(voxels // 2 == cell).all(axis=1)].mean(axis=0))


@pytest.mark.parametrize("shape", [(14, 15), (7, 8, 9)])
def test_a_label_is_the_one_with_the_largest_share(shape, runtime):
    random, size = np.random.default_rng(0), len(shape)
    labels = random.integers(1, 4, shape)
    matrix, shift = 0.8 * np.eye(size) + random.uniform(0, 0.03, (size, size)), 0.37
    places = (pixels(shape) @ matrix.T + shift).T
    shares = [ndimage.map_coordinates((labels == n) * 1.0, places, order=1) for n in (1, 2, 3)]
    affine = np.eye(size + 1)
    affine[:-1, :-1], affine[:-1, -1] = matrix, shift
    grid, rests = image_grid(shape, 1), np.zeros((*np.add(shape, 1), size), np.float32)
    found = resample(labels, Field(grid, grid, affine, rests), runtime, "labels")
    np.testing.assert_array_equal(found.ravel(), 1 + np.argmax(shares, axis=0))
