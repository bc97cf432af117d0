"""The barycenter of point clouds."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._barycentric.bracket import PlanBracket
from .._barycentric.driver import solve
from .._barycentric.partial.driver import solve_scaled
from .._barycentric.partial.price import automatic_penalty, penalty_notes, stranded_notes
from .._barycentric.partial.reduction import Scaling
from .._barycentric.reduction import Standardisation
from .._barycentric.reporting import Solution, reported, with_light_points
from .._barycentric.separation import solve_apart, suspected_distance, telling_distance
from .._base import checks
from .._base.errors import ConvergenceWarning, InputError
from .._base.geometry import SPACE
from .._base.runtime import Runtime
from .._base.types import Floats
from .._io.reading import log_notes
from .._model.labels import first_columns
from .._model.manner import Manner
from .._model.measure import Input, Measure, as_problem
from .._model.plan import Plan
from .._model.result import Barycenter, CoupledBarycenter, Progress, Result
from .._solving.tolerance import Tolerance, auto_atol, neighbour_distance, proven
from .._transport.glue import HALVES

R = TypeVar("R", Barycenter, CoupledBarycenter)
Method: TypeAlias = Literal["auto", "dense", "factored"]
Atol: TypeAlias = float | Literal["auto"] | None
Penalty: TypeAlias = Atol
METHODS = ("auto", "dense", "factored")
DEFAULT_TOL = 1e-2
# Above three dimensions and with no `tol`, the solver stops here if it does not stall first.
OPEN_TOL = 1e-7
# A difference below this share of the inputs' variance may be all rounding.
BLURRED = 1e-9
# A solve has long to go if it should take this many seconds more.
LONG = 2.0
# Seconds for each point, on one thread, that are kept back from a time limit to finish the result.
FINISHING = 4e-7
# An input with less than this share of the mean weight hardly shapes the plan, and is matched
# roughly. Its map or its mesh takes a solve of its own.
LIGHT = 0.1
# The gap of that solve above three dimensions.
REMATCHED_TOL = 0.05
# `atol="auto"` is at most the price of this share of the mass.
UNSEEN = 0.02


class Request(NamedTuple):
    """The options of a solve as the user gave them."""

    tol: float | None = None
    atol: Atol = None
    method: str = "auto"
    penalty: Penalty = None

    def in_lengths_of(self, factor: float) -> "Request":
        """For a solve whose unit of length is this many of the user's."""
        price = self.penalty is not None and checks.penalty(self.penalty)
        return self._replace(penalty=price / factor**2) if price else self


def barycenter(
    inputs: Iterable[Input],
    weights: ArrayLike | None = None,
    *,
    penalty: Penalty = None,
    tol: float | None = None,
    atol: Atol = None,
    method: Method = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    executor: Any = None,
) -> Barycenter:
    """Find the measure ν that minimises Σ_k λ_k W₂²(ν, input k), with a proof of how nearly.

    Parameters
    ----------
    inputs : iterable of Measure or (n, d) array-like
        The point clouds. An ``(n,)`` array is n points on a line.
    weights : (m,) array-like, optional
        λ: non-negative, and scaled here to sum to 1. Equal if left out.
    penalty : float or "auto", optional
        Let mass be made or dropped, at this price a unit, so that none moves further than
        √(2 penalty). The masses given to a `Measure` keep their totals; a bare array has 1. "auto"
        allows a quarter of the inputs' radius, or two usual steps between points if that is more.
    tol : float, optional
        The gap to prove. 0 asks for the exact optimum (a gap of at most 1e-7). If left out it is
        0.01 in up to three dimensions. Above that, up to 50 million tuples are solved exactly, and
        more until the solver no longer improves.
    atol : float or "auto", optional
        Also stop once ``cost - lower_bound <= atol``, in the inputs' units squared. "auto" is
        d·h²/8, where h is the typical distance between neighbouring points. It suits inputs that
        are alike, for which 1% of the cost is far less than anyone can see.
    method : "auto", "dense" or "factored"
        The form of the cost tensor. "dense" holds all of it, and suits small problems only.
    time_limit : float, optional
        Seconds after which the best result so far is returned.
    threads : int, optional
        At most this many threads; all cores if left out. The result does not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run the blocks and pairs of large samples above three dimensions, with the same
        result. Any other problem is solved in this process.

    Warns
    -----
    ConvergenceWarning
        If neither tolerance was proven. The result is feasible all the same, and its gap is true.

    Examples
    --------
    >>> result = barycenter([[[0, 0], [2, 0]], [[0, 4], [6, 4]]], weights=[3, 1])
    >>> result.points
    array([[0., 1.],
           [3., 1.]])
    >>> round(result.cost, 9), result.converged
    (4.5, True)
    """
    with Runtime(*checks.limits(threads, time_limit), executor) as runtime:
        measures, shares = as_problem(given := checks.listed(inputs, "inputs"), weights)
        result = solve_measures(measures, shares, Request(tol, atol, method, penalty), runtime)
        result = with_stranded(result, measures)
    log_notes(result.notes)
    warn_if_short(result)
    return with_colors(result, measures, manner_of_frames(given))


def with_stranded(result: Barycenter, measures: list[Measure]) -> Barycenter:
    return replace(result, notes=(*result.notes, *stranded_notes(result, measures)))


def manner_of_frames(given: list[Any]) -> Manner:
    columns = first_columns(given)
    named = columns and all(isinstance(name, str) for name in columns)
    return Manner(axes=list(map(str, columns or ())) if named else None)


def with_colors(result: R, measures: list[Measure], manner: Manner) -> R:
    """The atoms have colours if all the inputs do."""
    tints = [x.colors for x in measures if x.colors is not None]
    if len(tints) == len(measures) and len(result.masses):
        manner = manner._replace(colors=np.clip(result.blend(tints), 0, 1))
    return replace(result, _manner=manner)


def shortfall(result: Result) -> str:
    """Why a result did not converge, and what to change."""
    # With a margin, since a solve that aims for this `atol` takes another path.
    difference = checks.rounded_up(2 * (result.cost - result.lower_bound))
    if result.stopped == "time":
        mend = "time ran out: raise `time_limit=` or `tol=`"
    else:
        mend = "no more can be proven: raise `tol=`"
    return f"the proven gap is {result.gap:.3g}, and {mend}, or accept it with atol={difference}"


def warn_if_short(result: Result) -> None:
    if not result.converged:
        warnings.warn(shortfall(result), ConvergenceWarning, stacklevel=3)


def solve_measures(
    measures: list[Measure], weights: Floats, request: Request, runtime: Runtime,
    step: float | None = None, *, planned: bool = True,
) -> Barycenter:  # fmt: skip
    """`step` is the distance between neighbouring points, if it is known.

    Unless it is `planned`, only the bound is wanted, and a plan serves only to prove a `tol`.
    """
    checks.choice(request.method, "method", METHODS)
    tol = None if request.tol is None else checks.number(request.tol, "tol")
    given = checks.number_or_auto(0.0 if request.atol is None else request.atol, "atol")

    @cache
    def auto() -> float:
        inputs = [(x.points, x.masses) for x in measures]
        return auto_atol(measures[0].points.shape[1], step or neighbour_distance(inputs))

    atol = auto() if given is None else given
    if request.penalty is not None:
        own = request._replace(tol=tol, atol="auto" if given is None else given)
        return _penalised(measures, weights, own, auto, runtime)

    def judged(found: Solution, tol: float | None) -> Barycenter:
        with runtime.unlimited():
            plan = with_light_points(measures, weights, found.plan, runtime)
            result = reported(measures, weights, found._replace(plan=plan), runtime)
        return _judged(result, tol, atol, found.finished, runtime)

    def in_groups(distance: float | None) -> Barycenter | None:
        def solve_group(members: list[Measure]) -> Barycenter:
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
    result: Barycenter, tol: float | None, atol: float, finished: bool, runtime: Runtime
) -> Barycenter:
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
) -> Barycenter:
    if request.method == "dense":
        raise InputError('`method="dense"` takes no `penalty=`; leave one of them out')
    penalty = checks.penalty(request.penalty) or automatic_penalty(measures, weights)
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
            scaling, penalty, tolerance, runtime, partial(_advise, auto), open_ended=tol is None
        )
    result = _judged(result, tol, atol, finished, runtime)
    return replace(result, notes=tuple(penalty_notes(result, measures)))


def _row_by_row(measures: list[Measure]) -> Plan | None:
    """The plan for copies, whose faintest points the solver cannot tell from rounding."""
    if not all(np.array_equal(x.masses, measures[0].masses) for x in measures):
        return None
    rows = np.flatnonzero(measures[0].masses)
    return Plan(np.repeat(rows[:, None], len(measures), axis=1), measures[0].masses[rows])


def is_light(weights: Floats, k: int) -> bool:
    return bool(weights[k] < LIGHT / len(weights))


def rematched(measure: Measure, atoms: Measure, runtime: Runtime) -> Barycenter:
    """Transport between an input and a barycenter, to within what can be seen."""
    request = Request(atol="auto") if atoms.points.shape[1] <= SPACE else Request(REMATCHED_TOL)
    return solve_measures([measure, atoms], HALVES, request, runtime)


def _solved(reduction: Standardisation, bracket: PlanBracket, method: str) -> Solution:
    problem, runtime, unit = bracket.problem, bracket.runtime, reduction.unit
    with runtime.keeping(FINISHING * problem.size):
        solve(bracket, method)
    with runtime.unlimited():
        plan = reduction.plan(bracket.plan, runtime)
    return Solution(
        plan,
        *reduction.proof(bracket.potentials, bracket.bound),
        bracket.met or (bracket.open_ended and not bracket.timed_out),
        tuple(Progress(time, unit * cost, unit * bound) for time, cost, bound in bracket.history),
        reduction.pairs(bracket.pairs),
    )


def _advise(auto: Callable[[], float], unit: float, bracket: PlanBracket) -> None:
    """Tell a waiting user when the rest of the proof is long, and is more than can be seen."""
    runtime, difference = bracket.runtime, bracket.cost - bracket.bound
    if runtime.watch and not bracket.met and bracket.problem.dimension <= SPACE:
        ahead = runtime.elapsed * (difference / bracket.allowed - 1)
        if min(ahead, runtime.remaining) > LONG and unit * difference <= auto():
            runtime.watch.good_enough()
