"""What every kind of result claims, and how a claim is refused."""

from typing import NamedTuple

import numpy as np

from .._base.errors import VerificationError
from .._base.types import Floats, Ints
from .._model.measure import Measure
from .._model.solution import CoupledSolution, Proof, Solution

# The L1 error that a marginal may have, and the relative error of a figure that is worked out anew.
ACCURACY = 1e-9
EPS = float(np.finfo(float).eps)
# The gap that `tol=0` stands for.
EXACT = 1e-7


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise VerificationError(otherwise)


def check_potentials(result: Proof, sizes: list[int]) -> None:
    """That it has a weight for each input, and a potential for each of their rows."""
    require(
        len(result.potentials) == len(sizes) and result.weights.shape == (len(sizes),),
        f"the result is of {len(result.weights)} inputs, but {len(sizes)} were given",
    )
    require(
        (result.weights >= 0).all() and abs(result.weights.sum() - 1) <= 1e-14,
        "the weights are not non-negative numbers that sum to 1",
    )
    require((result.masses >= 0).all(), "the masses are not all non-negative numbers")
    for k, (size, f) in enumerate(zip(sizes, result.potentials, strict=True)):
        require(f.shape == (size,), f"input {k} has {size} rows, but had {len(f)}")
        require(np.isfinite(f).all(), f"the potentials of input {k} are not all finite")


def check_tuples(result: Solution, measures: list[Measure]) -> None:
    """That they name rows of the inputs. Under a penalty, a tuple may lack some."""
    tuples, sizes = result.plan.indices, list(map(len, measures))
    check_potentials(result, sizes)
    require(
        tuples.shape == (len(result.masses), len(sizes))
        and result.points.shape == (len(tuples), measures[0].points.shape[1]),
        "the shapes of the points, the plan and the inputs do not agree",
    )
    least = 0 if result.penalty is None else -1
    for k, (size, rows) in enumerate(zip(sizes, tuples.T, strict=True)):
        require(
            ((least <= rows) & (rows < size)).all(),
            f"the plan names a row that input {k} does not have",
        )


def check_gap(result: Proof, slack: float) -> None:
    """The cost and the translation must have been checked."""
    require(result.lower_bound <= result.cost, "the lower bound is above the cost")
    require(0 <= result.gap <= 1, f"the gap is given as {result.gap!r}")
    difference = result.cost - result.lower_bound
    stated = result.gap * max(result.cost - result.translation, difference)
    require(
        abs(stated - difference) <= slack,
        f"the gap is given as {result.gap!r}, which the cost and the bound do not give",
    )


def check_converged(result: Proof) -> None:
    """Earlier releases kept no tolerances. Those of a compact barycenter are about its bound."""
    if not result.converged or (result.tol is None and result.atol is None):
        return
    met = {
        "tol": result.gap <= (result.tol or EXACT),
        "atol": result.cost - result.lower_bound <= (result.atol or 0),
    }
    compact = isinstance(result, CoupledSolution) and result.shape is None
    if not compact and result.tol is None:  # a solve above three dimensions may end by itself
        require(result.points.shape[1] > 3, "it is said to have converged, but names no tol")
    elif not compact:
        require(
            any(met.values()),
            f"it is said to have converged, but meets neither tol={result.tol:g} nor "
            f"atol={result.atol or 0:g}",
        )
    require(
        met.get(result.stopped or "", True),
        f"it is said to have stopped at its {result.stopped}, but does not meet that",
    )


class Claim(NamedTuple):
    """That no tuple costs less than its potentials sum to, give or take `slack`."""

    points: list[Floats]
    masses: list[Floats]
    weights: Floats
    potentials: list[Floats]
    slack: float

    @property
    def bound(self) -> float:
        terms = zip(self.potentials, self.masses, strict=True)
        return float(sum((f * p.astype(np.longdouble)).sum() for f, p in terms))

    def prices(self, tuples: Ints) -> Floats:
        """Each tuple's cost minus its potentials, with the rounding of the cost forgiven."""
        members = [x[rows] for x, rows in zip(self.points, tuples.T, strict=True)]
        steps = [x - members[self.weights.argmax()] for x in members]
        mean = sum(w * x for w, x in zip(self.weights, steps, strict=True))
        paid = sum(f[rows] for f, rows in zip(self.potentials, tuples.T, strict=True))
        cost = sum(
            w * ((x - mean) ** 2).sum(axis=1) for w, x in zip(self.weights, steps, strict=True)
        )
        return np.asarray(cost * (1 + self.rounding) - paid)

    @property
    def rounding(self) -> float:
        return float(8 * (len(self.weights) + self.points[0].shape[1] + 8) * EPS)


def refute(price: float, slack: float) -> None:
    """`price` is some tuple's cost less its potentials."""
    require(
        price >= -slack,
        f"the potentials do not prove the lower bound: a tuple costs {-price:.3g} less than they "
        "sum to",
    )
