"""Voxels in the world, and their form as a nibabel image."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._base.types import Floats

_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by the header's code: metres and microns
# NIfTI-1 has no room for a longer axis.
_LONGEST_AXIS = 32_767


class Volume(NamedTuple):
    values: NDArray[Any]
    affine: Floats
    """From a voxel's indices to millimetres."""
    space: int = 0
    """NIfTI's code for the world that the affine leads to."""

    def to_nibabel(self, like: Any = None) -> Any:
        """Both of the header's affines are set, as viewers differ in which they read.

        A series takes its step in time from the image that it is `like`.
        """
        import nibabel

        values = self.values.astype(np.uint8) if self.values.dtype == bool else self.values
        kind: Any = (
            nibabel.Nifti2Image if max(values.shape) > _LONGEST_AXIS else nibabel.Nifti1Image
        )
        image, time = kind(values, self.affine, dtype=values.dtype), None
        image.set_qform(self.affine, self.space or "aligned")
        image.set_sform(self.affine, self.space or "aligned")
        if values.ndim > 3 and hasattr(getattr(like, "header", None), "get_xyzt_units"):
            image.header["pixdim"][4:] = like.header["pixdim"][4:]
            time = like.header.get_xyzt_units()[1]
        image.header.set_xyzt_units("mm", time)
        return image


def is_nibabel(item: Any) -> bool:
    return hasattr(item, "dataobj") and hasattr(item, "affine")


def world_affine(image: Any) -> Floats:
    """A nibabel image's affine, in millimetres."""
    given = image.header.get_best_affine() if image.affine is None else image.affine
    affine = np.array(given, np.float64)
    affine[:3] *= _MILLIMETRES.get(_field(image, "xyzt_units") & 7, 1.0)
    return affine


def world_code(image: Any) -> int:
    return _field(image, "sform_code") or _field(image, "qform_code")


def _field(image: Any, name: str) -> int:
    """0 in the formats that have no such field."""
    return int(image.header.get(name, 0)) if hasattr(image.header, "get") else 0
