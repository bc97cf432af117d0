"""One stage of the cooling: AAM on the factored kernel of the bins, at one γ."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.geometry import SPACE
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..shared.entropic import iterations, smoothed_marginals
from ..shared.kernel import REACH
from ..shared.modes import SmoothModes, WithModes, grid_cell
from ..transport.costs import Squared
from .kernel import TOP, Built, build_kernel
from .problem import Binned

# A hub stays while its g is within this many ε of the hubs that carry the mass. Less is faster, but
# loses hubs that the next stage needs.
IDLE = 1.5
# The share of the mass that those hubs need not carry.
FAINT = 1e-6
# Row widths in units of γ, one for each kernel of a stage. Wider is slower and safer.
# Inputs that are alike to within a bin need many: their potentials go far.
WIDTHS = (8.0, 10.0, 13.0, 17.0, *[22.0] * 36)
# A kernel is rebuilt once this share of the mass has drifted, or if the arcs that it left out would
# change that much mass.
OUTDATED = 0.01
# A point has drifted when its potential has moved by this many truncation widths.
DRIFT = 1.5
# With fewer hubs than this, sweeps cross them all sooner than the smooth modes are set up.
MODE_HUBS = 500
# A point's largest flow is at least e to minus this of its mass.
SPREAD = 12.0


class Stage(NamedTuple):
    problem: Binned
    epsilon: float
    """m γ: the difference of ground costs that the kernel cannot tell, at equal weights."""
    potentials: Floats
    hub_masses: Floats
    error: float
    settled: bool
    """Whether the error is near the one that was asked for."""

    @property
    def gamma(self) -> float:
        return self.epsilon / self.problem.count


def solve_stage(
    problem: Binned, epsilon: float, potentials: Floats, error: float, kernels: int | None,
    runtime: Runtime,
) -> Stage:  # fmt: skip
    """Run AAM down to a marginal `error`, on a new kernel whenever the potentials outrun one.

    With `kernels`, give up after that many.
    """
    gamma, sizes = epsilon / problem.count, np.diff(problem.bounds)
    masses = smoothed_marginals(problem.all_masses, problem.bounds)
    for width in WIDTHS[:kernels]:
        built = kernel, start, potentials, _ = build_kernel(
            problem, potentials, gamma, width, runtime
        )
        solver = WithModes(kernel, _modes(problem, built, masses, epsilon, runtime), gamma)
        for step in iterations(kernel, solver, masses, start):
            moves = step.potentials - start
            means = np.repeat(np.add.reduceat(moves * masses, problem.bounds[:-1]), sizes)
            far = (np.abs(moves - means) > DRIFT * width) | (np.abs(step.potentials) > REACH - 2)
            drifted = masses @ far / problem.count
            if step.error <= error or drifted > OUTDATED:
                break
        level = kernel.move_to(step.potentials) / problem.count - TOP
        potentials, changed = potentials + gamma * moves, 0.0
        if np.abs(moves).max() > width / 2:
            mended = _within_reason(problem, built, potentials / gamma, masses, gamma, runtime)
            changed = float(masses @ np.minimum(np.abs(mended - potentials) / gamma, 1))
            potentials = mended
        potentials -= gamma * level
        logging.getLogger("barymot").debug(
            "%.2f s: epsilon %.4g, %d hubs, %d columns, error %.1e",
            runtime.elapsed, epsilon, len(problem.hubs), len(kernel.blocks.points), step.error,
        )  # fmt: skip
        if step.error <= error and changed <= OUTDATED * problem.count:
            break
    hub_masses = kernel.shares()[: len(problem.hubs)]
    return Stage(problem, epsilon, potentials, hub_masses, step.error, step.error <= 2 * error)


def _modes(
    problem: Binned, built: Built, masses: Floats, epsilon: float, runtime: Runtime
) -> SmoothModes | None:
    """Under the squared distance only. Each point stands at the hub that it sends the most."""
    ground = problem.ground
    if not isinstance(ground, Squared) or len(problem.hubs) < MODE_HUBS:
        return None
    hubs = ground.sources[problem.hubs]
    hubs = hubs[:, np.ptp(hubs, axis=0) > 0]
    if not 0 < hubs.shape[1] <= SPACE:
        return None

    def places(k: int) -> Floats:
        others = (built.bests[k] - built.bests.sum(axis=0)) * epsilon / problem.count
        found = problem.costs(k).flipped().near(others / problem.weights[k], 0.0, 1, runtime)
        return np.asarray(hubs[found.sites[np.argsort(found.queries)]])

    cell = grid_cell(hubs, epsilon**0.5, problem.size / problem.count)
    every = np.concatenate(runtime.map(places, range(problem.count), problem.work))
    return SmoothModes(every, masses, problem.bounds, problem.weights, cell)


def _within_reason(
    problem: Binned,
    built: Built,
    scaled: Floats,
    masses: Floats,
    gamma: float,
    runtime: Runtime,
) -> Floats:
    """Clip potentials that have run away, as those of points do that a kernel has cut off.

    On no arc, listed or not, may a point send more than its mass, or raise the hub's mass by more
    than its own share of the factor between the two. A true solution does neither.
    """
    count, logs = len(problem.hubs), np.log(masses)
    soft = built.bests + TOP - np.log(built.kernel.sums[:, :count])
    hub_logs = np.log(built.kernel.shares()[:count])
    sending, raising = (
        problem.point_potentials(gamma * (soft + share * hub_logs), runtime) / gamma + share * logs
        for share in (1, 1 / problem.count)
    )
    highest = np.minimum(sending, raising) + 0.1
    return np.asarray(gamma * np.minimum(np.maximum(scaled, sending - SPREAD), highest))


def carried(stage: Stage, finer: Binned, runtime: Runtime) -> Floats:
    """The stage's potentials, at the points of a finer problem."""
    if all(map(np.array_equal, finer.supports, stage.problem.supports)):
        return stage.potentials
    at_hubs = stage.problem.hub_potentials(stage.potentials, runtime)
    return replace(finer, hubs=stage.problem.hubs).point_potentials(at_hubs, runtime)


def without_idle_hubs(stage: Stage, finer: Binned, potentials: Floats, runtime: Runtime) -> Binned:
    """All hubs are judged afresh, so one that was left out can come back."""
    sums = finer.hub_potentials(potentials, runtime).sum(axis=0)
    nearest = np.minimum(np.searchsorted(finer.hubs, stage.problem.hubs), len(sums) - 1)
    own = sums[nearest]
    falling = np.argsort(-own)
    highest = own[falling[np.searchsorted(np.cumsum(stage.hub_masses[falling]), FAINT)]]
    busy = sums <= highest + IDLE * stage.epsilon
    busy[-1] |= finer.has_dummy
    return replace(finer, hubs=finer.hubs[busy])
