"""A transformer that moves each group's rows onto the groups' barycenter."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import _check_feature_names_in, check_array, validate_data

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._io.tables.frame import is_annotated
from .._model.labels import columns_of
from .._solvers.shared.makeup import shared_clusters, strays_of
from ._estimator import Estimator
from ._frames import cells_of, grouped, missing_in, names_of, numbers_of, row_name
from ._groups import SOLVED, Ways, affine_ways, clustered_ways, partial_ways, smooth_ways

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
        As for `barycenter`. The partial matches of the next two run in this process.
    penalty : "auto", float or None
        "auto" evens out groups that hold the same things, and moves no row from one well separated
        cluster to another. None moves all mass. A number is the price of leaving a row unmatched:
        no two are matched from over √(2 penalty) apart.
    supervised : bool
        Match rows only within their classes, which `fit` takes as y. `transform` needs none.

    Attributes
    ----------
    groups_ : (m,) array
        The groups, sorted.
    weights_ : (m,) array
        Their weights, summing to 1.
    penalty_ : float or None
        The price in the last round of matching. None if the groups were evened out whole.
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
    penalty: float | Literal["auto"] | None = "auto"
    supervised: bool = False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.target_tags.required = bool(self.supervised)
        return tags

    def fit(self, X: Any, y: object = None) -> Self:
        checks.choice(self.kind, "kind", KINDS)
        if (amount := checks.number(self.amount, "amount")) > 1:
            raise InputError(f"amount must be a number from 0 to 1, not {self.amount!r}")
        penalty = self._price()
        X = self._table(X, reset=True)
        self._place = self._find_group(X)
        labels, rows = self._split(X)
        groups, members = grouped(labels)
        for name, own in zip(names_of(groups), members, strict=True):
            if len(own) < 2:
                raise InputError(f"group {name!r} has 1 sample, and a map needs more; drop its row")
        weights = self._shares(groups, [len(own) for own in members])
        self._ways: Ways
        self.penalty_: float | None = None
        classes = self._classes(y, len(rows))
        every = {name: rows[own] for name, own in zip(names_of(groups), members, strict=True)}
        members = [own[~strays_of(rows[own])] for own in members]
        tables = {name: rows[own] for name, own in zip(every, members, strict=True)}
        clusters = (
            shared_clusters(list(tables.values()))
            if penalty == "auto" and self.kind == "smooth" and not self.supervised
            else None
        )
        whole = not self.supervised and (
            penalty is None or (clusters is not None and not any(x.any() for x in clusters))
        )
        if whole and rows.shape[1] == 1 and self.kind == "smooth":  # quantiles withstand strays
            tables = every
        for name in (name for name in every if len(tables[name]) < len(every[name])):
            warnings.warn(
                f"{len(every[name]) - len(tables[name])} of the rows of group {name!r} "
                "lie far from "
                "the rest, and were left out of the fit; they are moved all the same",
                stacklevel=2,
            )
        with Runtime(executor=self.executor) as runtime:
            if self.kind == "affine" or amount == 0:
                self._ways = affine_ways(tables, weights, amount)
            elif whole:
                self._ways = smooth_ways(
                    tables, weights, amount, runtime, None if penalty is None else SOLVED
                )
            elif clusters:
                self._ways = clustered_ways(tables, clusters, weights, amount, runtime)
            else:
                parts = [classes[own] for own in members]
                price = None if self.supervised and penalty == "auto" else penalty
                self._ways, self.penalty_ = partial_ways(
                    tables, parts, weights, price, amount, runtime
                )
        self._still, self.groups_, self.weights_ = amount == 0, groups, weights
        return self

    def _price(self) -> float | Literal["auto"] | None:
        if self.kind == "affine" and (self.penalty not in (None, "auto") or self.supervised):
            raise InputError('kind="affine" matches no rows, so it takes no penalty and no classes')
        if self.penalty is None:
            return None
        if (price := checks.or_auto(checks.number, self.penalty, "penalty")) is None:
            return "auto"
        return checks.number(checks.finite(price, "penalty"), "penalty")

    def _classes(self, y: Any, count: int) -> Ints:
        """Their numbers."""
        numbers = np.zeros(count, np.int64)
        if not self.supervised:
            return numbers
        if np.shape(y) != (count,):
            raise InputError(
                f"supervised=True requires y to be passed, with a class for each of {count} rows"
            )
        if (
            missing := missing_in(labels := np.asarray(y, None if hasattr(y, "dtype") else object))
        ).any():
            raise InputError(f"y has no class in row {row_name(y, int(missing.argmax()))!r}")
        for number, rows in enumerate(grouped(labels, "classes")[1]):
            numbers[rows] = number
        return numbers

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
        rows, labels = numbers_of(X, columns_of(X)), np.asarray(groups, object)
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
        if is_annotated(X):
            raise InputError("X is an AnnData object, which `analysis.integrate` takes")
        if reset:
            self.__dict__.pop("groups_", None)
        try:
            table = X
            if not hasattr(X, "iloc") or X.ndim != 2:
                mixed = np.array(X, object) if isinstance(X, list | tuple) else cells_of(X)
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
        missing = labels.isna().to_numpy() if hasattr(X, "iloc") else missing_in(labels)
        if missing.any():
            raise InputError(
                f"the group in column {names[self._place]!r} is missing (NaN or inf) in row "
                f"{row_name(X, int(missing.argmax()))!r}; fill it, or drop the row"
            )
        return np.asarray(labels), numbers_of(cells[:, others], [names[j] for j in others])

    def _shares(self, groups: NDArray[Any], sizes: list[int]) -> Floats:
        weights: Any = sizes if self.weights is None else self.weights
        if hasattr(weights, "keys"):
            if odd := set(weights.keys()) ^ set(names_of(groups)):
                raise InputError(
                    f"weights must name each group, and no other: {min(map(repr, odd))}"
                )
            weights = [weights[name] for name in names_of(groups)]
        return checks.shares(weights, len(groups), "weights", "groups")

    def _moved(self, labels: NDArray[Any], rows: Floats, way: int) -> Floats:
        """`rows` are moved in place."""
        ways = dict(zip(names_of(self.groups_), self._ways, strict=True))
        groups, members = grouped(labels)
        for name in names_of(groups):
            if name not in ways:
                raise InputError(f"group {name!r} was not seen in fit, which had {list(ways)[:20]}")
        for name, own in zip(names_of(groups), members, strict=True):
            for start in range(0, 0 if self._still else len(own), CHUNK):
                part = own[start : start + CHUNK]
                rows[part] = ways[name][way](rows[part])
        return rows

    def _like(self, X: Any, rows: Floats) -> Any:
        if not hasattr(X, "iloc"):
            return rows
        names = X.columns if X.shape[1] == rows.shape[1] else X.columns.delete(self._place)
        return type(X)(rows, index=X.index, columns=names, copy=False)
