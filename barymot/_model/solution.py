"""What a solver returns: a plan, a proven bound and their history, in the inputs' units."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.types import Floats
from .plan import Plan, marginal

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SQUARED = "sqeuclidean"
EMPTY = (
    "the barycenter is empty: all mass was dropped, as inputs of over half the weight are nowhere "
    "near enough to each other; raise `penalty=`, or align them"
)


class Progress(NamedTuple):
    """The bracket as it stood after some seconds."""

    seconds: float
    cost: float
    lower_bound: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Proof:
    """The figures of any solve. `barymot.Barycenter` describes them."""

    points: Floats
    cost: float
    lower_bound: float
    translation: float
    gap: float
    converged: bool
    potentials: tuple[Floats, ...]
    weights: Floats
    seconds: float
    history: tuple[Progress, ...]
    tol: float | None = None
    atol: float | None = None
    penalty: float | None = None
    _pairs: Floats | None = None
    """For large samples, what `verify` starts from: `pair_potentials` of the saved form."""
    stopped: str | None = None
    notes: tuple[str, ...] = ()

    if TYPE_CHECKING:

        @property
        def masses(self) -> Floats: ...

    @property
    def _mass(self) -> float:
        """That which the cost is paid on."""
        return 1.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Proof):
    """With free support: each point is the mean of one of the plan's tuples."""

    plan: Plan
    _dropped: tuple[Floats, ...] | None = None

    @property
    def masses(self) -> Floats:
        return self.plan.masses

    @property
    def dropped(self) -> tuple[Floats, ...]:
        return self._dropped or tuple(np.zeros(len(f)) for f in self.potentials)

    @property
    def _price(self) -> float | None:
        """The penalty, in the squared units of `points`."""
        return self.penalty

    @property
    def _mass(self) -> float:
        if self.penalty is None:
            return 1.0
        return float(self.weights @ [self._given_masses(k).sum() for k in range(len(self.weights))])

    def _given_masses(self, k: int) -> Floats:
        """Of the rows of input k."""
        return marginal(self.plan, k, len(self.potentials[k])) + self.dropped[k]

    def _faded(self, weights: Floats) -> Self:
        """For a morph: what is dropped stays, and all fades with the inputs that lack it."""
        if self.penalty is None:
            return self
        tuples, masses = [self.plan.indices], [self.masses]
        for k, left in enumerate(self.dropped):
            tuples.append(np.full((np.count_nonzero(left), len(weights)), -1))
            tuples[-1][:, k] = np.flatnonzero(left)
            masses.append(left[left > 0])
        shares = ((indices := np.concatenate(tuples)) >= 0) @ weights
        plan = Plan(indices[shares > 0], (np.concatenate(masses) * shares)[shares > 0])
        given = map(self._given_masses, range(len(weights)))
        dropped = tuple(p - marginal(plan, k, len(p)) for k, p in enumerate(given))
        return replace(self, plan=plan, _dropped=dropped)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoupledSolution(Proof):
    """On given bins or on a chosen number of atoms, which are coupled with each input."""

    masses: Floats
    couplings: tuple[csr_array, ...]
    shape: tuple[int, ...] | None = None
    ground_cost: str | Floats = SQUARED
    _slopes: Floats | None = None
    """For a compact barycenter, its cost's derivative by each row's mass, end to end."""


def require_atoms(result: Proof) -> None:
    if not len(result.points):
        raise InputError(EMPTY)


def met_only_atol(result: Proof) -> bool:
    """Whether `atol` ended the solve. The gap may then be anything, and says little."""
    near = bool(result.atol) and result.cost - result.lower_bound <= (result.atol or 0.0)
    return near and result.gap > (result.tol or 0.0)


def within(results: Iterable[Proof], unit: str) -> str:
    """The proof in the user's terms. The `unit` follows a number."""
    widest = max(results, key=lambda result: (result.cost - result.lower_bound) / result._mass)
    difference = checks.rounded_up((widest.cost - widest.lower_bound) / widest._mass)
    each = ", for each unit of mass" * (abs(widest._mass - 1) > 1e-9)
    return f"within {difference}{unit} of optimal{each}"


def shortfall(result: Proof) -> str:
    """Why a result did not converge, and what to change."""
    # With a margin, since a solve that aims for this `atol` takes another path.
    difference = checks.rounded_up(2 * (result.cost - result.lower_bound))
    if result.stopped == "time":
        mend = "time ran out: raise `time_limit=` or `tol=`"
    else:
        mend = "no more can be proven: raise `tol=`"
    return f"the proven gap is {result.gap:.3g}, and {mend}, or accept it with atol={difference}"
