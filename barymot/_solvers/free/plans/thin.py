"""Remove atoms from a plan without changing its marginals or raising its cost.

A tuple is a 0/1 column with one row for each point. While the columns of a plan are dependent,
mass can move along the dependence, downhill, until an atom is empty (Carathéodory). That takes a
dense inverse, so it is done in patches of nearby atoms, with the patches cut anew each round.
"""

import numpy as np

from ...._base.compiling.jit import vectorised
from ...._base.groups import label_rows, sum_by
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._model.plan import Plan
from ..problem import Problem

# Points that the first round's patches may touch. More removes more atoms, at cubic cost.
PATCH_POINTS = 250
# Patches never grow past this: a round would outlast the two seconds that Ctrl-C may take.
MAX_PATCH_POINTS = 2_000
# Coefficients below this are rounding noise. They are ratios of small integers.
NOISE = 1e-9


def thin(plan: Plan, problem: Problem, limit: int, runtime: Runtime) -> Plan:
    """Thin `plan` to `limit` atoms, or as near as patches of the largest size can get."""
    if len(plan) <= limit:
        return plan
    random = np.random.default_rng(0)
    patch_points = max(PATCH_POINTS, 6 * problem.count)
    while len(plan) > limit:
        rows = plan.indices + problem.bounds[:-1]
        costs, masses = problem.costs(plan.indices), plan.masses.copy()
        patches = _patches(problem.means(plan.indices), rows, patch_points, random)

        def task(
            patch: Ints, rows: Ints = rows, costs: Floats = costs, out: Floats = masses
        ) -> None:
            out[patch] = _thin_patch(rows[patch], costs[patch], out[patch])

        runtime.map(task, patches)
        before, kept = len(plan), masses > 0
        plan = Plan(plan.indices[kept], masses[kept])
        if before - len(plan) < 0.5 * (len(plan) - limit) or len(plan) == before:
            largest = len(patches) == 1 or patch_points >= MAX_PATCH_POINTS
            if largest and before - len(plan) <= 0.02 * (len(plan) - limit):
                break
            patch_points = min(2 * patch_points, max(patch_points, MAX_PATCH_POINTS))
    return plan


def _patches(means: Floats, rows: Ints, most: int, random: np.random.Generator) -> list[Ints]:
    """Cut the atoms by random planes until each part touches at most `most` points."""
    done: list[Ints] = []
    todo: list[Ints] = [np.arange(len(means))]
    seen = np.zeros(int(rows.max()) + 1, np.int64)
    while todo:
        part = todo.pop()
        touched = rows[part].ravel()
        seen[touched] = np.arange(len(touched))
        if (seen[touched] == np.arange(len(touched))).sum() <= most:
            done.append(part)
            continue
        direction = np.ptp(means[part], axis=0) ** 2 * random.normal(size=means.shape[1])
        order = np.argsort(means[part] @ direction, kind="stable")
        todo.extend(np.split(part[order], [max(1, int(len(part) * random.uniform(0.4, 0.6)))]))
    return done


def _thin_patch(rows: Ints, costs: Floats, masses: Floats) -> Floats:
    labels, firsts = label_rows(rows.reshape(-1, 1))
    thinned = masses.copy()
    order = np.argsort(-masses, kind="stable")
    _eliminate(labels.reshape(rows.shape), costs, thinned, order, np.eye(len(firsts)))
    moved = sum_by(labels, np.repeat(thinned - masses, rows.shape[1]), len(firsts))
    # An ill-conditioned inverse must not cost feasibility: such a patch stays as it was.
    return thinned if np.abs(moved).sum() <= 1e-11 * rows.shape[1] * masses.sum() else masses


@vectorised
def _eliminate(rows: Ints, costs: Floats, masses: Floats, order: Ints, inverse: Floats) -> None:
    """Take the atoms in `order` into a basis; `inverse[r]` is point r in terms of that basis."""
    size = len(inverse)
    holder, terms = np.empty(size, np.int64), np.empty(size, np.float64)
    for slot in range(size):
        holder[slot] = -1
    for atom in order:
        for slot in range(size):
            terms[slot] = 0.0
        for k in range(rows.shape[1]):
            row = inverse[rows[atom, k]]
            for slot in range(size):
                terms[slot] += row[slot]
        pivot, largest, reduced = -1, 1e-6, costs[atom]
        for slot in range(size):
            if abs(terms[slot]) < NOISE:
                terms[slot] = 0.0
            elif holder[slot] >= 0:
                reduced -= terms[slot] * costs[holder[slot]]
            elif abs(terms[slot]) > largest:
                pivot, largest = slot, abs(terms[slot])
        if pivot < 0:  # the atom depends on the basis
            sign = 1.0 if reduced < 0 else -1.0
            amount = np.inf if reduced < 0 else masses[atom]
            for slot in range(size):
                rate = sign * terms[slot]
                if rate > 0 and holder[slot] >= 0 and masses[holder[slot]] < amount * rate:
                    amount, pivot = masses[holder[slot]] / rate, slot
            if amount == np.inf:
                continue
            for slot in range(size):
                if terms[slot] != 0 and holder[slot] >= 0:
                    left = masses[holder[slot]] - sign * amount * terms[slot]
                    masses[holder[slot]] = left if left > 1e-13 * amount and slot != pivot else 0.0
            masses[atom] += sign * amount
            if pivot < 0:
                continue
        holder[pivot], scale = atom, 1 / terms[pivot]
        for r in range(size):
            row = inverse[r]
            if abs(row[pivot]) > 1e-14:
                factor = row[pivot] * scale
                for slot in range(size):
                    row[slot] -= factor * terms[slot]
                row[pivot] = factor
