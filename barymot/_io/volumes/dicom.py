"""DICOM, through SimpleITK: one file, or a folder that holds the slices of one series."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..files import MAX_PIXELS, is_dicom, quietly, require_at_most
from .metaimage import affine_of, as_nibabel, informed

# Slices are evenly spaced if each lies within this share of a step from its even place.
EVEN = 0.05
_SERIES = "0020|000e"


def read(path: Path, notes: list[str]) -> Any:
    """The slices' own positions give the third axis, as ITK would straighten a tilted gantry."""
    import SimpleITK

    files = sorted(filter(is_dicom, Path(path).iterdir())) if path.is_dir() else [path]
    with quietly(strict=True):
        readers = [informed(file, "GDCMImageIO") for file in files]
        series = {x.GetMetaData(_SERIES) for x in readers if x.HasMetaDataKey(_SERIES)}
        if len(series) > 1:
            raise InputError(f"{path} holds {len(series)} series; put each in a folder of its own")
        count = sum(math.prod(x.GetSize()) for x in readers)
        require_at_most(path, count, MAX_PIXELS, "voxels")
        slices, affine = [reader.Execute() for reader in readers], affine_of(readers[0])
    if len(slices) == 1:
        if slices[0].GetDepth() == 1:
            notes.append(f"{path} is one slice; for a whole scan, give the folder of its series")
        return as_nibabel(slices[0], affine)
    places = np.array([x.GetOrigin() for x in slices])
    order = np.argsort(places @ np.cross(*affine[:3, :2].T), kind="stable")
    even, step = np.linspace(places[order[0]], places[order[-1]], len(order), retstep=True)
    if not np.abs(places[order] - even).max() < EVEN * np.linalg.norm(step):
        raise InputError(
            f"{path} has slices that are unevenly spaced: some are missing, or there twice"
        )
    shapes = [
        (x.GetSize()[:2], np.round(affine_of(x)[:3, :2], 3).tolist(), x.GetDepth()) for x in slices
    ]
    if any(own != (*shapes[0][:2], 1) for own in shapes):
        raise InputError(f"{path} has slices that differ in size or direction; keep one stack")
    affine[:3, 2], affine[:3, 3] = step, even[0]
    values = np.concatenate([SimpleITK.GetArrayViewFromImage(slices[k]) for k in order])
    return as_nibabel(SimpleITK.GetImageFromArray(values, isVector=values.ndim > 3), affine)
