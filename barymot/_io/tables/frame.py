"""The columns of a data frame of any library, which is never imported here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..files import MAX_PIXELS, require_at_most
from .numerals import Typed

# Whole numbers from this size do not survive as floats.
EXACT = 2**53


class Frame(NamedTuple):
    names: list[str]
    columns: list[Any]
    """Each is an array of floats, or a list of cells."""
    axes: list[int] | None = None
    """The coordinates, if the table says which they are."""
    aliases: list[str] | None = None


def is_annotated(item: Any) -> bool:
    return hasattr(item, "obsm") and hasattr(item, "var_names")


def frame_of(name: Any, item: Any, wanted: Sequence[Any] | None) -> Frame:
    """Of pandas, polars, Arrow or AnnData. The `wanted` columns may be all that is needed."""
    if is_annotated(item):
        return _of_cells(name, item, wanted)
    if hasattr(item, "iloc"):
        return Frame(list(map(str, item)), [cells_of(column) for _, column in item.items()])
    names = list(getattr(item, "column_names", None) or item.columns)
    columns = item.columns if hasattr(item, "column_names") else item.get_columns()
    stored = (getattr(getattr(item, "schema", None), "pandas_metadata", None) or {}).get(
        "index_columns", ()
    )
    return Frame(
        names,
        [
            _as_text(x.to_pylist()) if name in stored else cells_of(x)
            for name, x in zip(names, columns, strict=True)
        ],
    )


def _as_text(items: list[Any]) -> list[str]:
    return ["" if x is None else str(x) for x in items]


def cells_of(column: Any) -> Any:
    if hasattr(column, "isna"):
        if column.dtype.kind == "f" or (
            column.dtype.kind in "iu" and not (column.abs() >= EXACT).any()
        ):
            return column.to_numpy(np.float64, na_value=np.nan)
        items = [
            None if gone else x for x, gone in zip(column.tolist(), column.isna(), strict=True)
        ]
    elif hasattr(getattr(column, "type", None), "index_type"):  # Arrow's categories
        return _as_text(column.to_pylist())
    else:
        array = np.asarray(column)
        if array.ndim == 1 and array.dtype.kind in "iuf" and not (np.abs(array) >= EXACT).any():
            return array.astype(np.float64)
        items = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    numeric = getattr(getattr(column, "dtype", None), "name", "") != "category"
    kinds = ("int", "float", "Decimal") if numeric else ()
    return ["" if x is None else Typed(x) if type(x).__name__ in kinds else str(x) for x in items]


def _of_cells(name: Any, data: Any, wanted: Sequence[Any] | None) -> Frame:
    """X has the coordinates, unless the one that is wanted names an embedding."""
    if (key := embedding(data, wanted)) is not None:
        table = data.obsm[key]
        names = [f"{key}_{a + 1}" for a in range(table.shape[1])]
    elif data.X is None:
        raise InputError(f"{name} has no X; name one of {', '.join(data.obsm)} (`columns=`)")
    else:
        table, names = data.X, list(map(str, data.var_names))
        if wanted and set(wanted) <= {*names, *data.obs}:
            chosen = [a for a, own in enumerate(names) if own in wanted]
            table, names = table[:, chosen], [names[a] for a in chosen]
    mend = (
        f"values; `columns=` picks some, or one of its embeddings ({', '.join(data.obsm)}). That is"
    )
    require_at_most(name, table.shape[0] * table.shape[1], MAX_PIXELS, mend)
    values = np.asarray(table.toarray() if hasattr(table, "toarray") else table, np.float64)
    notes = [(str(title), cells_of(x)) for title, x in data.obs.items() if title not in names]
    return Frame(
        [*names, *(title for title, _ in notes)], [*values.T, *(x for _, x in notes)],
        list(range(len(names))),
    )  # fmt: skip


def embedding(data: Any, wanted: Sequence[Any] | None) -> str | None:
    return wanted[0] if wanted and len(wanted) == 1 and wanted[0] in data.obsm else None
