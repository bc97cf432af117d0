"""A triangle mesh, from whatever the user gives as one."""

from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.geometry import squared_norms
from ..._base.groups import components, label_rows, sum_by
from ..._base.types import Floats, Ints

# Vertices on the borders of holes are one if they are this near, for the mesh's size. That is above
# the rounding of single precision and of six printed digits.
SEAM = 1e-5


class Mesh(NamedTuple):
    vertices: Floats
    faces: Ints
    colors: Floats | None = None
    """Of each vertex, from 0 to 1."""

    def moved(self, transform: Floats) -> "Mesh":
        """Its faces still point outwards after a mirroring."""
        linear = transform[:-1, :-1]
        faces = self.faces[:, ::-1].copy() if np.linalg.det(linear) < 0 else self.faces
        return Mesh(self.vertices @ linear.T + transform[:-1, -1], faces, self.colors)

    def welded(self) -> tuple["Mesh", Ints]:
        """With one vertex in each place, and no seams; and each old vertex's new one."""
        labels, firsts = label_rows((self.vertices + 0.0).view(np.int64))
        mesh = Mesh(self.vertices[firsts], labels[self.faces])
        if len(border := np.unique(mesh.border())):
            homes = np.arange(len(firsts))
            reach = SEAM * float(np.ptp(mesh.vertices[mesh.faces], axis=(0, 1)).max())
            homes[border] = border[_leaders(mesh.vertices[border], reach)]
            kept, homes = np.unique(homes, return_inverse=True)
            mesh, labels = Mesh(mesh.vertices[kept], homes[mesh.faces]), homes[labels]
        whole = (mesh.faces != np.roll(mesh.faces, 1, axis=1)).all(axis=1)
        return mesh._replace(faces=mesh.faces[whole]), labels

    def border(self) -> Ints:
        """The edges of holes."""
        edges = np.sort(self.edges(), axis=1)
        labels, firsts = label_rows(edges)
        return np.asarray(edges[firsts[np.bincount(labels) % 2 == 1]])

    def edges(self) -> Ints:
        """Each face's three, in its own direction, but for those of no length."""
        pairs = self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])

    def normals(self) -> Floats:
        """Each as long as its face's area."""
        a, b, c = (self.vertices.take(corners, axis=0) for corners in self.faces.T)
        return np.asarray(np.cross(b - a, c - a) / 2)

    def areas(self) -> Floats:
        return np.sqrt(squared_norms(self.normals()))

    def vertex_areas(self) -> Floats:
        """Those of all the faces around each."""
        return sum_by(self.faces.ravel(), np.repeat(self.areas(), 3), len(self.vertices))

    @property
    def rows(self) -> Floats:
        """Each vertex's place, and then any colour."""
        return self.vertices if self.colors is None else np.hstack([self.vertices, self.colors])

    def topology(self) -> tuple[int, int]:
        """The number of parts, and Euler's characteristic."""
        mesh = self.welded()[0]
        used, edges = np.unique(mesh.faces), mesh.edges()
        parts = len(np.unique(components(len(mesh.vertices), edges)[used]))
        return parts, len(used) - len(label_rows(np.sort(edges, axis=1))[1]) + len(mesh.faces)

    def to_trimesh(self) -> Any:
        from trimesh import Trimesh

        tints = None if self.colors is None else np.rint(255 * self.colors).astype(np.uint8)
        return Trimesh(self.vertices.copy(), self.faces.copy(), vertex_colors=tints, process=False)


def _leaders(points: Floats, reach: float) -> Ints:
    """For each point, one of the group that lies within `reach` of each other."""
    from scipy.spatial import KDTree

    # Cells first, as very many points may meet at a pole.
    cells, firsts = label_rows(np.rint((points - points[0]) / (reach / 4)).astype(np.int64))
    groups = components(
        len(firsts), KDTree(points[firsts]).query_pairs(reach, output_type="ndarray")
    )
    return np.asarray(firsts[np.unique(groups, return_index=True)[1]][groups[cells]])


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
    mesh = Mesh(vertices, faces.astype(np.int64), colors)
    if not (mesh._replace(faces=mesh.faces[:1]).normals().any() or mesh.normals().any()):
        raise InputError(f"{name} has faces, but no area")
    return mesh
