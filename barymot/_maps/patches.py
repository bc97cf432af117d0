"""A map from one grid to another, as a linear patch for each cell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.jit import compiled
from .._base.geometry import squared_norms
from .._base.groups import components
from .._base.types import Floats, Ints, Mask
from .._model.grid import Grid, transformed
from .fields import Field, filled
from .protocol import PixelMap

# A plan within its tolerance sends a little mass astray. Up to this share of an input is taken for
# that, and follows its neighbours. Lower follows the plan more closely, and shows specks.
STRAY = 0.01
# A stray group of patches has less than this share of the mass.
SPECK = 1e-3
# Two patches are joined if their common face lies within this many cells in both.
JOINED = 1.0


@dataclass(frozen=True, eq=False)
class Deformation(PixelMap):
    """Patch i takes a share of the mass of `cells[i]`. A cell that is torn has several patches."""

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

    def in_pixels(self, pixels: Floats) -> Floats:
        return self.field.in_pixels(pixels)

    @cached_property
    def field(self) -> Field:
        """The same map without tears, and defined everywhere."""
        corners = replace(self, masses=self.masses * ~self._specks()).corners()
        return filled(corners[..., :-1], corners[..., -1], self.source, self.target)

    def _specks(self) -> Mask:
        """The patches in small groups that are joined to no others, if those are few."""
        whole, links = np.flatnonzero(self.masses), []
        numbers = np.full(np.add(self.source.cell_shape, 1), -1, np.int32)
        flat = np.ravel_multi_index(tuple(self.cells[whole].T), numbers.shape)
        numbers.ravel()[flat] = whole
        for axis, stride in enumerate(numbers.strides):
            beside = numbers.take(flat + stride // numbers.itemsize)
            first, second = whole[beside >= 0].astype(np.int32), beside[beside >= 0]
            half = self.edges[:, :, axis] / 2
            misses = (self.centres + half).take(first, 0) - (self.centres - half).take(second, 0)
            joined = squared_norms(misses / self.target.block) < JOINED**2
            links.append((first[joined], second[joined]))
        groups = components(len(self.masses), np.concatenate(links, axis=1).T)
        specks = np.bincount(groups, self.masses)[groups] < SPECK * self.masses.sum()
        return np.asarray(specks & (self.masses @ specks < STRAY * self.masses.sum()))

    def covering(self, values: NDArray[Any]) -> "Deformation":
        """With a patch for every cell in which `values` are not all 0."""
        wanted = self.source.cell_sums(values != 0) > 0
        wanted[tuple(self.cells.T)] = False
        if not len(cells := np.argwhere(wanted)):
            return self
        centres, edges = _patches(self.field, self.source, cells)
        return replace(
            self,
            cells=np.concatenate([self.cells, cells]),
            centres=np.concatenate([self.centres, centres]),
            edges=np.concatenate([self.edges, edges]),
            shares=np.append(self.shares, np.ones(len(cells))),
            masses=np.append(self.masses, np.full(len(cells), 1e-40)),
        )


def patches_of(way: PixelMap, values: NDArray[Any]) -> Deformation:
    """For every cell in which `values` are not all 0. A map that is torn keeps its own."""
    if isinstance(torn := way.inner if isinstance(way, Posed) else way, Deformation):
        return torn.covering(values)
    source = replace(way.source, block=tuple(float(max(int(x), 1)) for x in way.source.block))
    cells = np.argwhere(source.cell_sums(values != 0) > 0)
    cells = cells if len(cells) else np.zeros((1, values.ndim), np.int64)
    centres, edges = _patches(way, source, cells)
    # `carry` tells from the grids which axis runs along which.
    turn, ones = np.eye(values.ndim + 1), np.ones(len(cells))
    target = replace(way.target, affine=turn.copy())
    turn[:-1, :-1] = edges.mean(axis=0) + 1e-9 * np.eye(values.ndim)
    source = replace(source, affine=turn)
    return Deformation(source, target, np.ascontiguousarray(cells), centres, edges, ones, ones)


@dataclass(frozen=True, eq=False)
class Posed(PixelMap):
    """A deformation between the same pixels, which lie elsewhere in space."""

    inner: Deformation

    def in_pixels(self, pixels: Floats) -> Floats:
        return self.inner.in_pixels(pixels)


def _patches(field: PixelMap, source: Grid, cells: Ints) -> tuple[Floats, Floats]:
    """The centres and the edges of these cells of its source."""

    def goal(offset: Floats | float) -> Floats:
        return field.in_pixels(transformed(cells + offset, source.cells_to_pixels))

    steps = np.eye(cells.shape[1]) / 2
    return goal(0.0), np.stack([goal(x) - goal(-x) for x in steps], axis=-1)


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
