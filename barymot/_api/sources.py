"""Whatever is given as inputs, as a list of sources: folders, wildcards and members are opened."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.errors import InputError
from .._domains.pictures.places import together
from .._domains.pictures.reading import NARROW, TALL
from .._domains.sources import as_source, is_field, is_path
from .._domains.tables.reading import WIDE
from .._io.files import InMemory, Series, Source, as_path, held_by
from .._io.formats import IMAGES, READABLE, SCANS, TABLES, suffix_of
from .._io.members import members_of
from .._io.options import OF_CELLS, OF_COLUMNS, Reading
from .._io.tables.frame import is_annotated
from .._model.labels import columns_of
from .._model.measure import as_measure, source_of
from .._model.mesh.mesh import is_mesh
from .._model.volume import is_nibabel

# In a picture, neighbouring rows and columns differ by less than this share of what far ones do.
SMOOTH = 0.5
TINY = ': its rows were read as points; if it is an image, give `layout="grid"`'


def items_of(inputs: Any, reading: Reading | None = None) -> list[Any]:
    """A folder or a wildcard stands for its files. A path or a frame may stand alone.

    So may an array whose `reading` has groups, and anything whose reading has members.
    """
    grouped = reading and (reading.group_by is not None or reading.mass_columns is not None)
    membered = reading and reading.members is not None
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
    if not is_path(item) or os.path.lexists(item) or not re.search(r"[*?[]", os.fspath(item)):
        return [item]
    if not (found := glob.glob(os.fspath(item), recursive=True)):  # noqa: PTH207
        raise InputError(f"{item} does not exist, and matches no file")
    return _in_order(map(Path, found))


def _files_in(item: Any) -> list[Any]:
    """A folder of DICOM slices is one input."""
    if not is_path(item) or isinstance(folder := as_path(item), Series) or not folder.is_dir():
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
        or is_field(item)
        or is_annotated(item)
    )


def is_unread(item: Any) -> bool:
    """Whether it is no cloud as it stands."""
    return needs_reading(item) or looks_like_picture(item)


def sources_of(inputs: Any, reading: Reading, notes: list[str]) -> list[Source]:
    """With `members=`, an input stands for its members. Rasters are brought together."""
    items = enumerate(items_of(inputs, reading))
    sources = [as_source(source_of(item), f"input {k}") for k, item in items]
    if reading.members is not None:
        sources = [member for source in sources for member in members_of(source, reading, notes)]
    return together(sources, reading, notes)


def with_measures(sources: list[Source], reading: Reading, notes: list[str]) -> list[Source]:
    """Arrays that are points are made measures."""
    arrays = [held for held in map(held_by, sources) if isinstance(held, np.ndarray)]
    beside = len(arrays) < len(sources) and any(suffix_of(x) in IMAGES for x in sources)
    if not arrays or beside or not _are_points(arrays, reading, notes):
        return sources
    return [
        replace(x, value=as_measure(x.value, x.name))
        if isinstance(x, InMemory) and isinstance(x.value, np.ndarray)
        else x
        for x in sources
    ]


def _are_points(arrays: list[NDArray[Any]], options: Reading, notes: list[str]) -> bool:
    """Whether arrays are plain clouds. Otherwise they are read as .npy files are."""
    if (given := options.given(*OF_CELLS, *OF_COLUMNS)) == {"layout": "points"}:
        return True
    if given or options.given("mass", "background", "spacing", "frame"):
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


def may_be_tiny_image(array: NDArray[Any]) -> bool:
    return (
        array.ndim == 2
        and array.shape[1] > 2
        and 2 < len(array) <= 2 * NARROW
        and bool(array.min() >= 0)
    )
