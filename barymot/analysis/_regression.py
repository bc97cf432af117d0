"""How shapes change with covariates."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from .._base import checks
from .._base.errors import InputError
from .._base.geometry import squared_norms
from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.labels import columns_of, in_order
from .._model.measure import Measure
from .._solvers.shared.request import Atol
from ._estimator import Model
from ._frames import numbers_of
from ._tangent import Options, Tangent, listed_shapes
from ._wild import Design, generator

KINDS = ("linear", "local")
# The bandwidths that cross-validation tries, in deviations of the covariates.
BANDWIDTHS = np.geomspace(0.05, 4, 20)
# The ridge on a local slope, in squared bandwidths. More is safer beside a lone shape, and flatter.
RIDGE = 1e-3
# Those behind a p-value.
RESAMPLES = 999


@dataclass(eq=False)
class Regression(RegressorMixin, Model):  # type: ignore[misc]
    """Regression of shapes on covariates, in the tangent space at their mean.

    Parameters
    ----------
    kind : "linear" or "local"
        Each point of the mean moves linearly with the covariates: throughout, or within a Gaussian
        window about the covariates that are asked for.
    bandwidth : float, optional
        That window's deviation, in standard deviations of each covariate. If left out, it is the
        one that best predicts each shape from the others.
    mean, n_points, tol, atol, executor, match
        As for `TangentPCA`.

    Attributes
    ----------
    mean_ : Measure
        The mean shape.
    coef_ : (n_covariates, N, d) array
        The linear trend: the move of each point of `mean_` for a unit of each covariate.
    pvalues_ : (n_covariates,) array
        For each covariate's linear trend, with the others allowed for, by the test of
        `compare_groups`. It is 1 where the shapes are too few to leave residuals.
    bandwidth_ : float or None
        That of a local regression.

    Examples
    --------
    >>> model = Regression().fit([0, 1, 2], [[0, 1], [1, 3], [2, 5]])
    >>> model.predict([4])[0].points.ravel().round(6)
    array([4., 9.])
    """

    kind: Literal["linear", "local"] = "linear"
    _: KW_ONLY
    bandwidth: float | None = None
    mean: Any = None
    n_points: int = 1_000
    tol: float | None = None
    atol: Atol = None
    executor: Any = None
    match: Literal["auto", "mass", "edges"] = "auto"

    def fit(self, X: ArrayLike, y: Iterable[Any]) -> Self:
        """X has the covariates, (m,) or (m, n_covariates), and y the shapes."""
        local = checks.choice(self.kind, "kind", KINDS) == "local"
        bandwidth = self.bandwidth
        if bandwidth is not None:
            if not local:
                raise InputError('a bandwidth is for kind="local"')
            bandwidth = checks.number(bandwidth, "bandwidth", positive=True)
        covariates, names = _covariates(X), columns_of(X)
        width = covariates.shape[1]
        items = _shapes_of(covariates, y, width + 1 + local)
        for name, column in zip(names or range(width), covariates.T, strict=True):
            if not np.ptp(column):
                raise InputError(f"covariate {name!r} is constant, so it explains nothing; drop it")
        middle, spread = covariates.mean(axis=0), covariates.std(axis=0)
        if np.linalg.matrix_rank(known := (covariates - middle) / spread, 1e-8) < width:
            raise InputError("one covariate follows linearly from the others; drop it")
        options = Options(self.mean, self.n_points, self.tol, self.atol, self.executor, self.match)
        self._space, self._fields = Tangent.at(items, options)
        self._known, self._middle, self._spread, self._names = known, middle, spread, names
        if local and bandwidth is None:
            bandwidth = _cross_validated(known, self._space.rows(self._fields))
        self.coef_ = np.tensordot(np.linalg.pinv(known) / spread[:, None], self._fields, 1)
        self.pvalues_ = _pvalues(known, self._space.rows(self._fields))
        self.__dict__.pop("feature_names_in_", None)
        if names and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, object)
        self.mean_, self.bandwidth_, self.n_features_in_ = self._space.shape(), bandwidth, width
        return self

    def _predicted(self, X: Any) -> Floats:
        self._require_fitted()
        covariates = _covariates(in_order(X, "X", self._names))
        if covariates.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {covariates.shape[1]} covariates, but the fit had {self.n_features_in_}"
            )
        if self.bandwidth_ is None:
            return np.tensordot(covariates - self._middle, self.coef_, 1)
        asked = (covariates - self._middle) / self._spread
        # Beyond the covariates that were seen, the window would hold one shape, and no slope.
        seen = asked.clip(self._known.min(axis=0), self._known.max(axis=0))
        weights = [_local_weights(self._known - row, self.bandwidth_) for row in seen]
        beyond = np.tensordot((asked - seen) * self._spread, self.coef_, 1)
        return np.asarray(np.tensordot(weights, self._fields, 1) + beyond)

    def _one(self, covariate: Any) -> Floats:
        """A data frame, a series or a mapping is matched by name."""
        if (
            self.__sklearn_is_fitted__()
            and self._names
            and hasattr(covariate, "keys")
            and columns_of(covariate) is None
        ):
            if set(covariate.keys()) != set(self._names):
                raise InputError(
                    f"the covariates are {list(covariate.keys())}, but the fit had {self._names}"
                )
            covariate = [covariate[name] for name in self._names]
        fields = self._predicted(
            covariate if columns_of(covariate) else np.reshape(covariate, (1, -1))
        )
        if len(fields) != 1:
            raise InputError(f"one row of covariates is needed, not {len(fields)}")
        return np.asarray(fields[0])

    def predict(self, X: ArrayLike) -> list[Measure]:
        """The shape for each row of covariates."""
        return [self._space.shape(field) for field in self._predicted(X)]

    def mesh_at(self, covariate: ArrayLike) -> Any:
        """The shape for one row of covariates as a `trimesh.Trimesh`, of meshes, masks or scans."""
        field = self._one(covariate)
        return self._space.mesh(field)

    def draw(self, covariate: ArrayLike) -> Any:
        """The same as the inputs' kind: an array, a nibabel image, a mesh or a measure."""
        field = self._one(covariate)
        return self._space.drawn(field)

    def score(
        self, X: ArrayLike, y: Iterable[Any], sample_weight: ArrayLike | None = None
    ) -> float:
        """The share of the shapes' Fréchet variance that is explained, in the tangent space."""
        predicted = self._predicted(X)
        fields = self._space.fields(_shapes_of(predicted, y, 2), self.executor)
        shares = checks.shares(sample_weight, len(fields), "sample_weight", "shapes")
        means = (predicted, np.tensordot(shares, fields, 1))
        left, whole = (shares @ squared_norms(self._space.rows(fields - x)) for x in means)
        return float(1 - left / whole) if whole else float(left == 0)


def _pvalues(known: Floats, rows: Floats) -> Floats:
    left, values, _ = np.linalg.svd(rows, full_matrices=False)
    designs = [Design(known[:, [j]], np.delete(known, j, axis=1)) for j in range(known.shape[1])]
    with Runtime() as runtime:
        task = (left * values)[:, None], np.ones(1), RESAMPLES
        return np.array(
            [x.pvalues(*task, generator(0), runtime)[0] if x.free else 1.0 for x in designs]
        )


def _covariates(X: Any) -> Floats:
    table = X if np.ndim(X) == 2 else np.reshape(np.asarray(X), (-1, 1))
    if np.ndim(X) > 2 or np.ma.is_masked(X):
        raise InputError("the covariates must be a table with a number in every cell")
    return numbers_of(table, columns_of(table))


def _shapes_of(rows: Floats, shapes: Iterable[Any], least: int) -> list[Any]:
    if len(items := listed_shapes(shapes, least, "this regression")) != len(rows):
        raise InputError(f"there are {len(items)} shapes, but covariates for {len(rows)}")
    return items


def _local_weights(offsets: Floats, bandwidth: float) -> Floats:
    """Of the shapes at these `offsets` from a place, in its local linear fit. They sum to 1."""
    squares = squared_norms(offsets) / bandwidth**2
    kernel = np.exp((squares.min() - squares) / 2)
    kernel /= kernel.sum()
    near = offsets - (middle := kernel @ offsets)
    spread = (near.T * kernel) @ near + RIDGE * min(bandwidth, 1) ** 2 * np.eye(len(middle))
    return np.asarray(kernel * (1 - near @ np.linalg.solve(spread, middle)))


def _cross_validated(known: Floats, rows: Floats) -> float:
    """Each shape is left out in turn, with those that share its covariates."""
    products = rows @ rows.T

    def error(bandwidth: float) -> float:
        misses = np.eye(len(known))
        for miss, place in zip(misses, known, strict=True):
            others = (known != place).any(axis=1)
            miss[others] -= _local_weights(known[others] - place, bandwidth)
        return float(np.vdot(misses @ products, misses))

    return float(min(BANDWIDTHS, key=error))
