"""The barycenter with a chosen number of atoms."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.errors import InputError, TooLargeError
from ..._base.geometry import SPACE, centred, padded, squared_norms
from ..._base.groups import sum_by
from ..._base.runtime import OutOfTime, Runtime
from ..._base.types import Floats
from ..._model.measure import Measure, as_measure, require_dimension
from ..._model.plan import Plan
from ..._model.solution import CoupledSolution, Progress, Solution
from ..shared.request import Request
from ..shared.tolerance import proven
from ..transport.compress import compress
from ..transport.costs import Squared
from ..transport.glue import Coupling
from ..transport.leftovers import leftover, settled_coupling
from ..transport.nearest import best_sites, near_best
from .particles.whole import UNBLOCKED_POINTS, ParticlePlan
from .plans.compact import (
    Atoms,
    around,
    atom_potentials,
    improved,
    in_equal_shares,
    of_plan,
)
from .problem import Problem
from .reporting import LAST_DIGITS
from .solve import solve_measures

# Atoms times inputs, at most. Each such pair takes about 200 bytes.
MOST_ARCS = 50_000_000
# Up to so many atoms get the derivative by the masses. For more, the bound's stands in for it.
SLOPED_ATOMS = 5_000


def solve_compact(
    measures: list[Measure], weights: Floats, n_points: int, request: Request, runtime: Runtime, *,
    uniform: bool, init: Any = None,
) -> CoupledSolution:  # fmt: skip
    from scipy.sparse import csr_array

    if request.penalty is not None:
        raise InputError("`points=` takes no `penalty=`; solve without it, and compress the result")
    if (count := checks.whole(n_points, "n_points")) * len(measures) > MOST_ARCS:
        raise TooLargeError(f"n_points is {count:,}, too many for {len(measures)} inputs; lower it")
    start = None if init is None else _start(init, measures, count, uniform)
    with runtime.keeping(runtime.remaining):
        free = solve_measures(measures, weights, request, runtime, planned=start is None)
    rows = [np.flatnonzero(x.masses) for x in measures]
    problem, scale = _problem(
        [Measure(x.points[i], x.masses[i]) for x, i in zip(measures, rows, strict=True)], weights
    )
    if start is None:
        tuples = np.column_stack(list(map(np.searchsorted, rows, free.plan.indices.T)))
        atoms = _atoms(problem, Plan(tuples, free.masses), count, runtime, uniform)
    else:
        places = padded((start.points - start.masses @ start.points) / scale)
        with runtime.unlimited():
            atoms = around(problem, places, start.masses, runtime)
        atoms = improved(problem, atoms, runtime, uniform=uniform)

    count = len(atoms.masses)
    masses = np.full(count, 1 / count) if uniform else atoms.masses / atoms.masses.sum()
    couplings = [
        c._replace(points=own[c.points]) for c, own in zip(atoms.couplings, rows, strict=True)
    ]
    with runtime.unlimited():
        couplings = _settled(measures, weights, couplings, masses, runtime)
    points = _placed(measures, weights, couplings, count)
    slopes = None
    if count <= SLOPED_ATOMS and (uniform or atoms.potentials or len(free.masses) > count):
        with suppress(OutOfTime):
            potentials = [scale**2 * f for f in atom_potentials(problem, atoms, runtime)]
            slopes = _slopes(measures, weights, Measure(points, masses), potentials, runtime)
    held = np.concatenate([x.points[own] for x, own in zip(measures, rows, strict=True)])
    span, cost = float((np.ptp(held, axis=0) ** 2).sum()), 0.0
    for w, x, c in zip(weights, measures, couplings, strict=True):
        moved = c.masses @ squared_norms(points[c.groups] - x.points[c.points])
        cost += float(w * (moved + span * leftover(c, (masses, x.masses))))
    return CoupledSolution(
        points=points,
        masses=masses,
        couplings=tuple(
            csr_array((c.masses, c[:2]), (count, len(x)))
            for c, x in zip(couplings, measures, strict=True)
        ),
        _slopes=slopes,
        **_figures(free, cost, runtime),
    )


def _start(init: Any, measures: list[Measure], count: int, uniform: bool) -> Measure:
    start = as_measure(init, "init")
    require_dimension(start, "init", measures[0].points.shape[1], "input 0")
    if len(start) != count and not hasattr(init, "masses"):
        raise InputError(f"init has {len(start):,} points, but n_points is {count:,}")
    points, masses = start.points[start.masses > 0], start.masses[start.masses > 0]
    if len(points) != count:
        return compress(points, masses, count, uniform=uniform or len(points) < count)
    return Measure(points, None if uniform else masses)


def _slopes(
    measures: list[Measure], weights: Floats, atoms: Measure, potentials: list[Floats],
    runtime: Runtime,
) -> Floats:  # fmt: skip
    """The cost's derivative by each row's mass, from the atoms' potentials for centred inputs."""
    every = [atoms, *measures]
    (places, *near), offsets = centred(
        [x.points for x in every], [x.masses for x in every], np.append(0.0, weights)
    )
    return np.concatenate([
        w * (near_best(padded(x), padded(places), f, 0.0, 1, runtime).best + 2 * x @ offset)
        for w, x, f, offset in zip(weights, near, potentials, offsets[1:], strict=True)
    ])  # fmt: skip


def _problem(measures: list[Measure], weights: Floats) -> tuple[Problem, float]:
    """Centred, and of unit variance. Also returns its unit of length."""
    masses = [x.masses for x in measures]
    near = centred([x.points for x in measures], masses, weights)[0]
    extent = max(float(np.abs(x).max()) for x in near) or 1.0
    variances = [p @ squared_norms(x / extent) for x, p in zip(near, masses, strict=True)]
    scale = extent * (max(float(weights @ variances), 1e-30)) ** 0.5
    return Problem([padded(x / scale) for x in near], masses, weights, near[0].shape[1]), scale


def _atoms(problem: Problem, plan: Plan, count: int, runtime: Runtime, uniform: bool) -> Atoms:
    """`plan` is that of the barycenter of any size."""
    with runtime.unlimited():
        if not uniform and len(plan) <= count:
            return of_plan(problem, plan, np.arange(len(plan)))
        if uniform:
            atoms = in_equal_shares(problem, plan, count, runtime)
        else:  # equal shares would split large clusters and merge small ones
            means = problem.means(plan.indices)
            sites = compress(means, plan.masses, count, uniform=False).points
            atoms = of_plan(problem, plan, best_sites(means, sites, np.zeros(len(sites)), runtime))
    with suppress(OutOfTime):
        if (matched := _matched(problem, count, runtime)) and matched.cost < atoms.cost:
            if uniform:
                return matched
            atoms = matched
    return improved(problem, atoms, runtime, uniform=uniform)


def _matched(problem: Problem, count: int, runtime: Runtime) -> Atoms | None:
    """The better start in many dimensions, if each atom can take one point of every input."""
    whole = all(count % len(p) == 0 and np.ptp(p) == 0 for p in problem.masses)
    whole &= max(problem.sizes) <= UNBLOCKED_POINTS
    if not whole or problem.dimension <= SPACE or problem.weights.max() > 1 - 1e-9:
        return None
    particles = ParticlePlan(problem, count, runtime)
    particles.anneal(count)
    particles.sweep()
    return of_plan(problem, Plan(particles.tuples, np.full(count, 1 / count)), np.arange(count))


def _settled(
    measures: list[Measure], weights: Floats, couplings: list[Coupling], masses: Floats,
    runtime: Runtime,
) -> list[Coupling]:  # fmt: skip
    """With the lightest points too."""
    points = _placed(measures, weights, couplings, len(masses))
    near = centred(
        [points, *(x.points for x in measures)],
        [masses, *(x.masses for x in measures)],
        np.append(0.0, weights),
    )[0]
    return [
        settled_coupling(Squared(padded(near[0]), padded(own)), (masses, x.masses), c, runtime)
        for own, x, c in zip(near[1:], measures, couplings, strict=True)
    ]


def _placed(
    measures: list[Measure], weights: Floats, couplings: list[Coupling], count: int
) -> Floats:
    """Each atom at its mean, from differences: exactly so where all its points are equal."""
    heaviest = int(weights.argmax())
    anchors = np.empty((count, measures[0].points.shape[1]))
    anchors[couplings[heaviest].groups] = measures[heaviest].points[couplings[heaviest].points]
    steps, totals = np.zeros_like(anchors), sum_by(couplings[0].groups, couplings[0].masses, count)
    for weight, x, (atoms, members, flows) in zip(weights, measures, couplings, strict=True):
        shares = weight * flows / totals[atoms]
        steps += sum_by(atoms, (x.points[members] - anchors[atoms]) * shares[:, None], count)
    return anchors + steps


def _figures(free: Solution, cost: float, runtime: Runtime) -> dict[str, Any]:
    bound, translation = min(free.lower_bound, cost), min(free.translation, cost)
    difference = cost - bound
    hidden = difference <= LAST_DIGITS * cost
    gap = 0.0 if hidden else difference / max(cost - translation, difference)
    short = free.stopped if free.stopped in ("time", "interrupted") else runtime.short_stop
    seconds = runtime.elapsed
    return {
        "cost": cost,
        "lower_bound": bound,
        "translation": translation,
        "gap": gap,
        "stopped": proven(gap, difference, free.tol, free.atol) or short,
        "converged": free.converged,
        "tol": free.tol,
        "atol": free.atol,
        "potentials": free.potentials,
        "_pairs": free._pairs,
        "weights": free.weights,
        "seconds": seconds,
        "history": (Progress(seconds, cost, bound),),
    }
