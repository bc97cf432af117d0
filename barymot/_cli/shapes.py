"""A barycenter of meshes, scans or volumes as a mesh, and one of scans as a scan."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.meshes.barycenter import is_light, moved_template, solid_skin
from .._domains.meshes.density import Volume, atom_gap, drawn, skin, typical
from .._errors import InputError
from .._io.files import MESHES, SCANS, suffix_of
from .._io.images.pixels_to_mass import Picture
from .._io.meshes.write import write_mesh
from .._io.scans import write_scan
from .._io.write_points import write_points
from .._measure import Measure
from .._mesh.mesh import Mesh
from .._result import Barycenter, CoupledBarycenter
from .inputs import Inputs
from .outputs import as_cloud


def wants_mesh(path: Path, asked: bool) -> bool:
    """A .ply file is a cloud unless faces are `asked` for."""
    return (suffix := suffix_of(path)) in MESHES and (asked or suffix != ".ply")


def require_shape(path: Path, inputs: Inputs, asked: bool, templates: int = 1) -> None:
    """Refuse a mesh or a scan that these inputs cannot give."""
    if suffix_of(path) in SCANS and not inputs.scans:
        raise InputError(f"cannot write {path}: only NIfTI inputs give it a place in the world")
    faced = bool(inputs.meshes) and None not in inputs.meshes[:templates]
    if wants_mesh(path, asked) and not (faced or inputs.scans or len(inputs.shape) == 3):
        raise InputError(f"cannot write {path}: a mesh needs volumes, or a first input with faces")


@dataclass
class Shape:
    """A result's plan, at other weights if there is a `share`: that of the second of two inputs."""

    result: Barycenter | CoupledBarycenter
    inputs: Inputs
    threads: int | None
    share: float | None = None

    @property
    def weights(self) -> Floats:
        return self.result.weights if self.share is None else np.array([1 - self.share, self.share])

    @cached_property
    def atoms(self) -> Measure:
        return as_cloud(self.result, self.inputs, None if self.share is None else self.weights)

    @cached_property
    def volume(self) -> Volume:
        """On the first scan's grid, and as strong as the scans are."""
        scans = self.inputs.scans
        gap = atom_gap(self.weights, np.array([scan.side for scan in scans]))
        values, affine = drawn(self.atoms, scans[0].affine, gap, scans[0].shape)
        return Volume(values * (self.weights @ [s.level for s in scans]) / typical(values), affine)

    @cached_property
    def mesh(self) -> Mesh:
        inputs, result = self.inputs, self.result
        if inputs.scans:
            return skin(self.volume)
        if inputs.sides:
            return solid_skin(self.atoms, self.weights, np.array(inputs.sides))
        template, rows = inputs.meshes[0], None
        assert template is not None
        if isinstance(result, Barycenter) and not is_light(result.weights):
            rows = result.plan.indices[:, 0]
        with Runtime(self.threads) as runtime:
            return moved_template(template, inputs.measures[0], rows, self.atoms, runtime)

    def write(self, path: Path, asked: bool, axes: list[str] | None) -> None:
        if suffix_of(path) in SCANS:
            write_scan(path, self.volume, self.inputs.scans[0].space)
        elif wants_mesh(path, asked):
            write_mesh(path, self.mesh)
        else:
            write_points(path, self.atoms, axes)


def write_skin(path: Path, picture: Picture) -> None:
    """In the coordinates of a volume's points: slice, row and column."""
    write_mesh(path, skin(Volume(picture.mass, np.diag([*(picture.spacing or (1, 1, 1)), 1.0]))))
