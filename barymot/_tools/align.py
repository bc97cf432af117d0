"""Bring shapes into one pose."""

import itertools
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from .._base import checks
from .._base.geometry import centred, squared_norms
from .._base.types import Floats
from .._measure import Input, Measure, as_measures
from .._transport.compress import compress

# Points to which shapes are reduced, to rank the starting poses and then to refine the best.
ROUGH, FINE = 100, 600
# Rounds of matching and turning, from each start and for the best one.
ROUNDS = 12
# A shape is a copy of the first if its points come this close to the first's, for its size.
COPY = 1e-4


class Alignment(NamedTuple):
    """The moved inputs, and for each the (d + 1, d + 1) matrix that moved its column vectors."""

    measures: list[Measure]
    transforms: list[Floats]


def align(inputs: Iterable[Input], *, kind: Literal["rigid", "similarity"] = "rigid") -> Alignment:
    """Turn and move each input, and for "similarity" scale it, into the pose of the first.

    Each rotation is the best that a search from many starts finds for the Wasserstein distance. It
    is not proven to be the best, and never mirrors.

    Examples
    --------
    >>> moved = align([[[0, 0], [4, 0], [0, 1]], [[9, 9], [9, 13], [8, 9]]]).measures[1]
    >>> moved.points.round(9) + 0.0
    array([[0., 0.],
           [4., 0.],
           [0., 1.]])
    """
    checks.choice(kind, "kind", ("rigid", "similarity"))
    measures = as_measures(inputs)
    shapes, means, sizes = zip(*map(_standard, measures), strict=True)
    dimension = len(means[0])
    transforms: list[Floats] = [np.eye(dimension + 1)]
    for shape, mean, size in zip(shapes[1:], means[1:], sizes[1:], strict=True):
        linear = _best_rotation(shape, shapes[0])
        if kind == "similarity" and size > 0 and sizes[0] > 0:
            linear = linear * sizes[0] / size
        transforms.append(np.eye(dimension + 1))
        transforms[-1][:-1] = np.column_stack([linear, means[0] - linear @ mean])
    return Alignment(list(map(moved, measures, transforms)), transforms)


def moved(measure: Measure, transform: Floats) -> Measure:
    points = measure.points @ transform[:-1, :-1].T + transform[:-1, -1]
    return Measure(points, measure.masses, colors=measure.colors)


def _standard(measure: Measure) -> tuple[Measure, Floats, float]:
    """The measure at the origin and of size 1, its mean and its size."""
    points, masses = measure.points[measure.masses > 0], measure.masses[measure.masses > 0]
    near = centred([points], [masses], np.ones(1))[0][0]
    size = float(np.sqrt(masses @ squared_norms(near)))
    return Measure(near / (size or 1.0), masses), points[0] - near[0], size


def _best_rotation(shape: Measure, goal: Measure) -> Floats:
    rough, fine = (
        [compress(x.points, x.masses, count, uniform=False) for x in (shape, goal)]
        for count in (ROUGH, FINE)
    )
    found = [_by_transport(rough[0], rough[1], start) for start in _starts(shape, goal)]
    # Of poses that a symmetry makes equally good, the one that turns least comes first.
    found.sort(key=lambda pose: pose[0] - 1e-3 * np.trace(pose[1]))
    for _, rotation in found[:6]:
        distance, rotation = _by_neighbours(shape, goal, rotation)
        if distance < COPY**2:
            return rotation
    refined = [_by_transport(fine[0], fine[1], rotation) for _, rotation in found[:3]]
    return min(refined, key=lambda pose: pose[0] - 1e-4 * np.trace(pose[1]))[1]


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


def _rotation(covariance: Floats) -> Floats:
    """The rotation R with the largest ⟨R, covariance⟩ (Kabsch)."""
    left, _, right = np.linalg.svd(covariance)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return np.asarray(left @ right)


def _by_transport(shape: Measure, goal: Measure, rotation: Floats) -> tuple[float, Floats]:
    import ot

    cost = np.inf
    for _ in range(ROUNDS):
        costs = ot.dist(shape.points @ rotation.T, goal.points)
        plan = ot.emd(shape.masses, goal.masses, costs, numItermax=10**7)
        before, cost = cost, float(np.vdot(plan, costs))
        rotation = _rotation(goal.points.T @ plan.T @ shape.points + 1e-12 * rotation)
        if cost > 0.999 * before:
            break
    return cost, rotation


def _by_neighbours(shape: Measure, goal: Measure, rotation: Floats) -> tuple[float, Floats]:
    """Iterative closest points, which ends exactly on a copy."""
    from scipy.spatial import KDTree

    tree, points = KDTree(goal.points), shape.points[:: max(1, len(shape) // 2_000)]
    distance = np.inf
    for _ in range(4 * ROUNDS):
        lengths, rows = tree.query(points @ rotation.T)
        before, distance = distance, float(np.mean(lengths**2))
        rotation = _rotation(goal.points[rows].T @ points + 1e-12 * rotation)
        if distance >= 0.999 * before:
            break
    return distance, rotation
