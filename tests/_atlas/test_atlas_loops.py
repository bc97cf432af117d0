"""The compiled loops of the matching, beside NumPy and SciPy."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from barymot._atlas import features, filters, moves, sampling
from barymot._maps.votes import Votes

pytestmark = pytest.mark.parametrize("shape", [(7, 1500), (33, 2), (5, 12, 9), (2, 2, 40)])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype("f4")


def test_blur(shape):
    values = expected = noise(3, 2, *shape)
    for axis, count in enumerate(shape, 2):
        reach = min(int(np.ceil(filters.REACH * 1.3)), count - 1)
        expected = ndimage.gaussian_filter1d(expected, 1.3, axis, mode="constant", radius=reach)
    assert np.allclose(filters.blurred(values, 1.3), expected, atol=1e-5)
    assert np.allclose(filters.local_means(0 * values + 2, 1.3), 2)


def test_gradient(shape):
    values = noise(2, 3, *shape)
    assert np.allclose(filters.gradient(values), np.gradient(values, axis=range(2, values.ndim)))


def test_sampling(shape):
    size, values = len(shape), noise(2, *shape)
    matrix, offsets = np.eye(size + 1), noise(size, *shape, seed=1)
    matrix[:-1] += 0.02 * noise(size, size + 1)
    places = np.tensordot(matrix[:-1], [*(np.indices(shape) + offsets), np.ones(shape)], 1)
    expected = [ndimage.map_coordinates(x, places, order=1, mode="nearest") for x in values]
    found = sampling.sampled([0 * values, values], matrix, np.stack([offsets] * 2, 1))[0]
    assert np.allclose(found[:, 1], expected, atol=2e-3) and not found[:, 0].any()


def test_nodes(shape):
    nodes, samples = noise(1, 1, *((n + 3) // 2 for n in shape)), noise(1, 1, *shape, seed=1)
    spread = filters.from_nodes(nodes, shape)
    assert np.allclose(
        spread,
        ndimage.map_coordinates(nodes[0, 0], np.indices(shape) / 2 + 0.25, order=1),
        atol=1e-5,
    )
    assert np.vdot(spread, samples) == pytest.approx(
        np.vdot(nodes, filters.to_nodes(samples)), 1e-3
    )


def test_features_ignore_floor_and_gain_and_edges_ignore_the_sign(shape):
    values, both = noise(1, 2, *shape), features.Mixture(1, 1)
    found, negative = (features.features(x, both) for x in (values, 5 - 3 * values))
    assert np.allclose(found[0], -negative[0], atol=1e-3) and found[1:].std() > 0.05
    assert np.allclose(found[1:], negative[1:], atol=1e-3)


def test_an_input_has_the_same_features_in_any_batch(shape):
    values, both = (
        noise(2, 3, *shape) * np.reshape([1, 0, 50], (3, *[1] * len(shape))),
        features.Mixture(1, 1),
    )
    found, alone = (features.features(x.astype("f4"), both) for x in (values, values[:, :1]))
    assert np.allclose(found[:, :1], alone, atol=1e-4) and not found[:, 1].any()


def test_small_systems(shape):
    size, count = len(shape), np.prod(shape)
    roots, sides = noise(count, size, size), noise(size, count, seed=1)
    matrices = roots @ roots.swapaxes(1, 2) + np.eye(size, dtype="f4")
    expected = np.linalg.solve(matrices, sides.T[..., None])[..., 0]
    entries = np.array([matrices[:, a, b] for a, b in features.axis_pairs(size)])
    assert np.allclose(moves._solved(entries, sides).T, expected, atol=1e-4)


def test_folds_are_found_and_undone(shape):
    def least(own):
        slopes, volumes = [np.diff(np.indices(shape) + own, axis=a + 1) for a in axes], []
        for sides in itertools.product((1, 0), repeat=len(shape)):
            pads = [[(0, 0)] + [(x, 1 - x) if b == a else (0, 0) for b in axes]
                    for a, x in enumerate(sides)]  # fmt: skip
            columns = [np.pad(x, pad, "edge") for x, pad in zip(slopes, pads, strict=True)]
            volumes.append(np.linalg.det(np.moveaxis(columns, (0, 1), (-2, -1))))
        return np.min(volumes, axis=0)

    axes, folded = range(len(shape)), noise(len(shape), *shape)
    assert np.allclose(moves.least_volumes(folded[:, None]), least(folded), atol=1e-3)
    assert least(folded).min() < 0 < least(moves.unfolded(folded[:, None])[:, 0]).min()


def test_votes(shape):
    random = np.random.default_rng(0)
    codes = random.integers(-1, 4, shape).astype(np.int32)
    places = random.random((50, len(shape))) * np.subtract(shape, 1)
    votes = Votes(50, range(4))
    votes.add(codes, slice(None), places, np.full(50, 2, "f4"))
    for code in range(4):
        expected = ndimage.map_coordinates(2.0 * (codes == code), places.T, order=1)
        assert np.allclose((votes._shares * (votes._codes == code)).sum(1), expected, atol=1e-5)
