"""PLY, OBJ, OFF and STL. Text and PLY keep all digits; STL has single precision, and no colours.

The parsers are our own. trimesh misreads valid files in silence, meshio and miniply refuse or
misread others, plyfile is under the GPL, and tinyobjloader needs a compiler.
"""

import warnings
from pathlib import Path

import numpy as np

from ..._base.atomic import save_bytes
from ..._base.types import Floats
from ..._model.mesh.mesh import Mesh
from ..write_points import ply_bytes
from .ply import read_ply
from .surface import Surface
from .text_formats import read_obj, read_off, read_stl

# STL's rounding is reported from this share of the median edge.
ROUNDING = 0.01


def read(path: Path) -> Surface:
    readers = {".obj": read_obj, ".off": read_off, ".stl": read_stl, ".ply": read_ply}
    return readers[path.suffix.lower()](path.read_bytes())


def write(path: Path, mesh: Mesh, space: str, values: dict[str, Floats] | None = None) -> None:
    writer = {".obj": _obj, ".off": _off, ".stl": _stl, ".ply": _ply}[path.suffix.lower()]
    data = _ply(mesh, space, values) if values else writer(mesh, space)
    save_bytes(path, data)


def _lines(start: str, *tables: np.ndarray) -> str:
    rows = zip(*(table.tolist() for table in tables), strict=True)
    return "".join(f"{start}{' '.join(str(x) for part in row for x in part)}\n" for row in rows)


def _levels(mesh: Mesh) -> np.ndarray:
    colors = np.empty((len(mesh.vertices), 0)) if mesh.colors is None else mesh.colors
    return np.asarray(np.rint(255 * colors).astype(np.int64))


def _obj(mesh: Mesh, space: str) -> bytes:
    vertices = _lines("v ", mesh.vertices, (_levels(mesh) / 255).round(5))
    return (f"# {space}\n" * bool(space) + vertices + _lines("f ", mesh.faces + 1)).encode()


def _off(mesh: Mesh, space: str) -> bytes:
    kind, levels = "OFF", _levels(mesh)
    if mesh.colors is not None:
        kind, levels = "COFF", np.column_stack([levels, np.full(len(levels), 255)])
    comment = f"# {space}\n" * bool(space)
    header = f"{kind}\n{comment}{len(mesh.vertices)} {len(mesh.faces)} 0\n"
    return (header + _lines("", mesh.vertices, levels) + _lines("3 ", mesh.faces)).encode()


def _stl(mesh: Mesh, space: str) -> bytes:
    rows = np.zeros(
        len(mesh.faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "<u2")]
    )
    normals = mesh.normals()
    rows["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    rows["corners"] = corners = mesh.vertices[mesh.faces]
    error = np.abs(rows["corners"] - corners).max(initial=0)
    if error and error > ROUNDING * np.median(
        np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1)
    ):
        warnings.warn(
            f"STL has single precision, which moves vertices by up to {error:.2g} here and may "
            "collapse faces; write .ply with `mesh=True`, or .obj",
            stacklevel=1,
        )
    return f"barymot {space}".encode().ljust(80) + len(rows).to_bytes(4, "little") + rows.tobytes()


def _ply(mesh: Mesh, space: str, values: dict[str, Floats] | None = None) -> bytes:
    return ply_bytes(mesh.vertices, _levels(mesh), values or {}, faces=mesh.faces, comment=space)
