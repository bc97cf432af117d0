"""What the squared distance gives at once: a first plan and bound, and the optimum on a line."""

import numpy as np

from ...._base.geometry import centred
from ...._base.runtime import Runtime
from ...._base.types import Floats
from ...._model.plan import Plan, tuple_means
from ...._mot.rounding import corner_plan
from ...shared.line import steps_on_line
from ...transport.glue import Coupling, couple
from ...transport.nearest import best_sites
from ..problem import Binned


def shifting_potentials(problem: Binned, bins: Floats) -> Floats:
    """Linear potentials, whose bound is the translation."""
    near, offsets = centred(
        [bins[own] for own in problem.supports], problem.masses, problem.weights
    )
    terms = zip(problem.weights, near, offsets, strict=True)
    return np.concatenate([w * (2 * x + offset) @ offset for w, x, offset in terms])


def matched(problem: Binned, bins: Floats, runtime: Runtime, *, line: bool) -> list[Coupling]:
    """Match the inputs roughly, and send each tuple to the bin nearest its mean.

    On a line, whose bins are in order, this is optimal: the tuples' costs are a Monge array.
    """
    points = [bins[own] for own in problem.supports]
    plan: Plan = (
        corner_plan(problem.masses)
        if line
        else couple(problem.masses, points, problem.weights, runtime)
    )
    means = tuple_means(points, problem.weights, plan.indices)
    hubs = best_sites(means, bins, np.zeros(len(bins)), runtime)

    inputs = zip(problem.supports, plan.indices.T, strict=True)
    return [Coupling(hubs, bins[rows], plan.masses).merged() for bins, rows in inputs]


def sorted_couplings(problem: Binned, histogram: Floats) -> list[Coupling]:
    """On a line, the cheapest couplings of a histogram with the inputs."""
    hubs = np.flatnonzero(histogram)
    plans = (corner_plan([histogram[hubs], masses]) for masses in problem.masses)
    return [
        Coupling(hubs[plan.indices[:, 0]], bins[plan.indices[:, 1]], plan.masses)
        for plan, bins in zip(plans, problem.supports, strict=True)
    ]


def line_potentials(problem: Binned, bins: Floats) -> Floats:
    """Potentials that are tight on the sorted plan, in which one input steps on at a time."""
    lines = [bins[own, 0] - bins[0, 0] for own in problem.supports]
    rises, means = steps_on_line(lines, problem.masses, problem.weights)
    shifted = bins[:, 0] - bins[0, 0]
    nearest = shifted[np.searchsorted((shifted[1:] + shifted[:-1]) / 2, means)]
    before, after = (means - nearest) ** 2
    rises += after - before
    blocks = np.split(rises, problem.bounds[1:-1] - np.arange(1, problem.count))
    sums = [np.append(0.0, np.cumsum(own, dtype=np.longdouble)) for own in blocks]
    terms = zip(sums, problem.masses, strict=True)
    return np.concatenate([f - f @ p for f, p in terms]).astype(np.float64)
