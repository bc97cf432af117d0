"""A map from one grid to another, as a linear patch for each cell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import compiled
from .._base.types import Floats, Ints
from .._grid import Grid, transformed
from .fields import Field, filled


@dataclass(frozen=True, eq=False)
class Deformation:
    """Patch i takes a share of the mass of `cells[i]`. A cell that is torn has several patches."""

    source: Grid
    target: Grid
    cells: Ints
    centres: Floats
    """Where each cell's centre goes, in the target's pixels."""
    edges: Floats
    """(n, d, d): column b is where a step of one cell along axis b leads."""
    shares: Floats
    masses: Floats
    """What a patch counts for where it meets its neighbours: 0 for a part that is torn off."""

    def corners(self) -> Floats:
        """At each corner of the cells, the mean of where its patches put it, and their mass."""
        shape = np.add(self.source.cell_shape, 1)
        sums = np.zeros((*shape, len(shape) + 1))
        jumps = tuple(np.cumprod([1, *shape[:0:-1]])[::-1].tolist())
        flat = sums.reshape(-1, len(shape) + 1)
        _meet(jumps, self.cells, self.centres, self.edges, self.masses, flat)
        return sums

    @cached_property
    def field(self) -> Field:
        """The same map without tears, and defined everywhere."""
        corners = self.corners()
        return filled(corners[..., :-1], corners[..., -1], self.source, self.target)

    def covering(self, values: NDArray[Any]) -> "Deformation":
        """With a patch for every cell in which `values` are not all 0."""
        wanted = self.source.cell_sums(values != 0) > 0
        wanted[tuple(self.cells.T)] = False
        if not len(cells := np.argwhere(wanted)):
            return self
        steps = np.eye(cells.shape[1]) / 2

        def goal(offset: Floats | float) -> Floats:
            return self.field.in_pixels(transformed(cells + offset, self.source.cells_to_pixels))

        centres, edges = goal(0.0), np.stack([goal(x) - goal(-x) for x in steps], axis=-1)
        return replace(
            self,
            cells=np.concatenate([self.cells, cells]),
            centres=np.concatenate([self.centres, centres]),
            edges=np.concatenate([self.edges, edges]),
            shares=np.append(self.shares, np.ones(len(cells))),
            masses=np.append(self.masses, np.full(len(cells), 1e-40)),
        )


@compiled
def _meet(
    jumps: tuple[int, ...], cells: Ints, centres: Floats, edges: Floats, masses: Floats,
    means: Floats,
) -> None:  # fmt: skip
    size = len(jumps)
    for i in range(len(cells)):
        for corner in range(1 << size if masses[i] > 0 else 0):
            flat = 0
            for b in range(size):
                flat += (cells[i, b] + (corner >> b & 1)) * jumps[b]
            means[flat, size] += masses[i]
            share = masses[i] / means[flat, size]
            for a in range(size):
                place = centres[i, a]
                for b in range(size):
                    place += edges[i, a, b] * ((corner >> b & 1) - 0.5)
                means[flat, a] += share * (place - means[flat, a])
