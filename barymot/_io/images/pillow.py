"""JPEG, Netpbm, BMP and WebP, through Pillow."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.atomic import atomically
from ..files import MAX_PIXELS, require_at_most
from ..formats import format_of, suffix_of
from .raster import ORIENTATION, Choice, Raster, chosen_frame, upright

_OPTIONS: dict[str, dict[str, Any]] = {"JPEG": {"quality": 95}, "WEBP": {"lossless": True}}
_MODES = {".pgm": "L", ".ppm": "RGB", ".pbm": "1"}


def _plugin(path: Path) -> str:
    return format_of(path).name.upper().replace("NETPBM", "PPM")


def read(path: Path, choice: Choice, notes: list[str]) -> Raster:
    from PIL import Image

    Image.init()
    with path.open("rb") as file:
        # The plugin itself, as `Image.open` has a size limit and a message of its own.
        image: Any = Image.OPEN[_plugin(path)][0](file, str(path))
        require_at_most(path, image.width * image.height, MAX_PIXELS, "pixels")
        image.seek(
            chosen_frame(path, choice.frame, getattr(image, "n_frames", 1), "is an animation")
        )
        if image.mode == "F":
            return Raster(np.atleast_3d(image), None)
        if image.mode.startswith("I"):
            return Raster(np.atleast_3d(image).astype(np.uint16), 2**16 - 1)
        mode = "RGBA" if image.has_transparency_data else "L" if image.mode in "1L" else "RGB"
        raster = Raster(np.atleast_3d(image.convert(mode)), 255)
        orientation = image.getexif().get(ORIENTATION, 1)
    with path.open("rb") as file:
        deep = re.match(rb"P[36]\s+\d+\s+\d+\s+(\d+)", re.sub(rb"#.*", b"", file.read(1_000)))
    if deep and int(deep[1]) > 255:
        notes.append(f"{path}: its colours were read at 8 bits; a PNG or TIFF file keeps all")
    return upright(raster, orientation)


def write(path: Path, raster: Raster) -> None:
    from PIL import Image

    image, kind = Image.fromarray(raster.pixels), _plugin(path)
    mode = _MODES.get(suffix_of(path), image.mode)
    if not (mode == "L" and image.mode.startswith(("I", "F"))):
        if mode != "RGB" and mode != image.mode and np.ptp(raster.levels, axis=-1).any():
            warnings.warn(f"{path} has no room for the colours; write .ppm or .png", stacklevel=1)
        image = image.convert(mode, dither=Image.Dither.NONE)
    with atomically(path) as file:
        image.save(file, kind, **_OPTIONS.get(kind, {}))
