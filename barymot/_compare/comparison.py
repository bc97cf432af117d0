"""barymot beside POT's barycenters, all scored by one exact measure."""

import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import ConvergenceWarning, InputError, TooLargeError
from .._base.types import Floats
from .._domains.histograms import histogram_barycenter
from .._domains.pictures import image_barycenter
from .._domains.result import Result
from .._domains.tables import barycenter
from .._model.measure import Input, Measure, are_images, as_images, as_measure, as_problem
from .._solvers.bins.costs.ground import as_binned
from .._solvers.shared.request import Atol
from .peers import KERNEL_ENTRIES, PEERS, Output, PeerGrid, Task, Unfit, on_bins, same_bins
from .score import against, pot_distance, true_cost

# The cross-check of two inputs is left out above this many entries.
CROSS_CHECK_ENTRIES = 150_000_000


@dataclass(frozen=True, eq=False)
class Row:
    """One method's outcome. The figures are None unless `status` is "ok"."""

    method: str
    status: str
    """One of "ok", "skipped" (it would not fit) or "failed"; `detail` says why."""
    detail: str = ""
    cost: float | None = None
    seconds: float | None = None
    excess: float | None = None
    """The gap between `cost` and barymot's proven lower bound, as in `Score`."""
    n_points: int | None = None
    measure: Measure | None = field(default=None, repr=False)
    image: Floats | None = field(default=None, repr=False)
    """The output on the inputs' grid, if they are images and the method gives one."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. It prints as a table, and iterates over its rows.

    Attributes
    ----------
    rows : tuple of Row
        barymot's comes first.
    result : Barycenter or CoupledBarycenter
        barymot's result, with the proven lower bound.
    cross_check : float or None
        For two inputs, the optimum by POT: ``λ(1 − λ) · ot.emd2``.
    same_bins : Row or None
        `histogram_barycenter` on the grid of POT's fixed-support solvers: the like-for-like row.
    """

    rows: tuple[Row, ...]
    result: Any
    cross_check: float | None
    same_bins: Row | None = None

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __repr__(self) -> str:
        lines = [f"{'method':<18}{'seconds':>9}{'cost':>15}{'excess':>9}{'points':>9}"]
        for row in filter(None, (*self.rows, self.same_bins)):
            if row.status == "ok":
                figures = f"{row.seconds:9.2f}{row.cost:15.8g}{row.excess:9.2%}{row.n_points:9,}"
                lines.append(f"{row.method:<18}{figures}  {row.detail}".rstrip())
            else:
                lines.append(f"{row.method:<18}  {row.status}: {row.detail}")
        lines.append(f"{'proven lower bound':<27}{self.result.lower_bound:15.8g}")
        if self.cross_check is not None:
            lines.append(f"{'optimum by ot.emd2':<27}{self.cross_check:15.8g}")
        return "\n".join(lines)


def compare(
    inputs: Iterable[Input],
    weights: ArrayLike | None = None,
    *,
    tol: float | None = None,
    atol: Atol = None,
    reg: float = 4e-3,
    grid: int | None = None,
    images: bool | None = None,
    threads: int | None = None,
    bins: ArrayLike | None = None,
    ground_cost: ArrayLike | str | None = None,
) -> Comparison:
    """Run barymot and POT's barycenter solvers, and score each output by exact transport.

    Parameters
    ----------
    inputs, weights, tol, atol, threads
        As for `barycenter`, or for `image_barycenter`.
    reg : float
        The regularisation of POT's entropic solvers, with the grid's longest side as the unit.
    grid : int, optional
        For clouds, the grid points along the longest side: 256, 64 or 16 in 1, 2 or 3 dimensions.
    images : bool, optional
        Whether plain arrays are images or clouds. If left out, they are images if they have three
        axes, or if all have one shape, over four rows and columns, and 0 as their least value.
    bins, ground_cost : optional
        With either, the inputs are histograms, as for `histogram_barycenter`. It is run beside
        POT's fixed-support solvers, and `reg` is in units of the range of the ground cost.
    """
    options: dict[str, Any] = {"tol": tol, "atol": atol, "threads": threads}
    reg = checks.number(reg, "reg", positive=True)
    if bins is not None or ground_cost is not None:
        return _of_histograms(inputs, weights, bins, ground_cost, reg, options)
    given, arrays = checks.listed(inputs, "inputs"), None
    if are_images(given) if images is None else images:
        arrays = [x / x.sum() for x in as_images(given, volume=bool(images))]
        given = [Measure.from_image(array) for array in arrays]
    measures, shares = as_problem(given, weights)
    side = None if grid is None else checks.whole(grid, "grid", 2)
    task = Task(measures, shares, arrays, side, reg, options)

    for solve in (image_barycenter, histogram_barycenter):  # so that loading is not timed
        solve([np.eye(5), np.ones((5, 5)), np.tri(5)])
    if arrays is None:
        result = barycenter(measures, shares, **options)
    else:
        result = image_barycenter(arrays, shares, **options, volume=True)

    scored = partial(_scored, result, lambda x: true_cost(x, measures, shares), arrays is not None)

    own = Output(as_measure(result, "result"), getattr(result, "image", None))
    peers = (_attempt(name, partial(solve, task), scored) for name, solve in PEERS.items())
    rows = (scored("barymot", own, result.seconds), *peers)
    pair = pot_distance(measures[0], measures[1], CROSS_CHECK_ENTRIES) if len(shares) == 2 else None
    binned = _attempt("barymot histogram", partial(same_bins, task), scored)
    return Comparison(rows, result, None if pair is None else float(shares.prod() * pair), binned)


def _of_histograms(
    inputs: Any, weights: ArrayLike | None, bins: ArrayLike | None, ground_cost: Any, reg: float,
    options: dict[str, Any],
) -> Comparison:  # fmt: skip
    import ot

    inputs = inputs if hasattr(inputs, "shape") else checks.listed(inputs, "histograms")
    rows, ground = as_binned(inputs, bins, ground_cost, normalise=True)
    if len(ground.bins) ** 2 > KERNEL_ENTRIES:
        raise TooLargeError(f"POT's matrix of {len(ground.bins):,} bins is too large to compare on")
    sides = ground.costs.shape
    matrix = ground.costs.of(*np.indices(sides).reshape(2, -1)).reshape(sides)
    if matrix.shape != (len(ground.bins),) * 2 or matrix.max() == np.inf:
        raise InputError("POT's barycenters need a ground cost that is square and finite")
    for own in (None, "euclidean"):  # so that loading is not timed
        histogram_barycenter([np.eye(5), np.ones((5, 5)), np.tri(5)], ground_cost=own)
    result = histogram_barycenter(inputs, weights, bins=bins, ground_cost=ground_cost, **options)

    def true_cost(candidate: Measure) -> float:
        unit = abs(result.cost) or 1.0
        scaled = (matrix - ground.lowest) / unit
        costs = [ot.emd2(candidate.masses, row, scaled, numItermax=2**31 - 1) for row in rows]
        return unit * float(result.weights @ costs) + ground.lowest

    def output(solve: Callable[[], Floats]) -> Output:
        grid = PeerGrid(ground.bins, rows.reshape(-1, *ground.shape), 1.0)
        return grid.output(solve())._replace(detail="")

    calls = on_bins(rows, matrix, result.weights, reg)
    scored = partial(_scored, result, true_cost, True)
    peers = (_attempt(name, partial(output, solve), scored) for name, solve in calls.items())
    ours = scored("barymot", output(lambda: result.masses), result.seconds)
    return Comparison((ours, *peers), result, None)


def _scored(
    proof: Result,
    cost_of: Callable[[Measure], float],
    gridded: bool,
    method: str,
    output: Output,
    seconds: float,
) -> Row:
    (measure, image, detail), found = output, against(cost_of(output.measure), proof)
    count, image = int(np.count_nonzero(measure.masses)), image if gridded else None
    return Row(method, "ok", detail, found.cost, seconds, found.gap, count, measure, image)


def _attempt(
    method: str, solve: Callable[[], Output], scored: Callable[[str, Output, float], Row]
) -> Row:
    logging.getLogger("barymot").info("running %s", method)
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)  # the row states its gap
            output = solve()
    except Unfit as cause:
        return Row(method, "skipped", str(cause))
    except Exception as error:
        return Row(method, "failed", " ".join(str(error).split()) or type(error).__name__)
    seconds = time.perf_counter() - start
    if any(w.category is UserWarning for w in raised):
        output = output._replace(detail=f"{output.detail} (POT: not converged)".strip())
    return scored(method, output, seconds)
