"""One level of the coarse-to-fine solve: AAM on the kernel of given hubs and clustered inputs.

Potentials here are free of the masses' own logs, so they vary smoothly and carry over from a
cluster to its points and from one γ to the next.
"""

import logging
import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..._base.geometry import squared_norms
from ..._base.groups import block_bounds, group, split_blocks, sum_by
from ..._base.jit import compiled, grown
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._mot.aam import aam
from ..._mot.kernel import smoothed
from ..._transport.glue import Coupling
from ..problem import Problem
from .clusters import Cloud, clustered
from .kernel import HubKernel
from .truncation import build_kernel, hub_needs

# The mean L1 marginal error that ends a level. Lower costs iterations and tightens little.
ERROR = 3e-3
# Fine levels aim at this share of their spacing instead, down to the least error. What is left
# over shifts the whole plan, which the simplex is slow to undo.
ERROR_SHARE, LEAST_ERROR = 0.05, 3e-4
# Row widths in units of γ, for the first kernel and each rebuild. Wider is slower and safer.
# Far-apart clusters need the many rebuilds, as their potentials have far to go.
WIDTHS = (9.0, 9.0, 12.0, *[16.0] * 3, *[30.0] * 6)
# Hubs stay in the kernel if they come within this many squared spacings of a point's best hub.
KEEP = 3.0
# Iterations on one kernel, and the drift of the scaled potentials that outdates its rows.
ITERATIONS, DRIFT = 150, 40.0
# Uniform mass mixed into each marginal. More biases the bound; less lets potentials run far.
SMOOTHING = 1e-6
# Damped updates of all blocks at once come first: this many, or down to this error. A block
# update alone would load all of the new hubs' imbalance on one input.
SETTLING_STEPS, SETTLED = 8, 0.2


@dataclass(frozen=True, eq=False)
class Level:
    problem: Problem
    spacing: float
    hubs: Floats
    clouds: list[Cloud]
    potentials: list[Floats]
    couplings: list[Coupling]
    """The entropic plan between the hubs and each cloud."""
    hub_masses: Floats
    means: Floats
    """The mean of the tuples through each hub."""
    estimate: float
    """A guess at the optimum, for planning only."""
    needs: Floats
    """How near each hub comes to being the best hub of some point, in units of cost."""
    error: float

    @property
    def gamma(self) -> float:
        return self.spacing**2 / self.problem.count

    def extend(self, k: int, cloud: Cloud, least_share: float = 2.0) -> tuple[Floats, Coupling]:
        """Input k's potentials on a finer cloud, and the hubs that take a point's larger shares.

        `least_share` is relative to the point's largest.
        """
        own, (hubs, members, flows) = self.clouds[k], self.couplings[k]
        parents = own.labels[cloud.firsts]
        order, starts = group(members, len(own.points))
        logs = np.empty(len(cloud.points))
        rows, columns, shares, count = _condition(
            cloud.points, parents, own.points, starts, hubs[order],
            np.log(np.maximum(flows[order], 1e-300)), self.hubs,
            self.problem.weights[k] / self.gamma, least_share, logs,
        )  # fmt: skip
        logs -= np.log(smoothed(own.masses, SMOOTHING))[parents]
        columns = columns[:count]
        coupling = Coupling(rows[:count], columns, shares[:count] * cloud.masses[columns])
        return self.potentials[k][parents] - self.gamma * logs, coupling


def is_discrete(problem: Problem, hubs: Floats, clouds: list[Cloud]) -> bool:
    """Whether the hubs are finer than the inputs, so that single points matter."""
    return all(cloud.whole for cloud in clouds) and len(hubs) > 3 * problem.size / problem.count


def refined_inputs(
    problem: Problem, spacing: float, previous: Level | None, runtime: Runtime
) -> tuple[list[Cloud], list[Floats]]:
    """Cluster each input as finely as the kernel can tell, with potentials to start from."""

    def refine(k: int) -> tuple[Cloud, Floats]:
        if previous is not None and previous.clouds[k].whole:
            return previous.clouds[k], previous.potentials[k]
        cloud = clustered(problem.points[k], problem.masses[k], problem.blur(k, spacing))
        if previous is None:
            return cloud, np.zeros(len(cloud.points))
        return cloud, previous.extend(k, cloud)[0]

    clouds, potentials = zip(
        *runtime.map(refine, range(problem.count), problem.size / 5), strict=True
    )
    return list(clouds), list(potentials)


def solve_level(
    problem: Problem, hubs: Floats, spacing: float,
    clouds: list[Cloud], potentials: list[Floats], runtime: Runtime,
) -> Level:  # fmt: skip
    """Solve the entropic problem at γ = spacing² / m."""
    gamma, points = spacing**2 / problem.count, [cloud.points for cloud in clouds]
    masses = np.concatenate([smoothed(cloud.masses, SMOOTHING) for cloud in clouds])
    bounds = block_bounds([len(x) for x in points])
    base = np.log(masses / np.repeat(np.maximum.reduceat(masses, bounds[:-1]), np.diff(bounds)))
    iterations, goal = 0, ERROR
    if not is_discrete(problem, hubs, clouds):
        goal = min(ERROR, max(ERROR_SHARE * spacing, LEAST_ERROR))
    for width in WIDTHS:
        keep = max(KEEP * problem.count, width)
        kernel, potentials, used = build_kernel(
            hubs, points, potentials, problem.weights, gamma, width, keep, runtime
        )
        for step in islice(aam(kernel, masses, _settled(kernel, masses, base)), ITERATIONS):
            iterations += 1
            if step.error <= goal or np.abs(step.potentials - base).max() > DRIFT:
                break
        moves = split_blocks(gamma * (step.probe - base), bounds)
        potentials = [f + move for f, move in zip(potentials, moves, strict=True)]
        if step.error <= ERROR:
            break
    kernel.move_to(step.probe)
    hubs = hubs[used]

    def summarise(k: int) -> tuple[Coupling, Floats, Floats]:
        rows, columns, flows = coupling = Coupling(*kernel.coupling(k))
        costs = -np.log(np.maximum(flows, 1e-300))
        moments = sum_by(rows, points[k].take(columns, axis=0) * flows[:, None], len(hubs))
        needs = hub_needs(rows, columns, costs, (len(hubs), len(points[k])))
        return coupling, needs, moments / kernel.hub_masses[:, None]

    couplings, needs, centres = zip(
        *runtime.map(summarise, range(problem.count), len(kernel.rows.values) / 50), strict=True
    )
    means = np.tensordot(problem.weights, centres, 1)
    estimate = problem.weights @ [kernel.hub_masses @ squared_norms(c - means) for c in centres]
    logging.getLogger("barymot").debug(
        "%.2f s: spacing %.4f, %d hubs, %d entries, %d iterations, error %.1e, estimate %.6f",
        runtime.elapsed, spacing, len(hubs), len(kernel.rows.values), iterations, step.error,
        estimate,
    )  # fmt: skip
    return Level(
        problem, spacing, hubs, clouds, potentials, list(couplings), kernel.hub_masses, means,
        float(estimate), gamma * np.minimum.reduce(needs), step.error,
    )  # fmt: skip


def _settled(kernel: HubKernel, masses: Floats, start: Floats) -> Floats:
    firsts, sizes = kernel.bounds[:-1], np.diff(kernel.bounds)
    potentials = start.copy()
    for _ in range(SETTLING_STEPS):
        kernel.move_to(potentials)
        marginals = kernel.marginals()
        move = np.log(masses / np.maximum(marginals, 1e-300))
        move -= np.repeat(np.add.reduceat(move * masses, firsts), sizes)
        potentials = np.clip(potentials + move / len(sizes), start - DRIFT, start + DRIFT)
        if np.abs(marginals - masses).sum() < SETTLED * len(sizes):
            break
    return potentials


@compiled
def _condition(
    points: Floats, parents: Ints, centres: Floats, starts: Ints, members: Ints, logs: Floats,
    hubs: Floats, scale: float, least_share: float, out: Floats,
) -> tuple[Ints, Ints, Floats, int]:  # fmt: skip
    """Move each parent's log flows to its points' own places; `out` gets their log sums."""
    rows, columns = np.empty(64, np.int64), np.empty(64, np.int64)
    shares = np.empty(64, np.float64)
    count = np.int64(0)
    for i in range(len(points)):
        parent = parents[i]
        first, size = starts[parent], starts[parent + 1] - starts[parent]
        if count + size > len(rows):
            rows, columns = grown(rows, count + size), grown(columns, count + size)
            shares = grown(shares, count + size)
        base, top, total = count, -np.inf, 0.0
        for e in range(size):
            change = 0.0
            for a in range(points.shape[1]):
                reach = points[i, a] + centres[parent, a] - 2 * hubs[members[first + e], a]
                change += (points[i, a] - centres[parent, a]) * reach
            shares[base + e] = logs[first + e] - scale * change
            top = max(top, shares[base + e])
        for e in range(base, base + size):
            shares[e] = math.exp(shares[e] - top) if shares[e] > top - 12 else 0.0
            total += shares[e]
        out[i] = top + math.log(total)
        for e in range(size):
            if shares[base + e] >= least_share:
                rows[count], columns[count] = members[first + e], i
                shares[count] = shares[base + e] / total
                count += 1
    return rows, columns, shares, int(count)
