"""Move a scan's file onto the mean, and write its displacement field."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..._base.runtime import Runtime
from ..._io.files import Source
from ..._io.formats import format_of
from ..._io.volumes.nifti import itk_affine
from ..._io.volumes.scans import opened, write_field, write_scan
from ..._maps.protocol import PixelMap
from ..._maps.resampling import moves_between, resample
from ..._model.label_maps import is_label_map
from ..._model.volume import Volume, World


def _carry_scan(
    source: Source, path: Path, back: PixelMap, space: World, runtime: Runtime, *, labelled: bool
) -> None:
    """All volumes of a series are moved. Masks and label maps take no new value."""
    with opened(source) as image:
        values = np.asanyarray(image.dataobj).reshape(back.target.shape + tuple(image.shape[3:]))
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if labelled or is_label_map(values) or np.isin(values, (0, values.max())).all():
        moved = resample(values, back, runtime, "labels")
    else:
        exact = np.promote_types(values.dtype, np.float32)
        ground = min(float(np.nanmin(values)), 0.0)
        moved = resample(values.astype(exact), back, runtime, outside=ground).astype(np.float32)
    write_scan(path, Volume(moved, back.source.affine, space), like=image)


def _write_displacements(
    source: Source, path: Path, back: PixelMap, space: World, runtime: Runtime
) -> None:
    """From each voxel of the barycenter to its place in the world of the file `source`."""
    with opened(source) as image:
        affine = itk_affine(image)
    mean = (grid := back.source).affine
    if format_of(path).name == "NIfTI":
        mean = itk_affine(Volume(np.zeros((1, 1, 1)), grid.affine, space).to_nibabel())
    write_field(path, Volume(moves_between(back, affine, mean, runtime), grid.affine, space))


def carry_scans(
    scans: Sequence[tuple[Source, bool]], backs: Callable[[int], PixelMap], paths: list[Path],
    fields: list[Path], space: World, runtime: Runtime,
) -> None:  # fmt: skip
    """Each has its source, and whether it is labelled. A thread compresses while another moves."""

    def carry(k: int) -> None:
        (source, labelled), back = scans[k], backs(k)
        if paths:
            _carry_scan(source, paths[k], back, space, runtime, labelled=labelled)
        if fields:
            _write_displacements(source, fields[k], back, space, runtime)

    list(runtime.in_batches(carry, range(len(scans))))
