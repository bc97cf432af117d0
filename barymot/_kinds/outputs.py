"""A mean in the form of its inputs: what can be written of it, and what Python is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, singledispatch
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.types import Floats
from .._drawing.deformed import deformed_values
from .._drawing.pictures import BRIGHT
from .._io.formats import DRAWN, IMAGES, MESHES, SCANS, SHEETS, TABLES, WRITTEN, suffix_of
from .._io.images.raster import Raster
from .._io.images.write import eight_bits, write_levels, write_raster
from .._io.meshes.read import write_mesh
from .._io.scans import write_scan
from .._io.tables.histograms import write_histogram
from .._io.write_points import POINT_FORMATS, write_points
from .._maps.scattered import smooth_moves
from .._model.grid import image_grid
from .._model.manner import RAS, BinLayout, Manner, Tone, Voxel
from .._model.measure import Measure, pixel_grid
from .._model.mesh.mesh import Mesh
from .._model.mesh.skin import level_at, skin
from .._model.result import (
    CoupledBarycenter,
    ImageBarycenter,
    MeshBarycenter,
    ScanBarycenter,
    require_atoms,
)
from .._model.volume import Volume

SUFFIXES = tuple(
    x for x in dict.fromkeys((*IMAGES, *POINT_FORMATS, *MESHES, *SCANS)) if x in WRITTEN
)
BINNED_SUFFIXES = (*IMAGES, *(x for x in SHEETS if ".xyz" not in x), ".parquet", ".npy")


def wants_mesh(path: Path, faces: bool) -> bool:
    """A .ply file is a cloud unless `faces` are asked for."""
    return (suffix := suffix_of(path)) in MESHES and (faces or suffix != ".ply")


class Forms(NamedTuple):
    """The forms that a mean can take. Its inputs know them before any solve."""

    dimension: int
    picture: bool = False
    scan: bool = False
    mesh: bool = False
    bins: bool = False
    compact: bool = False
    atoms: bool = True

    @property
    def suffixes(self) -> tuple[str, ...]:
        return BINNED_SUFFIXES if self.bins else SUFFIXES

    def require(self, path: Path, faces: bool) -> None:
        """Refuse a format that cannot hold the mean."""
        suffix, meshed = suffix_of(path), wants_mesh(path, faces)
        flat = (suffix in (*IMAGES, ".gif") and suffix not in (".tif", ".tiff", ".nc", ".nc4")) or (
            self.bins and suffix in TABLES
        )
        causes = {
            f"it has no room for {self.dimension} coordinates": (
                suffix in (".ply", ".xyz", ".xyz.gz") and self.dimension > 3
            ),
            "the inputs are volumes; use .tif or .npy": (
                self.picture and self.dimension == 3 and flat
            ),
            "the inputs are tables; `plot=` draws them": (
                self.bins and not self.picture and suffix in IMAGES
            ),
            "the inputs are no images, and their figure is a .png, .jpg, .tif or .webp": (
                not self.picture and suffix in IMAGES and suffix not in DRAWN
            ),
            "an atlas has no points; write an image, a scan or .npz": (
                not self.atoms
                and not meshed
                and suffix in POINT_FORMATS
                and not (self.picture and suffix == ".npy")
            ),
            "`points=` gives a cloud": self.compact and (meshed or suffix in SCANS),
            "only scans give it a place in the world": (suffix in SCANS and not self.scan),
            "a mesh needs volumes, or a first input with faces": meshed and not self.mesh,
        }
        for cause, holds in causes.items():
            if holds:
                raise InputError(f"cannot write {path}: {cause}")


@dataclass
class CloudOutput:
    """Its parts are made when they are first needed, as each takes its time."""

    manner: Manner
    make_atoms: Callable[[], Measure]

    @cached_property
    def atoms(self) -> Measure:
        return self.make_atoms()

    @property
    def forms(self) -> Forms:
        return Forms(self.atoms.points.shape[1])

    @property
    def value(self) -> Any:
        """As Python users hold this kind."""
        return self.atoms

    @property
    def panel(self) -> Any:
        """What a figure shows."""
        return self.atoms

    @property
    def support(self) -> tuple[Floats, Floats]:
        """Points and masses that stand for it."""
        return self.atoms.points, self.atoms.masses

    @property
    def surface(self) -> Mesh:
        """In the space of the atoms, if its `forms` have a mesh."""
        raise NotImplementedError

    def deformed(self, cloud: Measure, moves: Floats) -> "CloudOutput":
        """As it is drawn when a `cloud` that stands for it makes these `moves`."""
        return CloudOutput(self.manner, lambda: Measure(cloud.points + moves, cloud.masses))

    def write(self, path: Path) -> None:
        write_points(path, self.atoms, self.manner.axes)


@dataclass
class MeshOutput(CloudOutput):
    make_mesh: Callable[[], Mesh]

    @property
    def forms(self) -> Forms:
        return Forms(3, mesh=True)

    @property
    def value(self) -> Any:
        return self.make_mesh().to_trimesh()

    @property
    def panel(self) -> Any:
        return self.make_mesh()

    @property
    def surface(self) -> Mesh:
        return self.make_mesh()

    def deformed(self, cloud: Measure, moves: Floats) -> "MeshOutput":
        mesh = self.surface._replace(vertices=smooth_moves(cloud, moves)(self.surface.vertices))
        return MeshOutput(self.manner, super().deformed(cloud, moves).make_atoms, lambda: mesh)

    def write(self, path: Path) -> None:
        if wants_mesh(path, self.manner.faces):
            return write_mesh(path, self.make_mesh(), self.manner.space)
        return super().write(path)


@dataclass
class ScanOutput(CloudOutput):
    make_volume: Callable[[], Volume]

    @property
    def forms(self) -> Forms:
        return Forms(3, scan=True, mesh=True)

    @property
    def value(self) -> Any:
        return self.make_volume().to_nibabel()

    @property
    def panel(self) -> Volume:
        return self.make_volume() if self.manner.tone.labels else self._amounts()

    @property
    def surface(self) -> Mesh:
        return skin(*self._amounts()[:2])

    def deformed(self, cloud: Measure, moves: Floats) -> "ScanOutput":
        own, tone = self.make_volume(), self.manner.tone
        values = deformed_values(own.values[..., None], own.affine, cloud, moves, tone.labels)
        volume = own._replace(values=values[..., 0])
        return ScanOutput(self.manner, super().deformed(cloud, moves).make_atoms, lambda: volume)

    def _amounts(self) -> Volume:
        volume = self.make_volume()
        return volume._replace(values=self.manner.tone.amounts(volume.values))

    def write(self, path: Path) -> None:
        if suffix_of(path) in SCANS:
            return write_scan(path, self.make_volume())
        if wants_mesh(path, self.manner.faces):
            return write_mesh(path, self.surface, RAS)
        return super().write(path)


@dataclass
class PictureOutput(CloudOutput):
    array: Floats
    """What a .npy file gets."""
    make_levels: Callable[[], Floats]
    affine: Floats | None = None
    """From its pixels to the space of the atoms, if those differ."""

    @property
    def forms(self) -> Forms:
        return Forms(self.array.ndim, picture=True, mesh=self.array.ndim == 3)

    @property
    def value(self) -> Any:
        return self.manner.tone.array(self.make_levels())

    @property
    def panel(self) -> Any:
        if self.array.ndim == 3:
            return Stack(self.array, self._sides)
        tone = self.manner.tone
        if tone.labels:
            tone = tone._replace(white=0.0)
        return Shown(self.make_levels, tone) if self.manner.shaded else self.array

    @property
    def _affine(self) -> Floats:
        return np.eye(self.array.ndim + 1) if self.affine is None else self.affine

    @property
    def surface(self) -> Mesh:
        return skin(self.array, self._affine)

    def deformed(self, cloud: Measure, moves: Floats) -> "PictureOutput":
        array, levels = (
            deformed_values(x, self._affine, cloud, moves, self.manner.tone.labels)
            for x in (self.array[..., None], self.make_levels())
        )
        atoms = super().deformed(cloud, moves).make_atoms
        return PictureOutput(self.manner, atoms, array[..., 0], lambda: levels, self.affine)

    @property
    def _sides(self) -> tuple[float, ...]:
        return self.manner.voxel.sides if self.manner.voxel else (1.0, 1.0, 1.0)

    def write(self, path: Path) -> None:
        suffix, manner = suffix_of(path), self.manner
        if suffix in IMAGES:
            return write_levels(path, self.make_levels(), manner.tone, manner.voxel, manner.missing)
        if suffix == ".npy":
            return write_raster(path, Raster(self.array[..., None], None))
        if wants_mesh(path, manner.faces):
            # As viewers show a stack. In the order of its array's axes, it would be a mirror image.
            affine = np.diag([*self._sides, 1.0])[[2, 1, 0, 3]]
            return write_mesh(path, skin(self.array, affine), "x=column y=row z=slice")
        return write_points(path, self.atoms, pixel_axes(self.array.ndim))


@dataclass
class BinsOutput(PictureOutput):
    @property
    def forms(self) -> Forms:
        pictorial = self.manner.layout is None
        return Forms(self.array.ndim, picture=pictorial, bins=True)

    def write(self, path: Path) -> None:
        if self.manner.layout is not None:
            return write_histogram(path, self.array.ravel(), self.manner.layout)
        if suffix_of(path) in TABLES:
            return write_raster(path, Raster(self.array[..., None], None))
        return super().write(path)


class Shown(NamedTuple):
    """A picture as it looks."""

    make_levels: Callable[[], Floats]
    tone: Tone

    def pixels(self, side: float = math.inf) -> NDArray[np.uint8]:
        """As RGB, and reduced to about this `side`."""
        levels = self.make_levels()
        grid = image_grid(levels.shape[:2], 1 + max(levels.shape) // side)
        return np.broadcast_to(
            eight_bits(grid.cell_means(levels), self.tone), (*grid.cell_shape, 3)
        )


class Stack(NamedTuple):
    """The masses of a volume that lies in no world."""

    values: Floats
    sides: tuple[float, ...]


def pixel_axes(dimension: int) -> list[str]:
    return ["slice", "row", "column"][-dimension:]


@singledispatch
def output_of(result: Any) -> CloudOutput:
    return CloudOutput(result._manner, _atoms(result))


@output_of.register
def _of_meshes(result: MeshBarycenter) -> CloudOutput:
    require_atoms(result)
    return MeshOutput(result._manner, _atoms(result), lambda: result.surface)


@output_of.register
def _of_scans(result: ScanBarycenter) -> CloudOutput:
    return ScanOutput(result._manner, _atoms(result), lambda: result.volume)


@output_of.register
def _of_images(result: ImageBarycenter) -> CloudOutput:
    manner = _with_white(result._manner, result.image)
    if manner.voxel is None and result.spacing:
        manner = manner._replace(voxel=Voxel(result.spacing))
    levels = partial(manner.levels, result.image)
    affine = image_grid(result.image.shape, result.reduce, result.spacing).affine
    return PictureOutput(manner, _atoms(result), result.image, levels, affine)


@output_of.register
def _of_couplings(result: CoupledBarycenter) -> CloudOutput:
    if result.shape is None:
        return CloudOutput(result._manner, _atoms(result))
    manner, histogram = _with_white(result._manner, result.histogram), result.histogram
    if manner.layout is None and histogram.ndim not in (2, 3):
        placed = not np.array_equal(result.points, pixel_grid(result.shape))
        manner = manner._replace(
            layout=BinLayout(keys=result.points.T.tolist() if placed else None)
        )
    return BinsOutput(manner, _atoms(result), histogram, lambda: manner.levels(histogram))


def _atoms(result: Any) -> Callable[[], Measure]:
    def atoms() -> Measure:
        require_atoms(result)
        return Measure(result.points, result.masses, colors=result._manner.colors)

    return atoms


def _with_white(manner: Manner, masses: Floats) -> Manner:
    """Masses that have no units are shown by their own range."""
    if manner.total is not None or not masses.any():
        return manner
    return manner._replace(tone=manner.tone._replace(white=level_at(masses, BRIGHT)))
