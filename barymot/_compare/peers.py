"""POT's barycenter solvers, each as a function from inputs to a measure."""

import contextlib
import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import ot

from .._base.types import Floats
from .._domains.histograms import histogram_barycenter
from .._model.measure import Measure, pixel_grid

# The most variables of a peer's LP. Higher limits run more peers, and make a comparison take many
# minutes.
LP_VARIABLES = 600_000
# The most entries of a peer's dense kernel.
KERNEL_ENTRIES = 20_000_000
# The most entries of all the free-support solver's matrices.
FREE_ENTRIES = 30_000_000
# Grid points along the longest side of clouds in 1, 2 and 3 dimensions.
GRID_SIDES = {1: 256, 2: 64, 3: 16}


class Unfit(Exception):
    """A peer cannot take this problem."""


class Output(NamedTuple):
    measure: Measure
    image: Floats | None = None
    detail: str = ""


class PeerGrid(NamedTuple):
    points: Floats
    histograms: Floats
    """One array of the grid's shape for each input."""
    side: float
    """The length of its longest side, in which `reg` is measured."""

    def output(self, masses: Floats) -> Output:
        if not (np.isfinite(masses).all() and masses.max() > 0):
            raise FloatingPointError("it returned no finite masses; raise reg")
        shape = self.histograms.shape[1:]
        measure = Measure(self.points, np.maximum(masses, 0).ravel())
        return Output(measure, measure.masses.reshape(shape), "x".join(map(str, shape)) + " grid")

    def columns(self) -> Floats:
        return self.histograms.reshape(len(self.histograms), -1).T

    def costs(self, most: int, copies: int = 1) -> Floats:
        if (entries := copies * len(self.points) ** 2) > most:
            raise Unfit(f"it would hold {entries:.2g} entries")
        return np.asarray(ot.dist((self.points - self.points[0]) / self.side))


@dataclass(frozen=True)
class Task:
    measures: list[Measure]
    weights: Floats
    images: list[Floats] | None
    side: int | None
    reg: float
    options: dict[str, Any]
    """barymot's own."""

    def grid(self, most: float = math.inf) -> PeerGrid:
        """The images' own grid, or one of at most `most` points over the clouds."""
        if self.images is not None:
            shape = self.images[0].shape
            return PeerGrid(pixel_grid(shape), np.array(self.images), max(max(shape) - 1, 1))
        pooled = np.concatenate([x.points[x.masses > 0] for x in self.measures])
        if (dimension := pooled.shape[1]) not in GRID_SIDES:
            raise Unfit(f"there is no grid in {dimension} dimensions")
        low, extents = pooled.min(axis=0), np.ptp(pooled, axis=0)
        # The axes of a flat cloud get fewer points, so that cells are cubes.
        for side in range(self.side or GRID_SIDES[dimension], 1, -1):
            step = (float(extents.max()) or 1.0) / (side - 1)
            shape = tuple(np.rint(extents / step).astype(int) + 1)
            if math.prod(shape) <= most:
                break
        histograms = np.zeros((len(self.measures), *shape))
        for histogram, x in zip(histograms, self.measures, strict=True):
            cells = np.rint((x.points[x.masses > 0] - low) / step).astype(int)
            np.add.at(histogram, tuple(cells.T), x.masses[x.masses > 0])
        return PeerGrid(low + step * pixel_grid(shape), histograms, step * (side - 1))


def same_bins(task: Task) -> Output:
    """barymot itself, on the grid that POT's fixed-support solvers get."""
    grid = task.grid()
    bins, rows = grid.points, grid.histograms.reshape(len(grid.histograms), -1)
    found = histogram_barycenter(rows, task.weights, bins=bins, **task.options)
    output = grid.output(found.masses)
    return output._replace(detail=f"{output.detail}, on which its gap is {found.gap:.2%}")


def exact_lp(task: Task) -> Output:
    grid = task.grid(math.sqrt(LP_VARIABLES / len(task.measures)))
    costs = grid.costs(LP_VARIABLES, len(task.measures))
    return grid.output(ot.lp.barycenter(grid.columns(), costs, task.weights))


def bregman(task: Task, solve: Callable[..., Floats] = ot.bregman.barycenter) -> Output:
    grid = task.grid()
    return grid.output(solve(grid.columns(), grid.costs(KERNEL_ENTRIES), task.reg, task.weights))


def convolutional(
    task: Task, solve: Callable[..., Floats] = ot.bregman.convolutional_barycenter2d
) -> Output:
    grid = task.grid()
    if grid.histograms.ndim != 3:
        raise Unfit("it works in 2 dimensions only")
    # POT takes every image for a square, so any other is made one.
    _, rows, columns = grid.histograms.shape
    side = max(rows, columns)
    squares = np.pad(grid.histograms, [(0, 0), (0, side - rows), (0, side - columns)])
    return grid.output(solve(squares, task.reg, task.weights)[:rows, :columns])


def debiased(task: Task) -> Output:
    if task.measures[0].points.shape[1] == 2:
        return convolutional(task, ot.bregman.convolutional_barycenter2d_debiased)
    return bregman(task, ot.bregman.barycenter_debiased)


def free_support(task: Task) -> Output:
    points = [x.points[x.masses > 0] for x in task.measures]
    count = max(map(len, points))
    if (entries := count * sum(map(len, points))) > FREE_ENTRIES:
        raise Unfit(f"it would hold {entries:.2g} entries")
    masses = [x.masses[x.masses > 0] for x in task.measures]
    with contextlib.redirect_stdout(io.StringIO()):
        found = ot.solve_bary_sample(points, count, a_list=masses, w=task.weights)
    return Output(Measure(found.X, found.b))


PEERS: dict[str, Callable[[Task], Output]] = {
    "POT exact LP": exact_lp,
    "POT Bregman": bregman,
    "POT convolutional": convolutional,
    "POT debiased": debiased,
    "POT free support": free_support,
}


def on_bins(rows: Floats, matrix: Floats, weights: Floats, reg: float) -> dict[str, Any]:
    """POT's fixed-support solvers. They take columns, and the matrix the other way round."""
    scaled = (matrix.T - matrix.min()) / (np.ptp(matrix) or 1.0)

    def exact() -> Any:
        if (entries := len(rows) * matrix.size) > LP_VARIABLES:
            raise Unfit(f"it would hold {entries:.2g} entries")
        return ot.lp.barycenter(rows.T, scaled, weights)

    return {
        "POT exact LP": exact,
        "POT Bregman": lambda: ot.bregman.barycenter(rows.T, scaled, reg, weights),
        "POT debiased": lambda: ot.bregman.barycenter_debiased(rows.T, scaled, reg, weights),
    }
