"""From the files and reading options of `barymot histogram` to histograms on shared bins."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base.types import Floats
from .._errors import InputError
from .._io.files import IMAGES, TABLES, check_input, open_array
from .._io.images.pixels_to_mass import Picture
from .._io.reading import NARROW, read_picture
from .._io.tables.common_bins import on_common_bins
from .._io.tables.histograms import Histograms, read_histograms, read_matrix
from .._measure import pixel_grid
from .inputs import note_modes, reading_options

BINNED_OPTIONS = (
    "mass", "background", "frame", "spacing", "columns", "mass_columns", "layout", "header",
    "encoding", "decimal", "bins",
)  # fmt: skip


@dataclass
class Binned:
    """Either a table's histograms, or pictures."""

    names: list[str]
    notes: list[str]
    counts: Floats
    bins: Floats | None
    table: Histograms | None = None
    pictures: tuple[Picture, ...] = ()


def read_cost(arguments: Namespace, notes: list[str]) -> Floats | str | None:
    """What has no suffix and is no file is a name."""
    if arguments.cost is None or not (Path(arguments.cost).suffix or Path(arguments.cost).exists()):
        return arguments.cost  # type: ignore[no-any-return]
    path = check_input(arguments.cost, (*TABLES, ".npy"))
    if path.suffix.lower() == ".npy":
        return open_array(path)
    return read_matrix(path, reading_options(arguments).table, notes)


def size_of(cost: Floats | str | None) -> int | None:
    """The number of the inputs' bins, if a matrix gives it."""
    return cost.shape[-1] if isinstance(cost, np.ndarray) and cost.ndim else None


def has_own_bins(cost: Floats | str | None) -> bool:
    """Whether the barycenter lies on other bins than the inputs."""
    return isinstance(cost, np.ndarray) and len(set(cost.shape)) > 1


def load_binned(arguments: Namespace, size: int | None, notes: list[str]) -> Binned:
    """`size` is the number of bins, if it is known."""
    options = reading_options(arguments)
    paths = [check_input(name, (*IMAGES, *TABLES, ".npy")) for name in arguments.inputs]
    pictorial = [_is_picture(path, arguments.layout, alone=len(paths) == 1) for path in paths]
    if not any(pictorial):
        if given := [n for n in BINNED_OPTIONS[:4] if getattr(arguments, n) is not None]:
            raise InputError(f"--{given[0]} is for images, but the inputs are tables")
        parts = [
            read_histograms(path, options.table, notes, alone=len(paths) == 1, size=size)
            for path in paths
        ]
        table = on_common_bins(parts, arguments.bins, notes)
        return Binned(table.names, notes, table.counts, table.positions, table)
    if not all(pictorial):
        raise InputError("some inputs are images and some are tables; give one kind")
    if arguments.bins is not None or arguments.columns or arguments.mass_columns:
        raise InputError("--bins and the columns are for tables; an image's bins are its pixels")
    pictures = [read_picture(path, options, notes) for path in paths]
    first = pictures[0]
    for path, picture in zip(paths, pictures, strict=True):
        if (picture.mass.shape, picture.spacing) != (first.mass.shape, first.spacing):
            raise InputError(
                f"{path} is not on the grid of {paths[0]}: it has shape {picture.mass.shape}, "
                f"against {first.mass.shape}, or other voxels; barymot average takes such images"
            )
    note_modes(pictures, arguments, notes)
    counts = np.array([picture.unit * picture.mass for picture in pictures])
    bins = pixel_grid(first.mass.shape) * (first.spacing or 1.0)
    return Binned(arguments.inputs, notes, counts, bins, pictures=tuple(pictures))


def _is_picture(path: Path, layout: str | None, *, alone: bool) -> bool:
    if path.suffix.lower() != ".npy" or layout:
        return path.suffix.lower() in IMAGES or layout == "grid"
    shape = open_array(path).shape
    return len(shape) > 2 or (len(shape) == 2 and not alone and min(shape) > NARROW)
