"""The barycenter of scans, as users hold it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..._io.options import Reading
from ..._model.solution import require_atoms
from ..._model.volume import Volume, saved_world
from ..._stored.results import Arrays
from ..result import Barycenter, at_least_version, from_json, require_fitting
from .output import ScanOutput
from .reading import ScanReading

if TYPE_CHECKING:
    from trimesh import Trimesh


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanBarycenter(Barycenter):
    """A `Barycenter` of scans. Points are in millimetres, and rows are the blocks that have mass.

    Attributes
    ----------
    scan : nibabel image
        In the inputs' units, with any background put back. It lies on the first one's grid or, if
        that does not hold it, on a box of the same lattice.
    mesh : trimesh.Trimesh
        The scan's surface, at half its typical level.
    volume : named tuple of values, affine and space
        The scan as plain arrays, and its file's world, unit and version. This is what is saved.
    blocks, reduce : tuple of int, and int
        The side of the blocks of voxels that were solved: in each input, and the largest.
    reading : named tuple of labels, background, mass and frame
        `verify` and `transport_maps` read the inputs in the same way.
    """

    volume: Volume
    blocks: tuple[int, ...]
    reading: ScanReading

    @property
    def reduce(self) -> int:
        return max(self.blocks)

    @cached_property
    def scan(self) -> Any:
        return self.volume.to_nibabel()

    @cached_property
    def mesh(self) -> Trimesh:
        require_atoms(self)
        return self._output().surface.to_trimesh()  # type: ignore[no-any-return]

    @property
    def _unit(self) -> str:
        return " mm²"

    @property
    def _implied_reading(self) -> Reading:
        labels, background, mass, frame = self.reading
        reduce = self.reduce if len(set(self.blocks)) == 1 else None
        return Reading(label=labels, background=background, mass=mass, frame=frame, reduce=reduce)

    def _output(self) -> ScanOutput:
        return ScanOutput(self._manner, self._atoms, lambda: self.volume)

    def _arrays(self) -> dict[str, Any]:
        tone = self._manner.tone
        arrays = {
            **super()._arrays(),
            **self.volume._asdict(),
            "blocks": self.blocks,
            "scan_reading": json.dumps(self.reading._asdict()),
        }
        return at_least_version(arrays, 4 if tone.mode == "light" and not tone.floor else 5)

    @classmethod
    def _fields_from(cls, arrays: Arrays) -> dict[str, Any]:
        volume = Volume(arrays["values"], arrays["affine"], saved_world(arrays["space"]))
        blocks = arrays["blocks"]
        require_fitting(volume.values.ndim == 3 and volume.affine.shape == (4, 4))
        require_fitting(blocks.shape == arrays["sizes"].shape and blocks.dtype.kind == "i")
        require_fitting(blocks.min() > 0)
        reading = ScanReading(**from_json(arrays["scan_reading"]))
        return super()._fields_from(arrays) | {
            "volume": volume,
            "blocks": tuple(blocks.tolist()),
            "reading": reading._replace(labels=reading.labels and tuple(reading.labels)),
        }
