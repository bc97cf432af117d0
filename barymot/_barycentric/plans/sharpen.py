"""From a level's entropic plan to a sharp, feasible, sparse one.

The hubs' means become sites. Each input's entropic coupling with the sites is rounded, and then
improved by the network simplex, which takes out the blur. Gluing the m couplings at the sites gives
at most Σ n + (number of sites) tuples.
"""

import numpy as np

from ..._base.geometry import SPACE
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._plan import Plan, merged
from ..._transport.glue import Coupling, glue
from ..._transport.optimal import transport
from ..hubs.clusters import Cloud, clustered, grid_labels, merge_cells, unclustered
from ..hubs.level import Level

# Hubs with less than this share of the mean hub's mass give no site.
LIGHTEST = 1e-3
# Shares of a point below this, relative to its largest, are left out of the start.
LEAST_SHARE = 0.02
# The simplex ignores gains below this many squared blur lengths.
SLACK = 0.01


def sharpen(level: Level, sites: int, cell: float, rounds: int, runtime: Runtime) -> Plan:
    """Use at most `sites` sites, inputs clustered to `cell` blur lengths, and `rounds` pricings."""
    problem = level.problem
    heavy = level.hub_masses > LIGHTEST / len(level.hubs)
    masses = level.hub_masses[heavy]
    merged_sites = _at_most(level.means[heavy], masses / masses.sum(), sites, level.spacing)
    site_of = np.full(len(heavy), -1)
    site_of[heavy] = merged_sites.labels

    def couple_input(k: int) -> Coupling:
        points, blur = problem.points[k], problem.blur(k, level.spacing)
        cloud = clustered(points, problem.masses[k], cell * blur)
        hubs, members, flows = level.extend(k, cloud, LEAST_SHARE)[1]
        kept = heavy[hubs]
        start = merged(Plan(np.column_stack([site_of[hubs[kept]], members[kept]]), flows[kept]))
        coupling = transport(
            (merged_sites.points, cloud.points), (merged_sites.masses, cloud.masses), start,
            runtime, slack=SLACK * blur**2, rounds=rounds,
        ).coupling  # fmt: skip
        if cloud.whole:
            return coupling
        return unclustered(
            coupling, merged_sites.points, cloud.labels, points, problem.masses[k], runtime
        )

    couplings = runtime.map(couple_input, range(problem.count), problem.size)
    return merged(glue(couplings, problem.points, problem.weights, runtime))


def _at_most(points: Floats, masses: Floats, count: int, cell: float) -> Cloud:
    """Merge points on the finest grid, from `cell` up, that leaves at most `count` of them."""
    labels: Ints = np.arange(len(points))
    firsts = labels
    while len(firsts) > max(count, 8) and points.shape[1] == SPACE:
        labels, firsts = grid_labels(points, cell)
        cell *= max(1.1, (len(firsts) / count) ** (1 / 3))
    return merge_cells(points, masses, labels, firsts)
