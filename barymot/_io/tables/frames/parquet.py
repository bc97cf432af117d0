"""Parquet, through pyarrow."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.parquet

from ...._base.atomic import atomically
from ...._base.types import Floats
from ...files import MAX_PIXELS, MAX_POINTS, require_at_most
from ..frame import Frame, frame_of


def _loaded(path: Path) -> Any:
    with pyarrow.parquet.ParquetFile(path) as file:
        require_at_most(path, file.metadata.num_rows, MAX_POINTS, "rows")
        require_at_most(
            path, file.metadata.num_rows * file.metadata.num_columns, MAX_PIXELS, "cells"
        )
        return file.read()


def read(path: Path, wanted: Sequence[Any] | None, notes: list[str]) -> Frame:
    return frame_of(path, _loaded(path), wanted)


def write(path: Path, frame: Frame) -> None:
    _save(path, pyarrow.table(frame.columns, names=frame.names))


def rewrite(
    source: Path, path: Path, moved: dict[str, Floats], wanted: Sequence[Any] | None
) -> None:
    """Other columns keep their types."""
    table = _loaded(source)
    for name, values in moved.items():
        column = pyarrow.array(values, from_pandas=True)
        table = table.set_column(table.column_names.index(name), name, column)
    _save(path, table)


def _save(path: Path, table: Any) -> None:
    with atomically(path) as file:
        pyarrow.parquet.write_table(table, file)
