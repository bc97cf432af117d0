"""Parquet, through pyarrow."""

import json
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


def _with_categories(table: Any) -> Any:
    """Parquet keeps those of numbers only in what pandas says of them."""
    for column in (table.schema.pandas_metadata or {}).get("columns", ()):
        if (
            column["pandas_type"] == "categorical"
            and (name := column["field_name"]) in table.column_names
        ):
            table = table.set_column(
                table.column_names.index(name), name, table[name].dictionary_encode()
            )
    return table


def read(path: Path, wanted: Sequence[Any] | None, notes: list[str]) -> Frame:
    return frame_of(path, _with_categories(_loaded(path)), wanted)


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
    if about := table.schema.pandas_metadata:  # which would make them whole numbers again
        for column in (x for x in about["columns"] if x["field_name"] in moved):
            column.update(pandas_type="float64", numpy_type="float64", metadata=None)
        table = table.replace_schema_metadata(
            table.schema.metadata | {b"pandas": json.dumps(about)}
        )
    _save(path, table)


def _save(path: Path, table: Any) -> None:
    with atomically(path) as file:
        pyarrow.parquet.write_table(table, file)
