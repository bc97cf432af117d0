"""A result's figures, worked out from its plan and the user's own points.

The solver's figures are those of centred, scaled and projected points, and are only as exact as a
share of the inputs' variance. That can be more than the whole cost.
"""

from collections.abc import Callable
from functools import cache, partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.geometry import centred, padded, squared_norms
from ..._base.groups import block_bounds, split_blocks
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.measure import Measure
from ..._model.plan import Plan, all_marginals, tuple_means
from ..._model.solution import Progress, Solution
from ..transport.nearest import best_sites
from ..transport.settling import refined, settled

EPS = float(np.finfo(float).eps)
# A cost and a bound within this share of each other agree to their last digits.
LAST_DIGITS = 32 * EPS
# Leftover mass is mended, and not just covered, if it adds this share to the cost.
TELLING = 1e-10
# That is tried in plans of up to this many entries. A larger one is seldom solved so finely.
REFINED_ENTRIES = 20_000


class Outcome(NamedTuple):
    """On the user's rows and in the user's units. Costs and bounds leave translation out."""

    plan: Plan
    potentials: list[Floats]
    bound: float
    finished: bool
    """Whether the solver reached its tolerance, or the limit of its arithmetic."""
    history: tuple[Progress, ...] = ()
    pairs: Floats | None = None


def plan_costs(measures: list[Measure], weights: Floats, plan: Plan) -> tuple[float, float]:
    """A plan's cost without translation, and the translation, from differences within tuples."""
    points = [x.points for x in measures]
    near, guess = centred(points, [x.masses for x in measures], weights)
    costs, rests = np.empty(len(plan)), np.zeros_like(guess)
    _deviate(
        np.concatenate(points), block_bounds([len(x) for x in points]), np.array(weights),
        guess - guess[weights.argmax()], np.ascontiguousarray(plan.indices, np.int64), plan.masses,
        costs, rests,
    )  # fmt: skip
    shifted = float((costs * plan.masses).sum())
    if (shape := shifted - float(weights @ squared_norms(rests))) <= LAST_DIGITS * shifted:
        shape = 0.0
    # The plan's own means are the more exact, unless it misses a marginal by more than rounding.
    moved, stated = (float(weights @ squared_norms(x)) for x in (guess + rests, guess))
    reach = weights @ [
        x.masses @ np.abs(y).sum(axis=1) for x, y in zip(measures, near, strict=True)
    ]
    translation = min(moved, stated + 16 * EPS * float(reach) * stated**0.5)
    return shape + (moved - translation), translation


def with_light_points(
    measures: list[Measure], weights: Floats, plan: Plan, runtime: Runtime
) -> Plan:
    """The plan with every point's mass right to a relative accuracy."""
    masses = [x.masses for x in measures]

    @cache
    def places() -> list[Floats]:
        return list(map(padded, centred([x.points for x in measures], masses, weights)[0]))

    def nearest(k: int, rows: list[Ints], among: Ints) -> Ints:
        queries = np.concatenate([x[own] for x, own in zip(places(), rows, strict=True)])
        return among[best_sites(queries, places()[k][among], np.zeros(len(among)), runtime)]

    plan = settled(plan, masses, nearest)
    covered = plan.indices.size <= REFINED_ENTRIES and _leftover_cost(measures, weights, plan)
    if not covered or covered <= TELLING * plan_costs(measures, weights, plan)[0]:
        return plan
    finer = settled(refined(plan, masses), masses, nearest)
    return finer if _leftover_cost(measures, weights, finer) < covered else plan


def _leftover_cost(measures: list[Measure], weights: Floats, plan: Plan) -> float:
    """The most that it would cost to make the marginals right to the masses' last digits.

    A member x adds λ(1 − λ) |x − y|² ≤ 2λ(1 − λ)(|x|² + |y|²) to a tuple, where y is the others'
    mean. Missing mass would take the place of members that have too much, or else of any.
    """
    bounds = block_bounds([len(x) for x in measures])
    wanted = np.concatenate([x.masses for x in measures])
    errors = all_marginals(plan, bounds) - wanted
    if (np.abs(errors) <= LAST_DIGITS * wanted).all():
        return 0.0
    errors -= np.clip(errors, -LAST_DIGITS * wanted, LAST_DIGITS * wanted)
    near = centred([x.points for x in measures], [x.masses for x in measures], weights)[0]
    squares = [w * squared_norms(x) for w, x in zip(weights, near, strict=True)]
    sums, total = sum(s[rows] for s, rows in zip(squares, plan.indices.T, strict=True)), 0.0
    for k, error in enumerate(split_blocks(errors, bounds)):
        rows, short = plan.indices[:, k], np.maximum(-error, 0)
        shares = np.divide(error, measures[k].masses, out=np.zeros(len(error)), where=error > 0)
        others = np.maximum(sums - squares[k][rows], 0) * plan.masses
        total += (1 - weights[k]) * short @ squares[k]
        total += weights[k] * (shares[rows] @ others + short.sum() * others.sum())
    return 2 * float(total)


def reported(
    measures: list[Measure], weights: Floats, found: Outcome, runtime: Runtime
) -> Solution:
    """The result, as yet not converged."""
    steps: list[Callable[[], Any]] = [
        partial(plan_costs, measures, weights, found.plan),
        partial(_leftover_cost, measures, weights, found.plan),
        partial(tuple_means, [x.points for x in measures], weights, found.plan.indices),
    ]
    (shape, translation), leftover, points = runtime.map(call, steps, found.plan.indices.size / 100)
    shape, seconds = shape + leftover, runtime.elapsed
    cost, bound = shape + translation, min(max(float(found.bound), 0.0), shape)
    lower = (bound + translation) * (1 - 8 * EPS)
    hidden = found.finished and shape - bound <= LAST_DIGITS * cost
    earlier = (
        Progress(
            time, max(own + translation, cost), min((least + translation) * (1 - 8 * EPS), lower)
        )
        for time, own, least in found.history[:-1]
    )
    return Solution(
        points=points,
        cost=cost,
        lower_bound=lower,
        translation=translation,
        gap=0.0 if hidden or shape == 0 else 1 - bound / shape,
        converged=False,
        plan=found.plan,
        potentials=tuple(found.potentials),
        _pairs=found.pairs,
        weights=weights,
        seconds=seconds,
        history=(
            *earlier,
            Progress(found.history[-1][0] if found.history else seconds, cost, lower),
        ),
    )


@compiled
def _deviate(
    table: Floats, bounds: Ints, weights: Floats, shifts: Floats, tuples: Ints, masses: Floats,
    costs: Floats, rests: Floats,
) -> None:  # fmt: skip
    """Each tuple's cost once the inputs are shifted back, and each input's mean deviation."""
    means, squares = np.empty(table.shape[1], np.float64), np.empty(table.shape[1], np.float64)
    heaviest = 0
    for k in range(len(weights)):
        heaviest = k if weights[k] > weights[heaviest] else heaviest
    for j in range(len(tuples)):
        anchor, mass = np.uint64(bounds[heaviest] + tuples[j, heaviest]), masses[j]
        for a in range(len(means)):
            means[a] = squares[a] = 0.0
        for k in range(len(weights)):
            row, weight = np.uint64(bounds[k] + tuples[j, k]), weights[k]
            for a in range(len(means)):
                means[a] += weight * ((table[row, a] - table[anchor, a]) - shifts[k, a])
        for k in range(len(weights)):
            row, weight = np.uint64(bounds[k] + tuples[j, k]), weights[k]
            for a in range(len(means)):
                step = ((table[row, a] - table[anchor, a]) - shifts[k, a]) - means[a]
                squares[a] += weight * step**2
                rests[k, a] += mass * step
        costs[j] = 0.0
        for a in range(len(means)):
            costs[j] += squares[a]
