"""Voxels in the world, and their form as a nibabel image. Headers follow nifti1.h."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats

# Millimetres, by the header's code for its unit.
_UNITS = {1: 1000.0, 2: 1.0, 3: 0.001}
# NIfTI-1 has no room for a longer axis.
_LONGEST_AXIS = 32_767
SCANNER, ALIGNED = 1, 2
# The signs that turn NIfTI's world into that of ITK and DICOM, and back.
LPS = (-1.0, -1.0, 1.0)


class World(NamedTuple):
    """What a file says of the space that its affine leads to, and what outputs say again."""

    code: int = ALIGNED
    """NIfTI's. With 0, the voxels have sides but no orientation."""
    unit: float = 1.0
    """In millimetres."""
    version: int = 1
    """Of NIfTI; 0 for a format of ITK's world."""


class Volume(NamedTuple):
    values: NDArray[Any]
    affine: Floats
    """From a voxel's indices to millimetres."""
    space: World = World()

    def to_nibabel(self, like: Any = None) -> Any:
        """Both of the header's affines are set where they can be, as viewers differ.

        A series takes its step in time from the image that it is `like`.
        """
        import nibabel

        values = self.values.astype(np.uint8) if self.values.dtype == bool else self.values
        second = self.space.version == 2 or max(values.shape) > _LONGEST_AXIS
        kind: Any = nibabel.Nifti2Image if second else nibabel.Nifti1Image
        unit = {size: code for code, size in _UNITS.items()}.get(self.space.unit, 2)
        affine, time = self.affine / np.array([*[_UNITS[unit]] * 3, 1])[:, None], None
        unplaced = np.array_equal(affine, np.diag(np.abs(affine.diagonal())))
        code = self.space.code or (0 if unplaced else ALIGNED)
        image = kind(values, affine, dtype=values.dtype)
        image.set_qform(affine, code)  # without any shear. ITK opens no sheared scan that lacks it
        image.set_sform(affine, code)
        if values.ndim > 3 and hasattr(getattr(like, "header", None), "get_xyzt_units"):
            image.header["pixdim"][4:] = like.header["pixdim"][4:]
            time = like.header.get_xyzt_units()[1]
        image.header.set_xyzt_units(unit, time)
        return image


def is_nibabel(item: Any) -> bool:
    return hasattr(item, "dataobj") and hasattr(item, "affine")


def world_affine(image: Any) -> Floats:
    """A nibabel image's affine, in millimetres."""
    given = image.header.get_best_affine() if image.affine is None else image.affine
    if not (world := world_of(image)).code:  # nibabel would mirror it and centre it
        given = np.diag([*(*image.header.get_zooms(), 1, 1)[:3], 1])
    affine = np.array(given, np.float64)
    affine[:3] *= world.unit
    return affine


def world_of(image: Any) -> World:
    header = image.header
    if "world" in getattr(image, "extra", ()):
        return World(*image.extra["world"])
    if not hasattr(header, "get_sform"):
        return World()
    return World(
        int(header["sform_code"]) or int(header["qform_code"]),
        _UNITS.get(int(header["xyzt_units"]) & 7, 1.0),
        2 if header["sizeof_hdr"] == 540 else 1,
    )


def saved_world(row: NDArray[Any]) -> World:
    """From its numbers as floats. The earliest results kept only the code."""
    code, unit, version = World(*row.ravel().tolist())
    return World(int(code), unit, int(version))


def from_lps(values: NDArray[Any], affine: Floats, unit: float = 1.0, **extra: Any) -> Any:
    """A scan of ITK's world as a nibabel image: the three axes in space, and then any others."""
    import nibabel

    kind: Any = nibabel.Nifti2Image
    extra["world"] = World(SCANNER, unit, 0)
    return kind(values, np.diag([*LPS, 1]) @ affine, extra=extra, dtype=values.dtype)
