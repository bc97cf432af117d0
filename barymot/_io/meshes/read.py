"""Meshes and scans. A mesh's mass follows its area.

The parsers are our own. trimesh misreads valid files in silence, meshio and miniply refuse or
misread others, plyfile is under the GPL, and tinyobjloader needs a compiler.
"""

from pathlib import Path

import numpy as np

from ..._base.groups import label_rows, sum_by
from ..._base.types import Floats, Ints
from ..._errors import InputError
from ..._measure import Measure
from ..files import MAX_POINTS, decoding, require_at_most
from .ply import read_ply
from .surface import Surface, triangulated
from .text_formats import read_obj, read_off, read_stl

_READERS = {"ply": read_ply, "obj": read_obj, "off": read_off, "stl": read_stl}
# Triangles are halved until no edge's square is more than the area over this, so that a large flat
# face is not just its corners. More follows the surface closer, and adds points to coarse meshes.
PATCHES = 250
# Halving stops at this many triangles.
MOST_TRIANGLES = 200_000


def read_mesh(path: Path, samples: int | None, seed: int, notes: list[str]) -> Measure:
    kind = path.suffix.lower()[1:]
    with decoding(path, kind.upper()), np.errstate(all="ignore"):
        surface = _READERS[kind](path.read_bytes())
        if not len(surface.vertices):
            raise ValueError("no vertices were found")
        require_at_most(path, len(surface.vertices), MAX_POINTS, "vertices")
        if not np.isfinite(surface.vertices).all():
            raise InputError(f"{path} has a vertex that is NaN or infinite")
        faces, owners = triangulated(surface)
        rows = np.column_stack([surface.vertices, _colours(surface, faces, owners)])
    masses, triangles = None, rows[faces]
    if not len(faces):
        if (masses := surface.masses) is not None:
            notes.append(f"{path}: its vertex property 'mass' gives the masses")
    elif not _areas(triangles).any():
        raise InputError(f"{path} has faces, but no area")
    elif samples is None:
        rows, masses = _corners(triangles)
    else:
        rows = _sample(triangles, samples, np.random.default_rng(seed))
    return Measure(rows[:, :3], masses, colors=rows[:, 3:] if rows.shape[1] > 3 else None)


def _colours(surface: Surface, faces: Ints, owners: Ints) -> Floats:
    """Each vertex's own colour, or the mean of its triangles'."""
    count = len(surface.vertices)
    if surface.colours is not None:
        return surface.colours
    if surface.face_colours is None or not len(faces):
        return np.empty((count, 0))
    sums = sum_by(faces.ravel(), np.repeat(surface.face_colours[owners], 3, axis=0), count)
    return np.asarray(sums / np.maximum(np.bincount(faces.ravel(), minlength=count), 1)[:, None])


def _areas(triangles: Floats) -> Floats:
    sides = triangles[:, 1:, :3] - triangles[:, :1, :3]
    return np.asarray(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2)


def _corners(triangles: Floats) -> tuple[Floats, Floats]:
    """The distinct corners, each with a third of the area of its triangles."""
    longest = _areas(triangles).sum() / PATCHES
    done: list[Floats] = []
    while len(triangles) and len(triangles) + sum(map(len, done)) < MOST_TRIANGLES:
        edges = np.roll(triangles, -1, axis=1)[..., :3] - triangles[..., :3]
        squares = (edges**2).sum(axis=2)
        long = (squares.max(axis=1) > longest) & (_areas(triangles) > 1e-3 * longest)
        done.append(triangles[~long])
        turn = (squares[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[long], turn[..., None], axis=1).swapaxes(0, 1)
        halves = [np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)]
        triangles = np.concatenate(halves)
    triangles = np.concatenate([*done, triangles])
    corners = triangles.reshape(-1, triangles.shape[2])
    labels, firsts = label_rows((corners[:, :3] + 0.0).view(np.int64))
    return corners[firsts], sum_by(labels, np.repeat(_areas(triangles), 3), len(firsts))


def _sample(triangles: Floats, count: int, random: np.random.Generator) -> Floats:
    """Each triangle gets its share of the samples, to within one."""
    edges = np.cumsum(_areas(triangles))
    chosen = np.searchsorted(edges, (np.arange(count) + random.random()) / count * edges[-1])
    return np.asarray(np.einsum("nc,nca->na", random.dirichlet([1] * 3, count), triangles[chosen]))
