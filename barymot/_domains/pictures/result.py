"""The barycenter of pictures, as users hold it."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import checks
from ..._base.types import Floats
from ..._io.options import Reading
from ..._model.grid import image_grid
from ..._model.manner import Voxel, pixel_unit
from ..._stored.results import Arrays
from ..result import Barycenter, at_least_version, require_fitting
from .output import PictureOutput, with_white


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageBarycenter(Barycenter):
    """A `Barycenter` of images. Points are (row, column) in pixels, and rows are flat pixels.

    Attributes
    ----------
    image : array of the inputs' shape
        The barycenter drawn on their grid. It sums to 1, or under a penalty to its mass.
    picture : array
        The same in the inputs' own units, type and colours, with any background put back.
    spacing : tuple of float, or None
        The sides of a pixel, if they differ. `points` are then pixel numbers times these.
    reduce : int or float
        The side of the pixels that were solved, in the inputs' own. `points`, the plan and the
        figures are about those reduced pixels, and `image` has the full size.
    """

    image: Floats
    spacing: tuple[float, ...] | None = None
    reduce: float = 1

    @property
    def picture(self) -> NDArray[Any]:
        return self._manner.tone.array(self._manner.levels(self.image))

    @property
    def _unit(self) -> str:
        return pixel_unit(self.image.ndim)

    @property
    def _price(self) -> float | None:
        return self.penalty and self.penalty / self.reduce**2

    @property
    def _implied_reading(self) -> Reading:
        return Reading(reduce=self.reduce if isinstance(self.reduce, int) else None)

    def _output(self) -> PictureOutput:
        manner = with_white(self._manner, self.image)
        if manner.voxel is None and self.spacing:
            manner = manner._replace(voxel=Voxel(self.spacing))
        levels = partial(manner.levels, self.image)
        affine = image_grid(self.image.shape, self.reduce, self.spacing).affine
        return PictureOutput(manner, self._atoms, self.image, levels, affine)

    def _arrays(self) -> dict[str, Any]:
        arrays = {**super()._arrays(), "image": self.image}
        if self.spacing:
            arrays = at_least_version(arrays | {"spacing": self.spacing}, 2)
        if self.reduce != 1:
            arrays = at_least_version(arrays | {"reduce": self.reduce}, 4)
        return at_least_version(arrays, 6) if {"ground", "margin"} & set(arrays) else arrays

    @classmethod
    def _fields_from(cls, arrays: Arrays) -> dict[str, Any]:
        image, reduce = arrays["image"], arrays.get("reduce", np.array(1)).item()
        require_fitting(1 <= reduce < math.inf)
        spacing = checks.spacing(arrays.get("spacing"), image.ndim)
        return super()._fields_from(arrays) | {"image": image, "spacing": spacing, "reduce": reduce}

    def _by_row(self, array: Floats) -> Floats:
        if array.shape[: self.image.ndim] != self.image.shape:
            return array
        means = image_grid(self.image.shape, self.reduce).cell_means(array)
        return np.reshape(means, (-1, *array.shape[self.image.ndim :]))
