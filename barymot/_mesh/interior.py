"""The interior of a closed mesh, as voxels whose masses are the shares that lie inside."""

import numpy as np

from .._base.groups import label_rows, sum_by
from .._base.types import Floats, Ints
from .._errors import InputError
from .mesh import Mesh

# Voxels that an interior fills, about, and the most along one side. More are sharper, and slower.
VOXELS, LONGEST_SIDE = 12_000, 160
# Rays along each side of a voxel. They are set off by these shares of a step, to miss all edges.
RAYS, OFFSETS = 2, np.array([0.5 + 1e-4 * 2**0.5, 0.5 - 1e-4 * 3**0.5])


def interior(mesh: Mesh, name: str) -> tuple[Floats, Floats, float]:
    """The voxels' centres and masses, and their side."""
    oriented, used = _is_oriented(mesh, name), mesh.vertices[mesh.faces.ravel()]
    low, extents = used.min(axis=0), np.ptp(used, axis=0)
    rough = float(extents.max()) / 64
    volume = _filled(mesh, low, extents, rough, oriented)[1].sum() * rough**3
    side = max(float(volume / VOXELS) ** (1 / 3), float(extents.max()) / LONGEST_SIDE)
    corner, shares = _filled(mesh, low, extents, side, oriented)
    if not (inside := shares > 1e-6).any():
        raise InputError(f"{name} is closed, but encloses no volume; average it as a surface")
    return corner + side * (np.argwhere(inside) + 0.5), shares[inside], side


def _is_oriented(mesh: Mesh, name: str) -> bool:
    """Whether neighbouring faces all run the same way round. An open mesh is refused."""
    edges = mesh.welded()[0].edges()
    labels, firsts = label_rows(np.sort(edges, axis=1))
    if holes := int((np.bincount(labels) % 2).sum()):
        raise InputError(
            f"{name} is open: {holes:,} edges border a hole, so it has no interior; close it, or "
            "average it as a surface"
        )
    return not sum_by(labels, np.sign(edges[:, 0] - edges[:, 1]) * 1.0, len(firsts)).any()


def _filled(
    mesh: Mesh, low: Floats, extents: Floats, side: float, oriented: bool
) -> tuple[Floats, Floats]:
    """A grid's corner, and the share of each voxel that is inside, by rays along the last axis."""
    shape = np.maximum(np.ceil(extents / side + 1e-6), 1).astype(np.int64)
    corner = low - (side * shape - extents) / 2
    triangles = (mesh.vertices[mesh.faces] - corner) / side * (RAYS, RAYS, 1)
    rays, heights, senses = _crossings(triangles - (*OFFSETS, 0))
    columns = (rays // RAYS) @ (shape[1], 1)
    order = np.lexsort((heights, *rays.T))
    numbers = label_rows(rays[order])[0]
    senses = senses[order] if oriented else 1 - 2 * (np.arange(len(order)) % 2)
    whole = sum_by(numbers, senses * 1.0, len(order))[numbers] == 0  # else it grazed an edge
    order, senses = order[whole], senses[whole]
    steps = np.diff(np.cumsum(senses) != 0, prepend=False) * np.where(np.cumsum(senses), 1.0, -1.0)
    layers = np.clip(heights[order], 0, shape[2] - 1e-9)
    places, rests = columns[order] * (shape[2] + 1) + layers.astype(np.int64), layers % 1
    size = int(shape[0] * shape[1] * (shape[2] + 1))
    rises = sum_by(places, steps * (1 - rests), size) + sum_by(places + 1, steps * rests, size)
    return corner, np.cumsum(rises.reshape(*shape[:2], -1), axis=2)[..., :-1] / RAYS**2


def _crossings(triangles: Floats) -> tuple[Ints, Floats, Ints]:
    """Where rays at whole places in the first two axes cross triangles, and in which sense."""
    firsts = np.ceil(triangles[..., :2].min(axis=1)).astype(np.int64)
    sides = np.floor(triangles[..., :2].max(axis=1)).astype(np.int64) - firsts + 1
    counts = sides.prod(axis=1)
    owners = np.repeat(np.arange(len(triangles)), counts)
    numbers = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    rays = firsts[owners] + np.column_stack(np.divmod(numbers, sides[owners, 1]))
    x, y = (triangles[owners, :, :2] - rays[:, None]).transpose(2, 0, 1)
    areas = np.roll(x, -1, 1) * np.roll(y, 1, 1) - np.roll(y, -1, 1) * np.roll(x, 1, 1)
    hit = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
    areas, totals = areas[hit], areas[hit].sum(axis=1)
    heights = (areas * triangles[owners[hit], :, 2]).sum(axis=1) / totals
    return rays[hit], heights, np.sign(totals).astype(np.int64)
