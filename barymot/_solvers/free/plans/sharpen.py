"""From a level's entropic plan to a sharp, feasible, sparse one.

The hubs' means become sites. Each input's entropic coupling with the sites is rounded, and then
improved by the network simplex, which takes out the blur. Gluing the m couplings at the sites gives
at most Σ n + (number of sites) tuples.
"""

from dataclasses import replace

import numpy as np

from ...._base.geometry import SPACE, extremes, squared_norms
from ...._base.groups import label_rows, min_by, sum_by
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan, merged
from ...transport.costs import Squared
from ...transport.glue import Coupling, glue
from ...transport.optimal import transport
from ..hubs.clusters import MergedPoints, clustered_inputs, merge_cells, unclustered
from ..hubs.level import Level

# Hubs with less than this share of the mean hub's mass give no site.
LIGHTEST = 1e-4
# Flows from this share of their hub's mass start the simplex. Fewer leave it short of arcs.
HUB_SHARE = 0.03
# Points within this many bandwidths are coupled as one. Less is sharper, and slower.
CLUSTER = 0.5
# An arc that costs this many γ more than its site's best arc is a stray.
STRAY = 6.0
# The simplex searches for new arcs while strays cost this share of the allowed duality gap.
STRAY_SHARE = 0.05
# Such searches, at most. Each is slow, and an exact level's own potentials make them needless.
SEARCHES = 3
# The simplex ignores gains below this many squared bandwidths.
SLACK = 0.01


def sharpen(level: Level, allowed: float, runtime: Runtime) -> Plan:
    """`allowed` is how far above the optimum the caller may end."""
    problem = level.problem
    places, site_of = sites_of(level)
    heavy = site_of >= 0
    clusters = clustered_inputs(problem, CLUSTER * level.spacing, runtime, level.clusters)
    floors = np.where(heavy, HUB_SHARE * level.hub_masses, np.inf)
    _, potentials, _, entropic, _ = level.extend(clusters, runtime, floors)
    ends = np.searchsorted(entropic.points, clusters.bounds)

    def couple_input(k: int) -> Coupling:
        cloud, blur = clusters.clouds[k], problem.bandwidth(k, level.spacing)
        hubs, members, flows = Coupling._make(part[ends[k] : ends[k + 1]] for part in entropic)
        kept = heavy[hubs] & (flows > 0)
        arcs = np.column_stack([site_of[hubs[kept]], members[kept] - clusters.bounds[k]])
        start = trimmed(merged(Plan(arcs, flows[kept])), places.masses, cloud.masses)
        own = potentials[clusters.bounds[k] : clusters.bounds[k + 1]]

        def terms(rows: Ints, columns: Ints) -> Floats:
            steps = places.points.take(rows, axis=0) - cloud.points.take(columns, axis=0)
            return np.asarray(problem.weights[k] * squared_norms(steps) - own[columns])

        best = min_by(start.indices[:, 0], terms(*start.indices.T), len(places.masses))

        def strays(coupling: Coupling) -> bool:
            """Whether much is still spent on the long arcs that rounding has added."""
            excess = terms(*coupling[:2]) - best[coupling.groups] - STRAY * level.gamma
            spent = problem.count * float(coupling.masses @ np.maximum(excess, 0))
            return spent > STRAY_SHARE * allowed

        coupling = transport(
            Squared(places.points, cloud.points), (places.masses, cloud.masses), start, runtime,
            slack=SLACK * blur**2, rounds=0 if level.exact else SEARCHES, needs_search=strays,
            guess=own / problem.weights[k] if level.exact else None,
        ).coupling  # fmt: skip
        if cloud.whole:
            return coupling
        return unclustered(
            coupling, places.points, cloud.labels, problem.points[k], problem.masses[k], runtime
        )

    couplings = runtime.map(couple_input, range(problem.count), problem.size)
    return merged(glue(couplings, problem.points, problem.weights, runtime))


def sites_of(level: Level) -> tuple[MergedPoints, Ints]:
    """With masses that sum to 1; and each hub's site, or −1."""
    problem = level.problem
    most = problem.size if level.discrete or problem.dimension > SPACE else problem.size // 3
    heavy = (level.hub_masses > LIGHTEST / level.hub_count) & level.tiles.real
    masses, site_of = level.hub_masses[heavy], np.full(len(heavy), -1)
    sites = _at_most(level.means[heavy], masses / masses.sum(), most, level.spacing / 2)
    site_of[heavy] = sites.labels
    return sites, site_of


def trimmed(start: Plan, supplies: Floats, demands: Floats) -> Plan:
    """Fill each site, and take each point's excess off its heaviest arc.

    Rounding would spread the excess over all arcs, and then have to couple every site afresh.
    """
    sites, points = start.indices.T
    flows = start.masses * (supplies[sites] / sum_by(sites, start.masses, len(supplies))[sites])
    excess = np.maximum(sum_by(points, flows, len(demands)) - demands, 0)
    tops = np.flatnonzero(-flows == min_by(points, -flows, len(demands))[points])
    tops = tops[label_rows(points[tops, None])[1]]
    flows[tops] = np.maximum(flows[tops] - excess[points[tops]], 0)
    return Plan(start.indices, flows)


def _at_most(points: Floats, masses: Floats, count: int, cell: float) -> MergedPoints:
    """Merge points to at most `count`, in cells from `cell` up: larger cells for lighter ones."""
    every = np.arange(len(points))
    merger, least = MergedPoints(points, masses, every, every), 0.1 / count
    low, high = extremes(points)
    widest = np.log2(2 + (high - low).max() / cell)
    while len(merger.firsts) > max(count, 8) and points.shape[1] == SPACE:
        # A cell doubles until its mass times its area is enough.
        doublings = np.ceil(np.clip(np.log2(least / merger.masses) / 2, 0, widest))
        cells = np.floor(np.abs(merger.points - low) / (cell * np.exp2(doublings))[:, None])
        labels, firsts = label_rows(np.column_stack([doublings, cells]).astype(np.int64))
        coarser = merge_cells(merger.points, merger.masses, labels, firsts)
        merger = replace(coarser, labels=labels[merger.labels], firsts=merger.firsts[firsts])
        least *= max(1.5, len(firsts) / count)
    return merger
