"""Maps of points: one after another, and the exact inverse of one that is known roughly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.geometry import squared_norms
from .._base.types import Floats
from .._model.grid import Grid, transformed
from .fields import Field
from .protocol import PixelMap, PointMap

# Corrections of a point, at most. One that does not help is halved for the next try.
STEPS = 12
# Newton's steps that invert a field, at most.
NEWTON_STEPS = 40
# They end this near to the goal, in pixels.
NEAR = 1e-3
# Points that take them at once.
CHUNK = 65_536


@dataclass(frozen=True, eq=False)
class Composed:
    first: PointMap
    second: PointMap

    def __call__(self, points: Floats) -> Floats:
        return self.second(self.first(points))


@dataclass(frozen=True, eq=False)
class Inverse:
    exact: PointMap
    rough: PointMap
    accuracy: float
    """A point is left alone once `exact` takes it this near to where it came from."""

    def __call__(self, goals: Floats) -> Floats:
        """Where `exact` folds or is flat, this stays near the answer of `rough`."""
        first = self.rough(goals)
        points, reached = first.copy(), self.exact(first)
        misses, shares = squared_norms(reached - goals), np.ones(len(goals))
        for _ in range(STEPS):
            if not len(rows := np.flatnonzero((misses > self.accuracy**2) & (shares > 0.1))):
                break
            tried = points[rows] + shares[rows, None] * (first[rows] - self.rough(reached[rows]))
            ends = self.exact(tried)
            better = (errors := squared_norms(ends - goals[rows])) < 0.9 * misses[rows]
            shares[rows[~better]] /= 2
            rows = rows[better]
            points[rows], reached[rows], misses[rows] = tried[better], ends[better], errors[better]
        return points


@dataclass(frozen=True, eq=False)
class Inverted(PixelMap):
    """The inverse of a field that does not fold. It is worked out when it is first used."""

    forward: Field

    @classmethod
    def of(cls, forward: Field) -> "Inverted":
        """On cells of half the size of the field's own, as it may shrink them."""
        block = np.abs(forward.affine[:-1, :-1]) @ forward.source.block / 2
        source = Grid(forward.target.shape, forward.target.affine, tuple(block.clip(1).tolist()))
        return cls(
            source, Grid(forward.source.shape, forward.source.affine, forward.target.block), forward
        )

    def __call__(self, points: Floats) -> Floats:
        goals = transformed(points, np.linalg.inv(self.source.affine))
        return transformed(self.solved(goals), self.target.affine)

    def in_pixels(self, pixels: Floats) -> Floats:
        return self._field.in_pixels(pixels)

    @cached_property
    def _field(self) -> Field:
        shape = [count + 1 for count in self.source.cell_shape]
        affine = np.linalg.inv(self.forward.affine)
        goals = np.indices(shape).reshape(len(shape), -1).T * self.source.block - 0.5
        rests = np.empty(goals.shape, np.float32)
        for start in range(0, len(goals), CHUNK):
            own = np.ascontiguousarray(goals[start : start + CHUNK])
            rests[start : start + CHUNK] = self.solved(own) - transformed(own, affine)
        return Field(self.source, self.target, affine, rests.reshape(*shape, -1))

    def solved(self, goals: Floats) -> Floats:
        """`in_pixels` without its table, by Newton's method.

        A step that does not help is halved for the next try.
        """
        forward, size = self.forward.in_pixels, goals.shape[1]
        points = transformed(goals, affine := np.linalg.inv(self.forward.affine))
        points += (goals - forward(points)) @ affine[:-1, :-1].T
        misses, shares = goals - forward(points), np.ones(len(goals))
        for _ in range(NEWTON_STEPS):
            if not len(rows := np.flatnonzero(squared_norms(misses) > NEAR**2)):
                break
            own, ends = points[rows], goals[rows] - misses[rows]
            slopes = np.stack([(forward(own + x) - ends) / 0.1 for x in 0.1 * np.eye(size)], -1)
            slopes += 1e-3 * self.forward.affine[:-1, :-1]
            tried = (
                own + shares[rows, None] * np.linalg.solve(slopes, misses[rows, :, None])[..., 0]
            )
            errors = goals[rows] - forward(tried)
            better = squared_norms(errors) < squared_norms(misses[rows])
            shares[rows] = np.where(better, np.minimum(2 * shares[rows], 1), shares[rows] / 2)
            points[rows[better]], misses[rows[better]] = tried[better], errors[better]
        return points


@dataclass(frozen=True, eq=False)
class Within:
    """A map of the subspace that has this orthonormal `basis` of columns about a `centre`."""

    centre: Floats
    basis: Floats
    inner: PointMap

    def __call__(self, points: Floats) -> Floats:
        flat = (points - self.centre) @ self.basis
        return np.asarray(points + (self.inner(flat) - flat) @ self.basis.T)
