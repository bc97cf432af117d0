"""From a level's potentials to a proven lower bound, in up to three dimensions.

The bound pays for the lowest place of g everywhere, so g is levelled first: each point's potential
rises as far as its neighbourhood allows. Only the last search is part of the proof.
"""

import math

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._transport.nearest import near_best
from ..hubs.clusters import clustered
from ..hubs.level import Level
from ..problem import Problem
from .search import Goal, survey

# Hubs at which g is sampled to find its typical height.
SAMPLES = 200


def point_potentials(level: Level, runtime: Runtime) -> Floats:
    """The level's potentials on all points, shifted so that g is about 0 where the mass is."""
    problem = level.problem
    edges = np.cumsum(level.hub_masses)
    places = level.means[np.searchsorted(edges, (np.arange(SAMPLES) + 0.5) / SAMPLES * edges[-1])]

    def extend(k: int) -> Floats:
        points, weight, f = problem.points[k], problem.weights[k], level.potentials[k]
        if not level.clouds[k].whole:
            f = level.extend(k, clustered(points, problem.masses[k], 0.0))[0]
        return np.asarray(
            f + weight * near_best(places, points, f / weight, 0, 1, runtime).best.mean()
        )

    return np.concatenate(runtime.map(extend, range(problem.count), problem.size / 5))


def levelled(
    problem: Problem, potentials: Floats, area: float, rise: float, runtime: Runtime
) -> Floats:
    """Flatten g where it is below `rise`, as seen on boxes whose squared side is `area`."""
    step = rise / problem.count
    room = survey(problem, potentials, Goal(rise, math.sqrt(area), slack=step), runtime).room
    return np.asarray(potentials + np.minimum(room, step))
