"""Write points and pictures, each file whole or not at all."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._measure import Measure
from .files import atomically
from .painting import levels
from .pictures import Picture

POINT_FORMATS = (".csv", ".tsv", ".npy", ".ply", ".xyz")


def write_points(path: Path, measure: Measure, axes: Sequence[str] | None = None) -> None:
    """Coordinates, then colours where the format has a place for them, then masses."""
    suffix, points = path.suffix.lower(), measure.points
    count, dimension = points.shape
    colours = np.empty((count, 0)) if measure.colors is None else np.rint(255 * measure.colors)
    if suffix in (".ply", ".xyz"):
        points = np.column_stack([points, np.zeros((count, 3 - dimension))])
    with atomically(path) as file:
        if suffix == ".npy":
            np.save(file, np.column_stack([points, measure.masses]))
            return
        if suffix == ".ply":
            file.write(_ply(points, colours, measure.masses))
            return
        text = io.StringIO()
        separator = {".csv": ",", ".tsv": "\t", ".xyz": " "}[suffix]
        writer = csv.writer(text, delimiter=separator, lineterminator="\n")
        if suffix != ".xyz":
            plain = "xyz"[:dimension] if dimension <= 3 else [f"x{a + 1}" for a in range(dimension)]
            names = [*map(_inert, axes or plain), *("red", "green", "blue")[: colours.shape[1]]]
            writer.writerow([*names, "masses" if "mass" in map(str.casefold, names) else "mass"])
        columns = (*points.T, *colours.astype(int).T, measure.masses)
        writer.writerows(zip(*(column.tolist() for column in columns), strict=True))
        file.write(text.getvalue().encode())


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _ply(points: NDArray[Any], colours: NDArray[Any], masses: NDArray[Any]) -> bytes:
    """trimesh writes single precision, which would round map coordinates to half a metre."""
    fields = [(name, "double") for name in "xyz"]
    fields += [(name, "uchar") for name in ("red", "green", "blue")[: colours.shape[1]]]
    fields += [("mass", "double")]
    rows = np.empty(len(points), [(n, "<f8" if kind == "double" else "u1") for n, kind in fields])
    for (name, _), column in zip(fields, (*points.T, *colours.T, masses), strict=True):
        rows[name] = column
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(rows)}"]
    header += [*(f"property {kind} {name}" for name, kind in fields), "end_header\n"]
    return "\n".join(header).encode() + rows.tobytes()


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
        tifffile.imwrite(file, levels(picture, dtype=np.uint16), photometric=photometric)
    return None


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
