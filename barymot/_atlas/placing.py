"""The atlas's grid, and where each input lies on it before any edges are matched."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.grid import Grid, shifting, transformed
from .layout import Layout, nodes_in, samples_in
from .pyramids import Level
from .starts import CLEARLY, Search, Start, edges_in
from .views import View

# The search for a start takes a level on which the smallest input has this many samples a side.
SEARCHED = {2: 24.0, 3: 14.0}
# It takes none on which the box has more samples than this.
MOST_SEARCHED = 300_000
# The share of a time limit in which other poses are tried.
SEARCHING = 0.3
# An input is a reference only if it shows this share of what the largest does.
LARGE = 0.8
# Another reference is tried unless half of the inputs correlate with it by this much.
TYPICAL = 0.3
# Such a pose is tried out if its score is this many times higher, and at least `TURNED`.
BETTER_POSE, TURNED = 1.15, 0.35
# The matching itself makes a turn of this many radians.
SLIGHT = 0.3
# The box follows the mean of the scans once that lies this share of its side away.
FAR = 0.12
# The matching reaches this share of their size beyond what the inputs show.
AROUND = 0.03


class Settings(NamedTuple):
    labels: bool = False
    stiffness: float = 1.0
    pose: str | None = None
    mirror: bool = False
    reduce: int | None = None
    """The finest level's spacing, in pixels."""
    in_world: bool = False
    """Whether the grids' affines say where the inputs lie, as those of scans do."""
    transform: str = "deformable"


def largest_of(views: Sequence[View], weights: Floats, settings: Settings) -> int:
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
    return Grid(tuple(shape.astype(int).tolist()), first.affine @ shifting(start), first.block)


def to_box(grid: Grid) -> Floats:
    """From its pixels to their places in its box."""
    return np.asarray(shifting(grid.sides / 2) @ np.diag([*grid.sides, 1.0]))


def placements_of(own: Grid, grid: Grid, settings: Settings) -> list[Floats]:
    """Where an input may lie, the likeliest first. A picture of another size is cut or scaled."""
    if settings.in_world:
        return [np.linalg.solve(own.affine, grid.affine) @ np.linalg.inv(to_box(grid))]
    sides, box = own.sides * own.shape, grid.sides * grid.shape
    scales = [1.0] if settings.transform == "rigid" else (sides / box).tolist()
    return [
        np.linalg.solve(to_box(own), shifting((sides - scale * box) / 2))
        @ np.diag([*[scale] * len(box), 1.0])
        for scale in dict.fromkeys(
            [*scales, 1.0] if np.ptp(scales) < 0.02 * scales[0] else [1.0, *scales]
        )
    ]


class Starts:
    """Where each input starts, beside a typical one. Places are in the units of the box."""

    def __init__(
        self,
        pyramids: list[list[Level]],
        placements: list[list[Floats]],
        weights: Floats,
        box: Floats,
        spacings: list[float],
        settings: Settings,
        runtime: Runtime,
    ) -> None:
        level = _searched_level(pyramids, box, spacings)
        self._levels, self._settings = [own[level : level + 2] for own in pyramids], settings
        self._scale = np.diag([*[spacings[level]] * len(box), 1.0])
        self._placements = [[x @ self._scale for x in own] for own in placements]
        self._shape, self._runtime = samples_in(box, spacings[level]), runtime
        tried = []
        for reference in self._candidates(weights)[:2]:
            self.reference = reference
            self.found = self._searched(range(len(pyramids)), settings.pose)
            others = np.delete(self.scores, self.reference)
            tried.append((np.median(others) if len(others) else 1, self.reference, self.found))
            if tried[-1][0] > TYPICAL or np.count_nonzero(weights) < 3:
                break
        score, self.reference, self.found = tried[-1]
        if score < CLEARLY * tried[0][0]:
            _, self.reference, self.found = tried[0]

    @property
    def scores(self) -> Floats:
        return np.array([start.score for start in self.found])

    def turned(self, numbers: list[int]) -> dict[int, Start]:
        """Those of these inputs that fit clearly better in another pose."""
        pairs = zip(numbers, self._searched(numbers, "rigid"), strict=True)
        return {k: x for k, x in pairs if _is_better_turned(x, self.found[k])}

    def _candidates(self, weights: Floats) -> list[int]:
        """The large inputs, the most typical first; or in their order, if they give the pose."""
        counted = np.flatnonzero(weights)
        if self._settings.pose or len(counted) == 1:
            return list(counted.tolist())
        edges = [
            edges_in(self._levels[k][0], self._placements[k][0][None], self._shape) for k in counted
        ]
        rows = np.array([x[2:].ravel() / (np.linalg.norm(x[2:]) + 1e-9) for x in edges])
        shown = np.array([_size(self._levels[k][0]) for k in counted])
        likeness = (rows @ rows.sum(axis=0)).round(3)
        return list(counted[np.lexsort([-likeness, shown < LARGE * shown.max()])].tolist())

    def _searched(self, numbers: Iterable[int], pose: str | None) -> list[Start]:
        reference, runtime = self.reference, self._runtime
        search = Search(self._levels[reference], self._placements[reference][0], self._shape)
        clock, scale = runtime.part(SEARCHING), self._scale.diagonal()

        def start(k: int) -> Start:
            own = self._placements[k]
            found = Start(1.0, own[0], np.zeros(len(self._shape)))
            if k != reference:
                found = search.best(self._levels[k], own, pose, self._settings.mirror, clock)
            return Start(found.score, found.placement / scale, found.shift * scale[0])

        with runtime.unlimited():
            return runtime.map(start, list(numbers))


def _is_better_turned(turned: Start, start: Start) -> bool:
    turn = np.linalg.solve(start.placement, turned.placement)[:-1, :-1]
    far = np.abs(np.angle(np.linalg.eigvals(turn))).max() > SLIGHT
    return bool(far and turned.score > max(BETTER_POSE * start.score, TURNED))


def _size(level: Level) -> float:
    """Of the whole input, in samples."""
    return float(np.prod(np.ptp(level.ends, axis=0) * level.steps))


def _searched_level(pyramids: list[list[Level]], box: Floats, spacings: list[float]) -> int:
    size, level = len(box), len(spacings) - 1
    smallest = min(_size(own[level]) for own in pyramids)
    while level and smallest < SEARCHED[size] ** size:
        if np.prod(box / spacings[level - 1]) > MOST_SEARCHED:
            break
        level, smallest = level - 1, smallest * 2**size
    return level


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
        start.placement if own else start.shifted
        for start, own in zip(starts, anchored, strict=True)
    ]
    affines = [view.grid.affine for view in itertools.compress(views, weights)]
    one_grid = np.allclose(affines, affines[0])
    if settings.in_world and not one_grid and (np.abs(middle) > FAR * box).any():
        steps = np.rint(middle / grid.sides)
        placements = [own @ shifting(steps * grid.sides) for own in placements]
        grid = replace(grid, affine=grid.affine @ shifting(steps))
    offsets = (shifts - middle) * anchored[:, None]
    counted = itertools.compress(zip(views, placements, offsets, strict=True), weights)
    origin, box = _shown_box(counted, box, spacings[0])
    nodes = np.ones(nodes_in(box, spacings[-1]))
    moves = np.multiply.outer(offsets.T / (2 * spacings[-1]), nodes).astype(np.float32)
    pose, level = settings.pose or "shift", len(spacings) - 1
    return Layout(
        box,
        placements @ shifting(origin),
        anchored,
        anchors,
        pose,
        level,
        spacings[-1],
        moves,
        origin,
        settings.transform,
    ), grid


def _shown_box(
    placed: Iterable[tuple[View, Floats, Floats]], box: Floats, spacing: float
) -> tuple[Floats, Floats]:
    """The corner and the sides of the part of the `box` that holds more than plain ground."""
    corners = np.concatenate(
        [
            transformed(
                np.array(list(itertools.product(*view.content.T - 0.5))), np.linalg.inv(placement)
            )
            - offset
            for view, placement, offset in placed
        ]
    )
    margin = AROUND * np.ptp(corners, axis=0) + 3 * spacing
    low = (corners.min(axis=0) - margin).clip(0, box) // (2 * spacing) * (2 * spacing)
    sides = (corners.max(axis=0) + margin).clip(0, box) - low
    return (low, sides) if sides.min() > 3 * spacing else (0 * box, box)


def _is_anchored(own: Grid, start: Start, grid: Grid, settings: Settings) -> bool:
    """A scan's place is its own, and so is that of a picture whose frame is the box."""
    spanned = start.placement[:-1, :-1] @ (grid.sides * grid.shape)
    return settings.pose is None and (settings.in_world or np.abs(spanned - own.shape).max() < 0.75)
