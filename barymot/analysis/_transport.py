"""A transformer that moves each group's rows onto the groups' barycenter."""

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import _check_feature_names_in, check_array, validate_data

from .._base import checks
from .._base.errors import InputError
from .._base.geometry import SPACE
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._domains.clouds import Request, solve_measures
from .._domains.maps import cloud_ways
from .._maps.inversion import PointMap
from .._maps.scattered import gaussian_maps
from .._model.labels import columns_of, index_of
from .._model.measure import Measure
from ._estimator import Estimator

KINDS = ("smooth", "affine")
# Rows that are moved at once.
CHUNK = 100_000


@dataclass(eq=False)
class BarycenterTransport(Estimator):
    """Move each group's rows onto the groups' barycenter, so that all have one distribution.

    X is an array or a data frame with a column of groups. The output is its other columns, moved;
    a pandas frame keeps its index and names. In one dimension this is quantile matching. Distances
    are Euclidean, so put the columns on one scale first.

    Parameters
    ----------
    group : column name or int
        The column that holds each row's group.
    kind : "smooth" or "affine"
        "smooth" is the map of `transport_maps`. "affine" is the closed form for Gaussians, which
        evens out only means and covariances.
    amount : float
        The share of the way to go, from 0 to 1.
    weights : mapping or (m,) array-like, optional
        Each group's weight, by its name or in the order of `groups_`. Their sizes if left out.
    executor : optional
        As for `barycenter`.

    Attributes
    ----------
    groups_ : (m,) array
        The groups, sorted.
    weights_ : (m,) array
        Their weights, summing to 1.
    n_features_in_, feature_names_in_
        As in scikit-learn. They count the column of groups.

    Examples
    --------
    >>> rows = [["a", 0], ["a", 2], ["b", 10], ["b", 16]]
    >>> BarycenterTransport(group=0).fit(rows).transform([["a", 1], ["b", 16]])
    array([[7.],
           [9.]])
    """

    group: Hashable = 0
    _: KW_ONLY
    kind: Literal["smooth", "affine"] = "smooth"
    amount: float = 1.0
    weights: Mapping[Any, float] | ArrayLike | None = None
    executor: Any = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        return tags

    def fit(self, X: Any, y: object = None) -> Self:
        checks.choice(self.kind, "kind", KINDS)
        if (amount := checks.number(self.amount, "amount")) > 1:
            raise InputError(f"amount must be a number from 0 to 1, not {self.amount!r}")
        X = self._table(X, reset=True)
        self._place = self._find_group(X)
        labels, rows = self._split(X)
        groups, members = _grouped(labels)
        for name, own in zip(groups.tolist(), members, strict=True):
            if len(own) < 2:
                raise InputError(f"group {name!r} has 1 sample, and a map needs more; drop its row")
        weights = self._shares(groups, [len(own) for own in members])
        measures = [Measure(rows[own]) for own in members]
        self._ways: list[tuple[PointMap, PointMap]]
        if self.kind == "affine" or amount == 0:
            partly = [x.partly(amount) for x in gaussian_maps(measures, weights, exact=True)]
            self._ways = [(x, x.inverse()) for x in partly]
        else:
            with Runtime(executor=self.executor) as runtime:
                request = Request(atol="auto" if 1 < rows.shape[1] <= SPACE else None)
                result = solve_measures(measures, weights, request, runtime)
                self._ways = cloud_ways(result, measures, runtime, amount)
        self._still, self.groups_, self.weights_ = amount == 0, groups, weights
        return self

    def transform(self, X: Any) -> Any:
        """The rows of X, which need not be the fitted ones, each moved by its group's map."""
        self._require_fitted()
        X = self._table(X, reset=False)
        return self._like(X, self._moved(*self._split(X), way=0))

    def inverse_transform(self, X: Any, groups: Any = None) -> Any:
        """Move rows from the barycenter to a group: their own, or any other.

        `groups` is one group, or one for each row, and X then has the columns that `transform`
        gives. Without it, X must hold the column of groups, as for `fit`.
        """
        self._require_fitted()
        width = self.n_features_in_ - 1
        if groups is None:
            if np.shape(X)[1:] == (width,):
                raise InputError("X has no column of groups; give each row's group as groups=")
            X = self._table(X, reset=False)
            return self._like(X, self._moved(*self._split(X), way=1))
        names = list(self.get_feature_names_out())
        if hasattr(self, "feature_names_in_") and columns_of(X) not in (None, names):
            raise InputError(f"X has the columns {columns_of(X)}, but needs {names}")
        rows, labels = _numbers(X, columns_of(X)), np.asarray(groups, object)
        if rows.shape[1] != width or labels.shape not in ((), (len(rows),)):
            raise InputError(
                f"X has shape {rows.shape} and groups {labels.shape}, but they need (n, {width}), "
                "and one group or n"
            )
        return self._like(X, self._moved(np.broadcast_to(labels, len(rows)), rows, way=1))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """The names of the columns that are moved."""
        self._require_fitted()
        return np.delete(_check_feature_names_in(self, input_features), self._place)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "groups_")

    def _table(self, X: Any, *, reset: bool) -> Any:
        """X as a pandas frame or an array of two axes, with the fitted columns."""
        if reset:
            self.__dict__.pop("groups_", None)
        try:
            table = X
            if not hasattr(X, "iloc") or X.ndim != 2:
                mixed = np.array(X, object) if isinstance(X, list | tuple) else checks.on_host(X)
                table = check_array(mixed, dtype=None, ensure_all_finite=False, estimator=self)
            named = X if hasattr(X, "columns") else table
            validate_data(self, named, reset=reset, skip_check_array=True)
        except ValueError as error:
            raise InputError(str(error)) from None
        if np.ma.is_masked(X):
            raise InputError("X has masked entries; fill or drop them")
        if table.shape[1] < 2:
            raise InputError("X has 1 feature(s), but needs a column of groups and one to move")
        return table

    def _find_group(self, X: Any) -> int:
        names = columns_of(X) or list(getattr(self, "feature_names_in_", ()))
        if self.group in names:
            return names.index(self.group)
        if isinstance(self.group, Integral) and -X.shape[1] <= int(self.group) < X.shape[1]:
            return int(self.group) % int(X.shape[1])
        known = f"the columns {names}" if names else f"{X.shape[1]} columns without names"
        raise InputError(f"group is {self.group!r}, but X has {known}")

    def _split(self, X: Any) -> tuple[NDArray[Any], Floats]:
        """Each row's group, and its other cells."""
        others = [place for place in range(X.shape[1]) if place != self._place]
        cells = X.iloc if hasattr(X, "iloc") else X
        labels, names = cells[:, self._place], columns_of(X) or range(X.shape[1])
        missing = labels.isna().to_numpy() if hasattr(X, "iloc") else _missing(labels)
        if missing.any():
            raise InputError(
                f"the group in column {names[self._place]!r} is missing (NaN or inf) in row "
                f"{_row_name(X, int(missing.argmax()))!r}; fill it, or drop the row"
            )
        return np.asarray(labels), _numbers(cells[:, others], [names[j] for j in others])

    def _shares(self, groups: NDArray[Any], sizes: list[int]) -> Floats:
        weights: Any = sizes if self.weights is None else self.weights
        if hasattr(weights, "keys"):
            if odd := set(weights.keys()) ^ set(groups.tolist()):
                raise InputError(
                    f"weights must name each group, and no other: {min(map(repr, odd))}"
                )
            weights = [weights[name] for name in groups.tolist()]
        return checks.shares(weights, len(groups), "weights", "groups")

    def _moved(self, labels: NDArray[Any], rows: Floats, way: int) -> Floats:
        """`rows` are moved in place."""
        ways = dict(zip(self.groups_.tolist(), self._ways, strict=True))
        groups, members = _grouped(labels)
        for name in groups.tolist():
            if name not in ways:
                raise InputError(f"group {name!r} was not seen in fit, which had {list(ways)[:20]}")
        for name, own in zip(groups.tolist(), members, strict=True):
            for start in range(0, 0 if self._still else len(own), CHUNK):
                part = own[start : start + CHUNK]
                rows[part] = ways[name][way](rows[part])
        return rows

    def _like(self, X: Any, rows: Floats) -> Any:
        if not hasattr(X, "iloc"):
            return rows
        names = X.columns if X.shape[1] == rows.shape[1] else X.columns.delete(self._place)
        return type(X)(rows, index=X.index, columns=names, copy=False)


def _missing(labels: NDArray[Any]) -> NDArray[np.bool_]:
    if labels.dtype.kind == "O":
        return np.array([x is None or (x == x) is not True for x in map(_plain, labels)])
    return ~np.isfinite(labels) if labels.dtype.kind in "fMm" else np.zeros(len(labels), bool)


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else label


def _row_name(X: Any, row: int) -> Hashable:
    return (index_of(X) or range(len(X)))[row]


def _numbers(cells: Any, names: Any) -> Floats:
    """A copy, as finite numbers. Errors name the column."""
    if not hasattr(cells, "iloc"):
        cells = np.asarray(checks.on_host(cells))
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
        except ValueError as error:
            raise InputError(f"column {name!r} holds more than numbers: {error}") from None
        if not (fine := np.abs(rows[:, j]) <= checks.LARGEST_COORDINATE).all():
            value = rows[row := int(fine.argmin()), j]
            raise InputError(
                f"column {name!r} has {'a missing value (NaN)' if np.isnan(value) else value} in "
                f"row {_row_name(cells, row)!r}; replace it, or drop the row"
            )
    return rows


def _grouped(labels: NDArray[Any]) -> tuple[NDArray[Any], list[Ints]]:
    """The groups, sorted, and the rows of each."""
    try:
        groups, numbers, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    except TypeError:
        kinds = sorted({type(label).__name__ for label in labels})
        raise InputError(f"the groups mix the types {kinds}; make them all strings") from None
    return groups, np.split(np.argsort(numbers, kind="stable"), np.cumsum(sizes)[:-1])
