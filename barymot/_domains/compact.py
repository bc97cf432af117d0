"""The barycenter of any clouds on a chosen number of atoms."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from .._base import checks
from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.labels import in_order
from .._model.measure import Input
from .._solvers.free.compact import solve_compact
from .._solvers.shared.request import Atol, Request
from .by_mass import Clouds
from .histograms.result import CoupledBarycenter
from .result import announced
from .tables.inputs import Tables


def compact_barycenter(
    inputs: Iterable[Input],
    n_points: int,
    weights: ArrayLike | None = None,
    *,
    uniform: bool = True,
    init: Input | None = None,
    tol: float | None = None,
    atol: Atol = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> CoupledBarycenter:
    """A barycenter of `n_points` atoms, in any dimension, with its couplings and a proven bound.

    The bound is on the best barycenter of any size, so the gap includes the price of few atoms.

    Parameters
    ----------
    inputs, weights, time_limit, threads
        As for `barycenter`.
    n_points : int
        With free masses, fewer come back if the inputs need no more.
    uniform : bool
        Whether the atoms have equal masses.
    init : (n_points, d) array-like, Measure or result, optional
        Start from these atoms, such as the result for inputs that have since changed a little.
        A measure of another size is compressed.
    tol, atol : optional
        For the solve of any size, which gives the bound and `converged`.

    Examples
    --------
    >>> found = compact_barycenter([[0, 1, 10, 11], [2, 3, 12, 13]], 2)
    >>> sorted(found.points.ravel().tolist()), found.cost
    ([1.5, 11.5], 1.25)
    """
    with Runtime.checked(threads, time_limit) as runtime:
        given = Tables.standing(checks.listed(inputs, "inputs"))
        start = init if init is None else in_order(init, "init", given.columns)
        shares, request = given.shares(weights), Request(tol, atol)
        result = on_atoms(given, n_points, shares, request, runtime, uniform=uniform, init=start)
    return announced(result)


def on_atoms(
    inputs: Clouds,
    count: int,
    weights: Floats,
    request: Request,
    runtime: Runtime,
    *,
    uniform: bool = True,
    init: Any = None,
) -> CoupledBarycenter:
    found = solve_compact(
        inputs.as_solved, weights, count, request, runtime, uniform=uniform, init=init
    )
    return inputs.finished(CoupledBarycenter._of(found))
