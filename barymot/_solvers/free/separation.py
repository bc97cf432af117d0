"""Far groups that hold equal mass in every input are separate problems.

Solved as one, their cost drowns in the rounding of their distance. Solved apart, their potentials
also hold across groups, as long as a tuple that spans two costs more than any potentials sum to.
"""

from collections.abc import Callable

import numpy as np

from ..._base.geometry import centred, squared_norms
from ..._base.groups import block_bounds, group, label_rows, split_blocks, sum_by
from ..._base.types import Floats, Ints
from ..._model.measure import Measure
from ..._model.plan import Plan, joined, means_and_costs
from ..._model.solution import Solution
from ..shared.proximity import apart, safe_distance
from .reporting import EPS, Outcome, plan_costs

# Before a solve, far-apart groups are sought in cells of this share of an input's extent.
CELL = 1e-3
# The search is made only if the input fills no more cells than this. More finds groups sooner, and
# looks more often in vain.
FEW_CELLS = 200
# After one, they are sought at this many times the plan's longest move.
MOVES = 8.0


def suspected_distance(measures: list[Measure]) -> float | None:
    """A distance at which the inputs may fall apart, by a quick look at one."""
    points = max(measures, key=len).points[max(measures, key=len).masses > 0]
    near = points - points[0]
    cell = CELL * float(np.abs(near).max())
    if cell > 0 and len(label_rows(np.rint(near / cell).astype(np.int64))[1]) < min(
        len(near), FEW_CELLS
    ):
        return cell
    return None


def telling_distance(measures: list[Measure], result: Solution) -> float:
    """A distance that none of a plan's tuples spans, translation aside."""
    near = centred([x.points for x in measures], [x.masses for x in measures], result.weights)[0]
    bounds, tuples = block_bounds([len(x) for x in near]), result.plan.indices
    costs = means_and_costs(np.concatenate(near), bounds, result.weights, tuples)[1]
    largest = costs[result.masses > 1e-14 * result.masses.max()].max()
    return MOVES * float(np.sqrt(largest / max(result.weights.min(), EPS)))


def solve_apart(
    measures: list[Measure], weights: Floats, distance: float,
    solve: Callable[[list[Measure]], Solution],
) -> Outcome | None:  # fmt: skip
    """Solve the groups that lie `distance` apart one by one, if there are any and it is sound."""
    if weights.min() == 0:
        return None
    rows = [np.flatnonzero(x.masses) for x in measures]
    near, shifts = centred([x.points for x in measures], [x.masses for x in measures], weights)
    shifted = bool(np.abs(shifts).max() > distance / 8)  # centring rounds, so it is avoided
    whole = near if shifted else [x.points for x in measures]
    points = np.concatenate([x[own] for x, own in zip(whole, rows, strict=True)])
    masses = np.concatenate([x.masses[own] for x, own in zip(measures, rows, strict=True)])
    bounds = block_bounds([len(own) for own in rows])
    labels = _balanced(apart(points, distance), masses, bounds)
    if not labels.any():
        return None

    plan, potentials, least, finished = _solve_groups(
        points, masses, bounds, labels, weights, solve
    )
    blocks = split_blocks(potentials, bounds)
    if (needed := safe_distance(blocks, weights)) > distance:
        coarser = apart(points, needed)
        if len(label_rows(np.column_stack([coarser, labels]))[1]) > coarser.max() + 1:
            return None
    plan = Plan(np.concatenate(rows)[plan.indices], plan.masses)
    own = [Measure(x, measure.masses) for x, measure in zip(whole, measures, strict=True)]
    shape, translation = plan_costs(own, weights, plan)
    if shifted:
        least -= 16 * EPS * float(np.abs(points).max()) * np.sqrt(points.shape[1] * shape)
    full = []
    for k, block in enumerate(blocks):
        f = np.full(len(measures[k]), -sum(max(other.max(), 0) for other in blocks))
        f[rows[k]] = block
        full.append(f + weights[k] * (2 * near[k] + shifts[k]) @ shifts[k] if shifted else f)
    return Outcome(plan, full, least - translation * (1 + 8 * EPS), finished)


def _balanced(labels: Ints, masses: Floats, bounds: Ints) -> Ints:
    """Number from 0 the groups whose mass is the same in every input, and the rest as one."""
    blocks = zip(np.split(labels, bounds[1:-1]), split_blocks(masses, bounds), strict=True)
    totals = np.zeros((len(bounds) - 1, labels.max() + 1))
    for total, (own, p) in zip(totals, blocks, strict=True):
        order, starts = group(own, len(total))
        filled = np.flatnonzero(np.diff(starts))
        total[filled] = np.add.reduceat(p[order].astype(np.longdouble), starts[filled])
    equal = np.ptp(totals, axis=0) <= 16 * EPS * totals.min(axis=0)
    rest = totals[:, ~equal].sum(axis=1)
    if np.ptp(rest) > 1e-9 * rest.min():  # specks, which some inputs have and others lack
        equal[np.argmax(totals[0] * equal)] = False
    return label_rows(np.where(equal[labels], labels, -1)[:, None])[0]


def _solve_groups(
    points: Floats, masses: Floats, bounds: Ints, labels: Ints, weights: Floats,
    solve: Callable[[list[Measure]], Solution],
) -> tuple[Plan, Floats, float, bool]:  # fmt: skip
    """The plan on the flat points, their potentials, the bound, and whether all solves finished."""
    count = len(weights)
    order, starts = group(labels, labels.max() + 1)
    shares = sum_by(labels[: bounds[1]], masses[: bounds[1]], len(starts) - 1)
    potentials, single = np.empty(len(points)), np.diff(starts) == count

    # A group with one point of each input is one tuple, whose terms are its potentials.
    lone = order[starts[:-1][single, None] + np.arange(count)]
    steps = points[lone] - points[lone[:, weights.argmax()], None]
    steps -= np.einsum("k,jka->ja", weights, steps)[:, None]
    terms = squared_norms(steps.reshape(-1, points.shape[1])).reshape(lone.shape)
    potentials[lone] = weights * terms * (1 - 4 * (count + points.shape[1]) * EPS)
    parts, finished = [Plan(lone, shares[single])], True
    least = float(shares[single] @ potentials[lone].sum(axis=1))
    for label in np.flatnonzero(~single):
        own = order[starts[label] : starts[label + 1]]
        members = np.split(own, np.searchsorted(own, bounds[1:-1]))
        result = solve([Measure(points[rows], masses[rows]) for rows in members])
        for rows, f in zip(members, result.potentials, strict=True):
            potentials[rows] = f + (
                result.lower_bound / count - np.average(f, weights=masses[rows])
            )
        tuples = np.column_stack(
            [r[i] for r, i in zip(members, result.plan.indices.T, strict=True)]
        )
        parts.append(Plan(tuples, shares[label] * result.masses))
        least, finished = least + shares[label] * result.lower_bound, finished and result.converged
    return joined(*parts), potentials, least, finished
