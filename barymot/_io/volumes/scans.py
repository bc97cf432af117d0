"""Scans of any format, as nibabel images and as volumes in world millimetres."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._model.volume import LPS, Volume, world_affine, world_of
from ..files import MAX_PIXELS, InMemory, Source, decoding, require_at_most
from ..formats import codec, format_of
from ..images.raster import chosen_frame

# The formats in which ITK reads a displacement field.
FIELDS = (".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd")


@contextmanager
def _nibabel_silenced() -> Iterator[None]:
    """What nibabel would log about a header comes back as our error."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("nibabel.global")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


@contextmanager
def opened(name: Source, notes: list[str] | None = None) -> Iterator[Any]:
    """As a nibabel image. Its voxels are read inside the block."""
    with decoding(name, format_of(name).name), _nibabel_silenced():
        notes = [] if notes is None else notes
        yield name.value if isinstance(name, InMemory) else codec(name).read(name, notes)


def read_volume(name: Source, frame: int | None, notes: list[str]) -> Volume:
    frame = None if frame is None else checks.whole(frame, "frame")
    with opened(name, notes) as image:
        shape = (*image.shape, 1, 1)
        require_at_most(name, math.prod(shape[:3]), MAX_PIXELS, "voxels")
        if image.get_data_dtype().kind not in "biuf" or min(shape) < 1:
            raise InputError(f"{name} holds no real numbers: colours, complex numbers or nothing")
        index = chosen_frame(
            name, frame, math.prod(shape[3:]), "is a series of volumes, which `members=3` averages"
        )
        rest = np.unravel_index(index, image.shape[3:], order="F") if image.ndim > 3 else ()
        native = image.get_data_dtype().isnative
        values = np.array(image.dataobj[(..., *map(int, rest))], order="C").reshape(shape[:3])
        values = values if native else values.astype(values.dtype.newbyteorder("="))
        affine, space = world_affine(image), world_of(image)
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise InputError(f"{name} has an affine that places no volume in space; mend its header")
    if not space.code:
        notes.append(
            f"{name} has no orientation (its qform and sform codes are 0), so a voxel lies at its "
            "indices times its sides"
        )
    return Volume(values, affine, space)


def write_scan(path: Path, volume: Volume, like: Any = None) -> None:
    codec(path).write(path, volume, like)


def write_field(path: Path, moves: Volume) -> None:
    """As ITK and ANTs keep one: vectors on the fifth axis, in millimetres along L, P and S."""
    vectors = np.multiply(moves.values[:, :, :, None], np.array(LPS, np.float32), order="F")
    if vectors.shape[2] == 1 and format_of(path).name == "NIfTI":  # ITK would take it as flat
        vectors = vectors.repeat(2, axis=2)
    codec(path).write(
        path, Volume(vectors, moves.affine, moves.space._replace(unit=1.0)), vectors=True
    )
