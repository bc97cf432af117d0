"""Whether one of two shapes is a part of the other, and in which pose it lies on it."""

import numpy as np

from ..._base.geometry import squared_norms
from ..._base.types import Floats
from ..._model.grid import transformed
from ..._model.measure import Measure
from ..shared.makeup import is_filled
from .partial import GLANCE, ROUNDS, Shape, partial_pose

# A shape lies on another if this share of it is within this share of their radius, or so many
# spacings of their points.
MOST, NEAR, SPACINGS = 0.85, 0.05, 1.5
# Of the outline of a filled shape, this share must lie within a third of that. The rest is the cut.
OUTLINE = 0.6
# Points by which that is judged. Shapes with fewer are landmarks, of which none is cut off.
PROBES = 200


def pose_of_part(
    measure: Measure, goal: Measure, whole: Floats, *, scaled: bool, mirror: bool
) -> Floats | None:
    """None unless that pose fits far better than the best one for `whole` shapes."""
    if min(len(measure), len(goal)) < PROBES or goal.points.shape[1] not in (2, 3):
        return None
    own, other, share, near = Shape(measure), Shape(goal), MOST, NEAR
    if is_filled(other.tree.data):  # and so it holds any shape that is small enough
        low, high = np.quantile(other.tree.query(other.sample(PROBES), [2])[0], [0.25, 0.75])
        if not low > 0.8 * high:  # a random sample, which has no outline
            return None
        own, other, share, near = _outline(own), _outline(other), OUTLINE, NEAR / 3
    near = max(near * other.radius, SPACINGS * other.spacing)

    def distances(pose: Floats) -> list[float]:
        """From the part to the larger shape, and back."""
        shape = Shape(Measure(transformed(own.sample(20 * PROBES) + own.centre, pose)))
        return sorted([_distance(shape, other, share), _distance(other, shape, share)])

    if (apart := distances(whole)[1]) < near:
        return None
    pose = None
    for rounds, allowed in ((GLANCE, 2 * near), (ROUNDS, near)):
        pose = partial_pose(
            own, other, None, scaled=scaled, mirror=mirror, rounds=rounds, start=pose
        )
        if distances(pose)[0] > min(allowed, apart / 2):
            return None
    return pose


def _distance(shape: Shape, other: Shape, share: float) -> float:
    gaps = other.tree.query(shape.sample(PROBES) + shape.centre - other.centre)[0]
    return float(np.quantile(gaps, share))


def _outline(shape: Shape) -> Shape:
    """The points that lie furthest from the middle of their nearest neighbours."""
    points = shape.tree.data
    nearest = shape.tree.query(points, min(3 ** points.shape[1], len(points)))[1]
    offsets = squared_norms(sum(points[rows] for rows in nearest.T) / nearest.shape[1] - points)
    return Shape(Measure(points[offsets >= np.quantile(offsets, 0.998) / 4] + shape.centre))
