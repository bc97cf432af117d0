"""NIfTI scans, through nibabel. Their points are in world millimetres."""

import gzip
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.atomic import atomically
from .._base.groups import label_rows, sum_by
from .._base.types import Floats
from .._domains.meshes.density import Volume, typical
from .._errors import InputError
from .._measure import Measure
from .files import MAX_PIXELS, decoding, require_at_most
from .images.pixels_to_mass import as_picture
from .images.raster import Raster, chosen_frame

_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by the header's code: metres and microns
# Whole numbers are taken for labels if this share of neighbouring voxels with mass are equal.
PATCHY = 0.7


class Scan(NamedTuple):
    """What it takes to draw on a scan's grid."""

    shape: tuple[int, ...]
    affine: Floats
    level: float
    """A typical voxel's mass, in the file's units."""
    side: float
    """The longest side of the voxels that became points."""
    space: int
    """NIfTI's code for the world that the affine leads to."""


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


def decode_scan(path: Path, frame: int | None) -> tuple[NDArray[Any], Floats, int]:
    """The voxels, their affine in millimetres, and its code."""
    import nibabel

    with decoding(path, "NIfTI"), _nibabel_silenced():
        image: Any = nibabel.load(path)
        shape, header = (*image.shape, 1, 1), image.header
        require_at_most(path, math.prod(shape[:3]), MAX_PIXELS, "voxels")
        if image.get_data_dtype().kind not in "biuf" or min(shape) < 1:
            raise InputError(f"{path} holds no real numbers: colours, complex numbers or nothing")
        index = chosen_frame(path, frame, math.prod(shape[3:]), "is a series of volumes")
        rest = np.unravel_index(index, image.shape[3:], order="F") if image.ndim > 3 else ()
        values = np.array(image.dataobj[(..., *map(int, rest))]).reshape(shape[:3])
        affine = np.array(image.affine, np.float64)
        affine[:3] *= _MILLIMETRES.get(int(header["xyzt_units"]) & 7, 1.0)
        space = int(header["sform_code"]) or int(header["qform_code"])
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise InputError(f"{path} has an affine that places no volume in space; mend its header")
    return values, affine, space


def scan_masses(
    path: Path, values: NDArray[Any], labels: Sequence[int] | None, mass: str, background: Any,
    notes: list[str],
) -> Floats:  # fmt: skip
    if values.dtype.kind == "f" and (missing := np.isnan(values)).any():
        notes.append(f"{path}: {int(missing.sum()):,} voxels are NaN, and were taken as empty")
        values = np.where(missing, 0 if background is None else np.nanmin(values), values)
    if labels is not None:
        if mass != "auto" or background is not None:
            raise InputError("labels pick regions, so give no mass or background with them")
        wanted = [checks.whole(label, "a label", 0) for label in checks.listed(labels, "labels")]
        present = np.unique(np.rint(values))
        if absent := [label for label in wanted if label not in present]:
            listed = ", ".join(f"{value:g}" for value in present[:12]) + ", …" * (len(present) > 12)
            cause = f"{path} has no label {absent[0]}: its values are {listed}"
            if len(absent) == len(wanted):
                raise InputError(cause)
            notes.append(cause)
        return np.isin(np.rint(values), wanted).astype(np.float64)
    if _is_label_map(values):
        notes.append(f"{path} looks like a label map, but was read as intensities; see --label")
    raster = Raster(values[..., None], None)
    picture = as_picture(path, raster, "light" if mass == "auto" else mass, background, notes)
    return picture.unit * picture.mass


def _is_label_map(values: NDArray[Any]) -> bool:
    both = (values[1:] != 0) & (values[:-1] != 0)
    first, second = values[1:][both], values[:-1][both]
    if not both.any() or (first != np.rint(first)).any() or first.min() == first.max():
        return False
    return bool((first == second).mean() > PATCHY)


def scan_measure(
    path: Path, masses: Floats, affine: Floats, space: int, most: int | None, notes: list[str]
) -> tuple[Measure, Scan]:
    """With more than `most` voxels of mass, blocks of them are merged at their centres of mass."""
    places, amounts, block = np.argwhere(masses), masses[masses > 0], 1
    points = places.astype(np.float64)
    if most is not None and len(places) > most:
        block = math.ceil((len(places) / most) ** (1 / 3))
        labels, firsts = label_rows(places // block)
        totals = sum_by(labels, amounts, len(firsts))
        points = sum_by(labels, points * amounts[:, None], len(firsts)) / totals[:, None]
        notes.append(f"{path}: blocks of {block}³ voxels were merged; --full-size keeps them apart")
        amounts = totals
    side = block * float(np.linalg.norm(affine[:3, :3], axis=0).max())
    measure = Measure(points @ affine[:3, :3].T + affine[:3, 3], amounts)
    return measure, Scan(masses.shape, affine, typical(masses), side, space)


def write_scan(path: Path, volume: Volume, space: int) -> None:
    """Both of the header's affines are set, as viewers differ in which they read."""
    import nibabel

    image: Any = nibabel.Nifti1Image(volume.values.astype(np.float32), volume.affine)  # type: ignore[no-untyped-call]
    image.set_qform(volume.affine, space or "aligned")
    image.set_sform(volume.affine, space or "aligned")
    image.header.set_xyzt_units("mm")
    data = image.to_bytes()
    with atomically(path) as file:
        file.write(gzip.compress(data, 6, mtime=0) if path.suffix.lower() == ".gz" else data)
