"""Move an input's file onto the barycenter, and write it in its own format."""

from pathlib import Path

import numpy as np

from .._base.runtime import Runtime
from .._io.images.pixels_to_mass import Picture
from .._io.images.write import write_raster
from .._io.meshes.read import read_mesh
from .._io.meshes.write import write_mesh
from .._io.reading import Options, read_raster
from .._io.scans import is_label_map, opened, write_field, write_scan
from .._io.write_points import write_points
from .._maps.fields import Field
from .._maps.inversion import PointMap
from .._maps.sampling import labels_at, sources, values_at
from .._model.grid import Grid, transformed
from .._model.measure import Measure
from .._model.mesh.mesh import Mesh
from .._model.volume import Volume, World, world_affine


def carry_picture(
    source: Path, path: Path, options: Options, picture: Picture, back: Field, runtime: Runtime
) -> None:
    """`back` leads from the barycenter to `picture`, which was read from `source`."""
    raster = read_raster(source, options, [])
    levels, size = raster.levels, picture.mass.ndim
    if (origin := picture.origin) is not None:  # the picture was scaled or aligned
        block = np.abs(origin[:-1, :-1]) @ back.target.block
        own = Grid(levels.shape[:size], back.target.affine, tuple(block.tolist()))
        rests = back.rests @ origin[:-1, :-1].T.astype(np.float32)
        back = Field(back.source, own, origin @ back.affine, rests)
    ground = float(levels.max() if picture.mode == "dark" else levels.min())
    exact = np.promote_types(levels.dtype, np.float32)
    moved = values_at(back, levels.astype(exact), runtime, ground)
    moved = moved if levels.dtype.kind == "f" else np.rint(moved, out=moved)
    write_raster(path, raster._replace(levels=moved.astype(levels.dtype), voxel=picture.voxel))


def carry_scan(
    source: Path, path: Path, back: Field, space: World, runtime: Runtime, *, labelled: bool
) -> None:
    """All volumes of a series are moved. Masks and label maps take no new value."""
    with opened(source, source) as image:
        values = np.asanyarray(image.dataobj).reshape(back.target.shape + image.shape[3:])
    if labelled or is_label_map(values) or np.isin(values, (0, values.max())).all():
        moved = labels_at(back, values, runtime)
    else:
        exact = np.promote_types(values.dtype, np.float32)
        ground = min(float(np.nanmin(values)), 0.0)
        moved = values_at(back, values.astype(exact), runtime, ground).astype(np.float32)
    write_scan(path, Volume(moved, back.source.affine, space), like=image)


def write_displacements(
    source: Path, path: Path, back: Field, space: World, runtime: Runtime
) -> None:
    """From each voxel of the barycenter to its place in the world of the file `source`."""
    with opened(source, source) as image:
        affine = world_affine(image)
    moves, grid = sources(back, runtime), back.source
    plane = np.moveaxis(np.indices((1, *grid.shape[1:]))[:, 0], 0, -1)
    for x, places in enumerate(moves):
        places[:] = transformed(places, affine) - transformed(
            plane + np.array([x, 0, 0]), grid.affine
        )
    write_field(path, Volume(moves, grid.affine, space))


def carry_mesh(source: Path, path: Path, move: PointMap, space: str) -> None:
    """A file without faces is a cloud, whose masses only PLY can hold."""
    measure, mesh = read_mesh(source, None, 0, [])
    if mesh is None and path.suffix.lower() == ".ply":
        return write_points(
            path, Measure(move(measure.points), measure.masses, colors=measure.colors)
        )
    mesh = mesh or Mesh(measure.points, np.empty((0, 3), np.int64), measure.colors)
    return write_mesh(path, mesh._replace(vertices=move(mesh.vertices)), space)
