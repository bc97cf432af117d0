"""Pictures and volumes, in grey or in colour, on one grid."""

from collections.abc import Iterable
from typing import Literal

from numpy.typing import ArrayLike

from ..._base.runtime import Runtime
from ..._model.grid import reduction
from ..._model.measure import as_images
from ..._solvers.shared.request import Atol, Method, Penalty, Request
from ..result import announced
from .inputs import Pictures
from .result import ImageBarycenter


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
    with Runtime.checked(threads, time_limit) as runtime:
        arrays = as_images(images, volume=volume, totals=penalty is not None)
        given = Pictures.standing(arrays, spacing, reduction(reduce, arrays[0].shape))
        result = given.solve(given.shares(weights), Request(tol, atol, method, penalty), runtime)
    return announced(result)
