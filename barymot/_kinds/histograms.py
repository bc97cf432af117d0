"""Histograms on shared bins, from tables or from pictures on one grid."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.types import Floats
from .._drawing.pictures import manner_of
from .._io.files import check_input, open_array
from .._io.formats import IMAGES, TABLES
from .._io.images.pixels_to_mass import Picture
from .._io.reading import NARROW, read_picture
from .._io.tables.common_bins import bin_names, on_common_bins
from .._io.tables.histograms import Histograms, read_histograms
from .._io.tables.layout.layouts import Expected
from .._io.tables.matrices import Matrix, read_matrix
from .._model.manner import BinLayout, Manner, mean_tone, pixel_unit
from .._model.measure import pixel_grid
from .._model.result import READING_RULES, CoupledBarycenter
from .._verify.claims import require
from .keywords import Reading, options_of
from .loading import note_modes
from .outputs import Forms
from .sources import is_path, items_of, named


@dataclass
class Binned:
    """Either a table's histograms, or pictures."""

    names: list[str]
    counts: Floats
    bins: Floats | None
    table: Histograms | None = None
    pictures: tuple[Picture, ...] = ()

    @property
    def forms(self) -> Forms:
        return Forms(self.counts.ndim - 1, picture=bool(self.pictures), bins=True)

    def on_own_bins(self) -> "Binned":
        """For a barycenter of whose bins nothing is known but their order."""
        table = Histograms(self.counts, self.names, bool(self.table and self.table.by_rows))
        return Binned(self.names, self.counts.reshape(len(self.counts), -1), None, table)

    def manner(self, result: CoupledBarycenter, *, costed: bool) -> Manner:
        unit = "" if costed else pixel_unit(2) if self.counts.ndim == 3 else Manner().unit
        if not self.pictures:
            return Manner(unit=unit, layout=self.table.layout if self.table else BinLayout())
        mode = "light" if self.pictures[0].mode == "light" else "dark"
        if result.penalty is None:
            manner = manner_of(result.histogram, None, self.pictures, result.weights, mode)
        else:
            tone = mean_tone([x.tone for x in self.pictures], result.weights)[0]._replace(mode=mode)
            manner = Manner(tone=tone, total=1.0, voxel=self.pictures[0].voxel)
        return manner._replace(unit=unit)


def load_problem(
    names: list[str], reading: Reading, cost: str | None, notes: list[str], *, blank: bool = False
) -> tuple[Binned, Floats | str | None]:
    """The inputs and their ground cost. A `cost` that has no suffix and is no file is a name.

    The names of a matrix's bins are added to `reading`.
    """
    if cost is None or not (Path(cost).suffix or Path(cost).exists()):
        return load_binned(names, reading, Expected(), notes, blank=blank), cost
    if (path := check_input(cost, (*TABLES, ".npy"))).suffix.lower() == ".npy":
        matrix = Matrix(open_array(path))
    else:
        matrix = read_matrix(path, options_of(reading).table, notes)
    size = matrix.values.shape[-1] if matrix.values.ndim else None
    reading["bin_names"] = matrix.columns
    expected = Expected(size=size, costed=True, names=matrix.columns)
    inputs = load_binned(names, reading, expected, notes, blank=blank)
    return inputs, matrix.on(bin_names(inputs.table) if inputs.table else None, notes)


def has_own_bins(cost: Floats | str | None) -> bool:
    """Whether the barycenter lies on other bins than the inputs."""
    return isinstance(cost, np.ndarray) and len(set(cost.shape)) > 1


def solved_counts(result: Any, inputs: Any, given: Reading) -> Any:
    """Files are read as they were for `result`. Anything else is histograms as it stands."""
    if hasattr(inputs, "shape"):
        return inputs
    if not any(map(is_path, items := items_of(inputs))):
        return items
    reading = (result._reading or {}) | given
    expected = Expected(
        size=len(result.potentials[0]),
        names=reading.get("bin_names"),
        costed=not isinstance(result.ground_cost, str),
    )
    blank, resampled = result.penalty is not None, result._rules == READING_RULES
    found = load_binned(items, reading, expected, [], blank=blank, resampled=resampled)
    placed = found.bins is not None and not has_own_bins(result.ground_cost)
    require(
        not placed or np.array_equal(found.bins, result.points),  # type: ignore[arg-type]
        "the result's bins lie elsewhere than those of the inputs",
    )
    return found.counts


def load_binned(
    names: list[str],
    reading: Reading,
    expected: Expected,
    notes: list[str],
    *,
    blank: bool,
    resampled: bool = True,
) -> Binned:
    """Pictures may be `blank`. Release 0.2.0 `resampled` no curves to one even axis."""
    options = options_of(reading)
    paths = [check_input(name, (*IMAGES, *TABLES, ".npy")) for name in items_of(names)]
    names = list(map(str, paths := named(paths, options, notes)))
    pictorial = [_is_picture(path, options.table.layout, alone=len(paths) == 1) for path in paths]
    skip, keep, bins = map(reading.get, ("skip", "keep", "bins"))
    if not any(pictorial):
        if stray := [n for n in ("mass", "frame", "spacing") if reading.get(n) is not None]:
            raise InputError(f"`{stray[0]}=` is for images, but the inputs are tables")
        own = replace(
            options.table, background=options.background, skip=skip or (), keep=keep or ()
        )
        expected = expected._replace(alone=len(paths) == 1)
        parts = [read_histograms(path, own, expected, notes) for path in paths]
        if skip and not any(note.endswith("`skip=` asks") for note in notes):
            raise InputError(
                f"`skip=` names {skip[0]!r}, but no row or column of counts is called so"
            )
        count: Any = "all" if bins is None and not resampled else bins
        table = on_common_bins(parts, count, expected, notes)
        return Binned(table.names, table.counts, table.positions, table)
    if not all(pictorial):
        raise InputError("some inputs are images and some are tables; give one kind")
    columns = map(reading.get, ("columns", "mass_columns", "group_by"))
    if bins is not None or any(columns) or skip:
        raise InputError("`bins=` and the columns are for tables; an image's bins are its pixels")
    pictures = [read_picture(path, options, notes, blank=blank) for path in paths]
    first = pictures[0]
    for path, picture in zip(paths, pictures, strict=True):
        if (picture.mass.shape, picture.spacing) != (first.mass.shape, first.spacing):
            raise InputError(
                f"{path} is not on the grid of {paths[0]}: it has shape {picture.mass.shape}, "
                f"against {first.mass.shape}, or other voxels; barymot average takes such images"
            )
    note_modes(pictures, names, options, notes)
    counts = np.array([picture.unit * picture.mass for picture in pictures])
    places = pixel_grid(first.mass.shape) * (first.spacing or 1.0)
    return Binned(names, counts, places, pictures=tuple(pictures))


def _is_picture(path: Path, layout: str | None, *, alone: bool) -> bool:
    if path.suffix.lower() != ".npy" or layout:
        return path.suffix.lower() in IMAGES or layout == "grid"
    shape = open_array(path).shape
    return len(shape) > 2 or (len(shape) == 2 and not alone and min(shape) > NARROW)
