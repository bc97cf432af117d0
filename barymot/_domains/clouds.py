"""The barycenter of point clouds."""

import warnings
from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._barycentric.bracket import EXACT
from .._barycentric.driver import solve
from .._barycentric.reduction import Reduction
from .._base import checks
from .._base.geometry import SPACE
from .._base.runtime import Runtime
from .._base.types import Floats
from .._errors import ConvergenceWarning
from .._measure import Input, Measure, as_problem
from .._plan import tuple_means
from .._result import Barycenter, Progress

Method: TypeAlias = Literal["auto", "dense", "factored"]
METHODS = ("auto", "dense", "factored")
DEFAULT_TOL = 1e-2
# Above three dimensions and with no `tol`, the solver stops here if it does not stall first.
OPEN_TOL = 1e-7


def barycenter(
    inputs: Iterable[Input],
    weights: ArrayLike | None = None,
    *,
    tol: float | None = None,
    method: Method = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
) -> Barycenter:
    """Find the measure ν that minimises Σ_k λ_k W₂²(ν, input k), with a proof of how nearly.

    Parameters
    ----------
    inputs : iterable of Measure or (n, d) array-like
        The point clouds. An ``(n,)`` array is n points on a line.
    weights : (m,) array-like, optional
        λ: non-negative, and scaled here to sum to 1. Equal if left out.
    tol : float, optional
        The gap to prove. 0 asks for the exact optimum (a gap of at most 1e-7). If left out it is
        0.01 in up to three dimensions; above that the solver stops when it no longer improves.
    method : "auto", "dense" or "factored"
        The form of the cost tensor. "dense" holds all of it, and suits small problems only.
    time_limit : float, optional
        Seconds after which the best result so far is returned.
    threads : int, optional
        At most this many threads; all cores if left out. The result does not depend on it.

    Warns
    -----
    ConvergenceWarning
        If the gap was not proven. The result is feasible all the same, and its gap is true.

    Examples
    --------
    >>> result = barycenter([[[0, 0], [2, 0]], [[0, 4], [6, 4]]], weights=[3, 1])
    >>> result.points
    array([[0., 1.],
           [3., 1.]])
    >>> round(result.cost, 9), result.converged
    (4.5, True)
    """
    with Runtime(*checks.limits(threads, time_limit)) as runtime:
        result = solve_measures(*as_problem(inputs, weights), tol, method, runtime)
    warn_if_short(result, time_limit)
    return result


def shortfall(result: Barycenter, time_limit: float | None) -> str:
    """Why a result did not converge, and what to change."""
    late = time_limit is not None and result.seconds >= time_limit
    mend = "time ran out: raise time_limit or tol" if late else "no more can be proven: raise tol"
    return f"the proven gap is {result.gap:.3g}, and {mend}"


def warn_if_short(result: Barycenter, time_limit: float | None) -> None:
    if not result.converged:
        warnings.warn(shortfall(result, time_limit), ConvergenceWarning, stacklevel=3)


def solve_measures(
    measures: list[Measure], weights: Floats, tol: float | None, method: str, runtime: Runtime
) -> Barycenter:
    checks.choice(method, "method", METHODS)
    asked = None if tol is None else checks.number(tol, "tol")
    points = [measure.points for measure in measures]
    reduction = Reduction(points, [measure.masses for measure in measures], weights)
    if asked is None and reduction.problem.dimension <= SPACE:
        asked = DEFAULT_TOL
    bracket = solve(reduction.problem, method, OPEN_TOL if asked is None else asked, runtime)

    if asked is None:
        converged = bracket.met or not bracket.timed_out
    else:
        converged = bracket.gap <= (asked or EXACT)

    unit, translation = reduction.unit, reduction.translation

    def in_user_units(seconds: float, cost: float, bound: float) -> Progress:
        lower = (unit * min(bound, cost) + translation) * (1 - 8 * float(np.finfo(float).eps))
        return Progress(seconds, unit * cost + translation, lower)

    with runtime.unlimited():
        plan = reduction.plan(bracket.plan, runtime)
    history = tuple(in_user_units(*progress) for progress in bracket.history)
    return Barycenter(
        points=tuple_means(points, weights, plan.indices),
        cost=history[-1].cost,
        lower_bound=history[-1].lower_bound,
        translation=translation,
        gap=bracket.gap,
        converged=converged,
        plan=plan,
        potentials=tuple(reduction.potentials(bracket.potentials)),
        weights=weights,
        seconds=runtime.elapsed,
        history=history,
    )
