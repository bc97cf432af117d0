"""Scans, as nibabel images. Their points are in world millimetres."""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.errors import InputError
from .._base.types import Floats, Ints
from .._model.grid import Grid, Gridded, merged_voxels, transformed
from .._model.manner import Tone
from .._model.measure import Measure, relocated, source_of, with_total
from .._model.result import ScanReading
from .._model.volume import LPS, Volume, World, is_nibabel, world_affine, world_of
from .files import MAX_PIXELS, Held, as_path, check_input, decoding, require_at_most
from .formats import SCANS, codec, format_of, suffix_of
from .images.pixels_to_mass import as_picture
from .images.raster import Raster, chosen_frame

# Whole numbers are taken for labels if this share of neighbouring voxels with mass are equal.
PATCHY = 0.7
# `reduce="auto"` merges blocks of voxels if more than this many have mass.
MOST_VOXELS = 500_000
# Labels that a file scales into 16 bits come back this near to whole numbers.
WHOLE = 0.02
# Scans whose extents differ by more than this factor are not in one unit.
MOST_RATIO = 200
# The formats in which ITK reads a displacement field.
FIELDS = (".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd")
WORLDS = {0: "no", 1: "scanner", 2: "aligned", 3: "Talairach", 4: "MNI 152", 5: "template"}


@dataclass(frozen=True, eq=False)
class Scan:
    """The blocks of a scan that are solved. Its voxels are read again only once they are drawn."""

    grid: Grid
    cells: Ints
    measure: Measure
    count: int
    """Of the voxels with mass."""
    space: World
    source: Path
    reading: ScanReading
    tone: Tone
    pose: Floats | None = None
    """How it was moved from its place in the file."""

    @property
    def block(self) -> int:
        return int(self.grid.block[0])

    @cached_property
    def gridded(self) -> Gridded:
        values = read_volume(self.source, self.reading.frame, []).values
        masses = _masses(self.source, values, self.reading, [])[0]
        if masses.shape != self.grid.shape or np.count_nonzero(masses) != self.count:
            raise InputError(f"{self.source} was changed during the solve; run it again")
        single = 1e-10 < masses.max() < 1e10  # which halves the memory
        values = masses.astype(np.float32) if single else masses
        return Gridded(self.grid, values, self.cells, self.measure.points)

    def moved(self, transform: Floats) -> "Scan":
        growth = abs(float(np.linalg.det(transform)))
        measure = relocated(self.measure, transformed(self.measure.points, transform), growth)
        grid = replace(self.grid, affine=transform @ self.grid.affine)
        pose = transform if self.pose is None else transform @ self.pose
        return replace(self, grid=grid, measure=measure, pose=pose)

    def read_as(self, reading: ScanReading, block: int | None, notes: list[str]) -> "Scan":
        """In the same pose. Options that are not given stay as they were."""
        reading = self.reading if reading == ScanReading() else reading
        if reading == self.reading and block in (None, self.block):
            return self
        scan = read_scan(self.source, reading, block, notes)
        return scan if self.pose is None else scan.moved(self.pose)


@contextmanager
def _nibabel_silenced() -> Iterator[None]:
    """What nibabel would log about a header comes back as our error."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("nibabel.global")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


def is_scan(item: Any) -> bool:
    named = isinstance(item, str | os.PathLike) and suffix_of(as_path(item)) in SCANS
    return named or is_nibabel(item) or isinstance(item, Scan)


@contextmanager
def opened(name: Path, notes: list[str] | None = None) -> Iterator[Any]:
    """As a nibabel image. Its voxels are read inside the block."""
    with decoding(name, format_of(name).name), _nibabel_silenced():
        notes = [] if notes is None else notes
        yield name.value if isinstance(name, Held) else codec(name).read(name, notes)


def read_scans(scans: Any, reading: ScanReading, block: int | None, notes: list[str]) -> list[Scan]:
    """From paths, nibabel images or what `align` made of them. A `block` of None is "auto"."""
    if is_scan(scans):
        raise InputError("scans must be a list of scans, not a single one")
    found = []
    for k, item in enumerate(map(source_of, checks.listed(scans, "scans"))):
        if isinstance(item, Scan):
            found.append(item.read_as(reading, block, notes))
            continue
        if not (is_nibabel(item) or isinstance(item, str | os.PathLike)):
            raise InputError(
                f"scan {k} is a {type(item).__name__}, which has no place in the world; give "
                "nibabel images or paths, or average arrays with image_barycenter"
            )
        path = Held.of(item, f"scan {k}", ".nii") if is_nibabel(item) else check_input(item, SCANS)
        found.append(read_scan(path, reading, block, notes))
    note_worlds([scan.space for scan in found], notes)
    require_one_unit(found)
    return found


def require_one_unit(scans: list[Scan]) -> None:
    extents = [float((x.grid.sides * x.grid.shape).max()) for x in scans]
    if scans and max(extents) > MOST_RATIO * min(extents):
        small, large = (scans[extents.index(end(extents))].source for end in (min, max))
        raise InputError(
            f"{small} spans {min(extents):.3g} mm, but {large} {max(extents):.3g} mm; mend the "
            "units in their headers"
        )


def note_worlds(spaces: list[World], notes: list[str]) -> None:
    codes = [space.code for space in spaces]
    if len(set(codes)) > 1:
        named = (f"input {codes.index(x)} has {WORLDS.get(x, x)}" for x in dict.fromkeys(codes))
        notes.append(
            f"the scans name different worlds, which were taken for one: {' and '.join(named)} "
            "coordinates; align them first if they are not"
        )


def read_scan(name: Path, reading: ScanReading, block: int | None, notes: list[str]) -> Scan:
    """Blocks of voxels are merged at their centres of mass."""
    values, affine, space = read_volume(name, reading.frame, notes)
    masses, tone = _masses(name, values, reading, notes)
    count = int(np.count_nonzero(masses))
    if (block := block or math.ceil((count / MOST_VOXELS) ** (1 / 3))) > 1:
        notes.append(
            f"{name}: blocks of {block}³ voxels were merged for the solve, and the proof is about "
            "those; see `reduce=`"
        )
    grid = Grid(masses.shape, affine, (float(block),) * 3)
    cells, points, totals = merged_voxels(grid, masses)
    measure = with_total(Measure(points, totals), totals.sum() * abs(np.linalg.det(affine)))
    return Scan(grid, cells, measure, count, space, name, reading, tone)


def read_volume(name: Path, frame: int | None, notes: list[str]) -> Volume:
    frame = None if frame is None else checks.whole(frame, "frame")
    with opened(name, notes) as image:
        shape = (*image.shape, 1, 1)
        require_at_most(name, math.prod(shape[:3]), MAX_PIXELS, "voxels")
        if image.get_data_dtype().kind not in "biuf" or min(shape) < 1:
            raise InputError(f"{name} holds no real numbers: colours, complex numbers or nothing")
        index = chosen_frame(
            name, frame, math.prod(shape[3:]), "is a series of volumes, which `members=3` averages"
        )
        rest = np.unravel_index(index, image.shape[3:], order="F") if image.ndim > 3 else ()
        native = image.get_data_dtype().isnative
        values = np.array(image.dataobj[(..., *map(int, rest))], order="C").reshape(shape[:3])
        values = values if native else values.astype(values.dtype.newbyteorder("="))
        affine, space = world_affine(image), world_of(image)
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise InputError(f"{name} has an affine that places no volume in space; mend its header")
    if not space.code:
        notes.append(
            f"{name} has no orientation (its qform and sform codes are 0), so a voxel lies at its "
            "indices times its sides"
        )
    return Volume(values, affine, space)


def _masses(
    path: Path, values: NDArray[Any], reading: ScanReading, notes: list[str]
) -> tuple[Floats, Tone]:
    labels, background, mass = reading[:3]
    missing = np.isnan(values) if values.dtype.kind == "f" else np.False_
    if missing.any():
        notes.append(f"{path}: {int(missing.sum()):,} voxels are NaN, and were taken as empty")
        least = 0 if background is None or missing.all() else np.nanmin(values)
        dark = mass == "dark" and not missing.all()
        values = np.where(missing, np.nanmax(values) if dark else least, values)
    if labels is not None:
        if mass != "auto" or background is not None:
            raise InputError("labels pick regions, so give no mass or background with them")
        wanted = [checks.whole(label, "a label", 0) for label in labels]
        present = np.unique(np.rint(values))
        if absent := [label for label in wanted if label not in present]:
            listed = ", ".join(f"{value:g}" for value in present[:12]) + ", …" * (len(present) > 12)
            cause = f"{path} has no label {absent[0]}: its values are {listed}"
            if len(absent) == len(wanted):
                raise InputError(cause)
            notes.append(cause)
        return (np.isin(np.rint(values), wanted) & ~missing).astype(np.float64), Tone()
    if is_label_map(values):
        notes.append(f"{path} looks like a label map, but was read as intensities; see `label=`")
    raster = Raster(values[..., None], None)
    picture = as_picture(path, raster, "light" if mass == "auto" else mass, background, notes)  # type: ignore[arg-type]
    masses = picture.unit * picture.mass
    masses[missing] = 0
    return masses, picture.tone


def is_label_map(values: NDArray[Any]) -> bool:
    if values.dtype.kind == "f":
        if (np.abs(values - np.rint(values)) > WHOLE).any():
            return False
        values = np.nan_to_num(np.rint(values))
    both = (values[1:] != 0) & (values[:-1] != 0)
    first, second = values[1:][both], values[:-1][both]
    if not both.any() or first.min() == first.max():
        return False
    return bool((first == second).mean() > PATCHY)


def write_scan(path: Path, volume: Volume, like: Any = None) -> None:
    codec(path).write(path, volume, like)


def write_field(path: Path, moves: Volume) -> None:
    """As ITK and ANTs keep one: vectors on the fifth axis, in millimetres along L, P and S."""
    vectors = moves.values[:, :, :, None] * np.array(LPS, np.float32)
    if vectors.shape[2] == 1 and format_of(path).name == "NIfTI":  # ITK would take it as flat
        vectors = vectors.repeat(2, axis=2)
    codec(path).write(
        path, Volume(vectors, moves.affine, moves.space._replace(unit=1.0)), vectors=True
    )
