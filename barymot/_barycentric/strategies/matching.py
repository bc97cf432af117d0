"""The default above three dimensions: a good plan by matchings, and more only while it pays."""

from ..bounds.gaussian import gaussian_bound, gaussian_maps
from ..bounds.pairwise import auction_bound
from ..bracket import Bracket
from ..particles.swarm import Swarm
from ..problem import Problem

# Annealing gains up to a fifth of the gap, so it runs only above this one; or above the second, if
# it would be slow because there are more dimensions than points.
ANNEALED_GAP, WIDE_GAP = 0.03, 0.06
# Particles for each point of the largest input: one for every three inputs, up to the first figure.
# More come nearer to the optimum, and take longer. Rounded masses need the second figure, and so do
# inputs of up to so many dimensions.
MOST_COPIES, FEW_COPIES, FEW_DIMENSIONS = 8, 3, 16
# Pairs of particle and point above which there are no more particles than points.
MOST_PAIRS = 100_000_000
# If annealing has gained this share, it runs again on twice the particles, up to so many pairs.
PAYING, REPEATED_PAIRS = 0.012, 3_000_000
# With more inputs than this, the pairs would take most of the time.
PAIRED_INPUTS = 200
# A plan from rounded masses is polished, if that takes at most so many pairs.
POLISHED_PAIRS = 30_000_000


def solve_matching(bracket: Bracket) -> None:
    problem, runtime = bracket.problem, bracket.runtime
    if maps := gaussian_maps(problem, runtime):
        bracket.offer_bound(*gaussian_bound(problem, *maps))
    swarm = Swarm(problem, max(problem.sizes), runtime)
    if swarm.feasible or runtime.may_stop or not bracket.wants_plan:
        bracket.offer_plan(swarm.plan())
    if not bracket.met and problem.count <= PAIRED_INPUTS:
        bracket.offer_bound(*auction_bound(problem, swarm.grain, runtime))
    if bracket.met or not bracket.wants_plan:
        return
    worthwhile = WIDE_GAP if problem.dimension > max(problem.sizes) else ANNEALED_GAP
    before, count = swarm.cost, _particles(problem, feasible=swarm.feasible)
    if bracket.bound < (1 - worthwhile) * swarm.cost or not swarm.feasible:
        swarm.anneal(count)
    swarm.sweep()
    bracket.offer_plan(swarm.plan())
    cheap = problem.dimension <= FEW_DIMENSIONS and 2 * count * problem.size <= REPEATED_PAIRS
    if cheap and swarm.cost < (1 - PAYING) * before and not bracket.met:
        swarm.anneal(2 * count)
        swarm.sweep()
        bracket.offer_plan(swarm.plan())
    if not (swarm.feasible or bracket.met) and len(bracket.plan) * problem.size <= POLISHED_PAIRS:
        bracket.polish(bracket.plan, rounds=2)


def _particles(problem: Problem, *, feasible: bool) -> int:
    largest = max(problem.sizes)
    least = 1 if feasible and problem.dimension > FEW_DIMENSIONS else FEW_COPIES
    copies = max(min((problem.count + 1) // 3, MOST_COPIES), least)
    return largest * max(min(copies, MOST_PAIRS // (largest * problem.size)), 1)
