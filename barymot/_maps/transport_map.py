"""The map that users hold."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.labels import Labels, in_order
from .._model.volume import Volume, World, is_nibabel, world_affine
from .carrying import carry
from .inversion import Inverse, Inverted
from .patches import patches_of
from .protocol import PixelMap, PointMap
from .resampling import TASK, pixels_in, resample, volumes

KINDS = ("values", "labels", "mass")
# A scan lies on a grid if no corner of it is further off than this many voxels.
SAME_GRID = 0.01
# `inverse` undoes an image's map to this share of a pixel.
PIXEL_ACCURACY = 1e-3
BARYCENTER = "the barycenter"


class Direction(NamedTuple):
    """One way between an input and the barycenter."""

    points: PointMap
    start: str
    """What it leads from, for messages."""
    pixels: PixelMap | None = None
    space: World | None = None
    """For scans, NIfTI's code for the world that it leads to."""


class TransportMap:
    """A smooth map between one input's space and the barycenter's. `transport_maps` makes them.

    Call it with ``(n, d)`` points to move them. It is defined everywhere, and means most where the
    input has mass. Points are (row, column) in images, at full size, and millimetres in scans.
    A data frame is matched by name with the columns of the first input, and comes back as an array
    in that order.
    """

    def __init__(
        self, there: Direction, back: Direction, dimension: int, columns: Labels = None
    ) -> None:
        self._there, self._back, self._dimension, self._columns = there, back, dimension, columns

    def __repr__(self) -> str:
        return f"<TransportMap in {self._dimension}-D: {self._there.start} to {self._back.start}>"

    @property
    def inverse(self) -> "TransportMap":
        """The map the other way."""
        return TransportMap(self._back, self._there, self._dimension, self._columns)

    def __call__(self, points: ArrayLike) -> Floats:
        given = checks.real_array(in_order(points, "points", self._columns), "points")
        size = self._dimension
        rows = checks.points_array(given[None] if given.shape in ((), (size,)) else given, "points")
        if rows.shape[1] != size:
            raise InputError(
                f"points has shape {given.shape}, but the map is in {size} dimensions; give an "
                f"array of shape (n, {size})"
            )
        return self._there.points(rows).reshape(given.shape)

    def warp(self, array: Any, kind: Literal["values", "labels", "mass"] = "values") -> Any:
        """Move an image or a scan from the grid that the map leads from to the one it leads to.

        Parameters
        ----------
        array : array-like or nibabel image
            Of the grid's shape, followed by any further axes. The result is of the same sort.
        kind : "values", "labels" or "mass"
            "values" are interpolated, as intensities are. "labels" are those with the largest share
            of each pixel, and keep their type. Both bridge a tear with what lies at its edges.
            "mass" keeps the total: it thins where the map spreads, and leaves a tear open.
        """
        checks.choice(kind, "kind", KINDS)
        there, back = self._there.pixels, self._back.pixels
        if there is None or back is None:
            raise InputError("warp is for images and scans; move points by calling the map")
        pixels = self._pixels(array, there)
        with Runtime() as runtime:
            if kind == "labels":
                moved = resample(pixels, back, runtime, "labels")
            elif kind == "values":
                moved = resample(_floats(pixels), back, runtime)
            else:
                moved = _masses(there, checks.real_array(pixels, "array", copy=False), runtime)
        if not is_nibabel(array):
            return moved
        return Volume(moved, there.target.affine, self._there.space or World()).to_nibabel(
            like=array
        )

    def jacobian(self) -> Any:
        """On the grid that the map leads to: the volume that leads there, over that of a pixel.

        For the map of an input, it is above 1 where the input is larger than the mean. It is a
        nibabel image for scans, and else an array.
        """
        if (back := self._back.pixels) is None:
            raise InputError("jacobian is for images and scans, which have a grid")
        grid, space = back.source, self._there.space
        out = np.empty(math.prod(grid.shape), np.float32)
        ratio = (
            abs(np.linalg.det(back.target.affine) / np.linalg.det(grid.affine)) if space else 1.0
        )

        def task(start: int) -> None:
            part = slice(start, min(start + TASK, len(out)))
            out[part] = ratio * volumes(back.in_pixels, pixels_in(grid.shape, part))

        with Runtime() as runtime:
            runtime.map(task, range(0, len(out), TASK))
        values = out.reshape(grid.shape)
        return Volume(values, grid.affine, space).to_nibabel() if space else values

    def _pixels(self, array: Any, there: PixelMap) -> NDArray[Any]:
        grid, name = there.source, self._there.start
        if is_nibabel(array) and self._there.space is None:
            raise InputError("the map is between arrays, which lie in no world; give an array")
        pixels = np.asanyarray(array.dataobj if is_nibabel(array) else checks.on_host(array))
        if np.ma.is_masked(pixels) or pixels.dtype.kind not in "biuf":
            raise InputError("array must hold real numbers, none of them masked")
        if is_nibabel(array) and pixels.ndim < 3:
            pixels = pixels.reshape((*pixels.shape, 1, 1)[:3])
        if pixels.shape[: len(grid.shape)] != grid.shape or pixels.size == 0:
            raise InputError(
                f"array has shape {pixels.shape}, but {name} has {grid.shape}; give an array on "
                "that grid, with any further axes last"
            )
        if is_nibabel(array):
            offsets = np.linalg.solve(grid.affine, world_affine(array)) - np.eye(4)
            if (np.abs(offsets) @ (*grid.shape, 1)).max() > SAME_GRID:
                raise InputError(
                    f"the scan has another affine than {name}; resample it to that grid, or give "
                    "its voxels as an array"
                )
        return np.asarray(pixels)


def map_of_grids(
    warps: tuple[PixelMap, PixelMap],
    name: str,
    worlds: tuple[World, World] | None = None,
    mean: str = BARYCENTER,
) -> TransportMap:
    """Of an image, in pixels; or of a scan, if it has the `worlds` of the mean and its own."""
    there, back = warps
    points: list[PointMap] = [x if worlds else x.in_pixels for x in warps]
    onto, pull = points
    pixel = float(there.source.sides.min()) if worlds else 1.0
    ahead, behind = worlds or (None, None)
    if isinstance(there, Inverted):
        onto = there if worlds else there.solved
    else:
        onto = Inverse(pull, onto, PIXEL_ACCURACY * pixel)
    return TransportMap(
        Direction(onto, name, there, ahead),
        Direction(pull, mean, back, behind),
        len(there.source.shape),
    )


def _floats(pixels: NDArray[Any]) -> Floats:
    single = pixels.dtype.kind == "f" and pixels.itemsize <= 4
    return np.asarray(pixels, np.float32 if single else np.float64)


def _masses(warp: PixelMap, values: Floats, runtime: Runtime) -> Floats:
    """Each channel on its own, and its negative part apart from its positive one."""
    source, target = warp.source.shape, warp.target.shape
    channels = np.moveaxis(values.reshape(*source, -1), -1, 0)
    deformation = patches_of(warp, np.asarray(channels.any(axis=0)))
    canvases = np.zeros((len(channels), *target, 1))
    for channel, canvas in zip(channels, canvases, strict=True):
        carry(deformation, channel.clip(0), np.ones(1), canvas, runtime)
        if channel.min() < 0:
            carry(deformation, (-channel).clip(0), -np.ones(1), canvas, runtime)
    return np.moveaxis(canvases, 0, -1).reshape(target + values.shape[len(source) :])
