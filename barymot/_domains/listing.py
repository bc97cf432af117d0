"""Whatever is given as inputs, as a list: a folder or a wildcard stands for its files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._base import checks
from .._base.errors import InputError
from .._io.files import Series, as_path
from .._io.formats import IMAGES, READABLE, SCANS, TABLES, suffix_of
from .._io.options import Reading
from .._io.tables.frame import is_annotated
from .._model.labels import columns_of
from .._model.mesh.mesh import is_mesh
from .._model.volume import is_nibabel
from .sources import is_path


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
