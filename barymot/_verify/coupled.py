"""Check a result that is a support and its couplings with the inputs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.types import Floats, Ints
from .._model.measure import as_histograms, as_measures
from .._model.solution import SQUARED, CoupledSolution
from .bound import centred, check_bound
from .claims import ACCURACY, EPS, check_converged, check_gap, check_potentials, require
from .geometry import squared_lengths
from .searches import Nearest

# Entries of the ground cost that are looked at in one step.
BLOCK = 2_000_000
# With more bins than this, the squared distance is searched by a k-d tree.
TREE_BINS = 3_000
# This share of the mass may be left over in all, as the rounding of the masses' own sums.
EXCUSED = 2e-13


def check_coupled(result: CoupledSolution, inputs: Iterable[Any]) -> None:
    penalty = result.penalty
    require(penalty is None or 0 <= penalty < np.inf, f"the penalty is given as {penalty!r}")
    if result.shape is None:
        require(_is_squared(result) and penalty is None, "only histograms have costs of their own")
        measures = as_measures(inputs)
        points, masses = [x.points for x in measures], [x.masses for x in measures]
    else:
        rows, shape = as_histograms(inputs, normalise=penalty is None)
        named, count = isinstance(result.ground_cost, str), len(result.points)
        needed = (count, count) if named else np.shape(result.ground_cost)
        require(needed == (count, rows.shape[1]), f"the histograms have the shape {shape}")
        points, masses = [result.points] * len(rows), list(rows)
    _check_shapes(result, points, masses)
    lowest, highest = _cost_range(result, points, masses)
    floor, blur = lowest * float(result.weights @ [p.sum() for p in masses]), 0.0
    if _is_squared(result) and penalty is None:
        _, _, floor, blur = centred(points, masses, result.weights)
    cost, volume = _check_cost(result, points, masses, highest - lowest, floor)
    slack = ACCURACY * abs(cost - floor) + blur + 1e-13 * volume + 1e-300
    require(
        abs(result.translation - min(floor, result.cost)) <= slack,
        f"the translation is given as {result.translation!r}, but is {floor!r}",
    )
    check_gap(result, slack + (result.gap == 0) * 2e-13 * (len(masses) + 8) * abs(cost))
    if result.shape is None:
        potentials, stated = list(result.potentials), result.lower_bound
        check_bound(points, masses, result.weights, potentials, stated, result._pairs)
    elif result.lower_bound > floor + blur:
        slack = ACCURACY * (result.lower_bound - floor) + 1e-13 * abs(result.lower_bound)
        _check_binned_bound(result, masses, slack + blur)
    check_converged(result)


def _check_shapes(result: CoupledSolution, points: list[Floats], masses: list[Floats]) -> None:
    check_potentials(result, list(map(len, masses)))
    require(len(result.couplings) == len(masses), "the result has no coupling for each input")
    require(np.isfinite(result.points).all(), "the points are not all finite")
    for k, (x, p, coupling) in enumerate(zip(points, masses, result.couplings, strict=True)):
        require(
            coupling.shape == (len(result.masses), len(p))
            and result.points.shape == (len(result.masses), x.shape[1]),
            f"the shapes of input {k}, its coupling and its potentials do not agree",
        )
        require((coupling.data >= 0).all(), f"coupling {k} has an entry that is not 0 or more")


def _costs(result: CoupledSolution, rows: Ints) -> Floats:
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


def _blocks(result: CoupledSolution) -> list[Ints]:
    count, width = result.couplings[0].shape
    return np.array_split(np.arange(count), min(count, 1 + count * width // BLOCK))


def _is_squared(result: CoupledSolution) -> bool:
    return isinstance(result.ground_cost, str) and result.ground_cost == SQUARED


def _cost_range(
    result: CoupledSolution, points: list[Floats], masses: list[Floats]
) -> tuple[float, float]:
    """The least cost or 0, and the largest finite one that moving an input's mass can have."""
    if _is_squared(result):
        held = np.concatenate([x[p > 0] for x, p in zip(points, masses, strict=True)])
        return 0.0, float((np.ptp(held, axis=0) ** 2).sum()) if len(held) else 0.0
    lowest = highest = 0.0
    for rows in _blocks(result):
        costs = _costs(result, rows)
        require(costs.min() > -np.inf, "the ground cost has an entry that is no cost")
        lowest = min(lowest, float(costs.min()))
        highest = float(costs.max(where=costs < np.inf, initial=highest))
    return lowest, highest


def _check_cost(
    result: CoupledSolution, points: list[Floats], masses: list[Floats], span: float, floor: float
) -> tuple[float, float]:
    """Check the couplings and their stated cost. Returns their cost, and the size of its terms.

    Mass that a coupling misses counts as if it took the dearest move, which costs `span`. With a
    penalty it counts at that, and so does mass beyond what there is: none of it is paid back.
    """
    total, penalty = max(float(p.sum()) for p in masses), result.penalty
    paid, volumes, least, most = np.zeros((4, len(masses)))
    for k, coupling in enumerate(result.couplings):
        wanted = np.append(result.masses, masses[k])
        short = wanted - np.append(coupling.sum(axis=1), coupling.sum(axis=0))
        error = np.abs(short if penalty is None else np.minimum(short, 0)).sum()
        require(error <= 2 * ACCURACY * total, f"coupling {k} misses its masses by {error:.3g}")
        price, errors = span if penalty is None else penalty, np.abs(short)
        close = errors <= ACCURACY * wanted
        # With a penalty the solver's masses share a total with its spare bin, and round with that.
        excused = EXCUSED * total * (1 if penalty is None else 4)
        least[k] = price * (errors[~close].sum() + max(errors[close].sum() - excused, 0))
        most[k] = price * errors.sum()
        if penalty is not None:
            least[k] = max(most[k] - price * excused, 0)
        if _is_squared(result):
            arcs = coupling.tocoo()
            paid[k] = volumes[k] = arcs.data @ squared_lengths(
                result.points[arcs.row] - points[k][arcs.col]
            )
    for rows in () if _is_squared(result) else _blocks(result):
        costs = _costs(result, rows)
        for k in np.flatnonzero(result.weights).tolist():
            arcs = result.couplings[k][rows[0] : rows[-1] + 1].tocoo()
            terms = costs[arcs.row, arcs.col][arcs.data > 0] * arcs.data[arcs.data > 0]
            require(np.isfinite(terms).all(), f"coupling {k} makes a forbidden move")
            paid[k], volumes[k] = paid[k] + terms.sum(), volumes[k] + np.abs(terms).sum()
    low, high, volume = (float(result.weights @ x) for x in (paid + least, paid + most, volumes))
    slack = ACCURACY * abs(low - floor) + 1e-13 * volume + 1e-300
    # A cost may cover more than is left over. That is no false claim, so it has the wider margin.
    high += (
        1e-12
        * total
        * (span + (penalty or 0))
        * (high > float(result.weights @ paid) or penalty is not None)
    )
    require(
        low - slack <= result.cost <= high + slack,
        f"the cost is given as {result.cost!r}, but is {low!r}",
    )
    return low, volume


def _check_binned_bound(result: CoupledSolution, masses: list[Floats], slack: float) -> None:
    """Weak duality: Σ ⟨f, a⟩ is a bound if Σ_k min_i (λ_k M[y, i] − f_k[i]) ≥ 0 at every bin y.

    With a penalty, neither f_k nor that minimum counts for more than λ_k · penalty. All rounding
    here counts against the claim, so that no size of the potentials can help it.
    """
    potentials = np.array(result.potentials)
    limits = np.inf if result.penalty is None else result.weights[:, None] * result.penalty
    terms = np.minimum(potentials, limits) * np.array(masses, np.longdouble)
    proven = float(terms.sum() - 4 * EPS * np.abs(terms).sum())
    least = np.minimum(
        _least_values(result, potentials + 4 * EPS * np.abs(potentials), masses), limits
    )
    least *= 1 - (len(masses) + 4) * EPS * np.sign(least)
    # A barycenter has the inputs' total or, with a penalty, needs no more than all of theirs.
    total = 1.0 if result.penalty is None else sum(float(p.sum()) for p in masses)
    price = min(float(least.sum(axis=0).min()), 0.0)
    feasible = -price * total <= slack + 1e-11 * total * np.abs(potentials).max(axis=1).sum()
    require(
        result.lower_bound - proven <= slack,
        f"the lower bound is given as {result.lower_bound!r}, but is {proven!r}",
    )
    require(
        result.lower_bound - (proven + price * total) <= slack and feasible,
        f"the potentials do not prove the lower bound: a tuple costs {-price:.3g} less than they "
        "sum to",
    )


def _least_values(result: CoupledSolution, potentials: Floats, masses: list[Floats]) -> Floats:
    """min_i (λ_k M[y, i] − f_k[i]) over the bins i that hold mass, for each input and bin y."""
    bins, used = result.points, [np.flatnonzero(p) for p in masses]
    least = np.full((len(masses), len(bins)), np.inf)
    inputs = [(k, result.weights[k], potentials[k][own], own) for k, own in enumerate(used)]
    for k, weight, f, _ in inputs:
        least[k] = np.inf if weight else -f.max(initial=-np.inf)
    inputs = [item for item in inputs if item[1] and len(item[3])]
    if _is_squared(result) and (axes := _grid_axes(bins, result.shape or ())):
        for k, weight, f, own in inputs:
            least[k, own] = -f
            least[k] = _along_axes(least[k].reshape(result.shape or -1), axes, weight).ravel()
        return least
    if _is_squared(result) and len(bins) > TREE_BINS:
        for k, weight, f, own in inputs:
            best = Nearest(bins[own], f / weight)(bins)
            least[k] = weight * squared_lengths(bins - bins[own[best]]) - f[best]
        return least
    for rows in _blocks(result):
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
