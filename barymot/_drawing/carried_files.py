"""Move an input's file onto the barycenter, and write it in its own format."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.groups import label_rows
from .._base.runtime import Runtime
from .._io.files import Held
from .._io.formats import codec, format_of
from .._io.images.raster import Raster
from .._io.images.write import write_raster
from .._io.meshes.read import read_mesh, write_mesh
from .._io.scans import PATCHY, is_label_map, opened, write_field, write_scan
from .._io.volumes.nifti import itk_affine
from .._io.write_points import write_points
from .._maps.fields import PixelMap
from .._maps.inversion import PointMap
from .._maps.sampling import labels_at, sources, values_at
from .._model.grid import transformed
from .._model.manner import Voxel
from .._model.measure import Measure
from .._model.mesh.mesh import Mesh
from .._model.volume import Volume, World


def carry_picture(
    raster: Raster,
    path: Path,
    back: PixelMap,
    voxel: Voxel | None,
    runtime: Runtime,
    *,
    dark: bool = False,
    labelled: bool = False,
) -> None:
    """`back` leads from the mean to the raster's pixels. Beyond them it is white, if `dark`."""
    levels, missing = raster.levels, raster.missing
    shown = levels if missing is None else levels[~missing]
    ground = float(np.nanmax(shown) if dark else np.nanmin(shown))
    if missing is not None:
        levels = np.where(missing[..., None], levels.dtype.type(ground), levels)
        missing = labels_at(back, missing[..., None].astype(np.uint8), runtime, 1)[..., 0] > 0
    if labelled or is_flat(levels):
        moved = labels_at(back, levels, runtime, ground)
    else:
        exact = np.promote_types(levels.dtype, np.float32)
        moved = values_at(back, levels.astype(exact), runtime, ground)
        moved = moved if levels.dtype.kind == "f" else np.rint(moved, out=moved)
    write_raster(path, Raster(moved.astype(levels.dtype), raster.white, voxel).marked(missing))


def is_flat(levels: NDArray[Any]) -> bool:
    """Whether a picture is a mask or a label map: two colours, or patches with no soft edges."""
    rows = levels.reshape(-1, levels.shape[-1])
    same = (rows[1:] == rows[:-1]).all(axis=1)
    others = rows[(rows != rows[0]).any(axis=1)]
    if (others == others[:1]).all():
        return True
    if same.mean() < PATCHY:
        return False
    colours = label_rows(rows[1:].astype(np.float64).view(np.int64))[0]
    return bool(np.mean(np.bincount(colours, same) >= np.bincount(colours) / 2) > PATCHY)


def carry_scan(
    source: Path, path: Path, back: PixelMap, space: World, runtime: Runtime, *, labelled: bool
) -> None:
    """All volumes of a series are moved. Masks and label maps take no new value."""
    with opened(source) as image:
        values = np.asanyarray(image.dataobj).reshape(back.target.shape + tuple(image.shape[3:]))
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if labelled or is_label_map(values) or np.isin(values, (0, values.max())).all():
        moved = labels_at(back, values, runtime)
    else:
        exact = np.promote_types(values.dtype, np.float32)
        ground = min(float(np.nanmin(values)), 0.0)
        moved = values_at(back, values.astype(exact), runtime, ground).astype(np.float32)
    write_scan(path, Volume(moved, back.source.affine, space), like=image)


def write_displacements(
    source: Path, path: Path, back: PixelMap, space: World, runtime: Runtime
) -> None:
    """From each voxel of the barycenter to its place in the world of the file `source`."""
    with opened(source) as image:
        affine = itk_affine(image)
    moves, grid = sources(back, runtime), back.source
    mean = grid.affine
    if format_of(path).name == "NIfTI":
        mean = itk_affine(Volume(np.zeros((1, 1, 1)), grid.affine, space).to_nibabel())
    plane = np.moveaxis(np.indices((1, *grid.shape[1:]))[:, 0], 0, -1)
    for x, places in enumerate(moves):
        places[:] = transformed(places, affine) - transformed(plane + np.array([x, 0, 0]), mean)
    write_field(path, Volume(moves, grid.affine, space))


def carry_mesh(source: Path, path: Path, move: PointMap, space: str) -> None:
    """A file without faces is a cloud, whose masses only PLY can hold."""
    if not isinstance(source, Held) and (rewrite := getattr(codec(source), "rewrite", None)):
        rewrite(source, path, move)
        return None
    measure, mesh = read_mesh(source, None, 0, [])
    if mesh is None and path.suffix.lower() == ".ply":
        return write_points(
            path, Measure(move(measure.points), measure.masses, colors=measure.colors)
        )
    mesh = mesh or Mesh(measure.points, np.empty((0, 3), np.int64), measure.colors)
    return write_mesh(path, mesh._replace(vertices=move(mesh.vertices)), space)
