"""Histograms on shared bins, from arrays, tables or pictures on one grid."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from ..._base.runtime import Runtime
from ..._solvers.shared.request import Atol, Request
from ..result import announced
from .inputs import Histograms
from .result import CoupledBarycenter


def histogram_barycenter(
    histograms: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    *,
    bins: ArrayLike | None = None,
    ground_cost: ArrayLike | str | None = None,
    penalty: float | None = None,
    tol: float | None = None,
    atol: Atol = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> CoupledBarycenter:
    """Find the histogram ν on the inputs' bins that minimises Σ_k λ_k OT(ν, input k), with a proof.

    On a line, the optimum is often a comb. The smooth curve comes if it meets the tolerance.

    Parameters
    ----------
    histograms : (m, n) or (m, ...) array-like
        One in each row, or m grids. Each is scaled to sum to 1, unless there is a `penalty`.
        pandas objects are matched by their labels.
    weights, time_limit, threads
        As for `barycenter`.
    bins : (n,) or (n, d) array-like, optional
        The bins' positions. The grid's indices if left out.
    ground_cost : (h, n) array-like or str, optional
        Entry (i, j) is the cost of a unit of mass between the barycenter's bin i and an input's
        bin j, and `inf` forbids that move. It need not be a metric. If h is not n, the barycenter
        has h bins of its own, and `bins` are those. A name is one that `ot.dist` and SciPy's
        `cdist` know, such as "euclidean". If left out it is the squared distance, with no matrix.
    penalty : float, optional
        The cost of making or of dropping a unit of mass. The totals are then kept as they are.
    tol : float, optional
        The gap to prove: 0.01 if left out, and 0 for the exact optimum (a gap of at most 1e-7).
    atol : float or "auto", optional
        Also stop once ``cost - lower_bound <= atol``. "auto" is as for `barycenter`; with another
        ground cost, it is a quarter of the cost of a step to the nearest bin.

    Warns
    -----
    ConvergenceWarning
        If neither tolerance was proven. The result is feasible all the same, and its gap is true.

    Examples
    --------
    >>> histogram_barycenter([[1, 1, 0, 0], [0, 0, 1, 1]]).histogram
    array([0. , 0.5, 0.5, 0. ])
    >>> found = histogram_barycenter([[4, 0], [4, 1], [4, 0]], penalty=0.3, tol=0)
    >>> found.histogram.round(9), round(found.cost, 9)
    (array([4., 0.]), 0.1)
    """
    with Runtime.checked(threads, time_limit) as runtime:
        given = Histograms.standing(histograms, bins, ground_cost)
        result = given.solve(weights, Request(tol, atol, penalty=penalty), runtime)
    return announced(result)
