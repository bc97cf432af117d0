"""Whatever is given as inputs, as a list of paths. One that is in memory gets a `Held` path."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.errors import InputError
from .._io.files import Held, Series, as_path
from .._io.formats import IMAGES, READABLE, SCANS, TABLES, suffix_of
from .._io.images.pixels_to_mass import Picture
from .._io.members import members_of
from .._io.reading import NARROW, TALL, TINY, Options, may_be_tiny_image
from .._io.scans import Scan
from .._io.tables.cells_to_measures import WIDE
from .._io.tables.parse.frame import is_annotated
from .._io.tables.parse.table import TableOptions
from .._model.labels import columns_of
from .._model.measure import as_measure, source_of
from .._model.mesh.mesh import Mesh, as_mesh, is_mesh
from .._model.volume import is_nibabel

# In a picture, neighbouring rows and columns differ by less than this share of what far ones do.
SMOOTH = 0.5


def is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def items_of(inputs: Any, *, grouped: bool = False, membered: bool = False) -> list[Any]:
    """A folder or a wildcard stands for its files. A path or a frame may stand alone.

    So may an array that is `grouped`, and anything that is `membered`.
    """
    table = is_frame(inputs) or (grouped and getattr(inputs, "ndim", 0) == 2)
    whole = membered and hasattr(inputs, "shape")
    if (is_nibabel(inputs) or is_mesh(inputs)) and not whole:
        raise InputError(f"inputs must be a list, not a single {type(inputs).__name__}")
    given = [inputs] if is_path(inputs) or table or whole else checks.listed(inputs, "inputs")
    given = [own for item in given for own in _matches(item)]
    alone = len(given) == 1 or all(is_path(x) and Path(x).is_dir() for x in given)
    items = [own for item in given for own in (_files_in(item) if alone else [item])]
    names = {os.fspath(x) for x in items if is_path(x)}
    return [x for x in items if not (is_path(x) and _has_header(os.fspath(x), names))]


def is_frame(item: Any) -> bool:
    return columns_of(item) is not None or is_annotated(item)


def _has_header(name: str, names: set[str]) -> bool:
    """Whether it is the data of a header that is among the inputs."""
    found = re.fullmatch(r"(.*)\.(img|mat|z?raw(\.gz)?)", name)
    return bool(found and names & {f"{found[1]}.{x}" for x in ("hdr", "mhd", "nhdr")})


def _in_order(files: Iterable[Path]) -> list[Any]:
    """By their names, with numbers by their value."""
    return sorted(files, key=lambda x: re.sub(r"\d+", lambda n: n[0].zfill(20), str(x)))


def _matches(item: Any) -> list[Any]:
    """For a shell that does not expand wildcards, and for Python."""
    if (
        not is_path(item)
        or isinstance(item, Held)
        or os.path.lexists(item)
        or not re.search(r"[*?[]", os.fspath(item))
    ):
        return [item]
    if not (found := glob.glob(os.fspath(item), recursive=True)):  # noqa: PTH207
        raise InputError(f"{item} does not exist, and matches no file")
    return _in_order(map(Path, found))


def _files_in(item: Any) -> list[Any]:
    """A folder of DICOM slices is one input."""
    if (
        not is_path(item)
        or isinstance(folder := as_path(item), Series | Held)
        or not folder.is_dir()
    ):
        return [item]
    files = [
        x for x in map(as_path, folder.iterdir()) if suffix_of(x) in READABLE and x.name[0] != "."
    ]
    files = [x for x in files if isinstance(x, Series) or x.is_file()]
    # Beside pictures or scans, a table describes them. A licence or a read-me is never an input.
    if any(suffix_of(x) in (*IMAGES, *SCANS) for x in files):
        files = [x for x in files if suffix_of(x) not in TABLES]
    files = [x for x in files if not re.fullmatch(r"(readme|licen[cs]e)\.txt", x.name.lower())]
    if not files:
        raise InputError(f"{folder} holds no file that can be read: {' '.join(READABLE)}")
    return _in_order(files)


def needs_reading(item: Any) -> bool:
    """Whether no solver takes it as it stands."""
    return (
        is_path(item)
        or is_nibabel(item)
        or hasattr(item, "getbands")
        or _is_field(item)
        or is_annotated(item)
    )


def _is_field(item: Any) -> bool:
    """Whether it is a DataArray of xarray."""
    return hasattr(item, "dims") and hasattr(item, "coords") and item.ndim > 1


def is_unread(item: Any) -> bool:
    """Whether it is no cloud as it stands."""
    return needs_reading(item) or looks_like_picture(item)


def named(
    items: list[Any], options: Options | None = None, notes: list[str] | None = None
) -> list[Path]:
    """With `options`, an input may stand for its members."""
    paths = [path_of(source_of(item), f"input {k}") for k, item in enumerate(items)]
    if options is None or options.members is None:
        return paths
    return [
        own for path in paths for own in members_of(path, options, [] if notes is None else notes)
    ]


def paths_of(items: list[Any], options: Options, notes: list[str]) -> list[Path]:
    """Arrays that are points are made measures."""
    paths = named(items, options, notes)
    arrays = [x for x in paths if isinstance(x, Held) and isinstance(x.value, np.ndarray)]
    beside = len(arrays) < len(paths) and any(suffix_of(x) in IMAGES for x in paths)
    if arrays and not beside and _are_points([x.value for x in arrays], options, notes):
        for path in arrays:
            path.value = as_measure(path.value, str(path))
    return paths


def path_of(item: Any, name: str) -> Path:
    if is_path(item):
        return as_path(item)
    if _is_field(item) or is_annotated(item):
        return Held.of(item, name, ".nc" if _is_field(item) else ".h5ad")
    if isinstance(item, Picture | Scan):
        return Held.of(item, name, suffix_of(item.source or Path(".npy")))
    if is_nibabel(item):
        return Held.of(item, name, ".nii")
    if isinstance(item, Mesh) or is_mesh(item) or _is_mesh_pair(item):
        return Held.of(as_mesh(item, name), name, ".ply")
    if hasattr(item, "masses"):
        return Held.of(as_measure(item, name), name, ".npy")
    if columns_of(item) is not None and columns_of(item) != list(range(item.shape[-1])):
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
    if getattr(getattr(item, "dtype", None), "name", "") in ("bfloat16", "float128"):
        item = checks.on_host(item)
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
        notes += [f"each array{TINY}"] * all(map(may_be_tiny_image, arrays))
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
