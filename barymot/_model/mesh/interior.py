"""The interior of a closed mesh, as voxels whose masses are the shares that lie inside."""

import math

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.errors import InputError
from ..._base.groups import components, label_rows, sum_by
from ..._base.types import Floats, Ints
from ..grid import Grid, Gridded
from .mesh import Mesh

# Voxels that an interior fills, about, and the most along one side. More are sharper, and slower.
VOXELS, LONGEST_SIDE = 12_000, 160
# Rays along each side of a voxel. They are set off by these shares of a step, to miss all edges.
RAYS, OFFSETS = 2, np.array([0.5 + 1e-4 * 2**0.5, 0.5 - 1e-4 * 3**0.5])
# For the drawing, each voxel is cut into at least this many a side, and into more until the mean
# wall is so many thick, or the grid has so many. More keeps edges and thin walls, in a larger mesh.
LEAST_CUTS, WALL, MOST_VOXELS = 2, 3.0, 256**3
# A wall is resolved if some voxel in it is this full.
FULL = 0.9
# A part has an outside if this share of its faces agree on it.
MAJORITY = 0.6


def interior(mesh: Mesh, name: str) -> tuple[Floats, Floats, float]:
    """The voxels' centres and masses, and their side."""
    mesh, oriented = _closed(mesh, name)
    corner, shares, side = _voxels(mesh, name, oriented)
    return corner + side * (np.argwhere(shares) + 0.5), shares[shares > 0], side


def finely_filled(mesh: Mesh, name: str) -> tuple[Gridded, float]:
    """The interior in smaller voxels, whose cells are the voxels of `interior`.

    Also returns the share of the surface that belongs to walls which are still too thin.
    """
    mesh, oriented = _closed(mesh, name)
    corner, shares, side = _voxels(mesh, name, oriented)
    wall = 2 * shares.sum() * side**3 / np.linalg.norm(mesh.normals(), axis=1).sum()
    most = max(int((MOST_VOXELS / shares.size) ** (1 / 3)), LEAST_CUTS)
    cuts = min(max(math.ceil(WALL * side / wall), LEAST_CUTS), most)
    while True:
        shape = cuts * np.array(shares.shape)
        values, thin = _from_all_sides(mesh, corner, shape, side / cuts, oriented)
        if thin < 0.02 or cuts == most:
            break
        cuts = min(math.ceil(1.6 * cuts), most)
    affine = np.diag([*[side / cuts] * 3, 1.0])
    affine[:3, 3] = corner + side / cuts / 2
    grid, cells = Grid(values.shape, affine, (float(cuts),) * 3), np.argwhere(shares)
    return Gridded(grid, values, cells, corner + side * (cells + 0.5)), thin


def _voxels(mesh: Mesh, name: str, oriented: bool) -> tuple[Floats, Floats, float]:
    """A grid's corner, the share of each voxel that is inside, and their side."""
    triangles = mesh.vertices[mesh.faces]
    low, extents = triangles.min(axis=(0, 1)), np.ptp(triangles, axis=(0, 1))

    def filled(side: float) -> tuple[Floats, Floats]:
        shape = np.maximum(np.ceil(extents / side + 1e-6), 1).astype(np.int64)
        corner = low - (side * shape - extents) / 2
        return corner, _filled((triangles - corner) / side, shape, oriented)[0]

    rough = float(extents.max()) / 64
    volume = filled(rough)[1].sum() * rough**3
    side = max(float(volume / VOXELS) ** (1 / 3), float(extents.max()) / LONGEST_SIDE)
    corner, shares = filled(side)
    if not (inside := shares > 1e-6).any():
        raise InputError(
            f"{name} is closed, but encloses no volume, or only walls too thin to find; average it "
            "as a surface"
        )
    return corner, shares * inside, side


def _from_all_sides(
    mesh: Mesh, corner: Floats, shape: Ints, side: float, oriented: bool
) -> tuple[Floats, float]:
    """Rays measure a wall well only across it, so each voxel trusts those that cross most in it."""
    from scipy.ndimage import maximum_filter

    triangles = (mesh.vertices[mesh.faces] - corner) / side
    sums, totals = np.zeros((2, *shape), np.float32)
    for order in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        shares, crossed = _filled(triangles[..., order], shape[list(order)], oriented)
        trust = np.bincount(crossed, minlength=shares.size).astype(np.float32) ** 2 + 0.01
        sums.transpose(order)[:] += shares * trust.reshape(shares.shape)
        totals.transpose(order)[:] += trust.reshape(shares.shape)
    values = sums / totals
    values[values < 1e-5] = 0
    # A face inside another part of the mesh has full voxels around it, and so counts as resolved.
    return values, float(np.mean(maximum_filter(values, 5)[totals > 1] < FULL))


def _closed(mesh: Mesh, name: str) -> tuple[Mesh, bool]:
    """Welded, with each face turned as most of its part are; and whether that gave an outside.

    If not, a place is inside when a ray to it crosses an odd number of faces.
    """
    mesh = mesh.welded()[0]
    if holes := len(mesh.border()):
        raise InputError(
            f"{name} is open: {holes:,} edges border a hole, so it has no interior; close it, or "
            "average it as a surface"
        )
    edges, count = mesh.edges(), len(mesh.faces)
    labels, senses = label_rows(np.sort(edges, axis=1))[0], np.sign(edges[:, 0] - edges[:, 1])
    if not np.bincount(labels, senses).any():
        return mesh, True
    # Node f is a face as it is, and node f + count the face flipped. Links join those that agree.
    order = np.argsort(labels)
    twins = order[np.bincount(labels)[labels[order]] == 2].reshape(-1, 2)
    links = twins // 3 + np.outer(np.equal(*senses[twins].T), (0, count))
    sides = components(2 * count, np.vstack([links, (links + count) % (2 * count)]))
    kept, flipped = np.bincount(sides[:count], minlength=2 * count)[sides].reshape(2, -1)
    turned = kept < flipped
    agreed = not np.bincount(labels, np.where(turned.repeat(3), -senses, senses)).any()
    clear = (np.maximum(kept, flipped) >= MAJORITY * (kept + flipped)).all()
    faces = np.where(turned[:, None], mesh.faces[:, ::-1], mesh.faces)
    return mesh._replace(faces=faces), bool(agreed and clear)


def _filled(triangles: Floats, shape: Ints, oriented: bool) -> tuple[Floats, Ints]:
    """The share of each unit voxel that is inside, by rays along the last axis.

    Also returns the flat voxel of each crossing.
    """
    rays, heights, senses = _crossings(triangles * (RAYS, RAYS, 1) - (*OFFSETS, 0))
    columns, numbers = (rays // RAYS) @ (shape[1], 1), rays @ (RAYS * shape[1], 1)
    order = np.lexsort((heights, numbers))
    numbers = numbers[order]
    senses = senses[order] if oriented else 1 - 2 * (np.arange(len(order)) % 2)
    whole = np.bincount(numbers, senses)[numbers] == 0  # else it grazed an edge
    order, senses = order[whole], senses[whole]
    steps = np.diff(np.cumsum(senses) != 0, prepend=False) * np.where(np.cumsum(senses), 1.0, -1.0)
    layers = np.clip(heights[order], 0, shape[2] - 1e-9)
    crossed, rests = columns[order] * shape[2] + layers.astype(np.int64), layers % 1
    places, size = crossed + columns[order], int(shape[0] * shape[1] * (shape[2] + 1))
    rises = sum_by(
        np.append(places, places + 1), np.append(1 - rests, rests) * np.tile(steps, 2), size
    )
    rises = rises.reshape(*shape[:2], -1)
    return np.cumsum(rises, axis=2, out=rises)[..., :-1] / RAYS**2, crossed


def _crossings(triangles: Floats) -> tuple[Ints, Floats, Ints]:
    """Where rays at whole places in the first two axes cross triangles, and in which sense."""
    triangles = np.ascontiguousarray(triangles)
    found = np.empty((_cross(triangles, np.empty((0, 4))), 4))
    _cross(triangles, found)
    return found[:, :2].astype(np.int64), found[:, 2], found[:, 3].astype(np.int64)


@compiled
def _cross(triangles: Floats, found: Floats) -> int:
    """Count the crossings, and list as many as there is room for."""
    count = 0
    for i in range(len(triangles)):
        x0, y0, z0 = triangles[i, 0, 0], triangles[i, 0, 1], triangles[i, 0, 2]
        x1, y1, z1 = triangles[i, 1, 0], triangles[i, 1, 1], triangles[i, 1, 2]
        x2, y2, z2 = triangles[i, 2, 0], triangles[i, 2, 1], triangles[i, 2, 2]
        for x in range(math.ceil(min(x0, x1, x2)), math.floor(max(x0, x1, x2)) + 1):
            for y in range(math.ceil(min(y0, y1, y2)), math.floor(max(y0, y1, y2)) + 1):
                a = (x1 - x) * (y2 - y) - (y1 - y) * (x2 - x)
                b = (x2 - x) * (y0 - y) - (y2 - y) * (x0 - x)
                c = (x0 - x) * (y1 - y) - (y0 - y) * (x1 - x)
                if min(a, b, c) > 0 or max(a, b, c) < 0:
                    if count < len(found):
                        found[count, 0], found[count, 1] = x, y
                        found[count, 2] = (a * z0 + b * z1 + c * z2) / (a + b + c)
                        found[count, 3] = 1 if a > 0 else -1
                    count += 1
    return count
