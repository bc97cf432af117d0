"""The atlas's grid, and where each input lies on it before any edges are matched."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.grid import Grid, transformed
from .matching import Layout, nodes_in, samples_in
from .pyramids import Level, View
from .starts import Search, Start

# The search for a start takes a level on which the smallest input has this many samples a side.
SEARCHED = {2: 24.0, 3: 14.0}
# It takes none on which the box has more samples than this.
MOST_SEARCHED = 300_000
# The share of a time limit in which other poses are tried.
SEARCHING = 0.3
# The box follows the mean of the scans once that lies this share of its side away.
FAR = 0.12


class Settings(NamedTuple):
    labels: bool = False
    stiffness: float = 1.0
    pose: str | None = None
    mirror: bool = False
    reduce: int | None = None
    """The finest level's spacing, in pixels."""
    in_world: bool = False
    """Whether the grids' affines say where the inputs lie, as those of scans do."""


def reference_of(views: Sequence[View], weights: Floats, settings: Settings) -> int:
    """The input that shows most; or the first, if all are brought into its pose."""
    sizes = np.array([np.prod(view.grid.sides * view.grid.shape) for view in views]) * (weights > 0)
    return int(np.argmax(sizes > 0 if settings.pose else sizes >= 0.999 * sizes.max()))


def box_grid(first: Grid, reference: Grid, settings: Settings) -> Grid:
    """The reference's grid. Of scans, it is a box like that on the first one's lattice."""
    if not settings.in_world:
        return reference
    matrix = np.linalg.solve(first.affine, reference.affine)
    ends = itertools.product(*((-0.5, n - 0.5) for n in reference.shape))
    corners = transformed(np.array(list(ends)), matrix)
    extent = np.ptp(corners, axis=0)
    # The box that holds an oblique grid would be mostly empty.
    filled = abs(np.linalg.det(matrix)) * math.prod(reference.shape) / extent.prod()
    shape = np.maximum(np.rint(extent * filled ** (1 / len(extent))), 2)
    start = np.rint(corners.mean(axis=0) - (shape - 1) / 2)
    return Grid(tuple(shape.astype(int).tolist()), first.affine @ _shifting(start), first.block)


def to_box(grid: Grid) -> Floats:
    """From its pixels to their places in its box."""
    return np.asarray(_shifting(grid.sides / 2) @ np.diag([*grid.sides, 1.0]))


def _shifting(shift: Floats) -> Floats:
    matrix = np.eye(len(shift) + 1)
    matrix[:-1, -1] = shift
    return matrix


def placements_of(own: Grid, grid: Grid, settings: Settings) -> list[Floats]:
    """Where an input may lie, the likeliest first. A picture of another size is cut or scaled."""
    if settings.in_world:
        return [np.linalg.solve(own.affine, grid.affine) @ np.linalg.inv(to_box(grid))]
    sides, box = own.sides * own.shape, grid.sides * grid.shape
    return [
        np.linalg.solve(to_box(own), _shifting((sides - scale * box) / 2))
        @ np.diag([*[scale] * len(box), 1.0])
        for scale in dict.fromkeys([1.0, *(sides / box).tolist()])
    ]


def starts_of(
    pyramids: list[list[Level]],
    placements: list[list[Floats]],
    reference: int,
    box: Floats,
    spacings: list[float],
    settings: Settings,
    runtime: Runtime,
) -> list[Start]:
    """In the units of the box."""
    size, level = len(box), len(spacings) - 1
    smallest = min(own[level].layers[0].size * own[level].steps.prod() for own in pyramids)
    while level and smallest < SEARCHED[size] ** size:
        if np.prod(box / spacings[level - 1]) > MOST_SEARCHED:
            break
        level, smallest = level - 1, smallest * 2**size
    scale, shape = np.diag([*[spacings[level]] * size, 1.0]), samples_in(box, spacings[level])
    search = Search(pyramids[reference][level], placements[reference][0] @ scale, shape)
    clock = runtime.part(SEARCHING)

    def start(k: int) -> Start:
        if k == reference:
            return Start(1.0, placements[k][0], np.zeros(size))
        scaled = [placement @ scale for placement in placements[k]]
        found = search.best(pyramids[k][level], scaled, settings.pose, settings.mirror, clock)
        return Start(found.score, found.placement / scale.diagonal(), found.shift * spacings[level])

    with runtime.unlimited():
        return runtime.map(start, range(len(placements)))


def laid_out(
    views: Sequence[View],
    weights: Floats,
    starts: list[Start],
    reference: int,
    grid: Grid,
    spacings: list[float],
    settings: Settings,
) -> tuple[Layout, Grid]:
    """With the mean in the middle of the inputs whose place is their own, and the box around it."""
    pairs = zip(views, starts, strict=True)
    anchored = np.array([_is_anchored(x.grid, start, grid, settings) for x, start in pairs])
    anchored[reference] = True
    box, shifts = grid.sides * grid.shape, np.array([start.shift for start in starts])
    anchors = weights * anchored / (weights @ anchored)
    middle = anchors @ shifts
    placements = [
        start.placement if own else start.placement @ _shifting(start.shift)
        for start, own in zip(starts, anchored, strict=True)
    ]
    one_grid = all(np.allclose(view.grid.affine, views[0].grid.affine) for view in views)
    if settings.in_world and not one_grid and (np.abs(middle) > FAR * box).any():
        steps = np.rint(middle / grid.sides)
        placements = [own @ _shifting(steps * grid.sides) for own in placements]
        grid = replace(grid, affine=grid.affine @ _shifting(steps))
    nodes = np.ones(nodes_in(box, spacings[-1]))
    moves = [
        np.multiply.outer((shift - middle) / (2 * spacings[-1]), nodes).astype(np.float32)
        for shift in shifts * anchored[:, None]
    ]
    pose, level = settings.pose or "shift", len(spacings) - 1
    return Layout(box, placements, anchored, anchors, pose, level, spacings[-1], moves), grid


def _is_anchored(own: Grid, start: Start, grid: Grid, settings: Settings) -> bool:
    """A scan's place is its own, and so is that of a picture whose frame is the box."""
    spanned = start.placement[:-1, :-1] @ (grid.sides * grid.shape)
    return settings.pose is None and (settings.in_world or np.abs(spanned - own.shape).max() < 0.75)
