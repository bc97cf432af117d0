"""Large samples above three dimensions: sweeps over blocks, and a bound for half of their work."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..._base.remote import Shared
from ..._base.runtime import OutOfTime
from ..._base.types import Ints
from ..._plan import Plan, merged
from ..._transport.duals import ordered
from ..._transport.glue import glue
from ..bounds.gaussian import gaussian_bound, gaussian_maps
from ..bounds.pairwise import sampled_bound
from ..bracket import Bracket
from ..particles.sweeps import Particles
from ..plans.recouple import Step, recoupled

# Sweeps at most, and the share of the cost that the last two must have gained for another to run.
SWEEPS, LEAST_GAIN = 48, 2e-4
# Sweeps by the simplex that fit the masses, and the gains that it ignores, in grains.
FITTINGS, SLACK = 3, 0.12
# What a sweep takes for each particle and input: this, and so much more for each dimension. The
# unit is that of `duals.schedule`. A fitting takes the third figure.
SWEEP_WORK, AXIS_WORK, FITTING_WORK = 140_000, 2_000, 1_300_000
# The bound's share of the plan's work, and its rounds at each size.
BOUND_WORK, ROUNDS = 0.45, 3
# For a gap that is asked for, there are so many times the sweeps and the rounds.
THOROUGH = 3
# Under a time limit, the plan gets this share of it, and the bound aims at this share of the rest.
PLANNING, TIMELY = 0.65, 0.7


def solve_blockwise(bracket: Bracket) -> None:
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


def _improve(bracket: Bracket, particles: Particles, orders: Sequence[Ints], most: int) -> float:
    """Offer a plan, also when time runs out. Returns the work that it took."""
    problem, runtime, costs = bracket.problem, bracket.runtime, list[float]()
    whole = particles.whole()
    with _until(bracket, PLANNING if whole else PLANNING / 2):
        while particles.sweeps < most:
            costs.append(cost := particles.sweep())
            _tell(bracket, f"sweep {particles.sweeps} of at most {most}")
            stalled = len(costs) > 2 and cost >= (1 - LEAST_GAIN * SWEEPS / most) * costs[-3]
            if stalled or (whole and cost - bracket.bound <= 0.9 * bracket.tolerance.at(cost)):
                break
    work = len(costs) * (SWEEP_WORK + AXIS_WORK * problem.dimension)
    if not whole:
        couplings = particles.couplings()
        step = Step(problem.weights, SLACK * particles.grain, rounds=2, glued=True)
        with _until(bracket, PLANNING):
            for number in range(FITTINGS):
                _tell(bracket, f"fitting the masses, sweep {number + 1} of {FITTINGS}")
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
def _until(bracket: Bracket, share: float) -> Iterator[None]:
    """End the block at this share of the time limit."""
    runtime, limit = bracket.runtime, bracket.runtime.time_limit
    runtime.time_limit *= share
    try:
        yield
    except OutOfTime:
        bracket.timed_out = True
    finally:
        runtime.time_limit = limit


def _tell(bracket: Bracket, news: str) -> None:
    logging.getLogger("barymot").info("%.2f s: %s", bracket.runtime.elapsed, news)
