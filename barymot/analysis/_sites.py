"""Where a test is made: at each voxel or vertex of the mean, or at its points."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._atlas.views import border_of
from .._base.atomic import PathLike
from .._base.runtime import Runtime
from .._base.types import Floats, Mask
from .._domains.atlases.result import Atlas
from .._domains.meshes.result import MeshOutput
from .._domains.pictures.output import PictureOutput, pixel_axes
from .._domains.scans.output import ScanOutput
from .._io.files import check_output
from .._io.formats import SCANS, TABLES, WRITTEN, suffix_of
from .._io.images.raster import Raster
from .._io.images.tiff import write_pages
from .._io.images.write import write_raster
from .._io.meshes.read import write_mesh
from .._io.tables.writing import write_rows
from .._io.volumes.scans import write_scan
from .._maps.protocol import PointMap
from .._maps.resampling import TASK, volumes
from .._model.grid import transformed
from .._model.manner import Manner
from .._model.mesh.mesh import Mesh
from .._model.volume import Volume, World
from ._tangent import Tangent

# A pixel of a mean is tested if it lies this share of the range from the ground, or amid such.
SHOWN = 0.05


@dataclass(frozen=True, eq=False)
class Sites:
    points: Floats
    masses: Floats
    mesh: Mesh | None = None
    inside: Mask | None = None
    """The pixels of a grid."""
    affine: Floats | None = None
    space: World | None = None
    shades: NDArray[Any] | None = None
    """The mean on that grid."""
    manner: Manner = Manner()  # noqa: RUF009

    @classmethod
    def of(cls, space: Tangent) -> "Sites":
        output = space.mean._output()
        if isinstance(output, MeshOutput):
            mesh = output.surface
            areas = mesh.vertex_areas() + 1e-300
            return cls(mesh.vertices, areas / areas.sum(), mesh, manner=output.manner)
        if isinstance(output, ScanOutput):
            shades, affine, world = output.make_volume()
        elif isinstance(output, PictureOutput):
            shades, affine, world = output.make_levels().mean(axis=-1), output.amounts.affine, None
        else:
            return cls(space.shape().points, space.base.masses, manner=output.manner)
        inside = _shown(shades, whole=isinstance(space.mean, Atlas))
        points = transformed(np.argwhere(inside), affine)
        masses = np.full(len(points), 1 / len(points))
        return cls(
            points, masses, None, inside, affine, world, shades.astype(np.float32), output.manner
        )

    def values(self, moves: Iterable[PointMap], count: int, of: str, runtime: Runtime) -> Floats:
        """(shape, site, component): the shifts, or the logarithms of the local volumes."""
        out = np.empty(
            (count, len(self.points), self.points.shape[1] if of == "shift" else 1), np.float32
        )
        step = float(np.ptp(self.points, axis=0).max() or 1) / max(
            len(self.points) ** (1 / self.points.shape[1]), 2
        )
        if self.affine is not None:
            step = float(np.linalg.norm(self.affine[:-1, :-1], axis=0).min())

        def fill(task: tuple[Floats, PointMap]) -> None:
            own, move = task
            if of == "volume" and self.mesh:
                areas = self.mesh._replace(vertices=move(self.points)).vertex_areas()
                own[:, 0] = np.log((areas + 1e-300) / (self.mesh.vertex_areas() + 1e-300))
                return
            for start in range(0, len(own), TASK):
                points = self.points[(part := slice(start, start + TASK))]
                own[part] = (
                    move(points) - points
                    if of == "shift"
                    else np.log(volumes(move, points, step) + 1e-9)[:, None]
                )

        runtime.map(fill, list(zip(out, moves, strict=True)))
        return out

    def on_grid(self, values: Floats, outside: float) -> NDArray[np.float32]:
        assert self.inside is not None
        found = np.full(self.inside.shape, outside, np.float32)
        found[self.inside] = values
        return found

    def write(self, name: PathLike, effects: Floats, pvalues: Floats) -> None:
        columns, suffixes = {"effect": effects, "pvalue": pvalues}, [".csv", ".tsv", ".xlsx"]
        if self.mesh:
            suffixes += [".vtp", ".vtk", ".ply"]
        elif self.inside is not None:
            suffixes += (
                [x for x in SCANS if x in WRITTEN] if self.space else [".tif", ".tiff", ".npy"]
            )
        path = check_output(name, suffixes, ())
        if (suffix := suffix_of(path)) in TABLES:
            size = self.points.shape[1]
            axes = self.manner.axes or (
                pixel_axes(size)
                if self.shades is not None and not self.space
                else [f"x{a + 1}" for a in range(size)]
            )
            rows = np.column_stack([self.points, effects, pvalues]).tolist()
            return write_rows(path, [[*axes, *columns], *rows])
        if self.mesh:
            return write_mesh(path, self.mesh, self.manner.space, columns)
        both = np.stack([self.on_grid(effects, 0), self.on_grid(pvalues, 1)], axis=-1)
        if self.space and self.affine is not None:
            return write_scan(path, Volume(both, self.affine, self.space))
        return (
            write_pages(path, np.moveaxis(both, -1, 0))
            if suffix != ".npy"
            else write_raster(path, Raster(both, None))
        )


def _shown(shades: NDArray[Any], *, whole: bool) -> Mask:
    """What is not plain ground. An atlas without such a ground is taken `whole`."""
    from scipy.ndimage import binary_fill_holes

    border = border_of(shades.squeeze()[..., None])
    heights = np.abs(shades - (ground := np.median(border)))
    least = SHOWN * np.quantile(heights[heights > 0], 0.99) if heights.any() else -1
    if whole and np.median(np.abs(border - ground)) > least / 2:
        return np.ones(shades.shape, bool)
    inside = heights > least
    return np.asarray(
        binary_fill_holes(inside.squeeze()).reshape(inside.shape) if whole else inside
    )
