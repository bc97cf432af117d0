"""Pixels or voxels in space, and the cells into which a solve merges them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.compiling.jit import compiled
from .._base.geometry import extremes, squared_norms
from .._base.types import Floats, Ints

Spacing: TypeAlias = tuple[float, ...] | None

# `reduce="auto"` brings images down to this longest side.
LONGEST_SIDE = 512
# It brings volumes down to this many voxels.
MOST_VOXELS = 128**3


def transformed(points: Floats | Ints, affine: Floats) -> Floats:
    """Rows of points under a homogeneous matrix."""
    moved = np.asarray(points, np.float64) @ affine[:-1, :-1].T
    for axis, shift in enumerate(affine[:-1, -1]):  # faster than by short rows
        moved[..., axis] += shift
    return np.asarray(moved)


@dataclass(frozen=True, eq=False)
class Grid:
    """Along each axis, cell i covers the pixels from i·block to (i + 1)·block."""

    shape: tuple[int, ...]
    affine: Floats
    """From a pixel's indices to space."""
    block: tuple[float, ...]

    @property
    def sides(self) -> Floats:
        """Of a pixel, in space."""
        return np.asarray(np.linalg.norm(self.affine[:-1, :-1], axis=0))

    @cached_property
    def cell_shape(self) -> tuple[int, ...]:
        return tuple(np.ceil(np.divide(self.shape, self.block) - 1e-9).astype(int).tolist())

    @cached_property
    def cells_to_pixels(self) -> Floats:
        matrix = np.diag([*self.block, 1.0])
        matrix[:-1, -1] = (np.array(self.block) - 1) / 2
        return matrix

    @cached_property
    def cells_to_space(self) -> Floats:
        return self.affine @ self.cells_to_pixels

    @cached_property
    def space_to_cells(self) -> Floats:
        return np.linalg.inv(self.cells_to_space)

    def cell_sums(self, array: NDArray[Any]) -> Floats:
        """Sum over each cell, leaving further axes. A pixel in two cells is shared by area."""
        for axis, (count, block) in enumerate(zip(self.shape, self.block, strict=True)):
            if block != 1:
                edges = np.append(np.arange(self.cell_shape[axis]) * block, count)
                starts, stops, sums = edges[:-1], edges[1:], np.zeros(1)
                for step in range(int((np.ceil(stops) - np.floor(starts)).max())):
                    pixels = np.floor(starts) + step
                    areas = (np.minimum(pixels + 1, stops) - np.maximum(pixels, starts)).clip(0)
                    own = array.take(np.minimum(pixels, np.ceil(stops) - 1).astype(int), axis)
                    part = own * areas.reshape(-1, *[1] * (array.ndim - axis - 1))
                    sums = np.add(sums, part, out=part)
                array = sums
        return np.ascontiguousarray(array, np.float64)

    def cell_means(self, array: NDArray[Any]) -> Floats:
        if max(self.block) == 1:
            return np.asarray(array, np.float64)
        areas = self.cell_sums(np.ones(self.shape, np.float32))
        return self.cell_sums(array) / areas.reshape(areas.shape + (1,) * (array.ndim - areas.ndim))


def reduction(reduce: Any, shape: tuple[int, ...]) -> float:
    """The factor that the option `reduce` asks of images. It is an int if it is whole."""
    if (factor := checks.or_auto(checks.whole, reduce, "reduce")) is not None:
        return factor
    share = min(LONGEST_SIDE / max(shape), (MOST_VOXELS / math.prod(shape)) ** (1 / 3), 1)
    ratio = max(shape) / round(max(shape) * share)
    return int(ratio) if ratio.is_integer() else ratio


def image_grid(shape: tuple[int, ...], factor: float, spacing: Spacing = None) -> Grid:
    """A whole factor gives blocks, the last of them cut short. Any other gives even cells."""
    whole = float(factor).is_integer()
    block = (min(factor, n) if whole else n / max(1, round(n / factor)) for n in shape)
    sides = spacing or (1.0,) * len(shape)
    return Grid(shape, np.diag([*sides, 1.0]), tuple(map(float, block)))


class Gridded(NamedTuple):
    """An input on a grid, and the rows that stood for it in a solve."""

    grid: Grid
    values: Floats
    """The mass in each pixel, in any unit."""
    cells: Ints
    """The cell of each row."""
    points: Floats
    """Where each row lies in space."""
    unit: float = 1.0
    """The solve's unit of length, in those of space. Reduced images are solved in cells."""


def merged_voxels(grid: Grid, masses: Floats) -> tuple[Ints, Floats, Floats]:
    """The cells that have mass, their centres of mass in space, and their masses."""
    rows = np.full(grid.cell_shape, -1, np.int32)
    cells = np.empty((min(rows.size, int(np.count_nonzero(masses))), 3), np.int64)
    sums, block = np.zeros((len(cells), 4)), int(grid.block[0])
    count = _merge(np.ascontiguousarray(masses), block, rows, cells, sums)
    places = block * cells[:count] + sums[:count, 1:] / sums[:count, :1]
    return cells[:count].copy(), transformed(places, grid.affine), sums[:count, 0]


@compiled
def _merge(masses: Floats, block: int, rows: Ints, cells: Ints, sums: Floats) -> int:
    """Rows are numbered as their first voxels appear. Saved plans rely on that."""
    count = 0
    for x in range(masses.shape[0]):
        for y in range(masses.shape[1]):
            for z in range(masses.shape[2]):
                mass = masses[x, y, z]
                if mass > 0:
                    i, j, k = x // block, y // block, z // block
                    if rows[i, j, k] < 0:
                        rows[i, j, k] = count
                        cells[count, 0], cells[count, 1], cells[count, 2] = i, j, k
                        count += 1
                    row = rows[i, j, k]
                    sums[row, 0] += mass
                    sums[row, 1] += mass * (x - block * i)
                    sums[row, 2] += mass * (y - block * j)
                    sums[row, 3] += mass * (z - block * k)
    return count


def gridded_images(images: list[Floats], factor: float, spacing: Spacing) -> list[Gridded]:
    """Every cell is a row, the empty ones too."""
    grid = image_grid(images[0].shape, factor, spacing)
    cells = np.ascontiguousarray(np.indices(grid.cell_shape).reshape(len(grid.shape), -1).T)
    points = transformed(cells, grid.cells_to_space)
    return [Gridded(grid, image, cells, points, factor) for image in images]


def grid_around(atoms: Floats, inputs: list[Gridded], weights: Floats, first: Grid) -> Grid:
    """The grid `first` if that holds the atoms, and else a box of its lattice that does.

    Its cells are as large as the inputs' are, rms, so that each has atoms of its own.
    """
    to_pixels = np.linalg.inv(first.affine)
    squares = [((to_pixels @ x.grid.cells_to_space)[:-1, :-1] ** 2).sum(axis=1) for x in inputs]
    block = np.maximum(np.sqrt(weights @ squares).round(9), 1)
    low, high = extremes(transformed(atoms, to_pixels))
    # A cell that is cut short may have its centre off the grid.
    if (low > -0.5).all() and (high < np.multiply(first.cell_shape, first.block) - 0.5).all():
        return Grid(first.shape, first.affine, tuple(block.tolist()))
    start, moved = np.floor(low - 2 * block), first.affine.copy()
    moved[:-1, -1] = transformed(start, first.affine)
    shape = (np.ceil(high + 2 * block) + 1 - start).astype(int)
    return Grid(tuple(shape.tolist()), moved, tuple(block.tolist()))


def fitted_pose(points: Floats, goals: Floats, *, scaled: bool) -> Floats:
    """The turn, mirroring, shift and perhaps scale that bring `points` nearest to their `goals`."""
    own, other = points - points.mean(axis=0), goals - goals.mean(axis=0)
    left, values, right = np.linalg.svd(other.T @ own + 1e-9 * np.eye(own.shape[1]))
    pose = np.eye(own.shape[1] + 1)
    pose[:-1, :-1] = left @ right * (values.sum() / squared_norms(own).sum() if scaled else 1)
    pose[:-1, -1] = goals.mean(axis=0) - pose[:-1, :-1] @ points.mean(axis=0)
    return pose


def shifting(shift: Floats) -> Floats:
    matrix = np.eye(len(shift) + 1)
    matrix[:-1, -1] = shift
    return matrix
