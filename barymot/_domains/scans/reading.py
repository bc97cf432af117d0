"""From a scan's voxels to masses, at points in world millimetres."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base import checks
from ..._base.errors import InputError
from ..._base.types import Floats, Ints
from ..._io.files import (
    Source,
)
from ..._io.images.raster import Raster
from ..._io.options import Reading
from ..._io.volumes.scans import read_volume
from ..._model.grid import Grid, Gridded, merged_voxels, transformed
from ..._model.label_maps import is_label_map
from ..._model.manner import Tone
from ..._model.measure import Measure, relocated, with_total
from ..._model.volume import World
from ..pictures.reading import as_picture

# `reduce="auto"` merges blocks of voxels if more than this many have mass.
MOST_VOXELS = 500_000
# Scans whose extents differ by more than this factor are not in one unit.
MOST_RATIO = 200
WORLDS = {0: "no", 1: "scanner", 2: "aligned", 3: "Talairach", 4: "MNI 152", 5: "template"}


class ScanReading(NamedTuple):
    """How scans become masses. `barymot.read` describes each."""

    labels: tuple[int, ...] | None = None
    background: float | str | None = None
    mass: str = "auto"
    frame: int | None = None

    @classmethod
    def of(cls, reading: Reading) -> "ScanReading":
        """Checked, and in plain Python types, as a result keeps it."""
        background = reading.background
        if background is not None and not (
            isinstance(background, str) and background in ("auto", "plain")
        ):
            background = checks.finite(background, "background")
        frame = None if reading.frame is None else checks.whole(reading.frame, "frame")
        return cls(reading.labels, background, reading.mass, frame)


@dataclass(frozen=True, eq=False)
class Scan:
    """The blocks of a scan that are solved. Its voxels are read again only once they are drawn."""

    grid: Grid
    cells: Ints
    measure: Measure
    count: int
    """Of the voxels with mass."""
    space: World
    source: Source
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


def require_comparable(scans: list[Scan], notes: list[str]) -> None:
    """They must be in one unit, and should name one world."""
    note_worlds([scan.space for scan in scans], notes)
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


def read_scan(name: Source, reading: ScanReading, block: int | None, notes: list[str]) -> Scan:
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


def _masses(
    path: Source, values: NDArray[Any], reading: ScanReading, notes: list[str]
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
        present = np.unique(np.rint(values))
        if absent := [label for label in labels if label not in present]:
            listed = ", ".join(f"{value:g}" for value in present[:12]) + ", …" * (len(present) > 12)
            cause = f"{path} has no label {absent[0]}: its values are {listed}"
            if len(absent) == len(labels):
                raise InputError(cause)
            notes.append(cause)
        return (np.isin(np.rint(values), labels) & ~missing).astype(np.float64), Tone()
    if is_label_map(values):
        notes.append(f"{path} looks like a label map, but was read as intensities; see `label=`")
    raster = Raster(values[..., None], None)
    picture = as_picture(path, raster, "light" if mass == "auto" else mass, background, notes)
    masses = picture.unit * picture.mass
    masses[missing] = 0
    return masses, picture.tone
