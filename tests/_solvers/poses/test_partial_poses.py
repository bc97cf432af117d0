"""`align` under a penalty, on shapes that lack a part and have stray points."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import barymot


def blob(size, count, random):
    """A fresh sample of one closed curve or surface, which has no symmetry."""
    x = random.normal(size=(count, size))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    bumps = 0.3 * np.sin(4 * x[:, 0] + 1) * np.cos(3 * x[:, 1] + 0.5) + 0.2 * np.sin(5 * x[:, -1])
    return x * (1 + bumps[:, None]) * [1.4, 1, 0.8][:size]


def scrap(size, random):
    points = blob(size, 1500, random)
    heights = points @ random.normal(size=size)
    return np.vstack(
        [points[heights < np.quantile(heights, 0.8)], random.uniform(-4, 4, (60, size))]
    )


@pytest.mark.parametrize(
    ("size", "scale", "sign", "order", "penalty"),
    [
        (2, 1, 1, 1, "auto"),
        (2, 30, -1, -1, "auto"),
        (3, 1, 1, 1, "auto"),
        (3, 1, -1, -1, 0.02),
        (3, 0.01, 1, 1, "auto"),
    ],
)
def test_a_scrap_is_brought_onto_the_whole(size, scale, sign, order, penalty):
    random = np.random.default_rng(size)
    turn = Rotation.from_rotvec([size - 2, 0.7 * (size - 2), 2.5]).as_matrix()[:size, :size]
    pose = np.eye(size + 1)
    pose[:-1] = np.column_stack([scale * turn * [sign, 1, 1][:size], 7 * np.ones(size)])
    whole, part = blob(size, 2000, random), scrap(size, random) @ pose[:-1, :-1].T + 7
    options = {"kind": "rigid" if scale == 1 else "similarity", "mirror": sign < 0}
    found = barymot.align([whole, part][::order], penalty=penalty, **options).transforms[1]
    undone = found @ pose if order == 1 else np.linalg.solve(found, pose)
    assert np.abs(undone - np.eye(size + 1)).max() < np.radians(2)


@pytest.mark.parametrize("penalty", [0, -1, np.nan, np.inf, "high"])
def test_a_bad_penalty_is_named(penalty):
    with pytest.raises(barymot.InputError, match="penalty"):
        barymot.align([np.eye(3)] * 2, penalty=penalty)


@pytest.mark.parametrize("points", [[[1.0, 2]], [0.0, 1, 5], [[0.0, 0, 0]] * 3, np.eye(4)])
@pytest.mark.parametrize("kind", ["rigid", "similarity"])
def test_a_shifted_copy_of_few_points_comes_back(points, kind):
    first, second = barymot.align([points, np.add(points, 3)], kind=kind, penalty="auto").measures
    np.testing.assert_allclose(second.points, first.points, atol=1e-6)
