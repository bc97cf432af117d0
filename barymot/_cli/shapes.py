"""A barycenter of meshes, scans or volumes as a mesh, and one of scans as a scan."""

from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats
from .._domains.clouds import is_light
from .._domains.meshes import moved_template
from .._drawing.scans import mean_scan
from .._drawing.solids import Solids
from .._io.files import MESHES, SCANS, suffix_of
from .._io.images.pixels_to_mass import Picture
from .._io.meshes.write import write_mesh
from .._io.scans import write_scan
from .._io.write_points import write_points
from .._model.measure import Measure
from .._model.mesh.mesh import Mesh
from .._model.mesh.skin import skin
from .._model.result import Barycenter, CoupledBarycenter, ScanBarycenter
from .._model.volume import Volume
from .inputs import Inputs
from .outputs import as_cloud


def wants_mesh(path: Path, asked: bool) -> bool:
    """A .ply file is a cloud unless faces are `asked` for."""
    return (suffix := suffix_of(path)) in MESHES and (asked or suffix != ".ply")


def require_shape(path: Path, inputs: Inputs, asked: bool, templates: int = 1) -> None:
    """Refuse a mesh or a scan that these inputs cannot give."""
    if suffix_of(path) in SCANS and not inputs.scans:
        raise InputError(
            f"cannot write {path}: only NIfTI or NRRD inputs give it a place in the world"
        )
    faced = bool(inputs.meshes) and None not in inputs.meshes[:templates]
    if wants_mesh(path, asked) and not (faced or inputs.scans or len(inputs.shape) == 3):
        raise InputError(f"cannot write {path}: a mesh needs volumes, or a first input with faces")


def require_template(arguments: Namespace, inputs: Inputs) -> None:
    if arguments.refine and (inputs.solid or not inputs.meshes or inputs.meshes[0] is None):
        raise InputError("--refine is for a template: a first input with faces, without --solid")


@dataclass
class Shape:
    """A result's plan, at other weights if there is a `share`: that of the second of two inputs."""

    result: Barycenter | CoupledBarycenter
    inputs: Inputs
    arguments: Namespace
    share: float | None = None

    @property
    def weights(self) -> Floats:
        return self.result.weights if self.share is None else np.array([1 - self.share, self.share])

    @cached_property
    def atoms(self) -> Measure:
        return as_cloud(self.result, self.inputs, None if self.share is None else self.weights)

    @cached_property
    def volume(self) -> Volume:
        if isinstance(self.result, ScanBarycenter):
            return self.result.volume
        assert isinstance(self.result, Barycenter)
        with Runtime(self.arguments.threads) as runtime:
            return mean_scan(self.result, self.inputs.scans, self.weights, runtime)

    @cached_property
    def mesh(self) -> Mesh:
        inputs, result = self.inputs, self.result
        if inputs.scans:
            return skin(self.volume.values, self.volume.affine)
        assert isinstance(result, Barycenter)
        meshes = [mesh for mesh in inputs.meshes if mesh is not None]
        with Runtime(self.arguments.threads) as runtime:
            if inputs.solid:
                solids = Solids(meshes, inputs.names, runtime)
                return solids.skin(result, self.weights, self.atoms, runtime)
            rows = None if is_light(result.weights, 0) else result.plan.indices[:, 0]
            refine = self.arguments.refine
            return moved_template(
                meshes[0], inputs.measures[0], rows, self.atoms, runtime, refine=refine
            )

    def write(self, path: Path, asked: bool, axes: list[str] | None) -> None:
        if suffix_of(path) in SCANS:
            write_scan(path, self.volume)
        elif wants_mesh(path, asked):
            write_mesh(path, self.mesh, self.inputs.space)
        else:
            write_points(path, self.atoms, axes)


def write_skin(path: Path, picture: Picture) -> None:
    """As viewers show a stack. In the order of its array's axes, it would be a mirror image."""
    affine = np.diag([*(picture.spacing or (1, 1, 1)), 1.0])[[2, 1, 0, 3]]
    write_mesh(path, skin(picture.mass, affine), "x=column y=row z=slice")
