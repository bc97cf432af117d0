"""Large samples above three dimensions: sweeps over blocks, and a bound for no more work."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...._base.remote import Shared
from ...._base.runtime import OutOfTime
from ...._base.types import Ints
from ...._model.plan import Plan, merged
from ...shared.bracket import report
from ...transport.duals import ordered
from ...transport.glue import glue
from ..bounds.gaussian import gaussian_bound, gaussian_maps
from ..bounds.pairwise import sampled_bound
from ..bracket import PlanBracket
from ..particles.sweeps import Particles
from ..plans.recouple import Recoupling, recoupled

# Sweeps of matchings, at most.
SWEEPS = 24
# The share of the cost that the last two sweeps must remove for another to run.
LEAST_GAIN = 4e-4
# While the auctions cool, a gain under this many times that hurries them.
SLOW = 40.0
# The share of the cooling that is then skipped.
SKIP = 0.05
# Sweeps by the simplex, which restore masses that the particles rounded.
FITTINGS = 3
# Those sweeps ignore gains below this, in units of the `axis_variance`.
SLACK = 0.12
# A sweep's work for each particle and input, in the unit of `duals.schedule`.
SWEEP_WORK = 140_000
# What each dimension adds to that.
AXIS_WORK = 3_000
# The work of a sweep by the simplex, for each particle and input.
FITTING_WORK = 1_300_000
# The bound's work, as a share of the plan's. More narrows the gap, and is slower.
BOUND_WORK = 0.85
# The bound's rounds at each sample size.
ROUNDS = 3
# For a gap that is asked for, there are so many times the sweeps and the rounds.
THOROUGH = 3
# The share of a time limit that goes to the plan.
PLANNING = 0.65
# The share of the remaining time that the bound aims to use.
TIMELY = 0.7


def solve_blockwise(bracket: PlanBracket) -> None:
    problem, runtime = bracket.problem, bracket.runtime
    if maps := gaussian_maps(problem, runtime):
        bracket.offer_bound(*gaussian_bound(problem, *maps))
    inputs = zip(problem.points, problem.masses, strict=True)
    orders, own = zip(*runtime.map(lambda x: ordered(*x, runtime), inputs), strict=True)
    clouds = Shared(list(own))
    particles = Particles(clouds, problem.weights, maps, runtime)
    for effort in (1,) if bracket.open_ended else (1, THOROUGH):
        start = runtime.elapsed
        work = _improve(bracket, particles, orders, SWEEPS * effort if bracket.wants_plan else 1)
        timely = TIMELY * (1 + work) * runtime.remaining / (runtime.elapsed - start)
        work *= 1 if bracket.wants_plan else SWEEPS
        work = min(work * BOUND_WORK if effort == 1 else math.inf, timely)
        if not bracket.met and (
            bound := sampled_bound(problem, clouds, orders, work, ROUNDS * effort, runtime)
        ):
            bracket.offer_bound(*bound)
        if bracket.met or bracket.timed_out:
            return


def _improve(
    bracket: PlanBracket, particles: Particles, orders: Sequence[Ints], most: int
) -> float:
    """Offer a plan, also when time runs out. Returns the work that it took."""
    problem, runtime, costs = bracket.problem, bracket.runtime, list[float]()
    whole = particles.whole()
    with _until(bracket, PLANNING if whole else PLANNING / 2):
        cooled, sweeps, seconds = 0.0, most - particles.sweeps, runtime.remaining
        while particles.sweeps < most:
            cooled = min(cooled + 1 / sweeps, 1.0)
            costs.append(cost := particles.sweep(cooled))
            report(runtime, f"sweep {particles.sweeps} of at most {most}")
            least = LEAST_GAIN * SWEEPS / most * (1 if cooled == 1 else SLOW)
            stalled = len(costs) > 2 and cost >= (1 - least) * costs[-3]
            met = whole and cost - bracket.bound <= 0.9 * bracket.tolerance.at(cost)
            if met or (stalled and cooled == 1):
                break
            spent = 1 - runtime.remaining / seconds if 0 < seconds < math.inf else 0.0
            cooled = max(cooled + SKIP * stalled, spent)
    work = len(costs) * (SWEEP_WORK + AXIS_WORK * problem.dimension)
    if not whole:
        couplings = particles.couplings()
        step = Recoupling(problem.weights, SLACK * particles.variance, rounds=2, glued=True)
        with _until(bracket, PLANNING):
            for number in range(FITTINGS):
                report(runtime, f"fitting the masses, sweep {number + 1} of {FITTINGS}")
                couplings = recoupled(
                    particles.clouds, couplings, particles.blocks(), step, runtime
                )
                work += FITTING_WORK
    with runtime.unlimited():
        if whole:
            tuples = np.column_stack(list(map(np.take, orders, particles.rows().T)))
            plan = Plan(tuples, np.full(len(tuples), 1 / len(tuples)))
        else:
            named = zip(couplings, orders, strict=True)
            couplings = [own._replace(points=order[own.points]) for own, order in named]
            plan = glue(couplings, problem.points, problem.weights, runtime)
        bracket.offer_plan(merged(plan))
    return work * particles.count * problem.count


@contextmanager
def _until(bracket: PlanBracket, share: float) -> Iterator[None]:
    """End the block at this share of the time limit."""
    runtime, limit = bracket.runtime, bracket.runtime.time_limit
    runtime.time_limit *= share
    try:
        yield
    except OutOfTime:
        bracket.timed_out = True
    finally:
        runtime.time_limit = limit
