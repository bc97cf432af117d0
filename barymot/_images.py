"""The barycenter of images and volumes."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._clouds import Method, solve_measures, warn_if_short
from ._errors import InputError
from ._measure import Measure
from ._render import render
from ._result import Barycenter, ImageBarycenter
from ._runtime import Runtime
from ._types import Floats


def image_barycenter(
    images: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    *,
    tol: float | None = None,
    method: Method = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    volume: bool = False,
) -> ImageBarycenter:
    """The `barycenter` of images or volumes, in which a pixel's value is its mass.

    Parameters
    ----------
    images : iterable of 2-D or 3-D array-likes
        Non-negative, and of one shape. `read_image` turns a file into such an array.
    weights, tol, method, time_limit, threads
        As for `barycenter`.
    volume : bool
        Confirms that arrays whose last axis has length 3 or 4 are volumes, not colour images.

    Examples
    --------
    >>> image_barycenter([[[1, 0, 0]], [[0, 0, 5]]]).image
    array([[0., 1., 0.]])
    """
    with Runtime(*_checks.limits(threads, time_limit)) as runtime:
        result = solve_images(as_images(images, volume=volume), weights, tol, method, runtime)
    warn_if_short(result, time_limit)
    return result


def solve_images(
    images: list[Floats], weights: ArrayLike | None, tol: float | None, method: str,
    runtime: Runtime,
) -> ImageBarycenter:  # fmt: skip
    shares = _checks.shares(weights, len(images), "weights", "images")
    result = solve_measures(pixel_measures(images), shares, tol, method, runtime)
    late = runtime.remaining < 1
    with runtime.unlimited():
        image = draw(result, images[0].shape, runtime, hasty=late)[..., 0]
    return ImageBarycenter(**{**vars(result), "seconds": runtime.elapsed}, image=image)


def draw(
    result: Barycenter, shape: tuple[int, ...], runtime: Runtime,
    weights: Floats | None = None, values: Floats | None = None, *, hasty: bool = False,
) -> Floats:  # fmt: skip
    """Draw a result's plan, at other `weights` if given; see `render` for the channels."""
    points = result.points
    if weights is None:
        weights = result.weights
    else:
        pixels = np.stack(np.unravel_index(result.plan.indices, shape), axis=-1)
        points = np.einsum("k,jka->ja", weights, pixels)
    noise = math.sqrt(max(result.cost - result.lower_bound, 0.0))
    noise = min(noise, max(shape) / 32)
    return render(shape, result.plan, points, weights, noise, runtime, values, hasty=hasty)


def as_images(images: Iterable[ArrayLike], *, volume: bool) -> list[Floats]:
    """Check the images, and scale each to sum to 1."""
    arrays: list[Floats] = []
    for k, image in enumerate(_checks.listed(images, "images")):
        array = _checks.real_array(image, name := f"image {k}")
        if array.ndim not in (2, 3):
            raise InputError(f"{name} has shape {array.shape}, but needs 2 axes, or 3 for a volume")
        if array.ndim == 3 and array.shape[2] in (3, 4) and not volume:
            raise InputError(
                f"{name} has shape {array.shape}, like a colour image; give one mass for each "
                "pixel, or pass volume=True if it is a volume"
            )
        if arrays and array.shape != arrays[0].shape:
            raise InputError(
                f"{name} has shape {array.shape}, but image 0 has {arrays[0].shape}; "
                "pad or resize them to one shape"
            )
        arrays.append(_checks.normalised(array, name))
    return arrays


def are_images(inputs: list[Any]) -> bool:
    """Whether arrays cannot be clouds, or are wide, of one shape and partly empty, like images."""
    if any(hasattr(item, "masses") for item in inputs):
        return False
    arrays = [_checks.real_array(item, f"input {k}", copy=False) for k, item in enumerate(inputs)]
    return arrays[0].ndim == 3 or all(
        a.shape == arrays[0].shape and a.ndim == 2 and min(a.shape) > 4 and a.min() == 0
        for a in arrays
    )


def pixel_grid(shape: tuple[int, ...]) -> Floats:
    return np.indices(shape, np.float64).reshape(len(shape), -1).T


def pixel_measures(images: list[Floats]) -> list[Measure]:
    """Each image with all its pixels as rows, the empty ones too."""
    grid = pixel_grid(images[0].shape)
    return [Measure(grid, image.ravel()) for image in images]
