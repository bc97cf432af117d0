"""Levelled potentials leave g no deep dips for the bound to pay for."""

import numpy as np

from barymot import Measure, datasets
from barymot._base.runtime import Runtime
from barymot._solvers.free.bounds.levelling import levelled
from barymot._solvers.free.bounds.search import Goal, branch_and_bound
from barymot._solvers.free.hubs.lattice import first_level, next_level
from barymot._solvers.free.reduction import Standardisation


def test_points_far_denser_than_the_hubs_leave_no_dips():
    shapes = list(map(Measure.from_image, datasets.silhouettes(size=300)))
    weights = np.full(len(shapes), 1 / len(shapes))
    problem = Standardisation(
        [x.points for x in shapes], [x.masses for x in shapes], weights
    ).problem
    with Runtime() as runtime:
        level = first_level(problem, runtime)
        for spacing in (0.6, 0.35, 0.2):
            level = next_level(level, spacing, np.empty((0, 3)), runtime)
            goal = Goal(0.0, precision=spacing**2 / 40)
            assert (
                branch_and_bound(problem, levelled(level, runtime), goal, runtime).floor
                > -(spacing**2) / 2
            )
