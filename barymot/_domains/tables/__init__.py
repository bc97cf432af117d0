"""Samples and clouds of points, from arrays, data frames and tables."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.runtime import Runtime
from ..._model.measure import Input
from ..._solvers.shared.request import Atol, Method, Penalty, Request
from ..result import Barycenter, announced
from .inputs import Tables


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
    with Runtime.checked(threads, time_limit, executor=executor) as runtime:
        given = Tables.standing(checks.listed(inputs, "inputs"))
        result = given.solve(given.shares(weights), Request(tol, atol, method, penalty), runtime)
    return announced(result)
