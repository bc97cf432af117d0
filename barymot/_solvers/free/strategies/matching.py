"""The default above three dimensions: a good plan by matchings."""

from ..bounds.gaussian import gaussian_bound, gaussian_maps
from ..bounds.pairwise import auction_bound
from ..bracket import PlanBracket
from ..particles.whole import ParticlePlan
from ..problem import Problem

# Annealing removes up to a fifth of the gap, so it runs only above this relative gap.
ANNEALED_GAP = 0.03
# The same threshold with more dimensions than points, where annealing is slow.
WIDE_GAP = 0.06
# Each point of the largest input gets a particle for every three inputs, up to this many. More
# comes nearer to the optimum, and takes longer.
MOST_COPIES = 8
# It gets at least this many if masses must be rounded, or if the dimensions are few.
FEW_COPIES = 3
# Up to this many dimensions count as few.
FEW_DIMENSIONS = 16
# Pairs of particle and point above which there are no more particles than points.
MOST_PAIRS = 100_000_000
# With more inputs than this, the pairs would take most of the time.
PAIRED_INPUTS = 200
# A plan from rounded masses is polished, if that takes at most so many pairs.
POLISHED_PAIRS = 30_000_000


def solve_matching(bracket: PlanBracket) -> None:
    problem, runtime = bracket.problem, bracket.runtime
    if maps := gaussian_maps(problem, runtime):
        bracket.offer_bound(*gaussian_bound(problem, *maps))
    particles = ParticlePlan(problem, max(problem.sizes), runtime)
    if particles.feasible or runtime.may_stop or not bracket.wants_plan:
        bracket.offer_plan(particles.plan())
    if not bracket.met and problem.count <= PAIRED_INPUTS:
        bracket.offer_bound(*auction_bound(problem, particles.variance, runtime))
    if bracket.met or not bracket.wants_plan:
        return
    worthwhile = WIDE_GAP if problem.dimension > max(problem.sizes) else ANNEALED_GAP
    if bracket.bound < (1 - worthwhile) * particles.cost or not particles.feasible:
        particles.anneal(_particles(problem, feasible=particles.feasible))
    particles.sweep()
    bracket.offer_plan(particles.plan())
    if (
        not (particles.feasible or bracket.met)
        and len(bracket.plan) * problem.size <= POLISHED_PAIRS
    ):
        bracket.polish(bracket.plan, rounds=2)


def _particles(problem: Problem, *, feasible: bool) -> int:
    largest = max(problem.sizes)
    least = 1 if feasible and problem.dimension > FEW_DIMENSIONS else FEW_COPIES
    copies = max(min((problem.count + 1) // 3, MOST_COPIES), least)
    return largest * max(min(copies, MOST_PAIRS // (largest * problem.size)), 1)
