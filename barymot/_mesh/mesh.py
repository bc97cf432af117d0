"""A triangle mesh, from whatever the user gives as one."""

from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.groups import label_rows
from .._base.types import Floats, Ints
from .._errors import InputError


class Mesh(NamedTuple):
    vertices: Floats
    faces: Ints
    colors: Floats | None = None
    """Of each vertex, from 0 to 1."""

    def moved(self, transform: Floats) -> "Mesh":
        return self._replace(vertices=self.vertices @ transform[:-1, :-1].T + transform[:-1, -1])

    def welded(self) -> tuple["Mesh", Ints]:
        """With one vertex in each place, which STL files lack; and each old vertex's new one."""
        labels, firsts = label_rows((self.vertices + 0.0).view(np.int64))
        return Mesh(self.vertices[firsts], labels[self.faces]), labels

    def edges(self) -> Ints:
        """Each face's three, in its own direction, but for those of no length."""
        pairs = self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])

    def normals(self) -> Floats:
        """Each as long as its face's area."""
        a, b, c = self.vertices[self.faces.T]
        return np.asarray(np.cross(b - a, c - a) / 2)

    def to_trimesh(self) -> Any:
        from trimesh import Trimesh

        tints = None if self.colors is None else np.rint(255 * self.colors).astype(np.uint8)
        return Trimesh(self.vertices.copy(), self.faces.copy(), vertex_colors=tints, process=False)


def is_mesh(item: Any) -> bool:
    return hasattr(item, "vertices") and hasattr(item, "faces") and not hasattr(item, "masses")


def as_mesh(item: Any, name: str) -> Mesh:
    """From a trimesh object, a pair of vertices and faces, or a result that has a mesh."""
    if isinstance(item := getattr(item, "surface", item), Mesh):
        return item
    colors = None
    if is_mesh(item):
        if getattr(visual := getattr(item, "visual", None), "kind", None) in ("vertex", "face"):
            colors = np.asarray(visual.vertex_colors)[:, :3] / 255  # type: ignore[union-attr]
        item = item.vertices, item.faces
    if not isinstance(item, tuple | list) or len(item) != 2:
        raise InputError(f"{name} must be a trimesh.Trimesh, or a pair of vertices and faces")
    vertices = checks.points_array(item[0], f"the vertices of {name}")
    faces = checks.real_array(item[1], f"the faces of {name}")
    if vertices.shape[1] != 3 or faces.shape[1:] != (3,):
        raise InputError(
            f"{name} has vertices of shape {vertices.shape} and faces of shape {faces.shape}, but "
            "both need three columns; cut faces into triangles"
        )
    if (faces != np.rint(faces)).any() or faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(f"a face of {name} names a vertex that is not there; count them from 0")
    if not (mesh := Mesh(vertices, faces.astype(np.int64), colors)).normals().any():
        raise InputError(f"{name} has faces, but no area")
    return mesh
