"""Wasserstein distances, and the variance that they give."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._api.loading import load_shapes
from .._api.solved import read_like
from .._api.sources import is_unread
from .._base import checks
from .._base.types import Floats
from .._domains.listing import items_of
from .._domains.result import Result
from .._domains.tables import barycenter
from .._model.measure import Measure, as_measure, require_dimension
from .._solvers.distances import squared_distances_of


def distances(
    center: Any, inputs: Iterable[Any], *, tol: float = 0.0, executor: Any = None
) -> Floats:
    """W₂ from `center`, such as a barycenter, to each input.

    A `tol` above 0 is faster, and leaves each squared distance at most that share too high.
    `executor` is as for `solve_batch`.

    Examples
    --------
    >>> distances([[0, 0]], [[[3, 4]], [[0, 1], [0, -1]]])
    array([5., 1.])
    """
    own, measures = with_center(center, items_of(inputs), "center")
    return np.sqrt(squared_distances([own], measures, tol, executor)[:, 0])


def with_center(center: Any, items: list[Any], name: str) -> tuple[Measure, list[Measure]]:
    """Both in one space. Beside a result of `average`, inputs are read as its own were."""
    if is_unread(center):
        own, *measures = load_shapes([center, *items]).clouds
        return own, measures
    known = isinstance(center, Result) and not center._binned
    if known and (center._reading is not None or any(map(is_unread, items))):
        shapes = read_like(center, items)
    else:
        shapes = load_shapes(items)
    return as_measure(center, name, shapes.columns), shapes.clouds


def squared_distances(
    centers: list[Measure], measures: list[Measure], tol: float, executor: Any
) -> Floats:
    """One row for each measure, and one column for each centre."""
    require_dimension(measures[0], "input 0", centers[0].points.shape[1], "the centre")
    pairs = [(c, x, checks.number(tol, "tol")) for x in measures for c in centers]
    return np.reshape(squared_distances_of(pairs, executor), (len(measures), -1))


def pairwise_distances(inputs: Iterable[Any], *, tol: float = 0.0, executor: Any = None) -> Floats:
    """The symmetric matrix of W₂ between all inputs; `tol` and `executor` as for `distances`."""
    measures, tol = load_shapes(inputs).clouds, checks.number(tol, "tol")
    upper = np.triu_indices(len(measures), 1)
    pairs = [(measures[j], measures[k], tol) for j, k in zip(*upper, strict=True)]
    matrix = np.zeros((len(measures), len(measures)))
    matrix[upper] = np.sqrt(squared_distances_of(pairs, executor))
    return matrix + matrix.T


def frechet_variance(
    inputs: Iterable[Any], weights: ArrayLike | None = None, *, tol: float | None = None
) -> float:
    """The least Σ λ W₂²(ν, input) over all ν: the `cost` of `barycenter`, which also bounds it."""
    return barycenter(load_shapes(inputs).clouds, weights, tol=tol).cost
