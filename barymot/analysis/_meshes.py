"""The meshes that analyses give."""

from pathlib import Path
from typing import Any

from trimesh import Trimesh

from .._domains.sources import is_path
from .._io.files import check_output
from .._io.formats import MESHES, suffix_of
from .._io.meshes.read import write_mesh
from .._model.mesh.mesh import Mesh, as_mesh


class WritableMesh(Trimesh):
    """A `trimesh.Trimesh` whose `export` also has the formats that only barymot writes."""

    def export(self, file_obj: Any = None, file_type: Any = None, **options: Any) -> Any:
        if not is_path(file_obj) or suffix_of(Path(file_obj)) not in (".vtk", ".vtp", ".gii"):
            return super().export(file_obj, file_type, **options)
        path, space = check_output(file_obj, MESHES, ()), self.metadata.get("space", "")
        return write_mesh(path, as_mesh(self, "the mesh"), space)


def writable(mesh: Mesh, space: str = "") -> WritableMesh:
    own = mesh.to_trimesh()
    return WritableMesh(
        own.vertices, own.faces, visual=own.visual, metadata={"space": space}, process=False
    )
