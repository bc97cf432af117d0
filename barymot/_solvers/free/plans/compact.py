"""A barycenter of a chosen number of atoms: Lloyd's algorithm, with transport as its assignment."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._base.geometry import SPACE
from ...._base.groups import label_rows, sum_by
from ...._base.remote import Shared
from ...._base.runtime import OutOfTime, Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan, no_plan
from ...transport.costs import Squared
from ...transport.duals import Cloud, ordered, pair_potentials, schedule
from ...transport.glue import HALVES, Coupling, couple, glue
from ...transport.nearest import best_sites
from ...transport.optimal import Transport, transport
from ..blocks import block_count, cut
from ..problem import Problem
from .recouple import Recoupling, recoupled

# Fixed-point iterations, at most.
ITERATIONS = 60
# The share of the cost that an iteration must remove for another to run.
LEAST_GAIN = 5e-4
# Between iterations, the simplex ignores gains below this share of the cost.
SLACK = 1e-3
# The same share for the last coupling.
LAST_SLACK = 1e-5
# Above three dimensions, more pairs of atom and point than this are coupled in blocks.
WHOLE_PAIRS = 4_000_000
# Atoms in such a block, at least.
FEWEST_ATOMS = 16


class Atoms(NamedTuple):
    """Each atom lies at the mean of all that it is coupled with."""

    points: Floats
    masses: Floats
    couplings: list[Coupling]
    cost: float
    potentials: list[Floats] | None = None
    """Of the atoms, in the transport to each input, if the last step gave them."""


def of_couplings(problem: Problem, couplings: list[Coupling], count: int) -> Atoms:
    masses = sum_by(couplings[0].groups, couplings[0].masses, count)
    inputs = list(zip(problem.weights, problem.points, couplings, strict=True))
    sums = sum(w * sum_by(c.groups, x[c.points] * c.masses[:, None], count) for w, x, c in inputs)
    points = np.asarray(sums) / np.maximum(masses, 1e-300)[:, None]
    cost = sum(w * (Squared(points, x).of(c.groups, c.points) @ c.masses) for w, x, c in inputs)
    return Atoms(points, masses, couplings, float(cost))


def of_plan(problem: Problem, plan: Plan, atoms: Ints) -> Atoms:
    """Send each tuple to its one of `atoms`. Those that get none are dropped."""
    atoms, firsts = label_rows(atoms[:, None])
    couplings = [Coupling(atoms, members, plan.masses).merged() for members in plan.indices.T]
    return of_couplings(problem, couplings, len(firsts))


def in_equal_shares(problem: Problem, plan: Plan, count: int, runtime: Runtime) -> Atoms:
    """Cut a plan into `count` compact parts of equal mass."""
    means = problem.means(plan.indices)
    nowhere = np.zeros((count, means.shape[1]))
    pairs = couple([np.full(count, 1 / count), plan.masses], [nowhere, means], HALVES, runtime)
    atoms, tuples = pairs.indices.T
    return of_plan(problem, Plan(plan.indices[tuples], pairs.masses), atoms)


def around(problem: Problem, points: Floats, masses: Floats, runtime: Runtime) -> Atoms:
    """Atoms that are coupled as these points are with each input."""

    def coupling(k: int) -> Coupling:
        x, p = problem.points[k], problem.masses[k]
        if problem.dimension <= SPACE or len(x) * len(points) > WHOLE_PAIRS:
            return Coupling.of(couple([masses, p], [points, x], HALVES, runtime))
        return transport(
            Squared(points, x), (masses, p), no_plan(2), runtime, slack=SLACK, rounds=4
        ).coupling

    couplings = runtime.map(coupling, range(problem.count), problem.size)
    return of_couplings(problem, couplings, len(masses))._replace(points=points, cost=math.inf)


def atom_potentials(problem: Problem, atoms: Atoms, runtime: Runtime) -> list[Floats]:
    """Those that `atoms` have, or else nearly optimal ones."""

    def own(k: int) -> Floats:
        order, first = ordered(atoms.points, atoms.masses, runtime)
        second = ordered(problem.points[k], problem.masses[k], runtime)[1]
        rounds = schedule([(first, second)], problem.dimension, math.inf, 2)
        return pair_potentials(first, second, rounds or [], runtime)[0][np.argsort(order)]

    return atoms.potentials or runtime.map(own, range(problem.count), problem.size)


def improved(problem: Problem, atoms: Atoms, runtime: Runtime, *, uniform: bool) -> Atoms:
    """No step raises the cost, so the last one stands if time runs out."""
    pairs = len(atoms.masses) * max(problem.sizes)
    large = problem.dimension > SPACE and pairs > WHOLE_PAIRS
    recouple = _in_blocks(problem, runtime) if large else partial(_recoupled, problem, runtime)
    with suppress(OutOfTime):
        if atoms.cost == math.inf:  # rough couplings would spoil a good start
            coupled = recouple(atoms._replace(cost=1.0), LAST_SLACK, 12)
            atoms = coupled._replace(points=atoms.points, cost=math.inf, potentials=None)
        for _ in range(ITERATIONS):
            before = atoms.cost
            if not uniform:
                atoms = _reweighted(problem, atoms, runtime)
            atoms = recouple(atoms, SLACK, 2)
            if atoms.cost >= before * (1 - LEAST_GAIN):
                break
        atoms = recouple(atoms, LAST_SLACK, 12)
    return atoms


def _in_blocks(problem: Problem, runtime: Runtime) -> Callable[[Atoms, float, int], Atoms]:
    singles = (x.astype(np.float32) for x in problem.points)
    clouds, random = Shared(list(map(Cloud, singles, problem.masses))), np.random.default_rng(0)

    def recouple(atoms: Atoms, slack: float, rounds: int) -> Atoms:
        count = len(atoms.masses)
        step = Recoupling(problem.weights, slack * atoms.cost, rounds, glued=False)
        parts = min(block_count(math.sqrt(count * max(problem.sizes))), -(-count // FEWEST_ATOMS))
        couplings = recoupled(
            clouds, atoms.couplings, cut(atoms.points, parts, random), step, runtime
        )
        return of_couplings(problem, couplings, count)

    return recouple


def _recoupled(
    problem: Problem, runtime: Runtime, atoms: Atoms, slack: float, rounds: int
) -> Atoms:
    def solved(k: int) -> Transport:
        ground, start = Squared(atoms.points, problem.points[k]), atoms.couplings[k].plan
        masses = atoms.masses, problem.masses[k]
        return transport(ground, masses, start, runtime, slack=slack * atoms.cost, rounds=rounds)

    couplings, own, _ = zip(*runtime.map(solved, range(problem.count), problem.size), strict=True)
    return of_couplings(problem, list(couplings), len(atoms.masses))._replace(potentials=list(own))


def _reweighted(problem: Problem, atoms: Atoms, runtime: Runtime) -> Atoms:
    """Move each tuple to the atom nearest its mean, unless that would leave an atom empty."""
    count = len(atoms.masses)
    own = Coupling(np.arange(count), np.arange(count), atoms.masses)
    weights = np.append(problem.weights, 0)
    glued = glue([*atoms.couplings, own], [*problem.points, atoms.points], weights, runtime)
    plan, homes = Plan(glued.indices[:, :-1], glued.masses), glued.indices[:, -1]
    nearest = best_sites(problem.means(plan.indices), atoms.points, np.zeros(count), runtime)
    kept = np.zeros(count, bool)
    while (empty := np.bincount(nearest, minlength=count) == 0).any() and not kept[empty].all():
        kept |= empty
        nearest = np.where(kept[homes], homes, nearest)
    return of_plan(problem, plan, nearest)
