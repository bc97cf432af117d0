"""AnnData's files, through anndata."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anndata
import h5py
import numpy as np
import pandas

from ...._base.atomic import save_bytes
from ...._base.errors import InputError
from ...._base.machine import memory_size
from ...._base.types import Floats
from ...files import InMemory, Source, require_at_most
from ..frame import Frame, embedding, frame_of

# The key of `obsm` that gets the carried coordinates.
ADJUSTED = "X_barymot"


def _loaded(path: Source) -> Any:
    if isinstance(path, InMemory):
        return path.value.copy()
    sizes: list[int] = []
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    require_at_most(path, sum(sizes), memory_size() // 2, "bytes once unpacked")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="anndata")  # of older layouts, and repeated names
        return anndata.read_h5ad(path)


def read(path: Path, wanted: Sequence[Any] | None, notes: list[str]) -> Frame:
    return frame_of(path, _loaded(path), wanted)


def write(path: Path, frame: Frame) -> None:
    axes, columns = frame.axes or range(len(frame.names)), frame.columns
    others = {name: columns[i] for i, name in enumerate(frame.names) if i not in axes}
    obs = pandas.DataFrame(others, index=list(map(str, range(len(columns[0])))))
    var = pandas.DataFrame(index=[frame.names[i] for i in axes])
    _save(path, anndata.AnnData(np.column_stack([columns[i] for i in axes]), obs, var))


def rewrite(
    source: Source, path: Path, moved: dict[str, Floats], wanted: Sequence[Any] | None
) -> None:
    """They are added to `obsm`, as a table unless they are those of an embedding.

    All else stays.
    """
    data = _loaded(source)
    if wanted is None and not data.var_names.is_unique:
        twice = data.var_names[data.var_names.duplicated()][0]
        raise InputError(f"{source} has two variables named {twice}; make the names unique")
    values = np.column_stack(list(moved.values()))
    named = embedding(data, wanted) is None
    data.obsm[ADJUSTED] = pandas.DataFrame(values, data.obs_names, list(moved)) if named else values
    _save(path, data)


def _save(path: Path, data: Any) -> None:
    """By way of memory, as HDF5 ends the process when a write runs out of room."""
    data.strings_to_categoricals()
    with (
        h5py.File(memory := io.BytesIO(), "w") as image,
        anndata.settings.override(allow_write_nullable_strings=True),
    ):
        anndata.io.write_elem(image, "/", data)
    save_bytes(path, memory.getbuffer())
