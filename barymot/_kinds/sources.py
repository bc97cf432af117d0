"""Whatever is given as inputs, as a list of paths. One that is in memory gets a `Held` path."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.errors import InputError
from .._io.files import IMAGES, SCANS, TABLES, Held, suffix_of
from .._io.images.pixels_to_mass import Picture
from .._io.reading import NARROW, READABLE, TALL, Options
from .._io.scans import Scan
from .._io.tables.cells_to_measures import WIDE
from .._io.tables.parse.table import TableOptions
from .._model.labels import columns_of
from .._model.measure import as_measure, source_of
from .._model.mesh.mesh import Mesh, as_mesh, is_mesh
from .._model.volume import is_nibabel

# In a picture, neighbouring rows and columns differ by less than this share of what far ones do.
SMOOTH = 0.5


def is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def items_of(inputs: Any, *, grouped: bool = False) -> list[Any]:
    """A folder stands for its files. A path, a frame or a `grouped` array may stand alone."""
    table = columns_of(inputs) is not None or (grouped and getattr(inputs, "ndim", 0) == 2)
    if is_nibabel(inputs) or is_mesh(inputs):
        raise InputError(f"inputs must be a list, not a single {type(inputs).__name__}")
    given = [inputs] if is_path(inputs) or table else checks.listed(inputs, "inputs")
    alone = len(given) == 1 or all(is_path(x) and Path(x).is_dir() for x in given)
    return [own for item in given for own in (_files_in(item) if alone else [item])]


def _files_in(item: Any) -> list[Any]:
    """In the order of their names, with numbers by their value."""
    if not is_path(item) or not (folder := Path(item)).is_dir():
        return [item]
    files = [x for x in folder.iterdir() if suffix_of(x) in READABLE and x.name[0] != "."]
    # Beside pictures or scans, a table describes them. A licence or a read-me is never an input.
    if any(suffix_of(x) in (*IMAGES, *SCANS) for x in files):
        files = [x for x in files if suffix_of(x) not in TABLES]
    files = [x for x in files if not re.fullmatch(r"(readme|licen[cs]e)\.txt", x.name.lower())]
    if not files:
        raise InputError(f"{folder} holds no file that can be read: {' '.join(READABLE)}")
    return sorted(files, key=lambda x: re.sub(r"\d+", lambda n: n[0].zfill(20), x.name))


def needs_reading(item: Any) -> bool:
    """Whether no solver takes it as it stands."""
    return is_path(item) or is_nibabel(item) or hasattr(item, "getbands")


def is_unread(item: Any) -> bool:
    """Whether it is no cloud as it stands."""
    return needs_reading(item) or looks_like_picture(item)


def named(items: list[Any]) -> list[Path]:
    return [path_of(source_of(item), f"input {k}") for k, item in enumerate(items)]


def paths_of(items: list[Any], options: Options, notes: list[str]) -> list[Path]:
    """Arrays that are points are made measures."""
    paths = named(items)
    arrays = [x for x in paths if isinstance(x, Held) and isinstance(x.value, np.ndarray)]
    beside = len(arrays) < len(paths) and any(suffix_of(x) in IMAGES for x in paths)
    if arrays and not beside and _are_points([x.value for x in arrays], options, notes):
        for path in arrays:
            path.value = as_measure(path.value, str(path))
    return paths


def path_of(item: Any, name: str) -> Path:
    if is_path(item):
        return item if isinstance(item, Held) else Path(item)
    if isinstance(item, Picture | Scan):
        return Held.of(item, name, suffix_of(item.source or Path(".npy")))
    if is_nibabel(item):
        return Held.of(item, name, ".nii")
    if isinstance(item, Mesh) or is_mesh(item) or _is_mesh_pair(item):
        return Held.of(as_mesh(item, name), name, ".ply")
    if hasattr(item, "masses"):
        return Held.of(as_measure(item, name), name, ".npy")
    if hasattr(item, "iloc") and columns_of(item) not in (None, list(range(item.shape[-1]))):
        return Held.of(item, name, ".csv")
    return Held.of(pixels_of(item, name), name, ".npy")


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
    if np.ma.is_masked(item):
        return np.ma.filled(item.astype(np.promote_types(item.dtype, np.float32)), np.nan)
    if hasattr(item, "__array_interface__") and (array := np.asarray(item)).dtype.kind in "biuf":
        return array
    return checks.real_array(item, name)


def _are_points(arrays: list[NDArray[Any]], options: Options, notes: list[str]) -> bool:
    """Whether arrays are plain clouds. Otherwise they are read as .npy files are."""
    pictorial = (options.background, options.spacing, options.frame)
    if options.table == TableOptions(layout="points"):
        return True
    if (
        options.table != TableOptions()
        or options.mass != "auto"
        or any(x is not None for x in pictorial)
    ):
        return False
    if any(x.ndim > 2 or looks_like_picture(x) for x in arrays):
        return False
    if any(x.ndim < 2 or x.shape[1] <= NARROW for x in arrays):
        return True
    tall = all(len(x) >= TALL * x.shape[1] for x in arrays)
    if any(x.min() < 0 for x in arrays):
        return True
    if tall and arrays[0].shape[1] >= WIDE:
        notes.append('the arrays were read as points; if they are images, give `layout="grid"`')
    elif not tall:
        notes.append('the arrays were read as images; if they are points, give `layout="points"`')
    return tall


def looks_like_picture(array: Any) -> bool:
    """The rows of a cloud come in no order, and its columns are not all alike."""
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf":
        return False
    if array.ndim != 2 or min(array.shape) < WIDE or len(array) >= TALL * array.shape[1]:
        return array.ndim == 3
    values = array[:: 1 + len(array) // 512, :: 1 + array.shape[1] // 512].astype(np.float64)
    with np.errstate(all="ignore"):
        return all(
            np.abs(np.diff(x, axis=0)).mean()
            < SMOOTH * np.abs(x - np.roll(x, len(x) // 3, 0)).mean()
            for x in (values, values.T)
        )
