"""What an image file holds, once decoded."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.types import Mask
from ..._model.manner import Place, Voxel
from ..files import Source

ORIENTATION = 0x0112


class Raster(NamedTuple):
    levels: NDArray[Any]
    """Pixels or voxels, then an axis of 1 to 4 channels: grey or RGB, and perhaps alpha."""
    white: float | None
    """The level of white, where the format fixes one."""
    voxel: Voxel | None = None

    @property
    def pixels(self) -> NDArray[Any]:
        """Without an axis of one channel."""
        return np.ascontiguousarray(
            self.levels[..., 0] if self.levels.shape[-1] == 1 else self.levels
        )

    @property
    def place(self) -> Place | None:
        """Unless it is that of another grid."""
        place = self.voxel and self.voxel.place
        return place if place and tuple(place.shape) == self.levels.shape[:-1] else None

    @property
    def missing(self) -> Mask | None:
        """The pixels that the file marks as having no data, if there are any."""
        if self.place is None or (level := self.place.no_data) is None:
            return None
        with np.errstate(over="ignore"):
            own = self.levels.dtype.type(level) if self.levels.dtype.kind == "f" else level
        found = ((self.levels == own) | np.isnan(self.levels)).all(axis=-1)
        return np.asarray(found) if found.any() else None

    def marked(self, missing: Mask | None) -> "Raster":
        """With the level for no data at these pixels."""
        if missing is None or self.place is None or (level := self.place.no_data) is None:
            return self
        dtype = self.levels.dtype
        fits = dtype.kind == "f" or (
            level % 1 == 0 and np.iinfo(dtype).min <= level <= np.iinfo(dtype).max
        )
        levels = self.levels.astype(dtype if fits else np.float64)
        levels[missing] = level
        return self._replace(levels=levels)


class Choice(NamedTuple):
    """Which of a file's images is meant."""

    frame: int | None = None
    slices: bool = False
    """Whether one axis of moments or channels is taken for depth."""
    variable: str | None = None


def upright(raster: Raster, orientation: int) -> Raster:
    """Undo an EXIF orientation."""
    levels, white, voxel = raster
    if orientation in (5, 6, 7, 8):
        levels, voxel = levels.swapaxes(0, 1), voxel and voxel._replace(sides=voxel.sides[::-1])
    if orientation in (3, 4, 7, 8):
        levels = levels[::-1]
    return Raster(levels[:, ::-1] if orientation in (2, 3, 6, 7) else levels, white, voxel)


def chosen_frame(path: Source, frame: int | None, count: int, cause: str) -> int:
    """The index of the one to read of `count` images. `cause` says what they are."""
    if frame is None and count > 1:
        raise InputError(f"{path} {cause}; choose one of the {count} by number (`frame=`)")
    if frame is not None and frame > count:
        raise InputError(f"{path} has no frame {frame}: it holds {count}")
    return (frame or 1) - 1
