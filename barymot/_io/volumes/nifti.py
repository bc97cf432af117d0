"""NIfTI and Analyze, through nibabel. Analyze is written as NIfTI's pair, which keeps the place."""

from pathlib import Path
from typing import Any

import numpy as np
from isal.igzip import IGzipFile

from ..._base.atomic import atomically, atomically_named
from ..._base.types import Floats
from ..._model.volume import LPS, SCANNER, Volume, world_affine, world_of
from ..formats import format_of

# Affines that differ by less than this many millimetres are the same.
SAME = 0.01
# Axes whose cosine is above this are sheared, which neither a qform nor ITK can hold.
SHEAR = 1e-4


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
    placed = world_of(image).code and not _is_sheared(affine := world_affine(image))
    if placed and not np.allclose(itk_affine(image), affine, 0, SAME):
        notes.append(
            f"{path}: its qform and sform differ; it was placed by the sform, and ITK takes the "
            "qform, as `fields=` allows for"
        )
    return image


def itk_affine(image: Any) -> Floats:
    """Where ITK and ANTs place a scan, in NIfTI's world."""
    header, affine, world = image.header, world_affine(image), world_of(image)
    if "world" in image.extra:  # ITK reads no unit from NRRD, and straightens a tilted gantry
        affine[:3] /= world.unit
        if image.extra.get("upright"):
            normal = np.cross(*affine[:3, :2].T)
            affine[:3, 2] = normal * np.linalg.norm(affine[:3, 2]) / np.linalg.norm(normal)
        return affine
    sides = np.abs([*header.get_zooms(), 1, 1][:3]) * world.unit
    if not hasattr(header, "get_sform"):
        return np.diag([*sides * LPS, 1.0])
    if not world.code:
        return np.asarray(np.diag([*LPS, 1]) @ affine)
    if header["qform_code"] and (header["sform_code"] != SCANNER or _is_sheared(affine)):
        return np.asarray(np.diag([*[world.unit] * 3, 1]) @ header.get_qform())
    affine[:3, :3] *= sides / np.linalg.norm(affine[:3, :3], axis=0)
    return affine


def _is_sheared(affine: Floats) -> bool:
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return bool(np.abs(axes.T @ axes - np.eye(3)).max() > SHEAR)


def write(path: Path, volume: Volume, like: Any = None, *, vectors: bool = False) -> None:
    import nibabel

    image = volume.to_nibabel(like)
    if vectors:
        image.header.set_intent("vector")
    if format_of(path).name == "Analyze":
        with atomically_named(path) as temporary:
            return nibabel.save(image, temporary)
    with atomically(path) as file:
        if path.suffix.lower() != ".gz":
            return image.to_stream(file)  # type: ignore[no-any-return]
        with IGzipFile("", "wb", 1, file, mtime=0) as packed:  # type: ignore[no-untyped-call]
            return image.to_stream(packed)  # type: ignore[no-any-return]
