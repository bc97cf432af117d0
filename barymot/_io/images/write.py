"""Write pictures, films and figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.atomic import atomically
from .mass_to_pixels import levels
from .pixels_to_mass import Picture


def write_picture(path: Path, picture: Picture) -> None:
    """8 bits as PNG or JPEG, 16 as TIFF, and the masses themselves as .npy."""
    suffix = path.suffix.lower()
    if suffix not in (".npy", ".tif", ".tiff"):
        return write_pixels(path, levels(picture, opaque=suffix != ".png"))
    with atomically(path) as file:
        if suffix == ".npy":
            return np.save(file, picture.mass / picture.mass.sum())
        import tifffile

        photometric = "minisblack" if picture.ink is None else "rgb"
        tifffile.imwrite(
            file, levels(picture, dtype=np.uint16), photometric=photometric, **_sizes(picture)
        )
    return None


def _sizes(picture: Picture) -> dict[str, Any]:
    """tifffile's options that state a voxel's size: as ImageJ does or, for colour, as OME."""
    if picture.voxel is None or not (picture.spacing or picture.voxel.unit != "pixel"):
        return {}
    (*depth, down, across), unit = picture.voxel
    options: dict[str, Any] = {"resolution": (1 / across, 1 / down)}
    axes = "Z" * len(depth) + "YX" + "S" * (picture.ink is not None)
    if picture.ink is None:
        sizes = {"unit": unit.replace("µ", "u"), **({"spacing": depth[0]} if depth else {})}
        return {**options, "imagej": True, "metadata": {"axes": axes, **sizes}}
    sizes = {f"PhysicalSize{a}": side for a, side in zip(axes, picture.voxel.sides, strict=False)}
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
