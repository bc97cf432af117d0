"""One input of any kind as a source: a path, or a value in memory with the format of its rules."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._io.files import InMemory, Source, as_path, file_of
from .._io.formats import suffix_of
from .._io.tables.frame import is_annotated
from .._model.labels import columns_of
from .._model.measure import as_measure
from .._model.mesh.mesh import Mesh, as_mesh, is_mesh
from .._model.volume import is_nibabel
from .pictures.reading import Picture
from .scans.reading import Scan


def is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def is_field(item: Any) -> bool:
    """Whether it is a DataArray of xarray."""
    return hasattr(item, "dims") and hasattr(item, "coords") and item.ndim > 1


def as_source(item: Any, name: str) -> Source:
    if is_path(item):
        return as_path(item)
    if is_field(item) or is_annotated(item):
        return InMemory(item, name, ".nc" if is_field(item) else ".h5ad")
    if isinstance(item, Picture | Scan):
        first = item.source or InMemory(item, name, ".npy")
        return InMemory(item, name, suffix_of(first), file_of(first))
    if is_nibabel(item):
        return InMemory(item, name, ".nii", Path(x) if (x := item.get_filename()) else None)
    if isinstance(item, Mesh) or is_mesh(item) or _is_mesh_pair(item):
        return InMemory(as_mesh(item, name), name, ".ply")
    if hasattr(item, "masses"):
        return InMemory(as_measure(item, name), name, ".npy")
    if columns_of(item) is not None and columns_of(item) != list(range(item.shape[-1])):
        return InMemory(item, name, ".csv")
    return InMemory(pixels_of(item, name), name, ".npy")


def _is_mesh_pair(item: Any) -> bool:
    if not isinstance(item, tuple) or len(item) != 2:
        return False
    try:
        vertices, faces = map(np.asarray, item)
    except ValueError:
        return False
    return vertices.shape[1:] == faces.shape[1:] == (3,) and faces.dtype.kind in "iu"


def pixels_of(item: Any, name: str) -> NDArray[Any]:
    """As an array of its own type."""
    if getattr(item, "mode", None) in ("P", "PA", "LA", "CMYK", "YCbCr", "HSV"):  # of Pillow
        item = item.convert("RGBA")
    if getattr(getattr(item, "dtype", None), "name", "") in ("bfloat16", "float128"):
        item = checks.on_host(item)
    if np.ma.is_masked(item):
        return np.ma.filled(item.astype(np.promote_types(item.dtype, np.float32)), np.nan)
    if hasattr(item, "__array_interface__") and (array := np.asarray(item)).dtype.kind in "biuf":
        return array
    return checks.real_array(item, name)
