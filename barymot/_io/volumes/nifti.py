"""NIfTI and Analyze, through nibabel. Analyze is written as NIfTI's pair, which keeps the place."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.atomic import atomically, atomically_named
from ..._base.types import Floats
from ..._model.volume import LPS, SCANNER, Volume, world_affine, world_of
from ..formats import format_of

# Affines that differ by less than this many millimetres are the same.
SAME = 0.01


def read(path: Path, notes: list[str]) -> Any:
    import nibabel

    image: Any = nibabel.load(path)
    if not hasattr(image.header, "get_sform"):
        if not path.with_suffix(".mat").exists():
            notes.append(f"{path} is Analyze, which has no orientation; it was placed as by SPM")
        return image
    if image.header.is_single and image.dataobj.offset == 0:  # other readers skip the header
        spec = image.shape, image.get_data_dtype(), image.header.single_vox_offset
        proxy = nibabel.arrayproxy.ArrayProxy(
            path, (*spec, image.dataobj.slope, image.dataobj.inter)
        )  # type: ignore[no-untyped-call]
        image = type(image)(proxy, image.affine, image.header)
    if world_of(image).code and not np.allclose(itk_affine(image), world_affine(image), 0, SAME):
        notes.append(
            f"{path}: its qform and sform differ; it was placed by the sform, and ITK takes the "
            "qform, as `fields=` allows for"
        )
    return image


def itk_affine(image: Any) -> Floats:
    """Where ITK and ANTs place a scan, in NIfTI's world."""
    header, affine = image.header, world_affine(image)
    if not hasattr(header, "get_sform") or "world" in image.extra:
        return affine
    if not world_of(image).code:
        return np.asarray(np.diag([*LPS, 1]) @ affine)
    if header["qform_code"] and header["sform_code"] != SCANNER:
        return np.asarray(np.diag([*[world_of(image).unit] * 3, 1]) @ header.get_qform())
    return affine


def write(path: Path, volume: Volume, like: Any = None, *, vectors: bool = False) -> None:
    import nibabel

    image = volume.to_nibabel(like)
    if vectors:
        image.header.set_intent("vector")
    if format_of(path).name == "Analyze":
        with atomically_named(path) as temporary:
            return nibabel.save(image, temporary)
    data = image.to_bytes()
    with atomically(path) as file:
        file.write(gzip.compress(data, 1, mtime=0) if path.suffix.lower() == ".gz" else data)
    return None
