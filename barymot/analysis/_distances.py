"""Wasserstein distances, and the variance that they give."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Floats
from .._domains.batch import run_all
from .._domains.clouds import barycenter
from .._domains.wasserstein import squared_distance
from .._model.labels import first_columns
from .._model.measure import Input, Measure, as_measure, as_measures, require_dimension


def distances(
    center: Input, inputs: Iterable[Input], *, tol: float = 0.0, executor: Any = None
) -> Floats:
    """W₂ from `center`, such as a barycenter, to each input.

    A `tol` above 0 is faster, and leaves each squared distance at most that share too high.
    `executor` is as for `solve_batch`.

    Examples
    --------
    >>> distances([[0, 0]], [[[3, 4]], [[0, 1], [0, -1]]])
    array([5., 1.])
    """
    given = checks.listed(inputs, "inputs")
    own = as_measure(center, "center", first_columns(given))
    return np.sqrt(squared_distances([own], as_measures(given), tol, executor)[:, 0])


def squared_distances(
    centers: list[Measure], measures: list[Measure], tol: float, executor: Any
) -> Floats:
    """One row for each measure, and one column for each centre."""
    require_dimension(measures[0], "input 0", centers[0].points.shape[1], "the centre")
    pairs = [(c, x, checks.number(tol, "tol")) for x in measures for c in centers]
    return np.reshape(run_all(squared_distance, pairs, executor), (len(measures), -1))


def pairwise_distances(
    inputs: Iterable[Input], *, tol: float = 0.0, executor: Any = None
) -> Floats:
    """The symmetric matrix of W₂ between all inputs; `tol` and `executor` as for `distances`."""
    measures, tol = as_measures(inputs), checks.number(tol, "tol")
    upper = np.triu_indices(len(measures), 1)
    pairs = [(measures[j], measures[k], tol) for j, k in zip(*upper, strict=True)]
    matrix = np.zeros((len(measures), len(measures)))
    matrix[upper] = np.sqrt(run_all(squared_distance, pairs, executor))
    return matrix + matrix.T


def frechet_variance(
    inputs: Iterable[Input], weights: ArrayLike | None = None, *, tol: float | None = None
) -> float:
    """The least Σ λ W₂²(ν, input) over all ν: the `cost` of `barycenter`, which also bounds it."""
    return barycenter(inputs, weights, tol=tol).cost
