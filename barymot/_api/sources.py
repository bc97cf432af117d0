"""Whatever is given as inputs, as a list of sources: folders, wildcards and members are opened."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._domains.listing import items_of
from .._domains.pictures.places import together
from .._domains.pictures.reading import NARROW, TALL
from .._domains.sources import as_source, is_field, is_path
from .._domains.tables.reading import WIDE
from .._io.files import InMemory, Source, held_by
from .._io.formats import IMAGES, suffix_of
from .._io.members import members_of
from .._io.options import OF_CELLS, OF_COLUMNS, Reading
from .._io.tables.frame import is_annotated
from .._model.measure import as_measure, source_of
from .._model.volume import is_nibabel

# In a picture, neighbouring rows and columns differ by less than this share of what far ones do.
SMOOTH = 0.5
TINY = ': its rows were read as points; if it is an image, give `layout="grid"`'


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


def sources_of(
    inputs: Any, reading: Reading, notes: list[str], *, alone: bool = True
) -> list[Source]:
    """With `members=`, an input stands for its members. If they are `alone`, rasters are
    brought together.
    """
    items = enumerate(items_of(inputs, reading))
    sources = [as_source(source_of(item), f"input {k}") for k, item in items]
    if reading.members is not None:
        sources = [member for source in sources for member in members_of(source, reading, notes)]
    return together(sources, reading, notes) if alone else sources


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
