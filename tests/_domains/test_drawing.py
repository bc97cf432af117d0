"""Compiled loops against plain NumPy, or POT, which defines what they compute."""

import numpy as np
import pytest

from barymot._domains.drawing import _draw
from barymot._domains.fitting import fit_moves


def test_the_fit_keeps_a_linear_displacement_and_a_tear():
    pixels = np.ascontiguousarray(np.argwhere(np.ones((9, 9, 1))))
    slope = np.array([[0.2, 0.1, 0], [0.1, -0.3, 0], [0, 0, 0]])
    moves = pixels @ slope + 20 * (pixels[:, :1] > 4)
    fitted, slopes = fit_moves(pixels, moves, np.ones(81), [1], 2.5)
    np.testing.assert_allclose(fitted, moves, atol=0.01)
    np.testing.assert_allclose(slopes, np.broadcast_to(slope, slopes.shape), atol=0.01)


@pytest.mark.parametrize("shape", [(1, 40, 1), (7, 21, 1), (4, 5, 19)])
def test_the_fit_is_weighted_least_squares(shape):
    random = np.random.default_rng(0)
    pixels = np.argwhere(random.random(shape) < 0.7)
    moves = random.normal(size=pixels.shape) * 0.5 * (np.array(shape) > 1)
    masses = random.random(len(pixels)) ** 3
    fitted, slopes = fit_moves(pixels, moves, masses, [1], 2.5)
    for i, pixel in enumerate(pixels):
        steps, misses = pixels - pixel, moves - moves[i]
        weights = np.maximum(3 - abs(steps), 0).prod(axis=1) * np.minimum(masses, 4 * masses[i])
        weights *= np.maximum(1 - (misses**2).sum(axis=1) / 2.5**2, 0) ** 2
        terms = np.column_stack([np.ones(len(steps)), steps])
        system = (terms.T * weights) @ terms + np.diag([0, 1, 1, 1]) * 0.01 * weights.sum()
        fit = np.linalg.solve(system, (terms.T * weights) @ misses)
        np.testing.assert_allclose(fitted[i], moves[i] + fit[0], atol=1e-4)
        np.testing.assert_allclose(slopes[i], fit[1:].T, atol=1e-3)


def test_a_stretched_pixel_is_shared_by_area():
    canvas = np.zeros((4, 3, 1, 1))
    _draw(np.array([[1.25, 0.5, 0]]), np.diag([1.0, 0, 0])[None], np.ones((1, 1)), canvas)
    np.testing.assert_allclose(canvas[..., 0, 0], np.outer([0.125, 0.5, 0.375, 0], [0.5, 0.5, 0]))
