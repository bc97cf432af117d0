"""The true cost of anyone's barycenter, and a proven limit on how far from optimal it is."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.geometry import centred
from .._base.types import Floats
from .._domains.result import Result
from .._domains.tables import barycenter
from .._model.labels import first_columns
from .._model.measure import Input, Measure, are_images, as_measure, as_problem, require_dimension
from .._solvers.distances import squared_distances_of
from .._solvers.free.reporting import LAST_DIGITS
from .._solvers.shared.request import Atol

# POT's dense simplex scores a pair of up to this many entries; the sparse solver is faster beyond.
DENSE_PAIR = 8_000_000
# It resolves a cost down to this share of the mean squared distance between the two.
RESOLVED = 1e-7


@dataclass(frozen=True)
class Score:
    """What `score` returns.

    Attributes
    ----------
    cost : float
        Σ λ W₂²(candidate, input), by exact transport.
    lower_bound : float
        No measure costs less.
    gap : float
        ``(cost - lower_bound) / (cost - translation)``, as in `Barycenter`.
    """

    cost: float
    lower_bound: float
    gap: float


def score(
    candidate: Input,
    inputs: Iterable[Input],
    weights: ArrayLike | None = None,
    *,
    tol: float | None = None,
    atol: Atol = None,
    images: bool | None = None,
) -> Score:
    """Score a candidate barycenter, from whatever source, against a proven lower bound.

    Parameters
    ----------
    candidate : Measure, Barycenter or array-like
    inputs, weights
        As for `barycenter`, or for `image_barycenter`.
    tol : float, optional
        The gap of the solve that proves the bound. The score's gap is at most that much too high.
    atol : float or "auto", optional
        The same solve's absolute tolerance.
    images : bool, optional
        Whether plain arrays are images or clouds; see `compare` for the default.

    Examples
    --------
    >>> found = score([[0.0]], [[-1.0, 1.0], [-3.0, 3.0]])
    >>> round(found.cost, 9), round(found.lower_bound, 9), round(found.gap, 9)
    (5.0, 1.0, 0.8)
    """
    given = checks.listed(inputs, "inputs")
    if are_images(given) if images is None else images:
        given = [Measure.from_image(image) for image in given]
        if not hasattr(candidate, "masses"):
            candidate = Measure.from_image(candidate)  # type: ignore[arg-type]
    measures, shares = as_problem(given, weights)
    own = as_measure(candidate, "candidate", first_columns(given))
    require_dimension(own, "candidate", measures[0].points.shape[1], "input 0")
    proof = barycenter(measures, shares, tol=tol, atol=atol)
    return against(true_cost(own, measures, shares), proof)


def against(cost: float, proof: Result) -> Score:
    excess = cost - proof.lower_bound
    if excess <= 4 * LAST_DIGITS * abs(cost):
        return Score(cost, proof.lower_bound, 0.0)
    return Score(cost, proof.lower_bound, excess / max(cost - proof.translation, excess))


def true_cost(candidate: Measure, measures: list[Measure], weights: Floats) -> float:
    def exact(measure: Measure) -> float:
        value = pot_distance(candidate, measure, DENSE_PAIR)
        return (
            squared_distances_of([(candidate, measure, 0.0)], None).item()
            if value is None
            else value
        )

    return float(sum(w * exact(x) for w, x in zip(weights, measures, strict=True) if w > 0))


def pot_distance(first: Measure, second: Measure, most: int) -> float | None:
    """W₂² by `ot.emd2`, or None if it would take over `most` entries, or cannot resolve it."""
    import ot
    from scipy.spatial.distance import cdist

    p, q = first.masses[first.masses > 0], second.masses[second.masses > 0]
    if len(p) * len(q) > most:
        return None
    points = [x.points[x.masses > 0] for x in (first, second)]
    (x, y), offsets = centred(points, [p, q], np.array([1.0, 0.0]))
    costs = cdist(x, y, "sqeuclidean")
    unit = float(p @ costs @ q) or 1.0  # the simplex's tolerances are absolute
    share = ot.emd2(p, q, costs / unit, numItermax=2**31 - 1)
    return float(unit * share + offsets[1] @ offsets[1]) if share > RESOLVED else None
