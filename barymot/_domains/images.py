"""The barycenter of images and volumes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._barycentric.partial.price import stranded_notes
from .._base import checks
from .._base.compiling import routes
from .._base.runtime import Runtime
from .._base.types import Floats
from .._drawing.rasters import draw, drawing_seconds
from .._io.reading import log_notes
from .._model.grid import Spacing, gridded_images, reduction
from .._model.manner import Manner, Tone, Voxel, pixel_unit
from .._model.measure import as_images, pixel_measures
from .._model.result import ImageBarycenter
from .clouds import Atol, Method, Penalty, Request, solve_measures, warn_if_short


def image_barycenter(
    images: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    *,
    penalty: Penalty = None,
    tol: float | None = None,
    atol: Atol = None,
    method: Method = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    volume: bool = False,
    spacing: ArrayLike | None = None,
    reduce: int | Literal["auto"] = 1,
) -> ImageBarycenter:
    """The `barycenter` of images or volumes, in which a pixel's value is its mass.

    Parameters
    ----------
    images : iterable of 2-D or 3-D array-likes
        Non-negative, and of one shape. `average` takes files and colours.
    weights, tol, method, time_limit, threads
        As for `barycenter`.
    penalty : float or "auto", optional
        As for `barycenter`, in squared pixels of the inputs. The images keep their totals.
    atol : float or "auto", optional
        Also stop once ``cost - lower_bound <= atol``, in pixels squared. "auto" is 0.25 for
        pictures and 0.375 for volumes. It suits collections of alike images.
    volume : bool
        Confirms that arrays whose last axis has length 3 or 4 are volumes, not colour images.
    spacing : sequence of float, optional
        The size of a pixel along each axis, if they differ. The least is the unit of the result.
    reduce : int or "auto"
        Solve on blocks of this many pixels a side, and draw at full size. `atol`, the points and
        the proof are then about the blocks. "auto" leaves 512 pixels a side, or 128³ voxels.

    Examples
    --------
    >>> image_barycenter([[[1, 0, 0]], [[0, 0, 5]]]).image
    array([[0., 1., 0.]])
    """
    with Runtime(*checks.limits(threads, time_limit)) as runtime:
        arrays = as_images(images, volume=volume, totals=penalty is not None)
        request = Request(tol, atol, method, penalty)
        options = image_options(arrays[0].shape, spacing, reduce)
        result = solve_images(arrays, weights, request, runtime, *options)
    log_notes(result.notes)
    warn_if_short(result)
    return result


def solve_images(
    images: list[Floats],
    weights: ArrayLike | None,
    request: Request,
    runtime: Runtime,
    sides: Spacing,
    factor: float,
    inks: list[Floats] | None = None,
    units: Floats | None = None,
) -> ImageBarycenter:
    runtime.expect(routes.PICTURES if images[0].ndim == 2 else routes.CLOUDS)
    shares = checks.shares(weights, len(images), "weights", "images")
    inputs = gridded_images(images, factor, sides)
    measures, own = pixel_measures(images, sides, factor, units), request.in_lengths_of(factor)
    drawing = drawing_seconds(inputs[0].grid, sum(map(np.count_nonzero, images)), runtime)
    with runtime.keeping(drawing):
        result = solve_measures(measures, shares, own, runtime, pixel_step(sides))
    if result.penalty is not None:
        result = replace(
            result, penalty=checks.penalty(request.penalty) or result.penalty * factor**2
        )
    late = runtime.is_late_for(drawing)
    with runtime.unlimited():
        _, image, ink, notes = draw(result, inputs, runtime, inks=inks, hasty=late)
    manner = Manner(
        unit=pixel_unit(image.ndim),
        tone=Tone(white=float(shares @ [x.max() for x in images])),
        total=1.0 if result.penalty else float(shares @ [x.sum() for x in images]),
        voxel=Voxel(sides) if sides else None,
        ink=ink,
    )
    fields = {**vars(result), "seconds": runtime.elapsed, "_manner": manner}
    fields["notes"] = (*result.notes, *(notes or stranded_notes(result, measures)))
    return ImageBarycenter(**fields, image=image, spacing=sides, reduce=factor)


def image_options(shape: tuple[int, ...], spacing: Any, reduce: Any) -> tuple[Spacing, float]:
    return checks.spacing(spacing, len(shape)), reduction(reduce, shape)


def pixel_step(spacing: Spacing) -> float:
    """The root mean square of a pixel's sides."""
    return float(np.sqrt(np.mean(np.square(spacing or 1.0))))
