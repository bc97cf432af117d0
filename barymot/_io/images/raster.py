"""What an image file holds, once decoded."""

from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._model.manner import Voxel

ORIENTATION = 0x0112


class Raster(NamedTuple):
    levels: NDArray[Any]
    """Pixels or voxels, then an axis of 1 to 4 channels: grey or RGB, and perhaps alpha."""
    white: float | None
    """The level of white, where the format fixes one."""
    voxel: Voxel | None = None


def upright(raster: Raster, orientation: int) -> Raster:
    """Undo an EXIF orientation."""
    levels, white, voxel = raster
    if orientation in (5, 6, 7, 8):
        levels, voxel = levels.swapaxes(0, 1), voxel and voxel._replace(sides=voxel.sides[::-1])
    if orientation in (3, 4, 7, 8):
        levels = levels[::-1]
    return Raster(levels[:, ::-1] if orientation in (2, 3, 6, 7) else levels, white, voxel)


def chosen_frame(path: Path, frame: int | None, count: int, cause: str) -> int:
    """The index of the one to read of `count` images. `cause` says what they are."""
    if frame is None and count > 1:
        raise InputError(f"{path} {cause}; choose one of the {count} by number (`frame=`)")
    if frame is not None and frame > count:
        raise InputError(f"{path} has no frame {frame}: it holds {count}")
    return (frame or 1) - 1
