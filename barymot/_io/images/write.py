"""Write pictures, films and figures."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.atomic import atomically
from ..._base.types import Floats
from ..._model.manner import Tone, Voxel
from ..files import TABLES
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


def write_levels(path: Path, levels: Floats, tone: Tone, voxel: Voxel | None) -> None:
    """In the inputs' units and type where the format has room for them, and else in 8 bits."""
    suffix = path.suffix.lower()
    if suffix in (".tif", ".tiff"):
        pixels = tone.typed(levels, tone.tiff_dtype)
    elif suffix == ".png" and tone.dtype == "uint16":
        pixels = tone.typed(levels)
        if pixels.max() < DIM:
            warnings.warn(
                f"{path} keeps the inputs' 16-bit levels, and looks dark in most viewers; a .jpg "
                "file is scaled to white",
                stacklevel=1,
            )
    else:
        pixels = eight_bits(levels, tone, opaque=suffix != ".png")
    write_raster(path, Raster(pixels, None, voxel))


def write_raster(path: Path, raster: Raster) -> None:
    """At the depth that its levels have."""
    suffix, channels = path.suffix.lower(), raster.levels.shape[-1]
    pixels = np.ascontiguousarray(raster.levels[..., 0] if channels == 1 else raster.levels)
    if suffix in TABLES:
        return write_rows(path, pixels.tolist())
    if suffix in (".jpg", ".jpeg"):
        return write_pixels(path, pixels)
    with atomically(path) as file:
        if suffix == ".npy":
            np.save(file, pixels)
        elif suffix == ".png":
            from imagecodecs import png_encode

            file.write(png_encode(pixels))
        else:
            import tifffile

            options = _sizes(raster.voxel, pixels.dtype, channels)
            if channels in (2, 4):
                options["extrasamples"] = ["unassalpha"]
            photometric = "minisblack" if channels < 3 else "rgb"
            tifffile.imwrite(file, pixels, photometric=photometric, **options)
    return None


def _sizes(voxel: Voxel | None, dtype: Any, channels: int) -> dict[str, Any]:
    """tifffile's options that state a voxel's size: as ImageJ does if it can, and else as OME."""
    if voxel is None or (voxel.unit == "pixel" and len(set(voxel.sides)) == 1):
        return {}
    (*depth, down, across), unit = voxel
    options: dict[str, Any] = {"resolution": (1 / across, 1 / down)}
    axes = "Z" * len(depth) + "YX" + "S" * (channels > 1)
    if channels == 1 and dtype in (np.uint8, np.uint16, np.float32):
        sizes = {"unit": unit.replace("µ", "u"), **({"spacing": depth[0]} if depth else {})}
        return {**options, "imagej": True, "metadata": {"axes": axes, **sizes}}
    sizes = {f"PhysicalSize{a}": side for a, side in zip(axes, voxel.sides, strict=False)}
    return {**options, "ome": True, "metadata": {"axes": axes, **sizes}}


def write_pixels(path: Path, pixels: NDArray[Any]) -> None:
    from PIL import Image

    kind = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF"}.get(path.suffix.lower(), "JPEG")
    with atomically(path) as file:
        Image.fromarray(pixels).save(file, kind, **({"quality": 95} if kind == "JPEG" else {}))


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
