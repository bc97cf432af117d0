"""Write pictures, films and figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.atomic import atomically
from ..files import TABLES
from ..tables.writing import write_rows
from .pixels_to_mass import Picture
from .raster import Raster, Voxel


def levels(picture: Picture, *, opaque: bool = False, dtype: Any = np.uint8) -> NDArray[Any]:
    """Grey, RGB or RGBA pixels. With `opaque`, transparency is laid over a contrasting ground."""
    mass, light = np.minimum(picture.mass, 1), picture.mode == "light"
    if picture.ink is None:
        values = mass if light else 1 - mass
    elif picture.mode == "alpha" and not opaque:
        values = np.concatenate([picture.ink, mass[..., None]], axis=-1)
    else:
        if picture.mode == "alpha":
            light = bool(np.average(picture.ink.min(axis=-1), weights=mass) > 0.8)
        values = picture.ink * mass[..., None] + (0 if light else 1 - mass[..., None])
    return np.asarray(np.rint(np.clip(values, 0, 1) * np.iinfo(dtype).max).astype(dtype))


def write_picture(path: Path, picture: Picture) -> None:
    """8 bits as PNG or JPEG, 16 as TIFF, and the masses themselves as .npy."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        pixels = (picture.mass / picture.mass.sum())[..., None]
    else:
        deep = suffix in (".tif", ".tiff")
        opaque, dtype = not deep and suffix != ".png", np.uint16 if deep else np.uint8
        pixels = levels(picture, opaque=opaque, dtype=dtype).reshape(*picture.mass.shape, -1)
    write_raster(path, Raster(pixels, None, picture.voxel))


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
