"""Move a picture's file onto the mean, and write it in its own format."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.groups import label_rows
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._io.images.raster import Raster
from ..._io.images.write import write_raster
from ..._io.volumes import nifti
from ..._maps.protocol import PixelMap
from ..._maps.resampling import moves_between, resample
from ..._model.label_maps import PATCHY
from ..._model.manner import Tone, Voxel
from ..._model.volume import LPS, SCANNER, Volume, World


def carry_picture(
    raster: Raster,
    path: Path,
    back: PixelMap,
    voxel: Voxel | None,
    runtime: Runtime,
    tone: Tone,
    margin: Floats | None = None,
) -> None:
    """`back` leads from the mean to the raster's pixels. Beyond them lies the ground.

    A `margin`, as a `Picture` has, stays where it is.
    """
    levels, missing = raster.levels, raster.missing
    if margin is not None:
        panel = np.isnan(margin[..., :1])
        row = levels[panel.argmax() // panel.shape[1]][panel[..., 0].any(axis=0)]
        levels = np.where(panel, levels, np.median(row, axis=0).astype(levels.dtype))
    shown = levels if missing is None else levels[~missing]
    ground = float(np.nanmax(shown) if tone.mode == "dark" else np.nanmin(shown))
    if missing is not None:
        levels = np.where(missing[..., None], levels.dtype.type(ground), levels)
        missing = resample(missing, back, runtime, "labels", outside=True)
    flat = tone.labels or is_flat(levels)
    pull = partial(resample, field=back, runtime=runtime, kind="labels" if flat else "cubic")
    values = levels if flat else levels.astype(np.promote_types(levels.dtype, np.float32))
    if tone.ground:
        colour = np.append(tone.ground, levels.max())[: levels.shape[-1]]  # opaque, if RGBA
        moved = pull(values - colour) + colour
    else:
        moved = pull(values, outside=ground)
    if margin is not None:
        moved = np.where(panel, moved, raster.levels)
    if moved.dtype.kind != levels.dtype.kind:
        np.rint(moved, out=moved)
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
