"""Meshes in any format. A mesh's mass follows its area."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..._base.errors import InputError
from ..._base.groups import sum_by
from ..._base.types import Floats, Ints
from ..._model.measure import Measure, surface_measure, with_total
from ..._model.mesh.area import areas, sample
from ..._model.mesh.mesh import Mesh
from ..files import MAX_POINTS, InMemory, Source, decoding, require_at_most
from ..formats import codec, format_of
from ..write_points import write_points
from .surface import Surface, triangulated


def read_mesh(
    path: Source, samples: int | None, seed: int, notes: list[str]
) -> tuple[Measure, Mesh | None]:
    """The masses, and the mesh if the file has faces."""
    if isinstance(path, InMemory):
        return _measure(path.value, samples, seed), path.value
    reader = codec(path)
    with decoding(path, format_of(path).name), np.errstate(all="ignore"):
        surface: Surface = reader.read(path)
        if not len(surface.vertices):
            raise ValueError("no vertices were found")
        require_at_most(path, len(surface.vertices), MAX_POINTS, "vertices")
        if not np.isfinite(surface.vertices).all():
            raise InputError(f"{path} has a vertex that is NaN or infinite")
        faces, owners = triangulated(surface)
        rows = np.column_stack([surface.vertices, _colours(surface, faces, owners)])
    mesh = Mesh(
        np.ascontiguousarray(rows[:, :3]), faces, rows[:, 3:] if rows.shape[1] > 3 else None
    )
    if not len(faces):
        if format_of(path).name in ("VTK", "GIfTI"):
            notes.append(f"{path} has no faces, so it was read as a cloud of points")
        if surface.masses is not None:
            notes.append(f"{path}: its vertex property 'mass' gives the masses")
        return Measure(mesh.vertices, surface.masses, colors=mesh.colors), None
    if not areas(rows[faces]).any():
        raise InputError(f"{path} has faces, but no area")
    return _measure(mesh, samples, seed), mesh.welded()[0] if _is_loose(mesh) else mesh


def write_mesh(
    path: Path, mesh: Mesh, space: str = "", values: dict[str, Floats] | None = None
) -> None:
    """`space` goes into the header. VTK and PLY can hold `values` on the vertices."""
    codec(path).write(path, mesh, space, *filter(None, [values]))


def _measure(mesh: Mesh, samples: int | None, seed: int) -> Measure:
    if samples is None:
        return surface_measure(mesh)
    rows = sample(mesh.rows[mesh.faces], samples, np.random.default_rng(seed))
    measure = Measure(rows[:, :3], colors=None if mesh.colors is None else rows[:, 3:])
    return with_total(measure, areas(mesh.vertices[mesh.faces]).sum())


def _is_loose(mesh: Mesh) -> bool:
    """Whether no two faces share a vertex, as in STL, with no colours that would need that."""
    return mesh.colors is None and np.bincount(mesh.faces.ravel()).max() == 1


def stated_space(path: Source) -> str:
    """3D Slicer's mark for the axes of a mesh, if its header has one."""
    if isinstance(path, InMemory):
        return ""
    field = codec(path).stated_space(path) if format_of(path).name == "VTK" else ""
    with path.open("rb") as file:
        found = re.search(rb"SPACE=(RAS|LPS)", field.encode() or file.read(1_000))
    return found[0].decode() if found else ""


def _colours(surface: Surface, faces: Ints, owners: Ints) -> Floats:
    """Each vertex's own colour, or the mean of its triangles'."""
    count = len(surface.vertices)
    if surface.colours is not None:
        return surface.colours
    if surface.face_colours is None or not len(faces):
        return np.empty((count, 0))
    sums = sum_by(faces.ravel(), np.repeat(surface.face_colours[owners], 3, axis=0), count)
    return np.asarray(sums / np.maximum(np.bincount(faces.ravel(), minlength=count), 1)[:, None])


def rewrite_mesh(source: Source, path: Path, move: Callable[[Floats], Floats], space: str) -> None:
    """With its vertices moved. A file without faces is a cloud, whose masses only PLY can hold."""
    if not isinstance(source, InMemory) and (rewrite := getattr(codec(source), "rewrite", None)):
        rewrite(source, path, move, space)
        return None
    measure, mesh = read_mesh(source, None, 0, [])
    if mesh is None and path.suffix.lower() == ".ply":
        return write_points(
            path, Measure(move(measure.points), measure.masses, colors=measure.colors)
        )
    mesh = mesh or Mesh(measure.points, np.empty((0, 3), np.int64), measure.colors)
    return write_mesh(path, mesh._replace(vertices=move(mesh.vertices)), space)
