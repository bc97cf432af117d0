"""The solve above three dimensions, where no lattice fits: the hubs follow the plan's atoms."""

import math

import numpy as np

from ..bracket import PlanBracket
from ..hubs.level import solve_level
from ..particles.whole import ParticlePlan
from ..plans.sharpen import sharpen
from .pairs import solve_pairs

# Squared spacings, as shares of the cost, from which AAM cools in turn. Heat frees a plan from
# its local optimum; too much makes the hubs collapse.
HEATS = (0.3, 0.15)
# Each cooling step multiplies the squared spacing by this.
COOLING = 0.85
# The last squared spacing, as a share of the cost.
COLDEST = 0.03
# Particles for each point, in the slow annealings that come first. More comes nearer to the
# optimum.
COPIES = (4, 12)
# Temperatures of each of those annealings.
STEPS = 120
# Pairs of particle and point above which such an annealing is skipped.
MOST_PAIRS = 100_000_000
# Polishing stops when a sweep gains less than this share of the cost.
LEAST_GAIN = 3e-4


def solve_following(bracket: PlanBracket) -> None:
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


def _anneal_slowly(bracket: PlanBracket) -> None:
    problem, particles = bracket.problem, None
    for count in (copies * max(problem.sizes) for copies in COPIES):
        if bracket.met or count * problem.size > MOST_PAIRS:
            return
        particles = particles or ParticlePlan(problem, max(problem.sizes), bracket.runtime)
        particles.anneal(count, STEPS)
        particles.sweep()
        bracket.polish(bracket.feasible(particles.plan()), rounds=2)
        _descend(bracket)


def _descend(bracket: PlanBracket) -> None:
    before = np.inf
    while not bracket.met and bracket.cost < before * (1 - LEAST_GAIN):
        before = bracket.cost
        bracket.polish(bracket.plan, rounds=3)
