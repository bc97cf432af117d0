"""MetaImage, through SimpleITK, whose world is LPS."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.atomic import atomically_named
from ..._base.errors import InputError
from ..._base.types import Floats
from ..._model.volume import LPS, Volume, from_lps
from ..files import MAX_BYTES, MAX_PIXELS, quietly, require_at_most


def _informed(path: Path) -> Any:
    """A reader that has read the header."""
    import SimpleITK

    reader: Any = SimpleITK.ImageFileReader()
    reader.SetImageIO("MetaImageIO")
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    require_at_most(Path(path), math.prod(reader.GetSize()[:3]), MAX_PIXELS, "voxels")
    count = math.prod(reader.GetSize()) * reader.GetNumberOfComponents()
    require_at_most(Path(path), count, MAX_BYTES, "values")
    return reader


def affine_of(image: Any) -> Floats:
    """Into LPS."""
    size, affine = image.GetDimension(), np.eye(4)
    steps = (np.reshape(image.GetDirection(), (size, size)) * image.GetSpacing())[:3, :3]
    affine[: len(steps), : len(steps)], affine[: len(steps), 3] = steps, image.GetOrigin()[:3]
    return affine


def read(path: Path, notes: list[str]) -> Any:
    import SimpleITK

    with quietly(strict=True):
        image = _informed(path).Execute()
    values, size = SimpleITK.GetArrayFromImage(image), image.GetDimension()
    values = values.transpose(*range(size)[::-1], *range(size, values.ndim))
    return from_lps(np.expand_dims(values, tuple(range(size, 3))), affine_of(image))


def write(path: Path, volume: Volume, like: Any = None, *, vectors: bool = False) -> None:
    """A series is written as channels."""
    import SimpleITK

    values = volume.values.astype(np.uint8) if volume.values.dtype == bool else volume.values
    values = values.reshape((*values.shape[:3], -1), order="F").transpose(2, 1, 0, 3)
    several, affine = values.shape[3] > 1, volume.affine[:3] * np.array(LPS)[:, None]
    native = np.ascontiguousarray(
        values if several else values[..., 0], values.dtype.newbyteorder("=")
    )
    image: Any = SimpleITK.GetImageFromArray(native, isVector=several)
    image.SetSpacing((sides := np.linalg.norm(affine[:, :3], axis=0)).tolist())
    image.SetDirection((affine[:, :3] / sides).ravel().tolist())
    image.SetOrigin(affine[:, 3].tolist())
    with atomically_named(path) as temporary, quietly(strict=False):
        try:
            SimpleITK.WriteImage(image, str(temporary), useCompression=True)
        except RuntimeError as error:
            raise InputError(f"cannot write {path}: {str(error).splitlines()[-1]}") from None
