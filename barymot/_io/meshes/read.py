"""Meshes and scans, read by trimesh. A mesh's mass follows its area."""

import io
import logging
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.groups import label_rows, sum_by
from ..._base.types import Floats
from ..._errors import InputError
from ..._measure import Measure
from ..files import MAX_POINTS, decoding, require_at_most

# Triangles are halved until no edge's square is more than the area over this, so that a large flat
# face is not just its corners. More follows the surface closer, and adds points to coarse meshes.
PATCHES = 250
# Halving stops at this many triangles.
MOST_TRIANGLES = 200_000


def read_mesh(path: Path, samples: int | None, seed: int, notes: list[str]) -> Measure:
    import trimesh

    if not logging.getLogger("trimesh").handlers:
        logging.getLogger("trimesh").addHandler(logging.NullHandler())
    kind, data = path.suffix.lower()[1:], path.read_bytes()
    with decoding(path, kind.upper()), np.errstate(all="ignore"):
        shape = trimesh.load(io.BytesIO(data), kind, process=False, skip_materials=True)
        if isinstance(shape, trimesh.Scene):
            if not shape.geometry:
                raise ValueError("no vertices were found")
            shape = shape.to_geometry()
        _require_whole(kind, data, shape)
        require_at_most(path, len(shape.vertices), MAX_POINTS, "vertices")
        rows = np.column_stack([shape.vertices, _colours(shape)])
        triangles = rows[shape.faces] if len(getattr(shape, "faces", ())) else None
    if not np.isfinite(rows).all():
        raise InputError(f"{path} has a vertex that is NaN or infinite")
    masses = None
    if triangles is None:
        stored = shape.metadata.get("_ply_raw", {}).get("vertex", {})
        if "mass" in stored.get("properties", ()):
            masses = np.ravel(stored["data"]["mass"])
            notes.append(f"{path}: its vertex property 'mass' gives the masses")
    elif not _areas(triangles).any():
        raise InputError(f"{path} has faces, but no area")
    elif samples is None:
        rows, masses = _corners(triangles)
    else:
        rows = _sample(triangles, samples, np.random.default_rng(seed))
    return Measure(rows[:, :3], masses, colors=rows[:, 3:] if rows.shape[1] > 3 else None)


def _require_whole(kind: str, data: bytes, shape: Any) -> None:
    """trimesh reads what there is of a text file that was cut short."""
    if kind == "ply":
        for name, element in shape.metadata["_ply_raw"].items():
            stored = element.get("data", ())
            columns = stored.values() if isinstance(stored, dict) else [stored]
            if any(len(column) < element["length"] for column in columns):
                raise EOFError(f"its header promises more of '{name}'")
    elif kind == "off":
        lines = [line.split() for line in data.splitlines() if line.split(b"#")[0].strip()]
        counts, body = (lines[0][1:], lines[1:]) if lines[0][1:2] else (lines[1], lines[2:])
        rows = int(counts[0]) + int(counts[1])
        if len(body) < rows or (int(counts[1]) and len(body[rows - 1]) <= int(body[rows - 1][0])):
            raise EOFError("its header promises more")
    if not len(shape.vertices):
        raise ValueError("no vertices were found")


def _colours(shape: Any) -> Floats:
    if shape.visual is None or shape.visual.kind not in ("vertex", "face"):
        return np.empty((len(shape.vertices), 0))
    colours = np.asarray(shape.visual.vertex_colors)
    return colours[:, :3] / 255 if colours.size else np.empty((len(shape.vertices), 0))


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
