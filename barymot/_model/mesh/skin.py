"""The surface of a density that is drawn on voxels."""

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from .mesh import Mesh

# The voxels' steps are smoothed over this many of them. More rounds edges, and loses thin walls.
SMOOTHING = 0.9
# This share of the mass lies below the typical level. Less swells thin shapes; more follows noise.
PLATEAU = 0.7
# Empty voxels around the density, which close the surface.
MARGIN = 4
# A level is judged from at most this many values.
SAMPLED = 2_000_000


def level_at(values: Floats, share: float) -> float:
    """The level below which this share of the mass lies."""
    if not len(levels := values[values > 0]):
        raise InputError("the mean is empty, so it has no level and no surface")
    if len(levels) > SAMPLED:
        levels = levels[np.random.default_rng(0).integers(len(levels), size=SAMPLED)]
    levels.sort()
    sums = np.cumsum(levels, dtype=np.float64)
    return float(levels[np.searchsorted(sums, share * sums[-1])])


def typical(values: Floats) -> float:
    """The level inside a shape, away from its edge."""
    return level_at(values, PLATEAU)


def skin(density: Floats, affine: Floats, smoothing: float = SMOOTHING) -> Mesh:
    """The watertight surface at half the typical level. `affine` places the voxels."""
    from scipy.ndimage import gaussian_filter
    from skimage.measure import marching_cubes

    values = np.pad((density / typical(density)).astype(np.float32), MARGIN)
    # One blur would shrink what is convex. Adding back the blur of what it took leaves the size.
    once = gaussian_filter(values, smoothing)
    smooth = 2 * once - gaussian_filter(once, smoothing)
    values = smooth if smooth.max() > 0.51 else values  # a speck of a few voxels would vanish
    # A vertex on a voxel's centre would be one with its neighbours once it is read from a file.
    values[np.abs(values - 0.5) < 5e-4] = 0.5005
    vertices, faces = marching_cubes(values, 0.5)[:2]
    mesh = Mesh(vertices.astype(np.float64) - MARGIN, faces.astype(np.int64)).moved(affine)
    if np.vdot(mesh.normals(), mesh.vertices[mesh.faces[:, 0]] - mesh.vertices[0]) < 0:
        mesh = mesh._replace(faces=mesh.faces[:, ::-1].copy())
    return mesh
