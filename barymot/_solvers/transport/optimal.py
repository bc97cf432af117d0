"""Optimal transport between two sets, which looks at few of their pairs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.groups import label_rows
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.plan import Plan
from ..._mot.rounding import round_sparse
from .costs import Costs
from .glue import Coupling
from .simplex import Forest

# Arcs that pricing offers each point. More need fewer rounds, but slow every sweep.
OFFERED_ARCS = 6
# With few searches, the simplex stops when a sweep gains less than this share of the slack.
LEAST_GAIN = 0.02


class Transport(NamedTuple):
    coupling: Coupling
    """A vertex: it has fewer entries than the two sets have points."""
    source_potentials: Floats
    target_potentials: Floats


def transport(
    ground: Costs,
    masses: tuple[Floats, Floats],
    start: Plan,
    runtime: Runtime,
    *,
    slack: float,
    rounds: float,
    needs_search: Callable[[Coupling], bool] | None = None,
    guess: Floats | None = None,
) -> Transport:
    """Round `start` to a feasible plan and improve it until no arc gains more than `slack`.

    The arcs are those of `start`, empty ones included, and those found in up to `rounds` searches
    over all pairs, which end early if `needs_search` says so. After any search, the potentials are
    feasible for all pairs; with endless rounds, they and the plan are optimal to within `slack`.

    A good `guess` of the targets' potentials adds each source's best arcs at the start. That is
    worth several searches, whose potentials suffer from the long arcs of rounding.
    """

    def lengths(arcs: Ints) -> Floats:
        return ground.of(arcs[:, 0], arcs[:, 1])

    plan = round_sparse(start, masses, lambda missing: ground.couple(missing, runtime))
    arcs, costs = plan.indices, lengths(plan.indices)
    slack = max(slack, 1e-14 * float(np.abs(costs).max()))
    forest = Forest(*ground.shape, arcs, costs, plan.masses, runtime)
    if guess is not None:
        best = ground.near(guess, ground.reach(OFFERED_ARCS), OFFERED_ARCS, runtime)
        offered = np.column_stack([best.queries, best.sites])
        arcs, costs = np.concatenate([arcs, offered]), np.append(costs, lengths(offered))
    least_gain = LEAST_GAIN * slack if math.isfinite(rounds) else 0.0
    forest.optimise(arcs, costs, slack, least_gain)
    first, second = forest.potentials()
    while rounds > 0 and (needs_search is None or needs_search(Coupling(*forest.flows()))):
        rounds -= 1
        forward = ground.near(second, ground.reach(OFFERED_ARCS), OFFERED_ARCS, runtime)
        violation = float((first - forward.best).max())
        first = forward.best
        if violation <= slack:
            break
        back = ground.flipped()
        backward = back.near(first, back.reach(OFFERED_ARCS), OFFERED_ARCS, runtime)
        offered = np.column_stack([
            np.concatenate([forward.queries, backward.sites]),
            np.concatenate([forward.sites, backward.queries]),
        ])  # fmt: skip
        rows, columns, _ = forest.flows()
        arcs = np.concatenate([offered, np.column_stack([rows, columns])])
        arcs = arcs[label_rows(arcs)[1]]
        if forest.optimise(arcs, lengths(arcs), slack, least_gain) == 0:
            break
        if rounds > 0:
            first, second = forest.potentials()
    return Transport(Coupling(*forest.flows()), first, second)
