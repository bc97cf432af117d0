"""Where the hubs stand in up to three dimensions: on ever finer lattices, where they are needed."""

import numpy as np

from ..._base.geometry import SPACE
from ..._base.groups import label_rows
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..problem import Problem
from .level import Level, refined_inputs, solve_level

# A hub has children if it comes within this many squared spacings of a point's best hub, in 1, 2
# and 3 dimensions. Lower is faster, but loses places that the finer plan needs.
FERTILE = {1: 1.5, 2: 1.5, 3: 2.2}


def first_level(problem: Problem, runtime: Runtime) -> Level:
    """Four hubs along the longest side of the box of all means."""
    low, high = problem.box
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 7).T), -1).reshape(-1, SPACE)
    return _level_at(problem, grid, float((high - low).max()) / 3, None, runtime)


def next_level(level: Level, spacing: float, extra: Floats, runtime: Runtime) -> Level:
    """Put hubs around those that matter, at their means, and at the `extra` places."""
    dimension = level.problem.dimension
    keep = level.needs <= FERTILE[dimension] * level.spacing**2
    corners = np.zeros((2**dimension, SPACE))
    corners[:, :dimension] = np.indices((2,) * dimension).reshape(dimension, -1).T - 0.5
    around = (level.hubs[keep, None] + corners * (0.51 * level.spacing)).reshape(-1, SPACE)
    places = np.concatenate([around, level.means[keep], extra])
    return _level_at(level.problem, places, spacing, level, runtime)


def _level_at(
    problem: Problem, places: Floats, spacing: float, previous: Level | None, runtime: Runtime
) -> Level:
    low, high = problem.box
    centre = (low + high) / 2
    cells = np.rint((np.clip(places, low, high) - centre) / spacing).astype(np.int64)
    hubs = centre + spacing * cells[label_rows(cells)[1]]
    start = refined_inputs(problem, spacing, previous, runtime)
    return solve_level(problem, hubs, spacing, *start, runtime)
