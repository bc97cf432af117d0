"""Read any supported file, by the domain that its format belongs to."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from .._base import checks
from .._base.atomic import PathLike
from .._base.errors import InputError
from .._base.notes import log_notes
from .._base.types import Floats
from .._domains.pictures.reading import NARROW, TALL, Picture, read_picture
from .._domains.scans.reading import Scan, ScanReading, read_scan
from .._domains.tables.reading import LAYOUTS, FileCloud, read_table
from .._io.files import (
    MAX_POINTS,
    Source,
    as_path,
    check_input,
    check_source,
    held_by,
    open_array,
    require_at_most,
)
from .._io.formats import IMAGES, MESHES, READABLE, SCANS, TABLES, suffix_of
from .._io.images.raster import Raster
from .._io.meshes.read import read_mesh, stated_space
from .._io.options import OF_CELLS, OF_COLUMNS, Background, Layout, Mass, Reading
from .._model.manner import RAS
from .._model.measure import Measure, taken, with_total
from .sources import TINY, may_be_tiny_image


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
    reading = Reading(
        mass=mass,
        background=background,
        samples=samples,
        seed=seed,
        columns=columns,
        mass_column=mass_column,
        encoding=encoding,
        decimal=decimal,
        header=header,
        layout=layout,
        frame=frame,
        spacing=spacing,
        label=labels,
        sheet=sheet,
        variable=variable,
        reduce=1,
    )
    notes: list[str] = []
    content = read_source(as_path(path), reading, notes)
    log_notes(notes)
    if not isinstance(content, Picture):
        return content[0].measure
    inside = content.mass > 0
    colors = None if content.colors is None else content.colors[inside.ravel()]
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
    options = Reading(mass=mass, background=background, frame=frame, spacing=spacing)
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
    options = Reading(
        columns=columns,
        mass_column=mass_column,
        group_by=group_by,
        encoding=encoding,
        decimal=decimal,
        header=header,
        sheet=sheet,
    )
    clouds = read_table(check_input(path, (*TABLES, ".npy")), options, notes)
    log_notes(notes)
    return {cloud.name: cloud.measure for cloud in clouds}


def read_source(source: Source, reading: Reading, notes: list[str]) -> Picture | list[FileCloud]:
    """By the domain that its format belongs to. A table may hold several clouds."""
    if isinstance(held := held_by(source), Picture | Measure):
        return _as_read_before(source, held, reading)
    source = check_source(source, READABLE)
    _require_options(source, kind := kind_of(source, reading), reading)
    if kind == "a scan":
        how = ScanReading.of(reading), reading.block, notes
        scan = held.read_as(*how) if isinstance(held, Scan) else read_scan(source, *how)
        return [FileCloud(str(source), scan.measure, source=scan, space=RAS)]
    array = suffix_of(source) == ".npy"
    if kind == "an image":
        picture = read_picture(source, reading, notes)
        shape = picture.mass.shape
        if array and reading.layout is None and len(shape) == 2 and shape[0] >= TALL * shape[1]:
            notes.append(
                f'{source}: read as an image; if its rows are points, give `layout="points"`'
            )
        return picture
    if kind == "a table":
        if array and not reading.given(*OF_CELLS, *OF_COLUMNS):
            notes += [f"{source}{TINY}"] * may_be_tiny_image(open_array(source))
        clouds = read_table(source, reading, notes)
    else:
        measure, mesh = read_mesh(source, reading.samples, reading.seed, notes)
        space = stated_space(source) if mesh else ""
        clouds = [FileCloud(str(source), measure, source=mesh, space=space)]
    return [cloud._replace(measure=at_most(cloud.measure, reading)) for cloud in clouds]


def _as_read_before(
    source: Source, held: Picture | Measure, reading: Reading
) -> Picture | list[FileCloud]:
    usable = {"reduce", "members", "layout", "solid", "standardize", "shrunk", "bins"}
    if (
        set(reading.given())
        - usable
        - ({"samples", "seed"} if isinstance(held, Measure) else set())
    ):
        raise InputError(f"{source} has been read already, so the reading options do not apply")
    return held if isinstance(held, Picture) else [FileCloud(str(source), at_most(held, reading))]


def kind_of(source: Source, reading: Reading) -> str:
    suffix = suffix_of(source)
    if suffix in SCANS:
        return "a scan"
    gridded = reading.layout and checks.choice(reading.layout, "layout", LAYOUTS) == "grid"
    if isinstance(held_by(source), Raster) or (gridded and suffix not in MESHES):
        return "an image"
    if suffix != ".npy":
        return "an image" if suffix in IMAGES else "a mesh" if suffix in MESHES else "a table"
    array = open_array(source)
    narrow = array.ndim == 1 or (array.ndim == 2 and array.shape[1] <= NARROW)
    tall = array.ndim == 2 and len(array) >= TALL * array.shape[1]
    # Negative values are no image's masses.
    signed = tall and not reading.given("mass", "background", "spacing") and array.min() < 0
    tabular = reading.given(*OF_CELLS, *OF_COLUMNS) or (narrow and reading.mass == "auto")
    return "a table" if tabular or signed else "an image"


def _require_options(source: Source, kind: str, reading: Reading) -> None:
    """Reject the options that do not apply to this kind."""
    if reading.label is not None and kind != "a scan":
        raise InputError(f"{source} is {kind}, but labels are for scans")
    if reading.spacing is not None and kind == "a scan":
        raise InputError(f"{source} is a scan, whose affine gives its spacing")
    if reading.variable is not None and suffix_of(source) not in (".nc", ".nc4"):
        raise InputError(f"{source} is no NetCDF file, so `variable=` does not apply to it")
    gridded = kind in ("an image", "a scan")
    of_images = ("mass", "frame", "spacing", *("background",) * (kind != "a table"))
    if not gridded and reading.given(*of_images):
        names = "mass, background, frame and spacing"
        raise InputError(f"{source} is {kind}, to which the {names} options do not apply")
    # A grid may stand beside other images.
    if kind != "a table" and reading.given(*OF_COLUMNS, *OF_CELLS * (reading.layout != "grid")):
        raise InputError(f"{source} is {kind}, to which the table options do not apply")
    if reading.samples is not None:
        if gridded:
            raise InputError(f"{source} is {kind}, to which samples does not apply")
        require_at_most(source, checks.whole(reading.samples, "samples"), MAX_POINTS, "samples")
    checks.whole(reading.seed, "seed", 0)


def at_most(measure: Measure, options: Reading) -> Measure:
    """A random subset of equal masses; unequal ones are drawn in proportion, and counted."""
    if options.samples is None or len(measure) <= options.samples:
        return measure
    random = np.random.default_rng(options.seed)
    order = random.permutation(len(measure))
    edges = np.cumsum(measure.masses[order])
    marks = (np.arange(options.samples) + random.random()) / options.samples * edges[-1]
    rows, counts = np.unique(order[np.searchsorted(edges, marks)], return_counts=True)
    return with_total(taken(measure, rows, counts), measure._total)
