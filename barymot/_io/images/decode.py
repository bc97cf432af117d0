"""Decode image files to upright arrays of levels, at their full depth."""

import logging
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..files import MAX_PIXELS, decoding, open_array, require_at_most

_ORIENTATION = 0x0112


class Raster(NamedTuple):
    levels: NDArray[Any]
    """Pixels or voxels, then an axis of 1 to 4 channels: grey or RGB, and perhaps alpha."""
    white: float | None
    """The level of white, where the format fixes one."""


def decode(path: Path) -> Raster:
    for library in ("imagecodecs", "tifffile"):  # their complaints come back as our errors
        if not logging.getLogger(library).handlers:
            logging.getLogger(library).addHandler(logging.NullHandler())
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return _from_array(path)
    with decoding(path, f"{suffix[1:].upper()}"):
        return _tiff(path) if suffix in (".tif", ".tiff") else _png_or_jpeg(path)


def _from_array(path: Path) -> Raster:
    array = open_array(path)
    coloured = array.ndim == 3 and array.shape[2] in (1, 3, 4)
    if array.ndim not in (2, 3):
        raise InputError(f"{path} has shape {array.shape}, but an image needs 2 or 3 axes")
    require_at_most(path, math.prod(array.shape[: 2 if coloured else 3]), MAX_PIXELS, "pixels")
    white = 255.0 if array.dtype == np.uint8 and array.max() > 1 else None
    return Raster(np.array(array if coloured else array[..., None]), white)


def _png_or_jpeg(path: Path) -> Raster:
    from PIL import JpegImagePlugin, PngImagePlugin

    png = path.suffix.lower() == ".png"
    # The classes themselves, as `Image.open` has a size limit and a message of its own.
    with (PngImagePlugin.PngImageFile if png else JpegImagePlugin.JpegImageFile)(path) as image:
        require_at_most(path, image.width * image.height, MAX_PIXELS, "pixels")
        image.load()
        orientation = image.getexif().get(_ORIENTATION, 1)
        if png:  # Pillow would cut 16-bit colour to 8 bits
            from imagecodecs import png_decode

            levels = png_decode(path.read_bytes())
        else:
            levels = np.asarray(image if image.mode == "L" else image.convert("RGB"))
    return Raster(_upright(np.atleast_3d(levels), orientation), np.iinfo(levels.dtype).max)


def _tiff(path: Path) -> Raster:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        series, page = tiff.series[0], tiff.pages[0]
        colour = page.photometric.name
        whole = len(tiff.series) == 1
        pixels = series.size // page.samplesperpixel * len(tiff.series)
        require_at_most(path, pixels, MAX_PIXELS, "pixels")
        for frame in tiff.pages:
            ends = np.add(frame.dataoffsets, frame.databytecounts)
            if ends.max() > tiff.filehandle.size:
                raise EOFError("pixel data is missing")
        if len(tiff.pages) > 1:
            tiff.filehandle.seek(tiff.pages.next_page_offset)
            if any(tiff.filehandle.read(tiff.tiff.offsetsize)):
                raise EOFError("pages are missing")
        stated = (tiff.shaped_metadata or [{}])[0].get("shape", series.shape)
        if math.prod(stated) != series.size or (tiff.imagej_metadata or {}).get("images", 1) > (
            series.size // page.size
        ):
            raise EOFError("pages are missing")
        if whole or any(other.shape != series.shape for other in tiff.series):
            levels, axes = series.asarray(), series.axes
        else:  # a stack that was written page by page
            levels, axes = np.stack([other.asarray() for other in tiff.series]), "Z" + series.axes
        if "C" in axes and "S" not in axes and levels.shape[axes.index("C")] <= 4:
            raise InputError(f"{path} has separate channels (axes {axes}); save the one to average")
        levels = np.moveaxis(levels, axes.index("S"), -1) if "S" in axes else levels[..., None]
        white = 2.0**page.bitspersample - 1 if levels.dtype.kind in "bu" else None
        if colour == "PALETTE":
            # Writers disagree on the low byte of a palette's entries.
            levels, white = (page.colormap.T >> 8)[levels[..., 0].astype(int)], 255
        elif colour == "MINISWHITE":
            levels = (white or levels.max()) - levels.astype(np.float32)
        elif colour not in ("MINISBLACK", "RGB") and page.compression.name != "JPEG":
            raise InputError(f"{path} has {colour} colours; save it as grey or RGB")
        elif page.bitspersample > 8 and levels.shape[-1] == 1:
            white = None  # cameras fill only some of their 16 bits
        if levels.ndim > 4 or levels.shape[-1] > 4:
            raise InputError(f"{path} has the axes {axes}, more than a volume; save one volume")
        orientation = page.tags.valueof(_ORIENTATION, 1) if levels.ndim == 3 else 1
    return Raster(_upright(levels, int(orientation)), white)


def _upright(levels: NDArray[Any], orientation: int) -> NDArray[Any]:
    """Undo an EXIF orientation."""
    if orientation in (5, 6, 7, 8):
        levels = levels.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        levels = levels[::-1]
    return levels[:, ::-1] if orientation in (2, 3, 6, 7) else levels
