"""What a mesh file holds, and its faces as triangles."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Floats, Ints


class Surface(NamedTuple):
    vertices: Floats
    corners: Ints
    """The vertices of all faces, end to end."""
    sizes: Ints
    """How many corners each face has."""
    colours: Floats | None = None
    face_colours: Floats | None = None
    masses: Floats | None = None


def unit_colours(levels: Floats, white: float | None = None) -> Floats:
    """Colours from 0 to 1. Without a stated `white`, they run to 1 or, if any is above, to 255."""
    white = white or (255.0 if levels.max(initial=0) > 1.001 else 1.0)
    return np.asarray(np.rint(np.clip(levels / white, 0, 1) * 255) / 255)


def triangulated(surface: Surface) -> tuple[Ints, Ints]:
    """Triangles that cover each face and no more, and the face of each."""
    if len(surface.corners) and not 0 <= surface.corners.min() <= surface.corners.max() < len(
        surface.vertices
    ):
        raise ValueError("a face names a vertex that is not there")
    starts = np.cumsum(surface.sizes) - surface.sizes
    triangles, owners = [np.empty((0, 3), np.int64)], [np.empty(0, np.int64)]
    for size in np.unique(surface.sizes[surface.sizes > 2]):
        faces = np.flatnonzero(surface.sizes == size)
        rings = surface.corners[starts[faces, None] + np.arange(size)]
        plain = np.ones(len(faces), bool)
        if size > 3:
            outlines = _flattened(surface.vertices[rings])
            plain = (
                _turns(outlines) >= -1e-12 * np.abs(outlines).max(axis=1, keepdims=True) ** 2
            ).all(axis=1)
            for face, ring, outline in zip(
                faces[~plain], rings[~plain], outlines[~plain], strict=True
            ):
                triangles.append(ring[_ears(outline)])
                owners.append(np.full(size - 2, face))
        fan = [(0, 1, 2), (2, 3, 0)] if size == 4 else [(0, i, i + 1) for i in range(1, size - 1)]
        triangles.extend(rings[plain][:, corners] for corners in fan)
        owners.extend([faces[plain]] * len(fan))
    return np.concatenate(triangles), np.concatenate(owners)


def _flattened(rings: Floats) -> Floats:
    """Each face as complex numbers in the plane that it faces most, running anticlockwise."""
    near = rings - rings[:, :1]
    normals = np.cross(near, np.roll(near, -1, axis=1)).sum(axis=1)
    faces, axes = np.arange(len(rings)), np.abs(normals).argmax(axis=1)
    sense = np.where(normals[faces, axes] < 0, -1j, 1j)[:, None]
    return np.asarray(near[faces, :, (axes + 1) % 3] + sense * near[faces, :, (axes + 2) % 3])


def _left_of(start: Floats, end: Floats, points: Floats) -> Floats:
    return np.asarray(((end - start).conjugate() * (points - start)).imag)


def _turns(outlines: Floats) -> Floats:
    """How far each corner turns left. After a repeated corner, the turn is read past it."""
    before, after = np.roll(outlines, 1, axis=-1), np.roll(outlines, -1, axis=-1)
    return _left_of(
        np.where(before == outlines, np.roll(before, 1, axis=-1), before), outlines, after
    )


def _ears(outline: Floats) -> Ints:
    """Cut off one convex corner after another, each with no other corner in its triangle."""
    left, triangles, at = list(range(len(outline))), [], 0
    while len(left) > 2:
        places = outline[left]
        for step in range(len(left)):
            i = (at + step) % len(left)
            a, b, c = places[i - 1], places[i], places[(i + 1) % len(left)]
            others = places[(places != a) & (places != b) & (places != c)]
            sides = [_left_of(start, end, others) >= 0 for start, end in ((a, b), (b, c), (c, a))]
            turn = _left_of(a, b, c)
            if turn == 0 or (turn > 0 and not np.all(sides, axis=0).any()):
                break
        else:  # the outline crosses itself
            i = int(np.argmax(_turns(places) > 0))
        triangles.append((left[i - 1], left[i], left[(i + 1) % len(left)]))
        at = i
        del left[i]
    return np.array(triangles)
