"""The pose in which two shapes overlap best, where either may lack parts or have stray points.

Each point is matched with its nearest in the other shape, or is left out at a price: iterative
closest points on a truncated cost, from many starts at once, with a reach that narrows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.geometry import squared_norms
from ..._base.types import Floats, Ints
from ..._model.grid import transformed
from ..._model.measure import Measure


class Round(NamedTuple):
    poses: int
    """The best so many of those before go on."""
    points: int
    opening: float
    """The reach to begin with, in radii."""
    steps: int
    scatter: float = 0.0
    """How far the starts are shifted, in radii. The centre of a part is not that of the whole."""


ROUNDS = (Round(10**6, 60, 1.0, 10), Round(40, 200, 0.4, 25), Round(6, 1_000, 0.2, 40))
# A sixth of that work shows whether one shape may be a part of the other.
GLANCE = (Round(10**6, 24, 0.6, 9, 0.3), Round(30, 60, 0.4, 14), Round(6, 100, 0.6, 25))
# The best pose is then shaken by about this many radians, so often, to leave a lattice's optimum.
SHAKE, SHAKES = 0.06, 8
# Starting turns in three dimensions and more. Fewer may miss the basin of the best pose.
STARTS = 300
# An automatic reach is this share of the radius, or this many spacings of the points if more.
RADII, SPACINGS = 0.1, 2.0
# Points beyond this many radii, as medians give them, count for no centre and no size.
STRAY = 2.0


class Poses(NamedTuple):
    """Each takes a row x to x @ linear + shift."""

    linears: Floats
    shifts: Floats

    def of(self, rows: slice | Ints) -> "Poses":
        return Poses(self.linears[rows], self.shifts[rows])


class Shape:
    """About its centre."""

    def __init__(self, measure: Measure) -> None:
        from scipy.spatial import KDTree

        points, masses = measure.points[measure.masses > 0], measure.masses[measure.masses > 0]
        self._sums = np.cumsum(masses)
        drawn = points[self._rows(2_000)]
        squares = squared_norms(drawn - np.median(drawn, axis=0))
        kept = drawn[squares <= STRAY**2 * np.median(squares)]
        self.centre, self.radius = kept.mean(axis=0), math.sqrt(kept.var(axis=0).sum())
        self.tree = KDTree(points - self.centre)

    def _rows(self, count: int) -> Ints:
        marks = np.random.default_rng(0).random(count) + np.arange(count)
        return np.asarray(np.searchsorted(self._sums, marks / count * self._sums[-1]))

    def sample(self, count: int) -> Floats:
        return np.asarray(self.tree.data[self._rows(count)])

    @property
    def spacing(self) -> float:
        return float(np.median(self.tree.query(self.sample(200), 2)[0][:, min(self.tree.n - 1, 1)]))


def partial_pose(
    shape: Shape,
    goal: Shape,
    penalty: float | None,
    *,
    scaled: bool,
    mirror: bool,
    rounds: tuple[Round, ...] = ROUNDS,
    start: Floats | None = None,
) -> Floats:
    """The matrix that brings `shape` onto `goal`. With no `penalty`, it is chosen.

    A `start` is only refined.
    """
    size, radius = len(goal.centre), goal.radius or 1.0
    scale = goal.radius / shape.radius if scaled and shape.radius and goal.radius else 1.0
    spacing = max(goal.spacing, scale * shape.spacing)
    reach = max(RADII * radius, SPACINGS * spacing) if penalty is None else math.sqrt(2 * penalty)
    random = np.random.default_rng(0)
    turns = _turns(size, random)
    if mirror:
        turns = np.concatenate([turns, turns * np.append(np.ones(size - 1), -1)])
    poses = Poses(scale * turns, np.zeros((len(turns), size)))
    if scatter := rounds[0].scatter:
        turns = np.repeat(turns, 3 if size == 2 else 1, axis=0)
        shifts = random.normal(size=(len(turns), size))
        poses = Poses(
            scale * turns, scatter * radius * shifts / np.linalg.norm(shifts, axis=1)[:, None]
        )
    if start is not None:
        shift = transformed(shape.centre[None], start) - goal.centre
        poses, rounds = Poses(start[None, :-1, :-1].swapaxes(1, 2), shift), rounds[-1:]

    def improved(poses: Poses, own: Round) -> Poses:
        """The best come first, and of equally good ones that which turns least."""
        samples = shape.sample(own.points), goal.sample(own.points)
        for now in np.geomspace(max(own.opening * radius, reach), reach, own.steps):
            costs, poses = _step(poses, shape, goal, samples, now, scaled)
        turned = np.trace(poses.linears, axis1=1, axis2=2) / scale
        return poses.of(np.argsort(costs - 1e-4 * turned, kind="stable"))

    for own in rounds:
        poses = improved(poses.of(slice(own.poses)), own)
    if not scatter:  # a glance needs no polish
        noise = SHAKE * random.normal(size=(SHAKES, size, size))
        noise[0] = 0
        shaken = poses.linears[0] @ nearest_turns(np.eye(size) + noise)
        poses = improved(Poses(shaken, poses.shifts[[0] * SHAKES]), rounds[-1]._replace(opening=0))
    matrix = np.eye(size + 1)
    matrix[:-1, :-1] = poses.linears[0].T
    matrix[:-1, -1] = goal.centre + poses.shifts[0] - shape.centre @ poses.linears[0]
    return matrix


def _turns(size: int, random: np.random.Generator) -> Floats:
    """The first is none at all."""
    if size == 2:
        cosines, sines = (f(np.arange(36) * np.pi / 18) for f in (np.cos, np.sin))
        return np.moveaxis(np.array([[cosines, sines], [-sines, cosines]]), -1, 0)
    matrices = np.concatenate(
        [[np.eye(size)], random.normal(size=(STARTS * (size > 1), size, size))]
    )
    return nearest_turns(matrices)


def nearest_turns(matrices: Floats, signs: Floats | float = 1.0) -> Floats:
    """For each matrix M, the turn R with the largest ⟨R, M⟩ and a determinant of this sign."""
    left, _, right = np.linalg.svd(matrices)
    left[..., -1] *= (signs * np.sign(np.linalg.det(left @ right)))[..., None]
    return np.asarray(left @ right)


def _step(
    poses: Poses,
    shape: Shape,
    goal: Shape,
    samples: tuple[Floats, Floats],
    reach: float,
    scaled: bool,
) -> tuple[Floats, Poses]:
    """Each pose's cost, from 0 to 1, and the pose that fits its matches, taken both ways."""
    (own, other), linears, shifts = samples, poses.linears, poses.shifts[:, None]
    scales = np.linalg.norm(linears[:, 0], axis=1)
    there, partners = goal.tree.query(own @ linears + shifts, distance_upper_bound=reach)
    back, owners = shape.tree.query(
        (other - shifts) @ np.linalg.inv(linears), distance_upper_bound=reach / scales.min()
    )
    squares = (np.hstack([there, back * scales[:, None]]) / reach).clip(0, 1) ** 2
    copies = (len(linears), 1, 1)
    starts = np.hstack([np.tile(own, copies), shape.tree.data.take(owners, 0, mode="clip")])
    ends = np.hstack([goal.tree.data.take(partners, 0, mode="clip"), np.tile(other, copies)])
    matched = (squares < 1).sum(axis=1, keepdims=True)
    shares = ((squares < 1) / np.maximum(matched, 1))[..., None]
    start, end = ((shares * x).sum(axis=1, keepdims=True) for x in (starts, ends))
    products = (shares * (starts - start)).swapaxes(1, 2) @ (ends - end)
    turns = nearest_turns(products + 1e-12 * reach**2 * linears, np.sign(np.linalg.det(linears)))
    if scaled:
        spreads = [(shares * x**2).sum(axis=(1, 2)) for x in (starts - start, ends - end)]
        known = np.minimum(*spreads) > 0
        scales = np.sqrt(np.divide(spreads[1], spreads[0], out=scales**2, where=known))
    linears = scales[:, None, None] * turns
    shifts = np.where(matched > 0, (end - start @ linears)[:, 0], poses.shifts)
    return squares.mean(axis=1), Poses(linears, shifts)
