"""A plan without the simplex: move each point to the mean of its hubs, and glue them there.

The inputs then nearly coincide, so little is lost: a fraction of a squared point spacing. The plan
is exactly feasible, however far AAM is from its marginals, and has at most Σ n tuples.
"""

import math
from itertools import combinations

import numpy as np

from ...._base.runtime import Runtime
from ...._base.types import Floats
from ...._model.plan import Plan
from ...transport.glue import couple
from ..hubs.clusters import clustered_inputs
from ..hubs.level import Level

# Cuts run at the golden slope to the axes. One along a row of pixels would give one half of the row
# to one input and the other half to the next, where this shares it out finely.
ANGLE = math.atan((math.sqrt(5) - 1) / 2)


def glued(level: Level, runtime: Runtime) -> Plan:
    problem = level.problem
    places = level.extend(clustered_inputs(problem, 0.0, runtime, level.clusters), runtime).places
    turned = problem.split(tilted(places, problem.dimension))
    return couple(problem.masses, turned, problem.weights, runtime, boxed=True)


def tilted(places: Floats, dimension: int) -> Floats:
    frame, cos, sin = np.eye(places.shape[1], dimension), math.cos(ANGLE), math.sin(ANGLE)
    for plane in combinations(range(dimension), 2):
        frame[:, plane] = frame[:, plane] @ [[cos, sin], [-sin, cos]]
    return places @ frame
