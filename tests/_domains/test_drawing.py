"""Compiled loops against plain NumPy, or POT, which defines what they compute."""

import numpy as np

from barymot._domains.drawing import _draw, _fit


def test_the_fit_keeps_a_linear_displacement_and_a_tear():
    pixels = np.ascontiguousarray(np.argwhere(np.ones((9, 9, 1))))
    slope = np.array([[0.2, 0.1, 0], [0.1, -0.3, 0], [0, 0, 0]])
    moves, slopes = pixels @ slope + 20 * (pixels[:, :1] > 4), np.zeros((81, 3, 3))
    numbers, steps = np.arange(81, dtype=np.int32).reshape(9, 9, 1), pixels[pixels.max(axis=1) < 5]
    fitted = _fit(numbers, pixels, np.ones(81), moves, slopes, steps - [2, 2, 0], 1, 2.5)
    np.testing.assert_allclose(fitted, moves, atol=0.01)
    np.testing.assert_allclose(slopes, np.broadcast_to(slope, slopes.shape), atol=0.01)


def test_a_stretched_pixel_is_shared_by_area():
    canvas = np.zeros((4, 3, 1, 1))
    _draw(np.array([[1.25, 0.5, 0]]), np.diag([1.0, 0, 0])[None], np.ones((1, 1)), canvas)
    np.testing.assert_allclose(canvas[..., 0, 0], np.outer([0.125, 0.5, 0.375, 0], [0.5, 0.5, 0]))
