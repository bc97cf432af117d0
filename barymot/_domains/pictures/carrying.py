"""Move a picture's file onto the mean, and write it in its own format."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.groups import label_rows
from ..._base.runtime import Runtime
from ..._io.images.raster import Raster
from ..._io.images.write import write_raster
from ..._io.volumes import nifti
from ..._maps.protocol import PixelMap
from ..._maps.resampling import moves_between, resample
from ..._model.label_maps import PATCHY
from ..._model.manner import Voxel
from ..._model.volume import LPS, SCANNER, Volume, World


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
        missing = resample(missing, back, runtime, "labels", outside=True)
    if labelled or is_flat(levels):
        moved = resample(levels, back, runtime, "labels", ground)
    else:
        exact = np.promote_types(levels.dtype, np.float32)
        moved = resample(levels.astype(exact), back, runtime, outside=ground)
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


def write_pixel_moves(path: Path, back: PixelMap, runtime: Runtime) -> None:
    """For ITK, which has x along a picture's columns, y along its rows, and here pixels of
    side 1."""
    same = np.eye(len(back.source.shape) + 1)
    moves = moves_between(back, same, same, runtime)
    vectors = np.moveaxis(moves[..., ::-1].T, 0, -1)
    vectors = vectors.reshape(*(*vectors.shape[:-1], 1)[:3], 1, -1)
    nifti.write(path, Volume(vectors, np.diag([*LPS, 1.0]), World(SCANNER)), vectors=True)
