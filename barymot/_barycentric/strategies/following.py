"""The solve above three dimensions, where no lattice fits: the hubs follow the plan's atoms."""

import math

import numpy as np

from ..bracket import Bracket
from ..hubs.level import solve_level
from ..particles.swarm import Swarm
from ..plans.sharpen import sharpen
from .pairs import solve_pairs

# Squared spacings, as shares of the cost, from which AAM cools in turn. Heat frees a plan from
# its local optimum; too much makes the hubs collapse.
HEATS = (0.3, 0.15)
# Each cooling step multiplies the squared spacing by this, down to `COLDEST` of the cost.
COOLING, COLDEST = 0.85, 0.03
# Particles for each point in the slow annealings that come first, their steps, and the pairs of
# particle and point at most. More of each comes nearer to the optimum.
COPIES, STEPS, MOST_PAIRS = (4, 12), 120, 100_000_000
# Polishing stops when a sweep gains less than this share of the cost.
LEAST_GAIN = 3e-4


def solve_following(bracket: Bracket) -> None:
    problem, runtime = bracket.problem, bracket.runtime
    bracket.polish(bracket.plan, rounds=2)
    solve_pairs(bracket)
    _descend(bracket)
    _anneal_slowly(bracket)
    for heat in HEATS:
        if bracket.met:
            return
        hubs, level = problem.means(bracket.plan.indices), None
        while heat > COLDEST:
            spacing = math.sqrt(heat * bracket.cost)
            level = solve_level(problem, hubs, spacing, level or bracket.potentials, runtime)
            hubs, heat = level.means[level.tiles.real], heat * COOLING
        if level is not None:
            bracket.polish(sharpen(level, 0.0, runtime), rounds=2)
            _descend(bracket)


def _anneal_slowly(bracket: Bracket) -> None:
    problem, swarm = bracket.problem, None
    for count in (copies * max(problem.sizes) for copies in COPIES):
        if bracket.met or count * problem.size > MOST_PAIRS:
            return
        swarm = swarm or Swarm(problem, max(problem.sizes), bracket.runtime)
        swarm.anneal(count, STEPS)
        swarm.sweep()
        bracket.polish(bracket.feasible(swarm.plan()), rounds=2)
        _descend(bracket)


def _descend(bracket: Bracket) -> None:
    before = np.inf
    while not bracket.met and bracket.cost < before * (1 - LEAST_GAIN):
        before = bracket.cost
        bracket.polish(bracket.plan, rounds=3)
