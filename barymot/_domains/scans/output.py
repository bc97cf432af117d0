"""A mean of scans, as it is written and shown."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._base.types import Floats
from ..._io.formats import SCANS, suffix_of
from ..._io.meshes.read import write_mesh
from ..._io.volumes.scans import write_scan
from ..._maps.deforming import deformed_values
from ..._model.manner import RAS
from ..._model.measure import Measure
from ..._model.mesh.mesh import Mesh
from ..._model.mesh.skin import skin
from ..._model.volume import Volume
from ..outputs import Forms, Output, wants_mesh


@dataclass
class ScanOutput(Output):
    make_volume: Callable[[], Volume]

    @property
    def forms(self) -> Forms:
        return Forms(3, scan=True, mesh=True, atoms=self.make_atoms is not None)

    @property
    def value(self) -> Any:
        return self.make_volume().to_nibabel()

    @property
    def panel(self) -> Volume:
        return self.make_volume() if self.manner.tone.labels else self.amounts

    @property
    def surface(self) -> Mesh:
        return skin(*self.amounts[:2])

    def deformed(self, cloud: Measure, moves: Floats) -> "ScanOutput":
        own, tone = self.make_volume(), self.manner.tone
        values = deformed_values(own.values[..., None], own.affine, cloud, moves, tone.labels)
        volume = own._replace(values=values[..., 0])
        return ScanOutput(self.manner, super().deformed(cloud, moves).make_atoms, lambda: volume)

    @property
    def amounts(self) -> Volume:
        volume = self.make_volume()
        return volume._replace(values=self.manner.tone.amounts(volume.values))

    def write(self, path: Path) -> None:
        if suffix_of(path) in SCANS:
            return write_scan(path, self.make_volume())
        if wants_mesh(path, self.manner.faces):
            return write_mesh(path, self.surface, RAS)
        return super().write(path)
