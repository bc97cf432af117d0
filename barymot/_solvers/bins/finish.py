"""Make the solver's couplings right for the lightest bins too, and prove what those cost."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.groups import sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..transport.costs import cheapest
from ..transport.glue import Coupling
from ..transport.leftovers import leftover, settled_coupling, without_roundoff
from .bracket import CouplingBracket
from .problem import Binned
from .reduction import BinArrangement

# This share of the mass, which the LP cannot tell from none, is left off forbidden arcs.
UNPLACED = 2e-10


class Answer(NamedTuple):
    """On the solver's bins."""

    hub_masses: Floats
    couplings: list[Coupling]
    cost: float
    """In the user's units, under the true costs. It covers any mass that is left over."""


def answered(
    reduction: BinArrangement, solved: list[Coupling], span: float, runtime: Runtime
) -> Answer:
    """`span` is the most that moving a unit of mass elsewhere can add."""
    whole, couplings = reduction.whole, reduction.couplings(solved)
    with runtime.unlimited():
        hub_masses, couplings = _settled(whole, couplings, runtime)
    cost = 0.0
    for k in np.flatnonzero(whole.weights):
        costs = reduction.costs(couplings[k])
        if couplings[k].masses[costs == math.inf].sum() <= UNPLACED:
            couplings[k] = couplings[k].only(costs < math.inf)
            costs = costs[costs < math.inf]
        own = couplings[k]._replace(points=np.searchsorted(whole.supports[k], couplings[k].points))
        missed = leftover(own, (hub_masses, whole.masses[k]))
        cost += whole.weights[k] * (costs @ own.masses + span * missed)
    return Answer(hub_masses, couplings, reduction.total * float(cost))


def _settled(
    problem: Binned, couplings: list[Coupling], runtime: Runtime
) -> tuple[Floats, list[Coupling]]:
    """The hubs' masses, and couplings that meet those and every bin's to a relative accuracy."""
    first = couplings[problem.weights.argmax()]
    hub_masses = sum_by(first.groups, first.masses, len(problem.hubs))
    own = [
        c._replace(points=np.searchsorted(bins, c.points))
        for c, bins in zip(couplings, problem.supports, strict=True)
    ]
    hub_masses += _opened(problem, own, runtime)

    def settle(k: int) -> Coupling:
        costs, masses = problem.costs(k), (hub_masses, problem.masses[k])
        found = settled_coupling(costs, masses, own[k], runtime)
        found = without_roundoff(found, costs.of(found.groups, found.points))
        return found._replace(points=problem.supports[k][found.points])

    return hub_masses, runtime.map(settle, range(problem.count), problem.work)


def _opened(problem: Binned, couplings: list[Coupling], runtime: Runtime) -> Floats:
    """Mass for the hubs at which the bins that were left out are cheapest to serve."""
    opened, reach = np.zeros(len(problem.hubs)), None
    for k in np.flatnonzero(problem.weights):
        p, weight = problem.masses[k], problem.weights[k]
        missing = p - sum_by(couplings[k].points, couplings[k].masses, len(p))
        if len(rows := np.flatnonzero(missing > p / 2)):
            if reach is None:
                weighted = replace(problem, weights=np.maximum(problem.weights, 1e-300))
                reach = weighted.hub_potentials(np.zeros(problem.size), runtime)
            others, bins = np.delete(reach, k, axis=0).sum(axis=0), problem.supports[k]
            costs = problem.ground.part(
                problem.hubs, np.append(bins[rows], bins[-1:][: problem.has_dummy])
            )
            hubs = cheapest(costs.flipped(), -others / max(weight, 1e-14), runtime)[: len(rows)]
            opened = np.maximum(opened, sum_by(hubs, missing[rows], len(opened)))
    return opened


def raise_potentials(bracket: CouplingBracket) -> None:
    """Raise each input's potentials as far as the others' allow. A solve overlooks light bins."""
    problem, runtime = bracket.problem, bracket.runtime
    blocks = problem.split(bracket.potentials.copy())
    at_hubs = problem.hub_potentials(bracket.potentials, runtime)
    for k, weight in enumerate(problem.weights):
        costs, others = problem.costs(k), np.delete(at_hubs, k, axis=0).sum(axis=0)
        blocks[k] = weight * costs.flipped().least(-others / weight, runtime)
        at_hubs[k] = weight * costs.least(blocks[k] / weight, runtime)
    bracket.prove(np.concatenate(blocks))
