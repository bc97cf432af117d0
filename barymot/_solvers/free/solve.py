"""The barycenter of measures with free support, under a penalty or without."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.geometry import SPACE
from ..._base.runtime import Runtime
from ..._base.types import Floats
from ..._model.measure import Measure
from ..._model.plan import Plan
from ..._model.solution import Progress, Solution
from ..shared.request import DEFAULT_TOL, METHODS, Request
from ..shared.tolerance import Tolerance, auto_atol, neighbour_distance, proven
from ..transport.glue import HALVES
from .bracket import PlanBracket
from .driver import solve
from .partial.driver import solve_scaled
from .partial.price import automatic_penalty, penalty_notes
from .partial.reduction import Scaling
from .reduction import Standardisation
from .reporting import Outcome, reported, with_light_points
from .separation import solve_apart, suspected_distance, telling_distance

# Above three dimensions and with no `tol`, the solver stops here if it does not stall first.
OPEN_TOL = 1e-7
# A difference below this share of the inputs' variance may be all rounding.
BLURRED = 1e-9
# A solve has long to go if it should take this many seconds more.
LONG = 2.0
# One of no more points than this never has.
FEW_POINTS = 1_000
# Seconds for each point, on one thread, that are kept back from a time limit to finish the result.
FINISHING = 4e-7
# An input with less than this share of the mean weight hardly shapes the plan, and is matched
# roughly. Its map or its mesh takes a solve of its own.
LIGHT = 0.1
# The gap of that solve above three dimensions.
REMATCHED_TOL = 0.05
# `atol="auto"` is at most the price of this share of the mass.
UNSEEN = 0.02


def solve_measures(
    measures: list[Measure], weights: Floats, request: Request, runtime: Runtime,
    step: float | None = None, *, planned: bool = True,
) -> Solution:  # fmt: skip
    """`step` is the distance between neighbouring points, if it is known.

    Unless it is `planned`, only the bound is wanted, and a plan serves only to prove a `tol`.
    """
    checks.choice(request.method, "method", METHODS)
    tol = None if request.tol is None else checks.number(request.tol, "tol")
    given = checks.or_auto(checks.number, 0.0 if request.atol is None else request.atol, "atol")

    @cache
    def auto() -> float:
        inputs = [(x.points, x.masses) for x in measures]
        return auto_atol(measures[0].points.shape[1], step or neighbour_distance(inputs))

    atol = auto() if given is None else given
    if request.penalty is not None:
        own = request._replace(tol=tol, atol="auto" if given is None else given)
        return _penalised(measures, weights, own, auto, runtime)

    def judged(found: Outcome, tol: float | None) -> Solution:
        with runtime.unlimited():
            plan = with_light_points(measures, weights, found.plan, runtime)
            result = reported(measures, weights, found._replace(plan=plan), runtime)
        return _judged(result, tol, atol, found.finished, runtime)

    def in_groups(distance: float | None) -> Solution | None:
        def solve_group(members: list[Measure]) -> Solution:
            return solve_measures(members, weights, request._replace(atol=atol), runtime, step)

        found = None if distance is None else solve_apart(measures, weights, distance, solve_group)
        flat = measures[0].points.shape[1] <= SPACE
        return found and judged(found, DEFAULT_TOL if tol is None and flat else tol)

    if result := in_groups(suspected_distance(measures)):
        return result
    reduction = Standardisation(
        [x.points for x in measures], [x.masses for x in measures], weights, runtime
    )
    asked = DEFAULT_TOL if tol is None and reduction.problem.dimension <= SPACE else tol
    tolerance = Tolerance(OPEN_TOL if asked is None else asked, reduction.difference(atol))
    advise = partial(_advise, auto, reduction.unit)
    bracket = PlanBracket(reduction.problem, tolerance, runtime, advise, open_ended=asked is None)
    bracket.wants_plan = planned or asked is not None or atol > 0
    found = _solved(reduction, bracket, request.method)
    result = judged(found, asked)
    blurred = bracket.cost - bracket.bound <= BLURRED and not bracket.timed_out
    if blurred and result.gap and (plan := _row_by_row(measures)):
        result = min(judged(found._replace(plan=plan), asked), result, key=lambda own: own.cost)
    if blurred and (not result.converged or (asked is None and result.gap > DEFAULT_TOL)):
        again = in_groups(telling_distance(measures, result))
        return again if again and again.gap < result.gap else result
    return result


def _judged(
    result: Solution, tol: float | None, atol: float, finished: bool, runtime: Runtime
) -> Solution:
    met = proven(result.gap, result.cost - result.lower_bound, tol, atol)
    return replace(
        result,
        converged=met is not None or (tol is None and finished),
        stopped=met or ("stalled" if finished else runtime.short_stop),
        seconds=runtime.elapsed,
        tol=tol,
        atol=atol,
    )


def _penalised(
    measures: list[Measure],
    weights: Floats,
    request: Request,
    auto: Callable[[], float],
    runtime: Runtime,
) -> Solution:
    if request.method == "dense":
        raise InputError('`method="dense"` takes no `penalty=`; leave one of them out')
    penalty = checks.penalty(request.penalty) or automatic_penalty(
        measures, weights, _balanced, runtime
    )
    scaling = Scaling(measures, weights, penalty)
    if request.atol == "auto":
        atol = scaling.total * min(auto(), UNSEEN * penalty)
    else:
        atol = request.atol or 0.0
    if scaling.is_balanced:
        own = request._replace(penalty=None, atol=(1 - 1e-9) * atol / scaling.total)
        result = scaling.from_balanced(solve_measures(measures, weights, own, runtime))
        return replace(result, atol=atol)
    flat = measures[0].points.shape[1] <= SPACE
    tol = DEFAULT_TOL if request.tol is None and flat else request.tol
    tolerance = Tolerance(OPEN_TOL if tol is None else tol, atol)
    with runtime.keeping(2 * FINISHING * sum(np.count_nonzero(x.masses) for x in measures)):
        result, finished = solve_scaled(
            scaling,
            penalty,
            tolerance,
            runtime,
            partial(_advise, auto),
            _balanced,
            open_ended=tol is None,
        )
    result = _judged(result, tol, atol, finished, runtime)
    return replace(result, notes=tuple(penalty_notes(result, measures)))


def _balanced(measures: list[Measure], weights: Floats, runtime: Runtime) -> Solution:
    return solve_measures(measures, weights, Request(), runtime)


def _row_by_row(measures: list[Measure]) -> Plan | None:
    """The plan for copies, whose faintest points the solver cannot tell from rounding."""
    if not all(np.array_equal(x.masses, measures[0].masses) for x in measures):
        return None
    rows = np.flatnonzero(measures[0].masses)
    return Plan(np.repeat(rows[:, None], len(measures), axis=1), measures[0].masses[rows])


def is_light(weights: Floats, k: int) -> bool:
    return bool(weights[k] < LIGHT / len(weights))


def rematched(measure: Measure, atoms: Measure, runtime: Runtime) -> Solution:
    """Transport between an input and a barycenter, to within what can be seen."""
    request = Request(atol="auto") if atoms.points.shape[1] <= SPACE else Request(REMATCHED_TOL)
    return solve_measures([measure, atoms], HALVES, request, runtime)


def _solved(reduction: Standardisation, bracket: PlanBracket, method: str) -> Outcome:
    problem, runtime, unit = bracket.problem, bracket.runtime, reduction.unit
    with runtime.keeping(FINISHING * problem.size):
        solve(bracket, method)
    with runtime.unlimited():
        plan = reduction.plan(bracket.plan, runtime)
    return Outcome(
        plan,
        *reduction.proof(bracket.potentials, bracket.bound),
        bracket.met or (bracket.open_ended and not bracket.timed_out),
        tuple(Progress(time, unit * cost, unit * bound) for time, cost, bound in bracket.history),
        reduction.pairs(bracket.pairs),
    )


def _advise(auto: Callable[[], float], unit: float, bracket: PlanBracket) -> None:
    """Tell a waiting user when the rest of the proof is long, and is more than can be seen."""
    runtime, difference = bracket.runtime, bracket.cost - bracket.bound
    heavy = bracket.problem.dimension <= SPACE and bracket.problem.size > FEW_POINTS
    if runtime.watch and not bracket.met and heavy:
        ahead = runtime.elapsed * (difference / bracket.allowed - 1)
        if min(ahead, runtime.remaining) > LONG and unit * difference <= auto():
            runtime.watch.good_enough()


class Task(NamedTuple):
    """A solve that can be sent to another process."""

    measures: list[Measure]
    weights: Floats
    request: Request
    threads: int | None = None
    time_limit: float | None = None

    def solved(self) -> Solution:
        with Runtime(self.threads, self.time_limit) as runtime:
            return solve_measures(self.measures, self.weights, self.request, runtime)
