"""Pictures and scans whose atlas is known."""

from functools import cache

import nibabel
import numpy as np
import skimage.data
from scipy import ndimage
from skimage.color import rgb2gray
from skimage.transform import resize

from benchmarks import known

INNER = (slice(8, -8), slice(8, -8))


@cache
def scene(name="camera", side=176, colour=False):
    whole = getattr(skimage.data, name)()
    whole = rgb2gray(whole) if whole.ndim == 3 and not colour else whole / 255
    return resize(whole[: min(whole.shape[:2]), : min(whole.shape[:2])], (side, side))


@cache
def seen(name="camera", pixels=4, seed=0, colour=False, count=5):
    return known.seen(scene(name, colour=colour), count, pixels, seed)


def error(image, truth):
    return known.error(image[INNER], truth[INNER])


@cache
def heads(count=4):
    """Views of a textured ball with two bodies in it; and the labels of each, and the true ones."""
    z, y, x = np.indices((44, 48, 40)) - np.reshape([21.5, 23.5, 19.5], (3, 1, 1, 1))
    labels = 3 * (((z + 5) / 5) ** 2 + (y / 9) ** 2 + (x / 5) ** 2 < 1)
    labels += 7 * (((z - 6) / 4) ** 2 + (y / 5) ** 2 + (x / 8) ** 2 < 1)
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=x.shape), 1.5)
    shades = (x**2 + y**2 + z**2 < 15**2) * (1 + 2 * texture) + 0.15 * labels
    layers = [ndimage.gaussian_filter(shades, 0.6), 1.0 * (labels == 3), 1.0 * (labels == 7)]
    views, threes, sevens = (known.seen(x, count, 2, 1, 4, light=0) for x in layers)
    maps = [
        (3 * (a > 0.5) + 7 * ((b > 0.5) & (a <= 0.5))).astype(np.uint8)
        for a, b in zip(threes.inputs, sevens.inputs, strict=True)
    ]
    return views, maps, labels[4:-4, 4:-4, 4:-4]


def scan(values, sides=(1, 1, 1), start=(0, 0, 0)):
    affine = np.diag([*sides, 1.0])
    affine[:3, 3] = start
    return nibabel.Nifti1Image(values, affine)


def dice(a, b, labels=(3, 7)):
    return np.mean([2 * np.sum((a == x) & (b == x)) / np.sum([a == x, b == x]) for x in labels])


def pixels_of(shape):
    return np.indices(shape).reshape(len(shape), -1).T * 1.0


def jacobians(mapping, shape, step=0.05):
    places = pixels_of(shape) + 0.21
    ahead = [mapping(places + step * axis) - mapping(places) for axis in np.eye(len(shape))]
    return np.linalg.det(np.stack(ahead, axis=-1) / step)
