"""Atoms drawn on a grid of voxels in space, and the skin of such a drawing."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._base.groups import sum_by
from ..._base.types import Floats
from ..._measure import Measure
from ..._mesh.mesh import Mesh

# Atoms are blurred by this share of the gaps between them. Less is sharper, and leaves a ripple.
BLUR = 0.55
# A skin is that of a drawing blurred by this many voxels more. Less shows the voxels' steps.
SKIN_BLUR = 0.7
# This share of the mass lies below the typical level. Less swells thin shapes; more follows noise.
PLATEAU = 0.7


class Volume(NamedTuple):
    values: Floats
    affine: Floats
    """From a voxel's indices to space."""


def atom_gap(weights: Floats, sides: Floats) -> float:
    """The width of the gaps in a barycenter of voxels with these sides. Atoms come in clumps."""
    return float(weights @ sides)


def drawn(atoms: Measure, affine: Floats, gap: float, shape: tuple[int, ...] = ()) -> Volume:
    """The mass in each voxel of `affine`'s lattice: in the grid of `shape`, if that holds all."""
    from scipy.ndimage import gaussian_filter

    places = np.linalg.solve(affine[:3, :3], (atoms.points - affine[:3, 3]).T).T
    blurs = BLUR * gap / np.linalg.norm(affine[:3, :3], axis=0)
    low, high = places.min(axis=0), places.max(axis=0)
    if shape and (low > -0.5).all() and (high < np.array(shape) - 0.5).all():
        first, sizes = np.zeros(3), np.array(shape)
    else:
        first = np.floor(low - 3 * blurs) - 1
        sizes = (np.ceil(high + 3 * blurs) + 2 - first).astype(np.int64)
    cells, rests = np.divmod(np.clip(places - first, 0, sizes - 1), 1)
    values = np.zeros(sizes.prod())
    for corner in itertools.product((0, 1), repeat=3):
        flat = np.ravel_multi_index(
            tuple(cells.astype(np.int64).T + np.array(corner)[:, None]), sizes, "clip"
        )
        shares = np.where(corner, rests, 1 - rests).prod(axis=1)
        values += sum_by(flat, atoms.masses * shares, len(values))
    moved = affine.copy()
    moved[:3, 3] += affine[:3, :3] @ first
    return Volume(gaussian_filter(values.reshape(sizes), blurs), moved)


def typical(values: Floats) -> float:
    """The level inside a shape, away from its blurred edge."""
    levels = np.sort(values[values > 0])
    return float(levels[np.searchsorted(np.cumsum(levels), PLATEAU * levels.sum())])


def skin(volume: Volume, atoms: Measure | None = None) -> Mesh:
    """The watertight surface at half the typical level, with the colours of the nearest `atoms`."""
    from scipy.ndimage import gaussian_filter
    from scipy.spatial import KDTree
    from skimage.measure import marching_cubes

    values = gaussian_filter(np.pad(volume.values / volume.values.max(), 4), SKIN_BLUR)
    level = typical(values) / 2
    # A vertex on a voxel's centre would be one with its neighbours once it is read from a file.
    values[np.abs(values - level) < 1e-3 * level] = 1.001 * level
    vertices, faces = marching_cubes(values, level)[:2]
    mesh = Mesh(vertices.astype(np.float64) - 4, faces.astype(np.int64)).moved(volume.affine)
    if np.vdot(mesh.normals(), mesh.vertices[mesh.faces[:, 0]] - mesh.vertices[0]) < 0:
        mesh = mesh._replace(faces=mesh.faces[:, ::-1].copy())
    if atoms is None or atoms.colors is None:
        return mesh
    return mesh._replace(colors=atoms.colors[KDTree(atoms.points).query(mesh.vertices)[1]])
