"""Write pictures, films and figures."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.atomic import atomically
from ..._base.types import Floats, Mask
from ..._model.manner import Tone, Voxel
from ..formats import TABLES, codec, format_of, suffix_of
from ..tables.writing import write_rows
from .raster import Raster

# A 16-bit picture whose levels all lie below this looks dark.
DIM = 2**13


def eight_bits(levels: Floats, tone: Tone, *, opaque: bool = True) -> NDArray[np.uint8]:
    """From black to white. If `opaque`, transparency is laid over a contrasting ground."""
    black = 0.0 if tone.bounded else min(float(levels.min()), 0.0)
    white = tone.white if tone.white > black else float(levels.max())
    shades = np.clip((levels - black) / (white - black or 1.0), 0, 1)
    if opaque and levels.shape[-1] in (2, 4):
        ink, alpha = shades[..., :-1], shades[..., -1:]
        pale = np.vdot(ink.min(axis=-1), alpha) > 0.8 * alpha.sum()
        shades = ink * alpha + (0 if pale else 1 - alpha)
    return np.asarray(np.rint(255 * shades).astype(np.uint8))


def write_levels(
    path: Path, levels: Floats, tone: Tone, voxel: Voxel | None, missing: Mask | None = None
) -> None:
    """In the inputs' units and type where the format has room for them, and else in 8 bits."""
    name = format_of(path).name
    if name in ("TIFF", "NetCDF"):
        pixels = tone.typed(levels, tone.tiff_dtype if name == "TIFF" else None)
        return write_raster(path, Raster(pixels, None, voxel).marked(missing))
    deep = name == "PNG" or (suffix_of(path) == ".pgm" and levels.shape[-1] == 1)
    if deep and tone.dtype == "uint16":
        pixels = tone.typed(levels)
        if pixels.max() < DIM:
            warnings.warn(
                f"{path} keeps the inputs' 16-bit levels, and looks dark in most viewers; a .jpg "
                "file is scaled to white",
                stacklevel=1,
            )
    else:
        pixels = eight_bits(levels, tone, opaque=name not in ("PNG", "WebP"))
    return write_raster(path, Raster(pixels, None, voxel))


def write_raster(path: Path, raster: Raster) -> None:
    """At the depth that its levels have."""
    if suffix_of(path) in TABLES:
        write_rows(path, raster.pixels.tolist())
    else:
        codec(path).write(path, raster)


def write_pixels(path: Path, pixels: NDArray[Any]) -> None:
    write_raster(path, Raster(np.atleast_3d(pixels), None))


def write_gif(path: Path, frames: Sequence[NDArray[Any]], seconds: float) -> None:
    """A loop that shows each frame for `seconds`."""
    from PIL import Image

    first, *rest = (Image.fromarray(frame) for frame in frames)
    with atomically(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=1000 * seconds, loop=0)


def write_figure(path: Path, figure: Any) -> None:
    from matplotlib.pyplot import close

    with atomically(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=110, bbox_inches="tight")
    close(figure)
