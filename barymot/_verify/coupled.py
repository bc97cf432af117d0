"""Check a result that is a support and its couplings with the inputs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.types import Floats, Ints
from .._measure import as_histograms, as_measures
from .._result import SQUARED, CoupledBarycenter
from .bound import ACCURACY, Claim, check_bound, require

# Entries of the ground cost that are looked at in one step.
BLOCK = 2_000_000
# With more bins than this, the squared distance is searched by a k-d tree.
TREE_BINS = 3_000


def check_coupled(result: CoupledBarycenter, inputs: Iterable[Any]) -> None:
    if result.shape is None:
        measures = as_measures(inputs)
        points, masses = [x.points for x in measures], [x.masses for x in measures]
    else:
        rows, shape = as_histograms(inputs, normalise=result.penalty is None)
        require(np.prod(shape) == len(result.points), f"the histograms have the shape {shape}")
        points, masses = [result.points] * len(rows), list(rows)
    _check_shapes(result, points)
    total = max(float(p.sum()) for p in [result.masses, *masses])
    cost, volume = _cost(result, points, masses, total)
    slack = ACCURACY * abs(cost - result.translation) + 1e-13 * volume + 1e-300
    require(
        abs(result.cost - cost) <= slack, f"the cost is given as {result.cost!r}, but is {cost!r}"
    )
    _check_gap(result, points, masses, slack)
    if result.shape is None:
        claim = Claim(points, masses, result.weights, list(result.potentials), slack)
        check_bound(claim, np.array([[p.argmax() for p in masses]]), result.lower_bound)
    else:
        _check_binned_bound(result, masses, slack, total)


def _check_shapes(result: CoupledBarycenter, points: list[Floats]) -> None:
    count, weights = len(points), result.weights
    require(
        len(result.potentials) == len(result.couplings) == count and weights.shape == (count,),
        f"the result is of {len(weights)} inputs, but {count} were given",
    )
    require(
        (weights >= 0).all() and abs(weights.sum() - 1) <= ACCURACY,
        "the weights are not non-negative numbers that sum to 1",
    )
    require((result.masses >= 0).all(), "the masses are not all numbers of 0 or more")
    for k, (x, f, coupling) in enumerate(
        zip(points, result.potentials, result.couplings, strict=True)
    ):
        require(
            coupling.shape == (len(result.masses), len(x)) == (len(result.points), len(f))
            and x.shape[1] == result.points.shape[1],
            f"the shapes of input {k}, its coupling and its potentials do not agree",
        )
        require(np.isfinite(f).all(), f"the potentials of input {k} are not all finite")
        require((coupling.data >= 0).all(), f"coupling {k} has an entry that is not 0 or more")


def _costs(result: CoupledBarycenter, rows: Ints) -> Floats:
    """Some rows of the ground cost."""
    from scipy.spatial.distance import cdist

    if not isinstance(name := result.ground_cost, str):
        return np.asarray(name[rows])
    bins, twice = result.points, np.tile(result.points, (2, 1))
    options: dict[str, Any] = {}  # two costs depend on all the points that SciPy is given
    if name == "seuclidean":
        options["V"] = twice.var(axis=0, ddof=1)
    elif name == "mahalanobis":
        options["VI"] = np.linalg.inv(np.atleast_2d(np.cov(twice.T))).T
    return np.asarray(cdist(bins[rows], bins, name, **options))


def _blocks(count: int) -> list[Ints]:
    return np.array_split(np.arange(count), min(count, 1 + count**2 // BLOCK))


def _is_squared(result: CoupledBarycenter) -> bool:
    return isinstance(result.ground_cost, str) and result.ground_cost == SQUARED


def _cost(
    result: CoupledBarycenter, points: list[Floats], masses: list[Floats], total: float
) -> tuple[float, float]:
    """Check that the couplings are feasible. Returns their cost, and the size of its terms."""
    moved = np.zeros((len(masses), 2))
    for k, coupling in enumerate(result.couplings):
        short = np.append(result.masses - coupling.sum(axis=1), masses[k] - coupling.sum(axis=0))
        error = np.abs(short if result.penalty is None else np.minimum(short, 0)).sum()
        require(error <= 2 * ACCURACY * total, f"coupling {k} misses its masses by {error:.3g}")
        moved[k] = (result.penalty or 0.0) * np.array([short.sum(), 10 * total])
        if _is_squared(result):
            arcs = coupling.tocoo()
            moved[k] += arcs.data @ ((result.points[arcs.row] - points[k][arcs.col]) ** 2).sum(
                axis=1
            )
    for rows in () if _is_squared(result) else _blocks(len(result.points)):
        costs = _costs(result, rows)
        for k, coupling in enumerate(result.couplings):
            arcs = coupling[rows[0] : rows[-1] + 1].tocoo()
            paid = arcs.data * costs[arcs.row, arcs.col]
            moved[k] += paid.sum(), np.abs(paid).sum()
    cost, volume = result.weights @ moved
    return float(cost), float(volume)


def _check_gap(
    result: CoupledBarycenter, points: list[Floats], masses: list[Floats], slack: float
) -> None:
    """A translation that is too low would make the gap look small."""
    if _is_squared(result):
        means = np.array([p @ (x - points[0][0]) for x, p in zip(points, masses, strict=True)])
        floor = result.weights @ ((means - result.weights @ means) ** 2).sum(axis=1)
        floor = 0.0 if result.penalty is not None else floor * (1 - 1e-6) - 1e-6 * result.cost
    else:
        lowest = min(_costs(result, rows).min() for rows in _blocks(len(result.points)))
        floor = min(lowest, 0) * (result.weights @ [p.sum() for p in masses])
    require(
        min(floor, result.cost) - slack <= result.translation <= result.cost,
        f"the translation is given as {result.translation!r}, but is {float(floor)!r}",
    )
    difference = result.cost - result.lower_bound
    require(difference >= 0, "the lower bound is above the cost")
    stated = result.gap * max(result.cost - result.translation, difference)
    require(
        abs(stated - difference) <= slack + ACCURACY * abs(result.cost) * (result.gap == 0),
        f"the gap is given as {result.gap!r}, which the cost and the bound do not give",
    )


def _check_binned_bound(
    result: CoupledBarycenter, masses: list[Floats], slack: float, total: float
) -> None:
    """Weak duality: Σ ⟨f, a⟩ is a bound if Σ_k min_i (λ_k M[y, i] − f_k[i]) ≥ 0 at every bin y.

    With a penalty, neither f_k nor that minimum counts for more than λ_k · penalty.
    """
    terms = np.array(result.potentials) * masses
    proven, rounding = float(terms.sum()), 1e-13 * float(np.abs(terms).sum())
    if result.lower_bound <= 0 and _is_squared(result):  # no cost is negative
        return
    sums, sizes = np.zeros((2, len(result.points)))
    for k, least in enumerate(_least_values(result, masses)):
        if result.penalty is not None:
            limit = result.weights[k] * result.penalty
            over = np.maximum(result.potentials[k] - limit, 0) @ masses[k]
            require(over <= slack, f"the potentials of input {k} pass the penalty")
            least = np.minimum(least, limit)
        sums, sizes = sums + least, sizes + np.abs(least)
    price = float((sums + 1e-13 * sizes).min())
    require(
        price * total >= -slack,
        f"the potentials do not prove the lower bound: a tuple costs {-price:.3g} less than they "
        "sum to",
    )
    trivial = result.lower_bound <= min(result.translation, 0)
    require(
        trivial or result.lower_bound - proven <= slack + rounding,
        f"the lower bound is given as {result.lower_bound!r}, but is {proven!r}",
    )


def _least_values(result: CoupledBarycenter, masses: list[Floats]) -> Floats:
    """min_i (λ_k M[y, i] − f_k[i]) over the bins i that hold mass, for each input and bin y."""
    from scipy.spatial import KDTree

    bins, used = result.points, [np.flatnonzero(p) for p in masses]
    least = np.full((len(masses), len(bins)), np.inf)
    inputs = [(k, result.weights[k], result.potentials[k][own], own) for k, own in enumerate(used)]
    inputs = [item for item in inputs if len(item[3])]
    if _is_squared(result) and (axes := _grid_axes(bins, result.shape or ())):
        for k, weight, f, own in inputs:
            least[k, own] = -f
            least[k] = _along_axes(least[k].reshape(result.shape or -1), axes, weight).ravel()
        return least
    if _is_squared(result) and len(bins) > TREE_BINS:
        lifted = np.column_stack([bins, np.zeros(len(bins))])
        for k, weight, f, own in inputs:
            if weight > 0:
                tree = KDTree(np.column_stack([bins[own], np.sqrt((f.max() - f) / weight)]))
                best = tree.query(lifted, workers=-1)[1]
                least[k] = weight * ((bins - bins[own[best]]) ** 2).sum(axis=1) - f[best]
            else:
                least[k] = -f.max()
        return least
    for rows in _blocks(len(bins)):
        costs = _costs(result, rows)
        for k, weight, f, own in inputs:
            least[k, rows] = (weight * costs[:, own] - f).min(axis=1)
    return least


def _grid_axes(bins: Floats, shape: tuple[int, ...]) -> list[Floats]:
    """The positions along each axis, if the bins are a grid of two or more. Else none."""
    if not 1 < len(shape) == bins.shape[1]:
        return []
    grid = bins.T.reshape(-1, *shape)
    axes = [np.moveaxis(own, a, 0).reshape(shape[a], -1) for a, own in enumerate(grid)]
    return [own[:, 0] for own in axes] if all((own == own[:, :1]).all() for own in axes) else []


def _along_axes(values: Floats, axes: list[Floats], weight: float) -> Floats:
    """A squared distance is a sum over the axes, so its minimum can be taken one axis at a time."""
    for a, places in enumerate(axes):
        last = np.moveaxis(values, a, -1)
        values = np.stack([(last + weight * (places - y) ** 2).min(axis=-1) for y in places], a)
    return values
