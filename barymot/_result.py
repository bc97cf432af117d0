"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._barycentric.bracket import Progress
from ._barycentric.problem import tuple_means
from ._errors import InputError
from ._measure import Measure
from ._mot.plan import Plan
from ._types import Floats

if TYPE_CHECKING:
    from collections.abc import Iterable

    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Barycenter:
    """A barycenter, the plan behind it, and a proof of how close to optimal it is.

    Attributes
    ----------
    points, masses : (N, d) and (N,) arrays
        The barycenter.
    cost, lower_bound : float
        ``lower_bound <= optimum <= cost``, in the inputs' units squared.
    translation : float
        The part of both that comes from the inputs' different means, and that no plan can change.
    gap : float
        ``(cost - lower_bound) / (cost - translation)``.
    converged : bool
        Whether the gap that was asked for is proven.
    plan : Plan
        Row j of ``plan.indices`` is the tuple of input rows whose mean is ``points[j]``.
    potentials : tuple of m arrays
        One number for each input row. Over any tuple they sum to at most its cost, and weighted by
        the masses they sum to `lower_bound`.
    weights : (m,) array
        The inputs' weights, summing to 1.
    seconds : float
        The time that the solve took.
    history : tuple of (seconds, cost, lower_bound) named tuples
        One for each time that the cost fell or the bound rose.
    """

    points: Floats
    cost: float
    lower_bound: float
    translation: float
    gap: float
    converged: bool
    plan: Plan
    potentials: tuple[Floats, ...]
    weights: Floats
    seconds: float
    history: tuple[Progress, ...]

    @property
    def masses(self) -> Floats:
        return self.plan.masses

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return (
            f"<{type(self).__name__} of {len(self.weights)} inputs: {len(self.points):,} points in "
            f"{self.points.shape[1]}-D, cost {self.cost:.6g}, proven gap {100 * self.gap:.2g}%, "
            f"{state}>"
        )

    def blend(self, values: Iterable[ArrayLike]) -> Floats:
        """Average a per-point attribute over each tuple, with the inputs' weights.

        `values` has one array for each input, of shape ``(n_k, ...)``; for an image, of the
        image's shape followed by any further axes. The result has one row for each of `points`.
        """
        given = _checks.listed(values, "values")
        if len(given) != len(self.weights):
            raise InputError(f"values has {len(given)} arrays for {len(self.weights)} inputs")
        arrays = [self._by_row(_checks.real_array(v, f"values {k}")) for k, v in enumerate(given)]
        for k, array in enumerate(arrays):
            if array.shape != (needed := (len(self.potentials[k]), *arrays[0].shape[1:])):
                raise InputError(f"values {k} has shape {array.shape}, but needs {needed}")
        return tuple_means(arrays, self.weights, self.plan.indices)

    def _by_row(self, array: Floats) -> Floats:
        return array

    def correspondence(self, j: int, k: int) -> csr_array:
        """The mass that the plan sends from each row of input j to each row of input k."""
        from scipy.sparse import csr_array

        for name, index in (("j", j), ("k", k)):
            if _checks.whole(index, name, 0) >= len(self.weights):
                raise InputError(f"{name} is {index}, but there are {len(self.weights)} inputs")
        pairs = self.plan.indices[:, j], self.plan.indices[:, k]
        return csr_array((self.masses, pairs), (len(self.potentials[j]), len(self.potentials[k])))

    def compress(self, n: int, *, uniform: bool = False) -> Measure:
        """A measure of `n` points close to the barycenter, with the same mean.

        With `uniform` the masses are equal. Otherwise a barycenter of at most `n` points comes
        back as it is. The certificate does not carry over: `barymot.score` can give a new one.
        """
        from ._compress import compress

        return compress(self.points, self.masses, _checks.whole(n, "n"), uniform=uniform)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole result to an ``.npz`` file, atomically. `barymot.load` reads it."""
        from ._io.results import save

        save(self, path)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageBarycenter(Barycenter):
    """A `Barycenter` of images. Points are (row, column) in pixels, and rows are flat pixels.

    Attributes
    ----------
    image : array of the inputs' shape
        The barycenter drawn on their grid. It sums to 1.
    """

    image: Floats

    def _by_row(self, array: Floats) -> Floats:
        if array.shape[: self.image.ndim] != self.image.shape:
            return array
        return np.reshape(array, (self.image.size, *array.shape[self.image.ndim :]))
