"""PNG at its full depth, through imagecodecs."""

import io
from pathlib import Path

import numpy as np

from ..._base.atomic import save_bytes
from ..files import MAX_PIXELS, require_at_most
from .raster import ORIENTATION, Choice, Raster, chosen_frame, upright

_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt", b"iCCP")


def read(path: Path, choice: Choice, notes: list[str]) -> Raster:
    data, frame = path.read_bytes(), choice.frame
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


def write(path: Path, raster: Raster) -> None:
    from imagecodecs import png_encode

    save_bytes(path, png_encode(raster.pixels))
