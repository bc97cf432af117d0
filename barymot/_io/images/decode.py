"""Decode image files to upright arrays of levels, at their full depth."""

import io
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..files import MAX_PIXELS, decoding, open_array, require_at_most
from .raster import ORIENTATION, Raster, chosen_frame, upright
from .tiff import decode_tiff

_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt", b"iCCP")


def decode(path: Path, frame: int | None, notes: list[str], *, slices: bool = False) -> Raster:
    for library in ("imagecodecs", "tifffile"):  # their complaints come back as our errors
        if not logging.getLogger(library).handlers:
            logging.getLogger(library).addHandler(logging.NullHandler())
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return _from_array(path, open_array(path), frame)
    with decoding(path, f"{suffix[1:].upper()}"):
        if suffix in (".tif", ".tiff"):
            return decode_tiff(path, frame, notes, slices=slices)
        return _png(path, frame) if suffix == ".png" else _jpeg(path, frame)


def _from_array(path: Path, array: NDArray[Any], frame: int | None) -> Raster:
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


def _png(path: Path, frame: int | None) -> Raster:
    data = path.read_bytes()
    try:
        return _png_data(path, data, frame)
    except ValueError as error:
        if "too large" not in str(error).lower() and "too much" not in str(error).lower():
            raise
    return _png_data(path, _without_text(data), frame)  # Pillow refuses much text


def _png_data(path: Path, data: bytes, frame: int | None) -> Raster:
    from imagecodecs import png_decode
    from PIL.PngImagePlugin import PngImageFile

    # The class itself, as `Image.open` has a size limit and a message of its own.
    with PngImageFile(io.BytesIO(data)) as image:
        require_at_most(path, image.width * image.height, MAX_PIXELS, "pixels")
        image.seek(index := chosen_frame(path, frame, image.n_frames, "is an animation"))
        image.load()
        # Pillow would cut 16-bit colour to 8 bits, but it alone lays frames over each other.
        levels = np.asarray(image.convert("RGBA")) if index else png_decode(data)
        raster = Raster(np.atleast_3d(levels), np.iinfo(levels.dtype).max)
        return upright(raster, image.getexif().get(ORIENTATION, 1))


def _without_text(data: bytes) -> bytes:
    parts, at = [data[:8]], 8
    while at < len(data):
        end = at + 12 + int.from_bytes(data[at : at + 4], "big")
        if data[at + 4 : at + 8] not in _TEXT_CHUNKS:
            parts.append(data[at:end])
        at = end
    return b"".join(parts)


def _jpeg(path: Path, frame: int | None) -> Raster:
    from PIL.JpegImagePlugin import JpegImageFile

    chosen_frame(path, frame, 1, "")
    with JpegImageFile(path) as image:
        require_at_most(path, image.width * image.height, MAX_PIXELS, "pixels")
        levels = np.asarray(image if image.mode == "L" else image.convert("RGB"))
        return upright(Raster(np.atleast_3d(levels), 255), image.getexif().get(ORIENTATION, 1))
