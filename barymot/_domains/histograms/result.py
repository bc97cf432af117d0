"""A barycenter on given bins or atoms, as users hold it and as it is written."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.types import Floats
from ..._io.formats import TABLES, suffix_of
from ..._io.images.raster import Raster
from ..._io.images.write import write_raster
from ..._model.manner import BinLayout
from ..._model.measure import pixel_grid
from ..._model.solution import CoupledSolution
from ..._stored.results import Arrays
from ..outputs import Forms, Output
from ..pictures.output import PictureOutput, with_white
from ..result import Result, Saved, as_tuple, require_fitting
from .reading import write_histogram


@dataclass
class BinsOutput(PictureOutput):
    @property
    def forms(self) -> Forms:
        pictorial = self.manner.layout is None
        return Forms(self.array.ndim, picture=pictorial, bins=True)

    def write(self, path: Path) -> None:
        if self.manner.layout is not None:
            return write_histogram(path, self.array.ravel(), self.manner.layout)
        if suffix_of(path) in TABLES:
            return write_raster(path, Raster(self.array[..., None], None))
        return super().write(path)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoupledBarycenter(Result, CoupledSolution):
    """A barycenter on given bins or on a chosen number of atoms, and its couplings with the inputs.

    The figures, `weights` and `history` are those of a `Barycenter`. The bound of a histogram is on
    the best histogram on its bins; that of a compact barycenter is on the best of any size.

    Attributes
    ----------
    points, masses : (n, d) and (n,) arrays
        The bins or the atoms, and their masses.
    couplings : tuple of m sparse (n, n_k) arrays
        The mass that moves between each of `points` and each row or bin of an input. With a
        penalty, what their rows lack of `masses` is made, and what their columns lack is dropped.
    potentials : tuple of m arrays
        One number for each row or bin of an input. Weighted by its masses they sum to the bound.
    translation : float
        With a ground cost of its own, or a penalty, this is 0, unless some costs are negative: it
        is then the least of them, for all mass.
    histogram : array
        `masses`, in the shape of the inputs.
    shape : tuple of int, or None
        The shape of a histogram.
    ground_cost : str or (n, n_k) array
        The cost that was solved for. `verify` checks the result against it.
    penalty : float or None
        The cost of making or of dropping a unit of mass.
    """

    _SAVED = Result._SAVED | {
        "masses": Saved(),
        "shape": Saved(as_tuple),
        "ground_cost": Saved(lambda x: str(x) if x.dtype.kind == "U" else x),
        "_slopes": Saved(key="slopes"),
    }

    @property
    def histogram(self) -> Floats:
        """`masses`, in the shape of the input histograms."""
        return self.masses.reshape(self.shape or -1)

    @property
    def _binned(self) -> bool:
        return self.shape is not None

    def _output(self) -> Output:
        if self.shape is None:
            return super()._output()
        histogram = self.histogram
        manner = with_white(self._manner, histogram)
        if manner.layout is None and histogram.ndim not in (2, 3):
            placed = not np.array_equal(self.points, pixel_grid(self.shape))
            layout = BinLayout(keys=self.points.T.tolist() if placed else None)
            manner = manner._replace(layout=layout)
        return BinsOutput(manner, self._atoms, histogram, lambda: manner.levels(histogram))

    def _arrays(self) -> dict[str, Any]:
        listed = [coupling.tocoo() for coupling in self.couplings]
        arcs = [np.column_stack([np.full(c.nnz, k), c.row, c.col]) for k, c in enumerate(listed)]
        cost = self.ground_cost
        odd = not isinstance(cost, str) and (len(set(cost.shape)) > 1 or cost.max() == np.inf)
        return {
            **super()._arrays(),
            "arcs": np.concatenate(arcs, dtype=np.int64),
            "flows": np.concatenate([coupling.data for coupling in listed]),
            "format_version": 4 if odd else 3,
        }

    @classmethod
    def _fields_from(cls, arrays: Arrays) -> dict[str, Any]:
        from scipy.sparse import csr_array

        (owners, rows, columns), count = arrays["arcs"].T, len(arrays["masses"])
        ground, potentials = arrays["ground_cost"], arrays["potentials"]
        require_fitting(np.prod(arrays.get("shape", count)) == count)
        require_fitting(arrays.get("slopes", potentials).shape == potentials.shape)
        require_fitting(ground.dtype.kind == "U" or ground.shape == (count, arrays["sizes"][0]))
        couplings = tuple(
            csr_array((arrays["flows"][arcs], (rows[arcs], columns[arcs])), (count, size))
            for arcs, size in ((owners == k, n) for k, n in enumerate(arrays["sizes"].tolist()))
        )
        return super()._fields_from(arrays) | {"couplings": couplings}

    def blend(self, values: Iterable[ArrayLike]) -> Floats:
        """Average a per-point attribute over what each of `points` is coupled with.

        `values` has one array of shape ``(n_k, ...)`` for each input. Empty points get 0.
        """
        arrays = self._attributes(values)
        sums, totals = 0.0, np.zeros(len(self.masses))
        for k, (weight, array) in enumerate(zip(self.weights, arrays, strict=True)):
            sums += weight * (self.couplings[k] @ array.reshape(len(array), -1))
            totals += weight * self.couplings[k].sum(axis=1)
        means = sums / np.where(totals > 0, totals, 1)[:, None]
        return np.reshape(means, (len(totals), *arrays[0].shape[1:]))
