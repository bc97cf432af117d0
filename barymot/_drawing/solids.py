"""A barycenter of closed meshes as a watertight mesh. A solid is drawn as a scan of its interior."""

import warnings

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._grid import Grid
from .._measure import Measure
from .._mesh.interior import finely_filled
from .._mesh.mesh import Mesh
from .._mesh.skin import skin
from .._result import Barycenter
from .rasters import draw

# A solid is warned of if more than this share of its surface is that of walls too thin to draw.
THIN = 0.1


class Solids:
    """Closed meshes, each filled finely enough for its walls."""

    def __init__(self, meshes: list[Mesh], names: list[str], runtime: Runtime) -> None:
        filled = runtime.map(lambda pair: finely_filled(*pair), zip(meshes, names, strict=True))
        self._inputs = [gridded for gridded, _ in filled]
        for name, (gridded, thin) in zip(names, filled, strict=True):
            if thin > THIN:
                warnings.warn(
                    f"{name} has walls thinner than two of its voxels, which are "
                    f"{gridded.grid.affine[0, 0]:.2g} wide, so the mesh may lose or swell them; "
                    "average it as a surface, without solid",
                    stacklevel=2,
                )

    def skin(self, result: Barycenter, weights: Floats, atoms: Measure, runtime: Runtime) -> Mesh:
        """The surface at these weights, with the colours of the nearest `atoms`."""
        from scipy.spatial import KDTree

        affine = self._inputs[0].grid.affine.copy()
        affine[:3, :3] = np.eye(3) * (weights @ [x.grid.affine[0, 0] for x in self._inputs])
        lattice = Grid((0, 0, 0), affine, (1.0,) * 3)  # it holds nothing, so a box of it is taken
        grid, mass, _ = draw(result, self._inputs, runtime, weights, lattice=lattice, covered=False)
        mesh = skin(mass, grid.affine)
        if atoms.colors is None:
            return mesh
        return mesh._replace(colors=atoms.colors[KDTree(atoms.points).query(mesh.vertices)[1]])
