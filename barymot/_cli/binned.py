"""From the files and reading options of `barymot histogram` to histograms on shared bins."""

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats
from .._io.files import IMAGES, TABLES, check_input, open_array
from .._io.images.pixels_to_mass import Picture
from .._io.reading import NARROW, read_picture
from .._io.tables.common_bins import bin_names, on_common_bins
from .._io.tables.histograms import Histograms, read_histograms
from .._io.tables.layout.layouts import Expected
from .._io.tables.matrices import Matrix, read_matrix
from .._model.measure import pixel_grid
from .inputs import note_modes, reading_options

BINNED_OPTIONS = (
    "mass", "frame", "spacing", "background", "columns", "mass_columns", "layout", "header",
    "encoding", "decimal", "bins", "group_by", "sheet", "skip", "keep", "bin_names",
)  # fmt: skip


@dataclass
class BinnedInputs:
    """Either a table's histograms, or pictures."""

    names: list[str]
    notes: list[str]
    counts: Floats
    bins: Floats | None
    table: Histograms | None = None
    pictures: tuple[Picture, ...] = ()


def load_problem(
    arguments: Namespace, notes: list[str]
) -> tuple[BinnedInputs, Floats | str | None]:
    """The inputs and their ground cost. A --cost that has no suffix and is no file is a name."""
    cost = arguments.cost
    if cost is None or not (Path(cost).suffix or Path(cost).exists()):
        return load_binned(arguments, Expected(), notes), cost
    if (path := check_input(cost, (*TABLES, ".npy"))).suffix.lower() == ".npy":
        matrix = Matrix(open_array(path))
    else:
        matrix = read_matrix(path, reading_options(arguments).table, notes)
    size = matrix.values.shape[-1] if matrix.values.ndim else None
    arguments.bin_names = matrix.columns
    inputs = load_binned(arguments, Expected(size=size, costed=True, names=matrix.columns), notes)
    return inputs, matrix.on(bin_names(inputs.table) if inputs.table else None, notes)


def has_own_bins(cost: Floats | str | None) -> bool:
    """Whether the barycenter lies on other bins than the inputs."""
    return isinstance(cost, np.ndarray) and len(set(cost.shape)) > 1


def load_binned(
    arguments: Namespace, expected: Expected, notes: list[str], *, resampled: bool = True
) -> BinnedInputs:
    """Curves were not `resampled` to one axis for a result of release 0.2.0."""
    options = reading_options(arguments)
    paths = [check_input(name, (*IMAGES, *TABLES, ".npy")) for name in arguments.inputs]
    pictorial = [_is_picture(path, arguments.layout, alone=len(paths) == 1) for path in paths]
    skip, keep, bins = (getattr(arguments, name, None) for name in ("skip", "keep", "bins"))
    if not any(pictorial):
        if given := [n for n in BINNED_OPTIONS[:3] if getattr(arguments, n) is not None]:
            raise InputError(f"--{given[0]} is for images, but the inputs are tables")
        own = replace(
            options.table, background=options.background, skip=skip or (), keep=keep or ()
        )
        expected = expected._replace(alone=len(paths) == 1)
        parts = [read_histograms(path, own, expected, notes) for path in paths]
        if skip and not any(note.endswith("--skip asks") for note in notes):
            raise InputError(
                f"--skip names {skip[0]!r}, but no row or column of counts is called so"
            )
        table = on_common_bins(
            parts, "all" if bins is None and not resampled else bins, expected, notes
        )
        return BinnedInputs(table.names, notes, table.counts, table.positions, table)
    if not all(pictorial):
        raise InputError("some inputs are images and some are tables; give one kind")
    if (
        bins is not None
        or arguments.columns
        or arguments.mass_columns
        or arguments.group_by
        or skip
    ):
        raise InputError("--bins and the columns are for tables; an image's bins are its pixels")
    blank = getattr(arguments, "penalty", None) is not None
    pictures = [read_picture(path, options, notes, blank=blank) for path in paths]
    first = pictures[0]
    for path, picture in zip(paths, pictures, strict=True):
        if (picture.mass.shape, picture.spacing) != (first.mass.shape, first.spacing):
            raise InputError(
                f"{path} is not on the grid of {paths[0]}: it has shape {picture.mass.shape}, "
                f"against {first.mass.shape}, or other voxels; barymot average takes such images"
            )
    note_modes(pictures, arguments, notes)
    counts = np.array([picture.unit * picture.mass for picture in pictures])
    places = pixel_grid(first.mass.shape) * (first.spacing or 1.0)
    return BinnedInputs(arguments.inputs, notes, counts, places, pictures=tuple(pictures))


def _is_picture(path: Path, layout: str | None, *, alone: bool) -> bool:
    if path.suffix.lower() != ".npy" or layout:
        return path.suffix.lower() in IMAGES or layout == "grid"
    shape = open_array(path).shape
    return len(shape) > 2 or (len(shape) == 2 and not alone and min(shape) > NARROW)
