"""Resampling by area, which keeps totals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Floats


def edges_of(centres: Floats) -> Floats:
    """Each cell reaches halfway to its neighbours."""
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return np.asarray((padded[1:] + padded[:-1]) / 2)


def by_area(values: NDArray[Any], cells: Sequence[tuple[Floats, Floats] | None]) -> Floats:
    """Along each first axis, from the cells between some edges to those between others.

    NaN is no data, and adds nothing. A cell has none if no data lies in it.
    """
    shown = ~np.isnan(values)
    sums, cover = np.where(shown, values, 0.0), shown.astype(np.float32)
    for axis, pair in enumerate(cells):
        if pair:
            shares = _shares(*pair)
            sums, cover = _along(axis, shares, sums), _along(axis, shares, cover)
    return np.where(cover > 1e-6, sums, np.nan).astype(np.promote_types(values.dtype, np.float32))


def _shares(old: Floats, new: Floats) -> Any:
    """The share of each new cell that each old one fills. Edges may rise or fall."""
    from scipy.sparse import csr_array

    cuts = np.union1d(old, new)
    middles, places = (cuts[1:] + cuts[:-1]) / 2, []
    for edges in (new, old):
        sign = np.sign(edges[-1] - edges[0])
        places.append(np.searchsorted(sign * edges, sign * middles) - 1)
    rows, columns = places
    inside = (rows >= 0) & (rows < len(new) - 1) & (columns >= 0) & (columns < len(old) - 1)
    shares = np.diff(cuts)[inside] / np.abs(np.diff(new))[rows[inside]]
    return csr_array((shares, (rows[inside], columns[inside])), (len(new) - 1, len(old) - 1))


def _along(axis: int, shares: Any, values: Any) -> Any:
    lines = np.moveaxis(values, axis, 0)
    found = shares @ lines.reshape(len(lines), -1)
    return np.moveaxis(found.reshape(-1, *lines.shape[1:]), 0, axis)
