"""As `sharpen`, where each input's transport to the sites is partial. Points must be single."""

from functools import partial

import numpy as np

from ...._base.groups import sum_by
from ...._base.runtime import Runtime
from ...._model.plan import Plan, merged, no_plan
from ...._mot.rounding import round_sparse
from ...transport.costs import Squared, WithDummy
from ...transport.glue import Coupling, glue
from ..hubs.level import Level
from ..plans.sharpen import HUB_SHARE, LIGHTEST, SLACK, sites_of, trimmed
from .matching import partial_transport
from .plans import kept_and_made, weighted_medians
from .problem import PartialProblem

# Searches of the simplex for new arcs.
SEARCHES = 1


def sharp_plan(problem: PartialProblem, level: Level, runtime: Runtime) -> Plan:
    if level.hub_masses.sum() < 10 * LIGHTEST:
        return no_plan(problem.count)
    sites, site_of = sites_of(level)
    heavy, count = site_of >= 0, len(sites.masses)
    found = level.extend(
        level.clusters, runtime, np.where(heavy, HUB_SHARE * level.hub_masses, np.inf)
    )
    flows = found.flows.only(heavy[found.flows.groups] & (found.flows.masses > 0))
    ends, (kept, made) = np.searchsorted(flows.points, problem.bounds), kept_and_made(level, found)
    # An input that neither makes nor drops mass knows the total best.
    totals = np.add.reduceat(kept, problem.bounds[:-1]) + made.sum(axis=1)
    whole = ~made.any(axis=1) & (
        np.add.reduceat(problem.all_masses - kept, problem.bounds[:-1]) == 0
    )
    shares = problem.weights * whole if whole.any() else problem.weights
    masses = sites.masses * weighted_medians(totals[:, None], shares / shares.sum())

    def couple_input(k: int) -> Coupling:
        ground = Squared(sites.points, problem.points[k])
        (hubs, members, amounts) = flows.only(slice(ends[k], ends[k + 1]))
        start = merged(Plan(np.column_stack([site_of[hubs], members - problem.bounds[k]]), amounts))
        sides = [
            (masses - sum_by(site_of[heavy], made[k, heavy], count)).clip(0),
            problem.split(kept)[k],
        ]
        if (least := min(own.sum() for own in sides)) > 0:
            sides = [own * (least / own.sum()) for own in sides]
            start = round_sparse(
                trimmed(start, *sides), sides, partial(ground.couple, runtime=runtime)
            )
        coupling = partial_transport(
            WithDummy(ground, problem.penalty), (masses, problem.masses[k]),
            Plan(start.indices, start.masses * (least > 0)),
            SLACK * problem.bandwidth(k, level.spacing) ** 2, SEARCHES, runtime,
        ).coupling  # fmt: skip
        groups, rows, amounts = coupling.only(coupling.groups < count)
        return Coupling(groups, np.where(rows < problem.sizes[k], rows, rows + groups), amounts)

    if not masses.any():
        return no_plan(problem.count)
    couplings = runtime.map(couple_input, range(problem.count), problem.size)
    plan = glue(
        couplings, [np.vstack([x, sites.points]) for x in problem.points], problem.weights, runtime
    )
    return Plan(np.where(plan.indices < problem.sizes, plan.indices, -1), plan.masses)
