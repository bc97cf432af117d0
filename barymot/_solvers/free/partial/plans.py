"""Plans under a penalty that need no simplex. Mass that is made is glued like any other."""

import math

import numpy as np

from ...._base.compiling.lanes import LANES
from ...._base.groups import label_rows, sum_by
from ...._base.runtime import Runtime
from ...._base.types import Floats
from ...._model.plan import Plan, no_plan
from ...shared.kernel import PartialKernel
from ...transport.glue import Coupling, glue
from ..hubs.clusters import clustered_inputs, grid_labels
from ..hubs.level import Extension, Level
from ..plans.glued import tilted
from .problem import TIE, PartialProblem

# A point that keeps or drops a smaller share of its mass, and a hub that makes one, does not.
FAINT = 1e-3
# The side of the cells in which a plan is glued, in roots of the penalty: on coarse hubs, and on
# those that are finer than the points. Smaller ones give more atoms.
CELLS = (3.0, 1.0)


def median_plan(problem: PartialProblem, runtime: Runtime) -> Plan:
    """Nothing moves: each place keeps the weighted median of the masses that it has."""
    labels, firsts = label_rows(problem.all_points.view(np.int64))
    shared = sum_by(labels, problem.ceilings, len(firsts)) > problem.penalty / 2
    if not (count := int(shared.sum())):
        return no_plan(problem.count)
    lists, numbers = [], np.cumsum(shared) - 1
    for own, masses in zip(np.split(labels, problem.bounds[1:-1]), problem.masses, strict=True):
        rows = np.flatnonzero(shared[own])
        lists.append(Coupling(numbers[own[rows]], rows, masses[rows]))
    places: list[Floats] = [np.zeros((size + count, 1)) for size in problem.sizes]
    return _at_medians(problem, lists, places, count, runtime)


def kept_and_made(level: Level, found: Extension) -> tuple[Floats, Floats]:
    """What each point keeps, and what each input makes at each hub, without the entropy's tails."""
    assert isinstance(level.kernel, PartialKernel)
    shares = np.where(
        np.minimum(found.kept, 1 - found.kept) < FAINT, np.rint(found.kept), found.kept
    )
    made, hubs = level.kernel.made_masses(), level.hub_masses
    made[(made < FAINT * hubs) | (hubs < FAINT**2 * hubs.sum() / level.hub_count)] = 0
    return shares * level.problem.all_masses, made


def glued_plan(problem: PartialProblem, level: Level, runtime: Runtime) -> Plan:
    """As `glued`, of what the points keep and of what each input makes at the hubs.

    That is done in cells, so that no error of rounding is carried further than is worth its price.
    """
    side = CELLS[level.discrete] * math.sqrt(problem.penalty)
    cells, firsts = grid_labels(level.tiles.centres - level.tiles.centres.min(axis=0), side)
    points = clustered_inputs(problem, 0.0, runtime, level.clusters)
    found = level.extend(points, runtime, groups=cells)
    flows = found.flows.only(found.flows.masses > FAINT * problem.all_masses[found.flows.points])
    kept, made = kept_and_made(level, found)
    scales = kept / sum_by(flows.points, flows.masses, problem.size).clip(1e-300)
    flows = flows._replace(masses=flows.masses * scales[flows.points])

    ends, homes = np.searchsorted(flows.points, problem.bounds), np.repeat(cells, LANES)
    lists, places = [], []
    for k, own in enumerate(problem.split(found.places)):
        groups, rows, masses = flows.only(slice(ends[k], ends[k + 1]))
        used = np.flatnonzero(made[k])
        rows = np.append(rows - problem.bounds[k], len(own) + np.arange(len(used)))
        lists.append(
            Coupling(np.append(groups, homes[used]), rows, np.append(masses, made[k, used]))
        )
        places.append(np.vstack([own, level.means[used], level.tiles.centres[firsts]]))
    turned = [tilted(own, problem.dimension) for own in places]
    return _at_medians(problem, lists, turned, len(firsts), runtime)


def _at_medians(
    problem: PartialProblem, lists: list[Coupling], places: list[Floats], count: int,
    runtime: Runtime,
) -> Plan:  # fmt: skip
    """Glue in `count` groups, each of which gets the weighted median of its inputs' masses.

    An input makes what it lacks, at one of its last `count` places.
    """
    table, every = np.array([sum_by(x.groups, x.masses, count) for x in lists]), np.arange(count)
    if not (medians := weighted_medians(table, problem.weights)).any():
        return no_plan(problem.count)
    couplings = [
        Coupling(
            np.append(groups, every),
            np.append(rows, len(own) - count + every),
            np.append(masses * (medians / held.clip(medians).clip(1e-300))[groups], medians - held),
        )
        for (groups, rows, masses), held, own in zip(lists, table, places, strict=True)
    ]
    plan = glue(couplings, places, problem.weights, runtime, boxed=True)
    return Plan(np.where(plan.indices < problem.sizes, plan.indices, -1), plan.masses)


def weighted_medians(table: Floats, weights: Floats) -> Floats:
    """Of each column. Of two, the lower."""
    order, every = np.argsort(-table, axis=0), np.arange(table.shape[1])
    middle = (np.cumsum(weights[order], axis=0) > 0.5 + TIE).argmax(axis=0)
    return np.asarray(table[order[middle, every], every])
