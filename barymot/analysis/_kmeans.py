"""Clusters of shapes, with barycenters as their centres."""

import warnings
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from sklearn.base import ClusterMixin

from .._base import checks
from .._base.errors import ConvergenceWarning, InputError
from .._base.tasks import run_all
from .._base.types import Floats, Ints
from .._domains.listing import items_of
from .._model.measure import Measure
from .._solvers.free.solve import Task
from .._solvers.shared.request import Request
from .._solvers.transport.compress import compress
from ._distances import squared_distances
from ._estimator import Estimator

Members = tuple[int, ...]


class _Run(NamedTuple):
    inertia: float
    labels: Ints
    clusters: list[Members]
    iterations: int
    settled: bool


@dataclass(eq=False)
class KMeans(ClusterMixin, Estimator):  # type: ignore[misc]
    """Lloyd's algorithm under W₂, from k-means++ starts.

    Parameters
    ----------
    n_clusters, n_init, max_iter, random_state
        As in scikit-learn. The best of `n_init` starts is kept, and "auto" is one start.
    n_points : int
        Each centre is compressed to at most this many points.
    tol : float
        The gap of each distance and each barycenter.
    executor : optional
        As for `solve_batch`.

    Attributes
    ----------
    cluster_centers_ : list of Measure
    labels_ : (m,) int array
    inertia_ : float
        The sum of the inputs' squared distances to their centres.
    n_iter_ : int
    """

    n_clusters: int = 8
    _: KW_ONLY
    n_init: int | Literal["auto"] = 4
    max_iter: int = 30
    random_state: Any = 0
    n_points: int = 1_000
    tol: float = 1e-2
    executor: Any = None

    def fit(self, X: Iterable[Any], y: object = None) -> Self:
        # NumPy 1 makes no generator of a RandomState.
        seed = getattr(self.random_state, "_bit_generator", self.random_state)
        measures, random = self._learn(X).clouds, np.random.default_rng(seed)
        starts = checks.or_auto(checks.whole, self.n_init, "n_init") or 1
        for name in ("n_clusters", "max_iter", "n_points"):
            checks.whole(getattr(self, name), name)
        if self.n_clusters > len(measures):
            raise InputError(
                f"n_clusters is {self.n_clusters}, but there are {len(measures)} inputs"
            )
        centres: dict[Members, Measure] = {(k,): x for k, x in enumerate(measures)}

        @cache  # different starts soon reach the same clusters
        def column(members: Members) -> Floats:
            return squared_distances([centres[members]], measures, self.tol, self.executor)[:, 0]

        def seeds() -> list[Members]:
            chosen = [(int(random.integers(len(measures))),)]
            nearest = column(chosen[0])
            while len(chosen) < self.n_clusters:
                odds = nearest / nearest.sum() if nearest.any() else None
                trials = [(int(k),) for k in random.choice(len(measures), 3, p=odds)]
                chosen.append(min(trials, key=lambda k: np.minimum(nearest, column(k)).sum()))
                nearest = np.minimum(nearest, column(chosen[-1]))
            return list(chosen)

        def lloyd(clusters: list[Members]) -> _Run:
            seen = [clusters]
            while True:
                table = np.column_stack([column(members) for members in clusters])
                labels = table.argmin(axis=1)
                groups = (tuple(np.flatnonzero(labels == c).tolist()) for c in range(len(clusters)))
                after = [new or old for new, old in zip(groups, clusters, strict=True)]
                if after in seen or len(seen) > self.max_iter:
                    inertia = float(table.min(axis=1).sum())
                    return _Run(inertia, labels, clusters, len(seen) - 1, after in seen)
                fresh = [members for members in after if members not in centres]
                tasks = [([measures[k] for k in ks], self.tol, self.n_points) for ks in fresh]
                centres.update(zip(fresh, run_all(_centre, tasks, self.executor), strict=True))
                seen.append(clusters := after)

        best = min((lloyd(seeds()) for _ in range(starts)), key=lambda run: run.inertia)
        if not best.settled:
            warnings.warn("the clusters still move; raise max_iter", ConvergenceWarning, 2)
        self.cluster_centers_ = [centres[members] for members in best.clusters]
        self.labels_, self.inertia_, self.n_iter_ = best.labels, best.inertia, best.iterations
        return self

    def transform(self, X: Iterable[Any]) -> Floats:
        """W₂ from each input to each centre."""
        return self._distances(X)

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def _distances(self, X: Iterable[Any]) -> Floats:
        self._require_fitted()
        measures = self._measures(X)
        return np.sqrt(squared_distances(self.cluster_centers_, measures, self.tol, self.executor))

    def predict(self, X: Iterable[Any]) -> Ints:
        return np.asarray(self._distances(X).argmin(axis=1))

    def score(self, X: Iterable[Any], y: object = None) -> float:
        """Minus the sum of the inputs' squared distances to their nearest centres."""
        return -float((self._distances(X).min(axis=1) ** 2).sum())

    def fit_predict(self, X: Iterable[Any], y: object = None) -> Ints:
        return self.fit(X).labels_

    def fit_transform(self, X: Iterable[Any], y: object = None) -> Floats:
        return self.fit(given := items_of(X))._distances(given)


def _centre(task: tuple[list[Measure], float, int]) -> Measure:
    measures, tol, count = task
    found = Task(measures, checks.shares(None, len(measures), "", ""), Request(tol)).solved()
    return compress(found.points, found.masses, count, uniform=False)
