"""NumPy's arrays as images."""

import math
from pathlib import Path

import numpy as np

from ..._base.atomic import save_array
from ..._base.errors import InputError
from ..files import MAX_PIXELS, Source, open_array, require_at_most
from .raster import Choice, Raster, chosen_frame


def read(path: Source, choice: Choice, notes: list[str]) -> Raster:
    array, frame = open_array(path), choice.frame
    if frame is not None:
        frames = array if array.ndim > 2 else array[None]
        array = frames[chosen_frame(path, frame, len(frames), "")]
    while array.ndim > 3 or (array.ndim == 3 and array.shape[2] not in (3, 4)):
        if 1 not in array.shape:
            break
        array = array.squeeze(array.ndim - 1 if array.shape[-1] == 1 else array.shape.index(1))
    coloured = array.ndim == 3 and array.shape[2] in (3, 4)
    if array.ndim not in (2, 3):
        raise InputError(f"{path} has shape {array.shape}, but an image needs 2 or 3 axes")
    require_at_most(path, math.prod(array.shape[: 2 if coloured else 3]), MAX_PIXELS, "pixels")
    white = 255.0 if array.dtype == np.uint8 and array.max() > 1 else None
    return Raster(np.array(array if coloured else array[..., None]), white)


def write(path: Path, raster: Raster) -> None:
    save_array(path, raster.pixels)
