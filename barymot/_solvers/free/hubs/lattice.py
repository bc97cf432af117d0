"""Where the hubs stand in up to three dimensions: on ever finer lattices, where they are needed."""

import math

import numpy as np

from ...._base.compiling.jit import compiled
from ...._base.geometry import SPACE, padded
from ...._base.groups import label_rows
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...shared.proximity import WIDEST_STRAIT
from ..problem import Problem
from .clusters import grid_labels
from .flows import hub_needs
from .level import Level, solve_level

# A hub is refined if it comes within so many squared spacings of a point's best hub, and its
# children fill its cell and so many of their own spacings around it. Less of either is faster, but
# loses places that the finer plan needs.
PARENTS = (1.3, 1.0)
# The same for hubs around single points in three dimensions, which are many.
PARENTS_IN_3D = (1.0, 0.3)
# On the lattice of all means, a hub stays if it comes within this many γ of a point's best, and
# more as γ falls.
NEED = 11.0
# A hub between islands is refined if it has e to minus this of the heaviest of its kind,
# and the square of that of all mass.
CROSSING_REACH = 12.0
# At a tightening t above 1, a hub is also refined if it takes this / t² of the best hub's flow.
FAINTEST_FLOW = 0.02


def first_level(problem: Problem, runtime: Runtime) -> Level:
    """Four hubs along the longest side of the box of all means."""
    low, high = problem.box
    if problem.partial:  # or as many more as it takes to tell a move from a drop
        spacing = min(float((high - low).max()) / 3 or 1.0, math.sqrt(2 * problem.penalty))
        places = problem.all_points[grid_labels(problem.all_points, spacing / 2)[1]]
        hubs = _lattice(problem, spacing, places, places, 2 * spacing)
        return solve_level(problem, hubs, spacing, problem.median_potentials, runtime)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 7).T), -1).reshape(-1, SPACE)
    spacing = float((high - low).max()) / 3
    hubs = _lattice(problem, spacing, grid, grid[:0], 0.0)
    return solve_level(problem, hubs, spacing, np.zeros(problem.size), runtime)


def next_level(
    level: Level, spacing: float, extra: Floats, runtime: Runtime, tightening: float = 1.0
) -> Level:
    """Put hubs around those that matter, at their means, and at the `extra` places.

    With more `tightening`, that many times smaller shares of the mass matter.
    """
    many = level.problem.dimension == SPACE and level.discrete
    reach, spread = PARENTS_IN_3D if many else PARENTS
    faintest = math.log(tightening**2 / FAINTEST_FLOW) if tightening > 1 else 0.0
    needs, problem = hub_needs(level.kernel, runtime), level.problem
    if (crossings := level.crossings) is not None:
        shortfalls, mixed = crossings.shortfalls(), crossings.mixed & level.tiles.real
        extra = np.concatenate([extra, level.means[mixed & (shortfalls == 0)]])
        busy = (shortfalls < CROSSING_REACH) & (crossings.logs > -2 * CROSSING_REACH)
        needs[level.tiles.real & ((mixed & busy) | (level.spacing > WIDEST_STRAIT))] = 0
    if level.exact:  # there is nothing between the hubs, and those that go seldom come back
        keep = needs <= max(NEED * problem.pitch_over(spacing) / level.spacing, faintest)
        places, parents = level.tiles.hubs[keep], extra[:0]
    else:
        keep = needs <= max(reach * problem.count, faintest)
        places, parents = level.means[keep], level.tiles.hubs[keep]
    side = level.spacing + spread * (problem.pitch_over(spacing) or spacing)
    hubs = _lattice(problem, spacing, np.concatenate([places, extra]), parents, side)
    return solve_level(problem, hubs, spacing, level, runtime, tightening)


def _lattice(
    problem: Problem, spacing: float, places: Floats, parents: Floats, side: float
) -> Floats:
    """The lattice points nearest to `places`, and those in cubes of a `side` around `parents`."""
    low, high = problem.box
    centre, dimension = (low + high) / 2, problem.dimension
    if pitch := problem.pitch_over(spacing):
        spacing, centre = pitch, low + pitch * np.rint((centre - low) / pitch)
    nearest = np.rint((np.clip(places, low, high) - centre)[:, :dimension] / spacing)
    edge = np.rint(np.maximum(high - centre, centre - low)[:dimension] / spacing)
    middles = (parents - centre)[:, :dimension] / spacing
    firsts = np.maximum(np.ceil(middles - 0.5001 * side / spacing), -edge).astype(np.int64)
    lasts = np.minimum(np.floor(middles + 0.4999 * side / spacing), edge).astype(np.int64)
    cells = np.concatenate(
        [_fill(firsts, np.maximum(lasts - firsts + 1, 0)), nearest.astype(np.int64)]
    )
    return np.asarray(centre + spacing * padded(cells[label_rows(cells)[1]]))


@compiled
def _fill(firsts: Ints, sides: Ints) -> Ints:
    """All whole points of boxes."""
    dimension, total = firsts.shape[1], 0
    sizes = np.empty(len(firsts), np.int64)
    for box in range(len(firsts)):
        sizes[box] = 1
        for a in range(dimension):
            sizes[box] *= sides[box, a]
        total += sizes[box]
    cells = np.empty((total, dimension), np.int64)
    for box in range(len(firsts)):
        for number in range(sizes[box]):
            total, rest = total - 1, number
            for a in range(dimension):
                cells[total, a], rest = firsts[box, a] + rest % sides[box, a], rest // sides[box, a]
    return cells
