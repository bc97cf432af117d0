"""Read any supported file, by its suffix."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.atomic import PathLike
from .._base.errors import InputError
from .._base.types import Floats
from .._model.manner import Voxel
from .._model.measure import Measure, with_total
from .._model.result import ScanReading
from .files import MAX_POINTS, check_input, open_array, require_at_most
from .formats import IMAGES, MESHES, READABLE, SCANS, TABLES, suffix_of
from .images.decode import decode
from .images.pixels_to_mass import Picture, as_picture
from .images.raster import Choice, Raster
from .meshes.read import read_mesh
from .scans import read_scan
from .tables.cells_to_measures import LAYOUTS, FileCloud, read_grid, read_table
from .tables.parse.table import TableOptions

Mass: TypeAlias = Literal["auto", "light", "dark", "alpha"]
Background: TypeAlias = float | Literal["auto"] | None
Layout: TypeAlias = Literal["points", "rows", "grid"] | None
# A 2-D .npy array with at most this many columns is a table of points, and not an image.
NARROW = 4
# One with this many times more rows than columns may be either.
TALL = 4
TINY = ': its rows were read as points; if it is an image, give `layout="grid"`'


@dataclass(frozen=True)
class Options:
    mass: str = "auto"
    background: Background = None
    samples: int | None = None
    seed: int = 0
    table: TableOptions = field(default_factory=TableOptions)
    frame: int | None = None
    spacing: Sequence[float] | None = None
    labels: Sequence[int] | None = None
    block: int | None = 1
    """The side of the blocks in which a scan's voxels are merged; None for "auto"."""
    variable: str | None = None
    members: str | int | None = None

    @property
    def scan(self) -> ScanReading:
        """Checked, and in plain Python types, as a result keeps it."""
        labels, background = self.labels, self.background
        if labels is not None:
            labels = [checks.whole(x, "a label", 0) for x in checks.listed(labels, "labels")]
        if background is not None and not (isinstance(background, str) and background == "auto"):
            background = checks.finite(background, "background")
        frame = None if self.frame is None else checks.whole(self.frame, "frame")
        return ScanReading(labels and tuple(labels), background, self.mass, frame)  # type: ignore[arg-type]


def read(
    path: PathLike,
    *,
    mass: Mass = "auto",
    background: Background = None,
    samples: int | None = None,
    seed: int = 0,
    columns: Sequence[str | int] | None = None,
    mass_column: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    layout: Layout = None,
    frame: int | None = None,
    spacing: Sequence[float] | None = None,
    labels: Sequence[int] | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
) -> Measure:
    """Read an image, a mesh, a scan or a table.

    Whatever is guessed or dropped on the way is logged as a warning on the "barymot" logger.

    Parameters
    ----------
    path : path-like
        In any of the manual's formats, or a folder of DICOM slices.
    mass, background
        For images, as in `read_image`. The pixels with mass become (row, column) points.
        A table's masses take a `background` too.
    samples, seed : int
        Draw this many points from a mesh's surface, or keep at most this many of a cloud's.
    columns, mass_column : names, or numbers from 1
        A table's coordinates and masses.
    encoding, decimal : str
        A table's text encoding and decimal mark, where the file does not show them.
    header : bool
        Whether a table's first row of numbers is a header.
    layout : "points", "rows" or "grid"
        Whether a table has a point in each row, a point in each column, or is an image.
    frame : int
        Which of a file's images, moments or channels to read, from 1.
    spacing : sequence of float
        The size of a pixel along each axis, in place of the file's. The least is the points' unit.
    labels : sequence of int
        The regions of a label map that have mass. A scan's points are in world millimetres.
    sheet : name, or number from 1
        Of a workbook that has several with numbers.
    variable : str
        Of a NetCDF file that has several fields.
    """
    table = TableOptions(columns, mass_column, None, encoding, decimal, header, layout, sheet=sheet)
    options = Options(mass, background, samples, seed, table, frame, spacing, labels, 1, variable)
    content = _logged(path, options)
    if not isinstance(content, Picture):
        return content[0].measure
    inside = content.mass > 0
    colors = None if content.ink is None else content.ink[inside]
    points = np.argwhere(inside) * (content.spacing or 1.0)
    measure = Measure(points, content.mass[inside], colors=colors)
    return with_total(measure, content.unit * measure._total)


def read_image(
    path: PathLike,
    *,
    mass: Mass = "auto",
    background: Background = None,
    frame: int | None = None,
    spacing: Sequence[float] | None = None,
) -> Floats:
    """Read an image or a volume as an array of masses, for `image_barycenter`. A table is a grid.

    Parameters
    ----------
    mass : "auto", "light", "dark" or "alpha"
        What is mass. "auto" takes whatever differs from a plain border, and otherwise the light.
    background : float or "auto", optional
        The background's level, in the file's own units. Only what lies beyond it is mass.
    frame, spacing
        As in `read`. An array cannot hold a spacing, so one that the file states is logged.
    """
    notes: list[str] = []
    options = Options(mass, background, frame=frame, spacing=spacing)
    picture = read_picture(check_input(path, (*IMAGES, ".npy", *TABLES)), options, notes)
    if picture.spacing and spacing is None:
        notes.append(f"{path}: its voxels' sides differ; solve with spacing={picture.spacing}")
    log_notes(notes)
    return picture.mass


def read_groups(
    path: PathLike,
    group_by: str | int,
    *,
    columns: Sequence[str | int] | None = None,
    mass_column: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    sheet: str | int | None = None,
) -> dict[str, Measure]:
    """Read a table as one measure for each value of the column `group_by`; see `read`."""
    notes: list[str] = []
    options = TableOptions(columns, mass_column, group_by, encoding, decimal, header, sheet=sheet)
    clouds = read_table(check_input(path, (*TABLES, ".npy")), options, notes)
    log_notes(notes)
    return {cloud.name: cloud.measure for cloud in clouds}


def log_notes(notes: Iterable[str], label: str = "labels") -> None:
    """`label` is what the caller names the regions of a label map."""
    for note in notes:
        logging.getLogger("barymot").warning("%s", note.replace("`label=`", f"`{label}=`"))


def _logged(path: PathLike, options: Options) -> Picture | list[FileCloud]:
    notes: list[str] = []
    content = read_file(path, options, notes)
    log_notes(notes)
    return content


def read_file(name: PathLike, options: Options, notes: list[str]) -> Picture | list[FileCloud]:
    path = check_input(name, READABLE)
    kind = kind_of(path, options)
    if options.labels is not None and kind != "a scan":
        raise InputError(f"{path} is {kind}, but labels are for scans")
    if options.spacing is not None and kind == "a scan":
        raise InputError(f"{path} is a scan, whose affine gives its spacing")
    if options.variable is not None and suffix_of(path) not in (".nc", ".nc4"):
        raise InputError(f"{path} is no NetCDF file, so `variable=` does not apply to it")
    table = options.table
    if table.layout == "grid":  # a grid may stand beside other images
        table = replace(table, layout=None, encoding=None, decimal=None, header=None, sheet=None)
    pictorial = (options.frame, options.spacing, None if kind == "a table" else options.background)
    given = {
        "an image": options.mass != "auto" or any(option is not None for option in pictorial),
        "a table": table != TableOptions(),
    }
    for other, names in (("an image", "mass, background, frame and spacing"), ("a table", "table")):
        if given[other] and kind.replace("a scan", "an image") != other:
            raise InputError(f"{path} is {kind}, to which the {names} options do not apply")
    if options.samples is not None:
        if kind in ("an image", "a scan"):
            raise InputError(f"{path} is {kind}, to which samples does not apply")
        require_at_most(path, checks.whole(options.samples, "samples"), MAX_POINTS, "samples")
    checks.whole(options.seed, "seed", 0)
    if kind == "an image":
        picture = read_picture(path, options, notes)
        shape = picture.mass.shape
        guessed = path.suffix.lower() == ".npy" and options.table.layout is None
        if guessed and len(shape) == 2 and shape[0] >= TALL * shape[1]:
            notes.append(
                f'{path}: read as an image; if its rows are points, give `layout="points"`'
            )
        return picture
    if kind == "a scan":
        return [_scan(path, options, notes)]
    if kind == "a table":
        if suffix_of(path) == ".npy" and options.table == TableOptions():
            notes += [f"{path}{TINY}"] * may_be_tiny_image(open_array(path))
        clouds = read_table(path, replace(options.table, background=options.background), notes)
    else:
        measure, mesh = read_mesh(path, options.samples, options.seed, notes)
        clouds = [FileCloud(str(path), measure, source=mesh)]
    return [cloud._replace(measure=at_most(cloud.measure, options)) for cloud in clouds]


def may_be_tiny_image(array: NDArray[Any]) -> bool:
    return (
        array.ndim == 2
        and array.shape[1] > 2
        and 2 < len(array) <= 2 * NARROW
        and bool(array.min() >= 0)
    )


def _scan(path: Path, options: Options, notes: list[str]) -> FileCloud:
    scan = read_scan(path, options.scan, options.block, notes)
    return FileCloud(str(path), scan.measure, source=scan)


def read_picture(path: Path, options: Options, notes: list[str], *, blank: bool = False) -> Picture:
    amounts = suffix_of(path) in TABLES and options.mass == "auto"  # and not shades
    raster = read_raster(path, options, notes)
    amounts |= raster.place is not None and options.mass == "auto"
    mass = "light" if amounts else options.mass
    return as_picture(path, raster, mass, options.background, notes, blank=blank)


def read_raster(path: Path, options: Options, notes: list[str]) -> Raster:
    frame = None if options.frame is None else checks.whole(options.frame, "frame")
    sides = options.spacing
    if suffix_of(path) in TABLES:
        raster = Raster(read_grid(path, options.table, notes)[..., None], None)
    else:
        raster = decode(
            path, Choice(frame, np.size(np.asarray(sides)) == 3, options.variable), notes
        )
    if sides is not None:
        checks.spacing(sides, raster.levels.ndim - 1)
        raster = raster._replace(voxel=Voxel(tuple(map(float, sides)), place=raster.place))
    return raster


def kind_of(path: Path, options: Options) -> str:
    suffix, layout = suffix_of(path), options.table.layout
    if suffix in SCANS:
        return "a scan"
    if isinstance(getattr(path, "value", None), Raster):
        return "an image"
    if (
        layout is not None
        and checks.choice(layout, "layout", LAYOUTS) == "grid"
        and suffix not in MESHES
    ):
        return "an image"
    if suffix == ".npy":
        shape = open_array(path).shape
        narrow = len(shape) == 1 or (len(shape) == 2 and shape[1] <= NARROW)
        plain = options.mass == "auto" and options.background is None and options.spacing is None
        tall = len(shape) == 2 and shape[0] >= TALL * shape[1]
        signed = plain and tall and open_array(path).min() < 0  # so these are no image's masses
        wanted = options.table != TableOptions() or (narrow and options.mass == "auto") or signed
        return "a table" if wanted else "an image"
    return "an image" if suffix in IMAGES else "a mesh" if suffix in MESHES else "a table"


def at_most(measure: Measure, options: Options) -> Measure:
    """A random subset of equal masses; unequal ones are drawn in proportion, and counted."""
    if options.samples is None or len(measure) <= options.samples:
        return measure
    random = np.random.default_rng(options.seed)
    order = random.permutation(len(measure))
    edges = np.cumsum(measure.masses[order])
    marks = (np.arange(options.samples) + random.random()) / options.samples * edges[-1]
    rows, counts = np.unique(order[np.searchsorted(edges, marks)], return_counts=True)
    colors = None if measure.colors is None else measure.colors[rows]
    return with_total(Measure(measure.points[rows], counts, colors=colors), measure._total)
