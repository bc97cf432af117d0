"""Write a mesh. Text and PLY keep all digits; STL has only single precision, and no colours."""

from pathlib import Path

import numpy as np

from ..._base.atomic import atomically
from ..._mesh.mesh import Mesh
from ..write_points import ply_bytes


def write_mesh(path: Path, mesh: Mesh) -> None:
    data = {".obj": _obj, ".off": _off, ".stl": _stl, ".ply": _ply}[path.suffix.lower()](mesh)
    with atomically(path) as file:
        file.write(data)


def _lines(start: str, *tables: np.ndarray) -> str:
    rows = zip(*(table.tolist() for table in tables), strict=True)
    return "".join(f"{start}{' '.join(str(x) for part in row for x in part)}\n" for row in rows)


def _levels(mesh: Mesh) -> np.ndarray:
    colors = np.empty((len(mesh.vertices), 0)) if mesh.colors is None else mesh.colors
    return np.asarray(np.rint(255 * colors).astype(np.int64))


def _obj(mesh: Mesh) -> bytes:
    vertices = _lines("v ", mesh.vertices, (_levels(mesh) / 255).round(5))
    return (vertices + _lines("f ", mesh.faces + 1)).encode()


def _off(mesh: Mesh) -> bytes:
    kind, levels = "OFF", _levels(mesh)
    if mesh.colors is not None:
        kind, levels = "COFF", np.column_stack([levels, np.full(len(levels), 255)])
    header = f"{kind}\n{len(mesh.vertices)} {len(mesh.faces)} 0\n"
    return (header + _lines("", mesh.vertices, levels) + _lines("3 ", mesh.faces)).encode()


def _stl(mesh: Mesh) -> bytes:
    rows = np.zeros(
        len(mesh.faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "<u2")]
    )
    normals = mesh.normals()
    rows["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    rows["corners"] = mesh.vertices[mesh.faces]
    return b"barymot".ljust(80) + len(rows).to_bytes(4, "little") + rows.tobytes()


def _ply(mesh: Mesh) -> bytes:
    return ply_bytes(mesh.vertices, _levels(mesh), faces=mesh.faces)
