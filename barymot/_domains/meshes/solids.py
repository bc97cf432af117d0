"""A barycenter of closed meshes as a watertight mesh. A solid is drawn as a scan is."""

import numpy as np

from ..._base.groups import components, sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._maps.drawing import draw
from ..._model.grid import Grid
from ..._model.measure import Measure
from ..._model.mesh.interior import finely_filled
from ..._model.mesh.mesh import Mesh
from ..._model.mesh.skin import skin
from ..._model.solution import Solution

# A solid is warned of if more than this share of its surface is that of walls too thin to draw.
THIN = 0.1
# Partly filled voxels have few steps to smooth. Over more voxels than this, thin walls swell.
SMOOTHING = 0.65
# Parts and cavities smaller than this many of the solve's voxels are taken for noise of the plan.
CRUMB = 0.5


class Solids:
    """Closed meshes, each filled finely enough for its walls."""

    def __init__(self, meshes: list[Mesh], names: list[str], runtime: Runtime) -> None:
        filled = runtime.map(lambda pair: finely_filled(*pair), zip(meshes, names, strict=True))
        self._inputs = [gridded for gridded, _ in filled]
        for name, (gridded, thin) in zip(names, filled, strict=True):
            if thin > THIN:
                runtime.warn(
                    f"{name} has walls thinner than two of its voxels, which are "
                    f"{gridded.grid.affine[0, 0]:.2g} wide, so the mesh may lose or swell them; "
                    "average it as a surface, without solid"
                )

    def skin(self, result: Solution, weights: Floats, atoms: Measure, runtime: Runtime) -> Mesh:
        """The surface at these weights, with the colours of the nearest `atoms`."""
        from scipy.spatial import KDTree

        affine = self._inputs[0].grid.affine.copy()
        affine[:3, :3] = np.eye(3) * (weights @ [x.grid.affine[0, 0] for x in self._inputs])
        lattice = Grid((0, 0, 0), affine, (1.0,) * 3)  # it holds nothing, so a box of it is taken
        grid, mass, *_ = draw(
            result, self._inputs, runtime, weights, lattice=lattice, covered=False
        )
        mesh = _without_crumbs(
            skin(mass, grid.affine, SMOOTHING), CRUMB * np.linalg.det(grid.cells_to_space)
        )
        if atoms.colors is None:
            return mesh
        return mesh._replace(colors=atoms.colors[KDTree(atoms.points).query(mesh.vertices)[1]])


def _without_crumbs(mesh: Mesh, least: float) -> Mesh:
    """Keep the closed parts whose volume is over `least`, or else the largest."""
    parts = components(len(mesh.vertices), mesh.edges())
    corners = mesh.vertices[mesh.faces[:, 0]] - mesh.vertices[0]
    cones = np.einsum("ij,ij->i", mesh.normals(), corners) / 3
    volumes = np.abs(sum_by(parts[mesh.faces[:, 0]], cones, int(parts.max()) + 1))
    kept = (volumes >= min(least, volumes.max()))[parts]
    return Mesh(mesh.vertices[kept], (np.cumsum(kept) - 1)[mesh.faces[kept[mesh.faces[:, 0]]]])
