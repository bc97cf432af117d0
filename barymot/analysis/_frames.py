"""The groups and the numbers of a table that an estimator is given."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.errors import InputError
from .._base.types import Floats, Ints
from .._model.labels import columns_of, index_of


def missing_in(labels: NDArray[Any]) -> NDArray[np.bool_]:
    if labels.dtype.kind == "O":
        return np.array([x is None or (x == x) is not True for x in map(_plain, labels)])
    return ~np.isfinite(labels) if labels.dtype.kind in "fMm" else np.zeros(len(labels), bool)


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else label


def row_name(X: Any, row: int) -> Hashable:
    return (index_of(X) or range(len(X)))[row]


def cells_of(X: Any) -> Any:
    """An array, in which the columns of polars and Arrow keep their own types."""
    if hasattr(X, "iloc") or not hasattr(X, "columns"):
        return checks.on_host(X)
    columns = X.columns if hasattr(X, "column_names") else X.get_columns()
    lists = [x.to_pylist() if hasattr(x, "to_pylist") else x.to_list() for x in columns]
    return np.array(lists, object).T


def numbers_of(cells: Any, names: Any) -> Floats:
    """A copy, as finite numbers. Errors name the column."""
    if not hasattr(cells, "iloc"):
        cells = np.asarray(cells_of(cells))
    if cells.ndim != 2 or not len(cells):
        raise InputError(f"X has shape {cells.shape}, but needs rows and columns")
    rows = np.empty(cells.shape)
    for j, name in enumerate(names or range(cells.shape[1])):
        column = cells.iloc[:, j] if hasattr(cells, "iloc") else cells[:, j]
        try:
            if column.dtype.kind in "Mmc":
                raise ValueError(f"its type is {column.dtype}")
            rows[:, j] = (
                column.to_numpy(float, na_value=np.nan) if hasattr(cells, "iloc") else column
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"column {name!r} holds more than numbers: {error}") from None
        if not (fine := np.abs(rows[:, j]) <= checks.LARGEST_COORDINATE).all():
            value = rows[row := int(fine.argmin()), j]
            raise InputError(
                f"column {name!r} has {'a missing value (NaN)' if np.isnan(value) else value} in "
                f"row {row_name(cells, row)!r}; replace it, or drop the row"
            )
    return rows


def grouped(labels: NDArray[Any], what: str = "groups") -> tuple[NDArray[Any], list[Ints]]:
    """The groups, sorted, and the rows of each."""
    try:
        groups, numbers, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    except TypeError:
        kinds = sorted({type(label).__name__ for label in labels})
        raise InputError(f"the {what} mix the types {kinds}; make them all strings") from None
    return groups, np.split(np.argsort(numbers, kind="stable"), np.cumsum(sizes)[:-1])


def names_of(groups: NDArray[Any]) -> list[Any]:
    """As Python's values. NumPy would give moments in nanoseconds as whole numbers."""
    coarser = groups.astype(f"{groups.dtype.kind}8[us]") if groups.dtype.kind in "Mm" else groups
    return list((coarser if len(set(coarser)) == len(groups) else groups).tolist())


def named_columns(table: Any) -> list[tuple[Any, Any]]:
    """Of None, one column, rows, a mapping or a data frame."""
    if table is None:
        return []
    if isinstance(table, Mapping) or (hasattr(table, "iloc") and table.ndim == 2):
        return list(table.items())
    if np.ndim(table) == 1:
        return [(getattr(table, "name", None) or 0, table)]
    if (cells := np.array(cells_of(table), object)).ndim != 2:
        raise InputError(f"the covariates have shape {cells.shape}, but need a row for each shape")
    return list(zip(columns_of(table) or range(cells.shape[1]), cells.T, strict=True))


def column_as_numbers(name: Any, column: Any) -> Floats:
    """One column of numbers, or one for each category that is 1 at its rows."""
    if (missing := missing_in(cells := np.array(list(column), object))).any():
        raise InputError(
            f"covariate {name!r} is missing in row {row_name(column, int(missing.argmax()))!r}"
        )
    categorical = str(getattr(column, "dtype", "")).lower().startswith("categor")
    if not categorical and all(isinstance(x, Real | np.bool_) for x in cells):
        return numbers_of(cells[:, None], [name])
    if not categorical and not all(isinstance(x, str) for x in cells):
        raise InputError(f"covariate {name!r} must hold numbers alone, or text alone")
    members = grouped(cells, f"values of covariate {name!r}")[1]
    return np.array([np.bincount(own, minlength=len(cells)) for own in members], float).T
