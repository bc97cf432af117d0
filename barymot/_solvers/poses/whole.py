"""Bring shapes into one pose."""

import itertools
import logging
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from ..._base.geometry import SPACE, centred, squared_norms
from ..._base.groups import sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._model.measure import Measure, relocated
from ..transport.auction import auction, auction_objects
from ..transport.glue import HALVES, couple
from .cuts import pose_of_part
from .partial import Shape, nearest_turns, partial_pose

POSES = ("rigid", "similarity")
# Particles to which a shape is reduced to rank the starting poses.
ROUGH = 100
# Particles with which the best of those are compared.
FINE = 400
# Particles with which the chosen pose is refined.
FINEST = 1_800
# Rounds of matching and turning, from each start and for the best one.
ROUNDS = 12
# A shape is a copy of the first if its points come this close to the first's, for its size.
COPY = 1e-4
# Points with which a copy is sought. More are surer, and slower.
PROBES = 200
# An auction's last step, for shapes of size 1, times the number of particles.
STEP = 0.02
# A mirror image is taken if it leaves at most this share of the cost, which chance would not.
MIRRORED = 0.9
# Under a time limit, particles are made of at most this many points.
HURRIED_POINTS = 20_000
# A mirror image is tried if the shapes lie this share of their size apart, rms.
SEEN = 0.01
# So few points are landmarks, whose spacing is no noise.
FEW = 30


def best_poses(
    measures: list[Measure], kind: str, mirror: bool, runtime: Runtime, names: Sequence[str] = ()
) -> list[Floats]:
    """For each, the matrix that brings it into the pose of the first.

    Once the time is up, the search is cut short, and the runtime gets a note. So it does for a cut
    or a mirrored shape, if the measures have `names`.
    """
    shapes, means, sizes = zip(*map(_standard, measures), strict=True)
    dimension, end = len(means[0]), runtime.time_limit
    transforms: list[Floats] = [np.eye(dimension + 1)]
    with runtime.unlimited():
        goal = _Goal(shapes[0], runtime, end)
        rotations = runtime.map(lambda shape: goal.best_pose(shape, mirror), shapes[1:])
        judged = zip(shapes[1 : len(names)], rotations, strict=False)
        mirrored = runtime.map(lambda pair: not mirror and goal.is_mirrored(*pair), judged)
    if named := [name for name, own in zip(names[1:], mirrored, strict=True) if own]:
        others = f" and {len(named) - 3} more" * (len(named) > 3)
        runtime.notes.append(
            f"{', '.join(named[:3])}{others}: a mirror image would fit over twice as "
            "well; see `mirror=True`"
        )
    if goal.hurried:
        runtime.notes.append("the search for the poses was cut short; see `time_limit=`")
    for linear, mean, size in zip(rotations, means[1:], sizes[1:], strict=True):
        if kind == "similarity" and size > 0 and sizes[0] > 0:
            linear = linear * sizes[0] / size
        transforms.append(np.eye(dimension + 1))
        transforms[-1][:-1] = np.column_stack([linear, means[0] - linear @ mean])

    def of_part(k: int) -> Floats | None:
        if not k or runtime.elapsed > end:
            return None
        scaled = kind == "similarity"
        return pose_of_part(measures[k], measures[0], transforms[k], scaled=scaled, mirror=mirror)

    with runtime.unlimited():
        parts = runtime.map(of_part, range(len(measures)))
    for name in (name for name, pose in zip(names, parts, strict=False) if pose is not None):
        runtime.notes.append(
            f"{name} was aligned with the first by the part that both have; `penalty=` leaves "
            "the rest out of the mean"
        )
    return [own if pose is None else pose for own, pose in zip(transforms, parts, strict=True)]


def partial_poses(
    measures: list[Measure], kind: str, mirror: bool, penalty: float | None, runtime: Runtime
) -> list[Floats]:
    """As `best_poses`, where a point may be left unmatched. With no `penalty`, one is chosen."""
    goal, scaled = Shape(measures[0]), kind == "similarity"

    def pose(measure: Measure) -> Floats:
        return partial_pose(Shape(measure), goal, penalty, scaled=scaled, mirror=mirror)

    return [np.eye(len(goal.centre) + 1), *runtime.map(pose, measures[1:])]


def moved(measure: Measure, transform: Floats, power: int = 0) -> Measure:
    """Its total grows with this `power` of the scale."""
    points = measure.points @ transform[:-1, :-1].T + transform[:-1, -1]
    return relocated(measure, points, float(np.linalg.norm(transform[:-1, 0])) ** power)


def described(transform: Floats) -> str:
    linear = transform[:-1, :-1]
    scale, mirrored = float(np.linalg.norm(linear[:, 0])), bool(np.linalg.det(linear) < 0)
    angles = np.sort(np.abs(np.angle(np.linalg.eigvals(linear))))
    angle = np.degrees(angles[: len(angles) - mirrored].max(initial=0))
    shift = ", ".join(f"{value:.6g}" for value in transform[:-1, -1])
    turn = "mirrored, " * mirrored + f"turned by {angle:.2f} degrees"
    return f"{turn}, scaled by {scale:.6g}, then moved by ({shift})"


def _standard(measure: Measure) -> tuple[Measure, Floats, float]:
    """The measure at the origin and of size 1, its mean and its size."""
    points, masses = measure.points[measure.masses > 0], measure.masses[measure.masses > 0]
    near = centred([points], [masses], np.ones(1))[0][0]
    size = float(np.sqrt(masses @ squared_norms(near)))
    return Measure(near / (size or 1.0), masses), points[0] - near[0], size


class _Goal:
    """The first input, in the forms that every search needs."""

    def __init__(self, goal: Measure, runtime: Runtime, end: float) -> None:
        from scipy.spatial import KDTree

        self._goal, self._runtime, self._end = goal, runtime, end
        self._tree = KDTree(goal.points)
        self._particles = cache(lambda count: self._as_particles(goal, count))
        self.hurried = False

    def _is_late(self) -> bool:
        self.hurried |= self._runtime.elapsed > self._end
        return self.hurried

    def best_pose(self, shape: Measure, mirror: bool) -> Floats:
        logging.getLogger("barymot").info("%.2f s: aligning", self._runtime.elapsed)
        cost, rotation = self._best_rotation(shape)
        if not mirror or cost == 0:
            return rotation
        signs = np.append(np.ones(len(rotation) - 1), -1)
        other, turn = self._best_rotation(Measure(shape.points * signs, shape.masses))
        return turn * signs if other < MIRRORED * cost else rotation

    def is_mirrored(self, shape: Measure, rotation: Floats) -> bool:
        """Whether a mirror image would fit over twice as well."""
        if self._is_late() or len(rotation) > SPACE:
            return False
        own, goal = Shape(Measure(shape.points @ rotation.T, shape.masses)), self._shape
        gaps = goal.tree.query(own.sample(PROBES) + own.centre - goal.centre)[0]
        spacing = max(own.spacing, goal.spacing) * (min(len(shape), len(self._goal)) > FEW)
        if np.mean(gaps**2) <= max(spacing**2 / 4, SEEN**2):
            return False
        flipped = Measure(shape.points * np.append(np.ones(len(rotation) - 1), -1), shape.masses)
        turns = (turn for _, turn in self._rough_poses(flipped)[:3])
        least = min(self._by_neighbours(flipped, turn, PROBES)[0] for turn in turns)
        return least < self._by_neighbours(shape, rotation, PROBES)[0] / 2

    @cached_property
    def _shape(self) -> Shape:
        return Shape(self._goal)

    def _rough_poses(self, shape: Measure) -> list[tuple[float, Floats]]:
        """Of poses that a symmetry makes equally good, the one that turns least comes first."""
        rough = self._as_particles(shape, ROUGH)
        found = [self._by_transport(rough, start) for start in _starts(shape, self._goal)]
        return sorted(found, key=lambda pose: pose[0] - 1e-3 * np.trace(pose[1]))

    def _best_rotation(self, shape: Measure) -> tuple[float, Floats]:
        """With its cost, which is 0 for a copy."""
        found = self._rough_poses(shape)
        if self._is_late():
            return found[0]
        for _, rotation in found[:6]:
            distance, rotation = self._by_neighbours(shape, rotation, PROBES)
            if distance < COPY**2:
                return 0.0, self._by_neighbours(shape, rotation, 10 * PROBES)[1]
        fine = self._as_particles(shape, FINE)
        refined = [self._by_transport(fine, rotation) for _, rotation in found[:3]]
        best = min(refined, key=lambda pose: pose[0] - 1e-4 * np.trace(pose[1]))
        if self._is_late():
            return best
        return self._by_transport(self._as_particles(shape, FINEST), best[1])

    def _as_particles(self, shape: Measure, count: int) -> Floats:
        """The means of `count` compact parts of equal mass."""
        if len(shape) > HURRIED_POINTS and self._end < np.inf:
            marks = (np.arange(HURRIED_POINTS) + 0.5) / HURRIED_POINTS
            shape = Measure(shape.points[np.searchsorted(np.cumsum(shape.masses), marks)])
        points = [np.zeros((count, shape.points.shape[1])), np.array(shape.points)]
        parts = couple([np.full(count, 1 / count), shape.masses], points, HALVES, self._runtime)
        owners, rows = parts.indices.T
        return sum_by(owners, shape.points[rows] * (count * parts.masses[:, None]), count)

    def _by_transport(self, particles: Floats, rotation: Floats) -> tuple[float, Floats]:
        count, cost, first = len(particles), np.inf, 0.1
        targets = self._particles(count)
        objects = auction_objects(targets, np.full(count, 1 / count))
        for _ in range(ROUNDS):
            turned = particles @ rotation.T
            matched = targets[auction(turned, objects, first, STEP / count, self._runtime)]
            before, cost, first = cost, float(squared_norms(turned - matched).mean()), 0.5 / count
            rotation = nearest_turns(matched.T @ particles / count + 1e-12 * rotation)
            if cost > 0.999 * before or self._is_late():
                break
        return cost, rotation

    def _by_neighbours(self, shape: Measure, rotation: Floats, most: int) -> tuple[float, Floats]:
        """Iterative closest points, which ends exactly on a copy."""
        points, distance = shape.points[:: max(1, len(shape) // most)], np.inf
        for _ in range(4 * ROUNDS):
            lengths, rows = self._tree.query(points @ rotation.T)
            before, distance = distance, float(np.mean(lengths**2))
            rotation = nearest_turns(self._goal.points[rows].T @ points + 1e-12 * rotation)
            if distance >= 0.999 * before:
                break
        return distance, rotation


def _starts(shape: Measure, goal: Measure) -> list[Floats]:
    """No turn at all, and the turns that lay the three longest principal axes on each other."""
    own, other = (np.linalg.eigh((x.points.T * x.masses) @ x.points)[1] for x in (shape, goal))
    dimension = len(own)
    starts: list[Floats] = [np.eye(dimension)]
    last = range(max(dimension - 3, 0), dimension)
    for order in itertools.permutations(last):
        for signs in itertools.product((1, -1), repeat=len(last)):
            axes = other.copy()
            axes[:, last] = other[:, order] * signs
            if np.linalg.det(axes @ own.T) > 0:
                starts.append(axes @ own.T)
    if dimension == 2:  # for shapes whose axes are equally long
        for angle in np.arange(1, 12) * np.pi / 6:
            starts.append(
                np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            )
    return starts
