"""The barycenter of images and volumes."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.runtime import Runtime
from .._base.types import Floats
from .._measure import as_images, pixel_measures
from .._result import Barycenter, ImageBarycenter
from .clouds import Atol, Method, Request, solve_measures, warn_if_short
from .drawing import render

# Seconds on one thread to draw a pixel, and a voxel, of one input. They are kept back from a limit.
DRAWING = {2: 1.6e-6, 3: 4e-6}


def image_barycenter(
    images: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    *,
    tol: float | None = None,
    atol: Atol = None,
    method: Method = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    volume: bool = False,
    spacing: ArrayLike | None = None,
) -> ImageBarycenter:
    """The `barycenter` of images or volumes, in which a pixel's value is its mass.

    Parameters
    ----------
    images : iterable of 2-D or 3-D array-likes
        Non-negative, and of one shape. `read_image` turns a file into such an array.
    weights, tol, method, time_limit, threads
        As for `barycenter`.
    atol : float or "auto", optional
        Also stop once ``cost - lower_bound <= atol``, in pixels squared. "auto" is 0.25 for
        pictures and 0.375 for volumes. It suits collections of alike images.
    volume : bool
        Confirms that arrays whose last axis has length 3 or 4 are volumes, not colour images.
    spacing : sequence of float, optional
        The size of a pixel along each axis, if they differ. The least is the unit of the result.

    Examples
    --------
    >>> image_barycenter([[[1, 0, 0]], [[0, 0, 5]]]).image
    array([[0., 1., 0.]])
    """
    with Runtime(*checks.limits(threads, time_limit)) as runtime:
        request = Request(tol, atol, method)
        result = solve_images(as_images(images, volume=volume), weights, request, runtime, spacing)
    warn_if_short(result, time_limit)
    return result


def solve_images(
    images: list[Floats], weights: ArrayLike | None, request: Request, runtime: Runtime,
    spacing: ArrayLike | None = None,
) -> ImageBarycenter:  # fmt: skip
    shares = checks.shares(weights, len(images), "weights", "images")
    sides = checks.spacing(spacing, images[0].ndim)
    measures = pixel_measures(images, sides)
    drawing = DRAWING[images[0].ndim] * sum(map(np.count_nonzero, images)) / runtime.threads
    with runtime.keeping(drawing):
        result = solve_measures(measures, shares, request, runtime, pixel_step(sides))
    late = runtime.remaining < drawing / 2 or runtime.interrupted
    with runtime.unlimited():
        image = draw(result, images[0].shape, sides, runtime, hasty=late)[..., 0]
    return ImageBarycenter(
        **{**vars(result), "seconds": runtime.elapsed}, image=image, spacing=sides
    )


def pixel_step(spacing: tuple[float, ...] | None) -> float:
    """The root mean square of a pixel's sides."""
    return float(np.sqrt(np.mean(np.square(spacing or 1.0))))


def draw(
    result: Barycenter, shape: tuple[int, ...], spacing: tuple[float, ...] | None, runtime: Runtime,
    weights: Floats | None = None, values: Floats | None = None, *, hasty: bool = False,
) -> Floats:  # fmt: skip
    """Draw a result's plan, at other `weights` if given; see `render` for the channels."""
    points = result.points / (spacing or 1.0)
    if weights is None:
        weights = result.weights
    else:
        pixels = np.stack(np.unravel_index(result.plan.indices, shape), axis=-1)
        points = np.einsum("k,jka->ja", weights, pixels)
    noise = math.sqrt(max(result.cost - result.lower_bound, 0.0))
    noise = min(noise, max(shape) / 32)
    return render(shape, result.plan, points, weights, noise, runtime, values, hasty=hasty)
