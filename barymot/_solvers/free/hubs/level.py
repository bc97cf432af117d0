"""One level of the coarse-to-fine solve: AAM on the kernel of given hubs and clustered inputs.

Potentials here are free of the masses' own logs, so they vary smoothly and carry over from a
cluster to its points and from one γ to the next.
"""

import logging
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...._base.geometry import SPACE, squared_norms
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...shared.entropic import DRIFT, iterations, smoothed_marginals
from ...shared.kernel import REACH, HubKernel, PartialKernel
from ...shared.modes import SmoothModes, WithModes, grid_cell
from ...transport.glue import Coupling
from ..problem import Problem
from .clusters import Clusters, clustered_inputs
from .flows import conditioned, hub_means
from .islands import Balance, Crossings, with_totals
from .tiles import Tiles, tiled
from .truncation import build_kernel, lowered

# The marginal error that ends a level. Lower costs iterations and tightens little.
ERROR = 3e-3
# With single points, its smooth part must also be within this many squared spacings. The same error
# costs rounding far more if it has to be carried across the whole input.
SMOOTH_ERROR = 0.01
# Truncation widths of the kernel's rows, in γ, in the order in which they are tried. Wider is
# slower and safer. Far-apart clusters need many, since their potentials move far.
WIDTHS = (*[6.0] * 4, *[9.0] * 3, 12.0, *[16.0] * 3, *[30.0] * 6)
# The next width is taken when a kernel leaves this share of the marginal error before it.
WIDEN = 0.98
# Kernels built for one level, at most.
BUILDS = 60
# Of those, the most that aim below the usual marginal error.
TIGHTENED_BUILDS = 12
# With fewer hubs than this, sweeps cross them all sooner than the smooth modes are set up.
MODE_HUBS = 100
# The work of an iteration's calls, in passes over a column of the kernel.
CALL_WORK = 25_000
# The work of clustering one point, in the same unit.
CLUSTER_WORK = 6
# Building a kernel, with what follows, counts as this many iterations.
BUILD_WORK = 25
# A level whose error stays above this has not settled.
UNSETTLED = 0.05
# Under a penalty, mass that is made weighs in the entropy as this many typical points do.
UNIT = 2.0
# Its rounding pays the penalty on the marginal error, which may so cost this many squared spacings.
PRICED_ERROR = 0.07
# That lowers the error by at most this factor.
PRICED_TIGHTENING = 10.0
# With islands, the marginal error is at most this share of the mass that crosses between them.
CROSSING_ERROR = 0.03
# That lowers the error by at most this factor.
CROSSING_TIGHTENING = 30.0
# A hub that starts with e to this times all mass would drown the others, and is mended first.
HOT = 2.0


class Extension(NamedTuple):
    """A level's solution, carried over to finer clusters."""

    clusters: Clusters
    potentials: Floats
    places: Floats
    """The mean of each cluster's hubs."""
    flows: Coupling
    """The larger flows between the hubs and the clusters, in the order of the clusters."""
    kept: Floats | float = 1.0
    """The share of each cluster's mass that is not dropped."""


@dataclass(frozen=True, eq=False)
class Level:
    problem: Problem
    spacing: float
    tiles: Tiles
    clusters: Clusters
    potentials: Floats
    trend: Floats | None
    """How the potentials have changed with γ since the level before, if it had the same points."""
    kernel: HubKernel
    """It stands at `potentials`."""
    means: Floats
    """The mean of the tuples through each hub."""
    estimate: float
    """A guess at the optimum, for planning only."""
    error: float
    work: int
    """In passes over a column."""
    crossings: Crossings | None
    """If the problem has islands."""

    @property
    def gamma(self) -> float:
        return self.spacing**2 / self.problem.count

    @cached_property
    def hub_masses(self) -> Floats:
        return self.kernel.shares()

    @cached_property
    def hub_count(self) -> int:
        return int(self.tiles.real.sum())

    @property
    def settled(self) -> bool:
        return self.error <= UNSETTLED

    @property
    def exact(self) -> bool:
        """Whether the hubs lie on the lattice of all means, so that only γ is left to fall."""
        return self.problem.pitch_over(self.spacing) > 0

    @property
    def discrete(self) -> bool:
        """Whether the hubs are finer than the inputs, so that single points matter."""
        many = self.hub_count > 3 * self.problem.size / self.problem.count
        return self.clusters.whole and (many or self.exact)

    def extend(
        self, clusters: Clusters, runtime: Runtime, floors: Floats | None = None,
        groups: Ints | None = None,
    ) -> Extension:  # fmt: skip
        """Flows are listed with `floors`, the least that matters to each hub, or `groups`."""
        parents = self.clusters.labels[clusters.firsts]
        logs, places, flows = conditioned(
            self.kernel, self.tiles, self.clusters.points, self.problem.weights / self.gamma,
            clusters, parents, floors, groups, runtime,
        )  # fmt: skip
        if not self.problem.partial:
            return Extension(clusters, self.potentials[parents] - self.gamma * logs, places, flows)
        ceilings = self.problem.penalty * np.repeat(self.problem.weights, np.diff(clusters.bounds))
        dropped = np.minimum((self.potentials[parents] - ceilings) / self.gamma, -1e-9)
        kept = logs + np.log(-np.expm1(dropped))
        whole = np.logaddexp(kept, dropped)
        potentials = self.potentials[parents] - self.gamma * whole
        return Extension(clusters, potentials, places, flows, np.exp(kept - whole))


def solve_level(
    problem: Problem, hubs: Floats, spacing: float, start: Level | Floats, runtime: Runtime,
    tightening: float = 1.0,
) -> Level:  # fmt: skip
    """Solve the entropic problem at γ = spacing² / m, from a coarser level or from potentials.

    The marginal error that ends it is divided by `tightening`.
    """
    gamma, tiles = spacing**2 / problem.count, tiled(hubs, spacing, problem.dimension)
    coarser = start if isinstance(start, Level) else None
    clusters = clustered_inputs(problem, spacing, runtime, coarser.clusters if coarser else None)
    masses, modes = smoothed_marginals(clusters.masses, clusters.bounds), None
    if problem.islands is not None:
        masses = with_totals(
            masses, clusters.masses, problem.islands[clusters.firsts], clusters.bounds
        )
    if isinstance(start, Level):
        _, potentials, places, _, kept = start.extend(clusters, runtime)
        if start.trend is not None:
            potentials += (gamma - start.gamma) * start.trend
        if len(hubs) >= MODE_HUBS and problem.dimension <= SPACE:
            axes = slice(problem.dimension)
            cell = grid_cell(hubs[:, axes], spacing, len(masses) / problem.count)
            modes = SmoothModes(
                places[:, axes], masses, clusters.bounds, problem.weights, cell, kept
            )
    else:
        potentials = start[clusters.firsts]

    goal = ERROR / tightening
    if coarser and coarser.crossings:
        goal = min(goal, max(CROSSING_ERROR * coarser.crossings.mass, ERROR / CROSSING_TIGHTENING))
    if problem.partial:
        goal = min(goal, max(PRICED_ERROR * spacing**2 / problem.penalty, goal / PRICED_TIGHTENING))
    kernel, potentials, error, work, crossings = _minimised(
        problem, tiles, clusters, masses, potentials, gamma, modes, goal, runtime
    )
    means, costs = hub_means(kernel, tiles, clusters.points, problem.weights, runtime)
    estimate, trend = max(float(kernel.shares() @ costs), 0.0), None
    if isinstance(kernel, PartialKernel):
        made, prices = kernel.made_masses().sum(axis=1), problem.penalty * problem.weights
        dropped = np.add.reduceat(kernel.dropped * kernel.scalings, clusters.bounds[:-1])
        median = problem.median_potentials[problem.bounds[:-1]]
        estimate += (prices + median) @ made + (prices - median) @ dropped  # less the floor
    if coarser and coarser.clusters.whole and gamma < 0.9 * coarser.gamma and error <= ERROR:
        trend = (potentials - coarser.potentials) / (gamma - coarser.gamma)
    logging.getLogger("barymot").debug(
        "%.2f s: spacing %.4f, %d hubs, %d columns, error %.1e, estimate %.6g",
        runtime.elapsed, spacing, len(hubs), len(kernel.blocks.points), error, estimate,
    )  # fmt: skip
    return Level(
        problem, spacing, tiles, clusters, potentials, trend, kernel, means, estimate, error, work,
        crossings,
    )  # fmt: skip


def _minimised(
    problem: Problem, tiles: Tiles, clusters: Clusters, masses: Floats, potentials: Floats,
    gamma: float, modes: SmoothModes | None, goal: float, runtime: Runtime,
) -> tuple[HubKernel, Floats, float, int, Crossings | None]:  # fmt: skip
    """Run AAM, on a new kernel whenever the potentials outrun one. Also returns error and work."""
    bounds, base, unit = clusters.bounds, np.log(masses), 1.0
    if problem.partial:
        unit = UNIT * math.exp(np.average(base, weights=masses))
        base -= math.log(unit)
        importance = np.full(len(masses), 1 / problem.count)
    else:
        base += REACH / 4 - np.repeat(np.maximum.reduceat(base, bounds[:-1]), np.diff(bounds))
        # Mass that is far out costs more to put right, so its error counts for more.
        importance = (1 + squared_norms(clusters.points)) / (2 * problem.count)
    base = base.clip(DRIFT + 2 - REACH, REACH - DRIFT - 2)
    ceilings = problem.penalty * np.repeat(problem.weights, np.diff(bounds))
    overhead = CALL_WORK + len(masses) + len(tiles.centres) * (8 + problem.count)
    work, before, tightened = CLUSTER_WORK * problem.size, math.inf, 0
    farthest = SMOOTH_ERROR * problem.count * gamma if clusters.whole else math.inf
    widths, coolings, builds, balance = iter(WIDTHS), 0, 0, None
    if problem.islands is not None:
        balance = Balance(problem.islands[clusters.firsts], masses, tiles.real)
    width, ahead, reached = next(widths), potentials, None
    while True:
        kernel, potentials = build_kernel(
            tiles, clusters.points, bounds, np.minimum(ahead, ceilings), problem.weights, gamma,
            width, runtime, problem.penalty, unit,
        )  # fmt: skip
        if isinstance(kernel, PartialKernel) and (coolings := coolings + 1) < BUILDS // 2:
            logs = kernel.log_masses(base)
            if (hot := logs > HOT).any():
                depths = gamma * (logs[hot] - math.log(unit))
                ahead = lowered(
                    tiles.hubs[hot], depths, clusters.points, bounds, potentials, problem.weights,
                    problem.penalty, runtime,
                )  # fmt: skip
                continue
        size, solver = len(kernel.blocks.points) + overhead, WithModes(kernel, modes, gamma)
        work += BUILD_WORK * size
        for step in islice(
            iterations(kernel, solver, masses, base), balance.iterations if balance else None
        ):
            gradient = solver.found - masses
            work, error = work + size, float(np.abs(gradient) @ importance)
            close = error <= goal and solver.smooth_within(gradient, farthest)
            outrun = np.abs(step.potentials - base).max() > DRIFT
            if close or outrun:
                break
        scaled = step.potentials
        potentials = potentials + gamma * (scaled - base)
        if balance and np.abs(scaled).max() <= REACH:
            shift, again = balance.after(kernel, scaled)
            if again:
                ahead = potentials + gamma * shift
                continue
            scaled, potentials = scaled + shift, potentials + gamma * shift
        if (builds := builds + 1) == BUILDS:
            break
        if error > WIDEN * before or (error > UNSETTLED and before < math.inf):
            width = next(widths, WIDTHS[-1] if outrun else 0.0)
        tightened += error <= ERROR and not outrun
        if close or (error <= goal and not outrun) or tightened > TIGHTENED_BUILDS or not width:
            break
        earlier, reached, before = reached, (potentials, gradient), error
        ahead = carried_on(*earlier, *reached) if earlier and error <= UNSETTLED else potentials
    log_sum = kernel.move_to(scaled)
    if not problem.partial:
        potentials -= gamma * log_sum / problem.count
    return kernel, potentials, error, work, balance.crossings if balance else None


def carried_on(start: Floats, start_gradient: Floats, end: Floats, end_gradient: Floats) -> Floats:
    """Go on from `end` to where φ is least by the secant rule, but at most as far again.

    A kernel reaches only a few γ, and the potentials of alike inputs have hundreds to go.
    """
    move = end - start
    first, last = -float(start_gradient @ move), -float(end_gradient @ move)
    return end if last <= 0 else end + move * (last / max(first - last, last))
