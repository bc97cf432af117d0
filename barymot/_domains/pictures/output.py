"""A mean of pictures, as it is written and shown."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.types import Floats
from ..._figures.shown import Shown, Stack
from ..._io.formats import IMAGES, suffix_of
from ..._io.images.raster import Raster
from ..._io.images.write import write_levels, write_raster
from ..._io.meshes.read import write_mesh
from ..._io.write_points import write_points
from ..._maps.deforming import deformed_values
from ..._model.manner import Manner
from ..._model.measure import Measure
from ..._model.mesh.mesh import Mesh
from ..._model.mesh.skin import level_at, skin
from ..._model.volume import Volume
from ..outputs import Forms, Output, wants_mesh
from .drawing import BRIGHT


@dataclass
class PictureOutput(Output):
    array: Floats
    """Its masses. A .npy file gets these, or the levels of an atlas."""
    make_levels: Callable[[], Floats]
    affine: Floats | None = None
    """From its pixels to the space of the atoms, if those differ."""

    @property
    def forms(self) -> Forms:
        size, atoms = self.array.ndim, self.make_atoms is not None
        return Forms(size, picture=True, mesh=size == 3, atoms=atoms)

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
    def amounts(self) -> Volume:
        return Volume(
            self.array, np.eye(self.array.ndim + 1) if self.affine is None else self.affine
        )

    @property
    def surface(self) -> Mesh:
        return skin(*self.amounts[:2])

    def deformed(self, cloud: Measure, moves: Floats) -> "PictureOutput":
        array, levels = (
            deformed_values(x, self.amounts.affine, cloud, moves, self.manner.tone.labels)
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
            values = self.array[..., None] if self.make_atoms else self.make_levels()
            return write_raster(path, Raster(values, None))
        if wants_mesh(path, manner.faces):
            # As viewers show a stack. In the order of its array's axes, it would be a mirror image.
            affine = np.diag([*self._sides, 1.0])[[2, 1, 0, 3]]
            return write_mesh(path, skin(self.array, affine), "x=column y=row z=slice")
        return write_points(path, self.atoms, pixel_axes(self.array.ndim))


def pixel_axes(dimension: int) -> list[str]:
    return ["slice", "row", "column"][-dimension:]


def with_white(manner: Manner, masses: Floats) -> Manner:
    """Masses that have no units are shown by their own range."""
    if manner.total is not None or not masses.any():
        return manner
    return manner._replace(tone=manner.tone._replace(white=level_at(masses, BRIGHT)))
