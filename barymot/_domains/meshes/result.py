"""The barycenter of meshes, as users hold it and as it is written."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._base.types import Floats
from ..._io.meshes.read import write_mesh
from ..._io.options import Reading
from ..._maps.scattered import smooth_moves
from ..._model.measure import Measure
from ..._model.mesh.mesh import Mesh, as_mesh
from ..._model.solution import require_atoms
from ..._stored.results import Arrays
from ..outputs import Forms, Output, wants_mesh
from ..result import Barycenter, at_least_version

if TYPE_CHECKING:
    from trimesh import Trimesh


@dataclass
class MeshOutput(Output):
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

    def deformed(self, cloud: Measure, moves: Floats) -> MeshOutput:
        mesh = self.surface._replace(vertices=smooth_moves(cloud, moves)(self.surface.vertices))
        return MeshOutput(self.manner, super().deformed(cloud, moves).make_atoms, lambda: mesh)

    def write(self, path: Path) -> None:
        if wants_mesh(path, self.manner.faces):
            return write_mesh(path, self.make_mesh(), self.manner.space)
        return super().write(path)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeshBarycenter(Barycenter):
    """A `Barycenter` of meshes. The proof is about `points`, and the mesh is drawn from them.

    Attributes
    ----------
    mesh : trimesh.Trimesh
    surface : named tuple of vertices, faces and colors
        The same as plain arrays. This is what is saved.
    solid : bool
        Whether the inputs' interiors were averaged.
    """

    surface: Mesh
    solid: bool = False

    @cached_property
    def mesh(self) -> Trimesh:
        return self.surface.to_trimesh()  # type: ignore[no-any-return]

    @property
    def _implied_reading(self) -> Reading:
        return Reading(solid=self.solid)

    def _output(self) -> MeshOutput:
        require_atoms(self)
        return MeshOutput(self._manner, self._atoms, lambda: self.surface)

    def _arrays(self) -> dict[str, Any]:
        parts = {name: x for name, x in self.surface._asdict().items() if x is not None}
        return at_least_version({**super()._arrays(), **parts, "solid": self.solid}, 3)

    @classmethod
    def _fields_from(cls, arrays: Arrays) -> dict[str, Any]:
        parts = arrays["vertices"], arrays["faces"]
        surface = as_mesh(parts, "the saved mesh") if len(arrays["masses"]) else Mesh(*parts)
        return super()._fields_from(arrays) | {
            "surface": surface._replace(colors=arrays.get("colors")),
            "solid": bool(arrays["solid"]),
        }
