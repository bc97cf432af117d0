"""Shaded meshes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._model.measure import Measure
from .._model.mesh.mesh import Mesh

INPUT_SHADE, RESULT_SHADE = "#8fb0d4", "#e88a70"
# The light comes from above and to the left of Matplotlib's usual eye.
_LIGHT = np.array([0.1, -0.72, 0.69])


def surface(mesh: Mesh, ax: Any, color: Any = INPUT_SHADE) -> None:
    """Both sides of a face are lit alike, since open surfaces show both."""
    normals = mesh.normals()
    slants = np.abs(normals @ _LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    tints = np.array(to_rgb(color)) if mesh.colors is None else mesh.colors[mesh.faces].mean(axis=1)
    shades = np.clip(tints * (0.35 + 0.7 * slants[:, None]), 0, 1)
    faces = mesh.vertices[mesh.faces]
    ax.add_collection3d(
        Poly3DCollection(faces, facecolors=shades, lw=0, antialiased=False, rasterized=True)
    )


def corners(meshes: Sequence[Mesh]) -> list[Measure]:
    """Clouds with the same extents."""
    return [Measure([x.vertices.min(axis=0), x.vertices.max(axis=0)]) for x in meshes]
