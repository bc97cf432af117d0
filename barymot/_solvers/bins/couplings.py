"""Feasible couplings: from a stage, from the linear program, or from the inputs alone."""

import math

import numpy as np

from ..._base.groups import min_by, sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.plan import Plan
from ..transport.glue import Coupling
from ..transport.optimal import transport
from .kernel import active_arcs
from .problem import Binned
from .stage import Stage

# The faintest hubs are emptied, up to this share of the marginal error. More is sharper.
FAINT = 0.01
# Arcs within this many γ of the best are looked at.
WIDTH = 4.0
# Flows from this share of the largest of their hub, or of their point, are kept. More is sharper
# and faster, but leaves more to rounding.
LEAST_SHARE = 0.2
# Times that the kept flows are scaled to the two sides' masses. More leaves less to rounding.
SCALINGS = 4
# Points of an input from which the simplex is slow.
LARGE = 6_000


def is_large(problem: Binned) -> bool:
    return problem.size > LARGE * problem.count


def completed(
    problem: Binned, hub_masses: Floats, starts: list[Plan], slack: float, rounds: float,
    runtime: Runtime, potentials: Floats | None = None,
) -> list[Coupling]:  # fmt: skip
    """Round each input's start to the hubs' masses and its own, and improve it by the simplex."""
    live = hub_masses > 0
    live[-1] |= problem.has_dummy
    hubs, numbers = problem.hubs[live], np.cumsum(live) - 1
    supplies = hub_masses[live] / hub_masses.sum()

    def couple_input(k: int) -> Coupling:
        arcs, flows = starts[k].indices, starts[k].masses
        kept = np.flatnonzero(live[arcs[:, 0]])
        start = Plan(np.column_stack([numbers[arcs[kept, 0]], arcs[kept, 1]]), flows[kept])
        rows, columns, flows = transport(
            problem.ground.part(hubs, problem.supports[k]), (supplies, problem.masses[k]), start,
            runtime, slack=slack, rounds=rounds,
            guess=None if potentials is None else problem.split(potentials)[k] / problem.weights[k],
        ).coupling  # fmt: skip
        return Coupling(hubs[rows], problem.supports[k][columns], flows)

    return runtime.map(couple_input, range(problem.count), problem.work)


def rerouted(problem: Binned, couplings: list[Coupling], runtime: Runtime) -> list[Coupling]:
    """The cheapest couplings with the same barycenter."""
    starts = [
        Plan(np.column_stack([hubs, np.searchsorted(own, bins)]), flows)
        for own, (hubs, bins, flows) in zip(problem.supports, couplings, strict=True)
    ]
    hub_masses = sum_by(couplings[0].groups, couplings[0].masses, len(problem.hubs))
    return completed(problem, hub_masses, starts, 0.0, math.inf, runtime)


def dropped(problem: Binned) -> list[Coupling]:
    """With a penalty: to an empty barycenter."""
    pairs = zip(problem.supports, problem.masses, strict=True)
    return [Coupling(np.full(len(bins), problem.hubs[-1]), bins, p) for bins, p in pairs]


def median(problem: Binned) -> list[Coupling]:
    """With a penalty: to the weighted median of each bin. No mass moves; it is made or dropped."""
    table, bins = np.zeros((problem.count, len(problem.homes))), np.arange(len(problem.homes))
    for row, own, p in zip(table, problem.supports, problem.masses, strict=True):
        row[own] = p
    order = np.argsort(table, axis=0)
    halfway = (np.cumsum(problem.weights[order], axis=0) >= problem.weights.sum() / 2).argmax(
        axis=0
    )
    levels, hubs = table[order[halfway, bins], bins][:-1], problem.homes
    real = bins[:-1]

    def coupling(row: Floats) -> Coupling:
        kept, spare = np.minimum(levels, row[:-1]), np.full(len(levels), -1)
        starts, ends = hubs[np.r_[real, spare, -1, real]], bins[np.r_[real, real, -1, spare]]
        made = levels - kept
        masses = np.r_[kept, row[:-1] - kept, row[-1] - made.sum(), made]
        return Coupling(starts, ends, masses).only(masses > 0)

    return list(map(coupling, table))


def unmoved(problem: Binned, runtime: Runtime) -> list[Coupling]:
    """To the plain mean of the inputs. Whatever can stay in its bin does."""
    shares = problem.all_masses * np.repeat(problem.weights, np.diff(problem.bounds))
    homes = [problem.homes[bins] for bins in problem.supports]
    mean = sum_by(np.concatenate(homes), shares, len(problem.hubs))
    starts = [
        Plan(np.column_stack([hubs, np.arange(len(hubs))]), np.minimum(mean[hubs], p))
        for hubs, p in zip(homes, problem.masses, strict=True)
    ]
    return completed(problem, mean, starts, math.inf, 0, runtime)


def of_stage(stage: Stage, slack: float, searches: int, runtime: Runtime) -> list[Coupling]:
    """Round the entropic plan of whole inputs.

    The simplex ignores gains below `slack`, and makes so many `searches` for further arcs.
    """
    problem, hub_masses = stage.problem, stage.hub_masses.copy()
    real = hub_masses[: len(hub_masses) - problem.has_dummy]
    rising = np.argsort(real)
    real[rising[np.cumsum(real[rising]) < FAINT * stage.error * real.sum()]] = 0
    every = active_arcs(problem, stage.potentials, stage.gamma, WIDTH, runtime)

    def entropic(k: int) -> Plan:
        (_, hubs, members, excess), masses = every[k], problem.masses[k]
        flows = _scaled(np.exp(-np.minimum(excess, 200)), hubs, hub_masses)
        tops = -min_by(hubs, -flows, len(hub_masses)), -min_by(members, -flows, len(masses))
        kept = flows > LEAST_SHARE * np.minimum(tops[0][hubs], tops[1][members])
        hubs, members, flows = hubs[kept], members[kept], flows[kept]
        for _ in range(SCALINGS):
            flows = _scaled(_scaled(flows, members, masses), hubs, hub_masses)
        return Plan(np.column_stack([hubs, members]), flows)

    starts = runtime.map(entropic, range(problem.count), problem.work)
    guess = stage.potentials if slack < math.inf else None
    return completed(problem, hub_masses, starts, slack, searches, runtime, guess)


def _scaled(flows: Floats, owners: Ints, totals: Floats) -> Floats:
    sums = sum_by(owners, flows, len(totals))
    return np.asarray(flows / np.maximum(sums, 1e-300)[owners] * totals[owners])
