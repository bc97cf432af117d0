"""The paper's engine for users with a cost tensor of their own."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.devices import Array, as_doubles, device_of, fetched, is_tensor, library, working_on
from .._base.errors import ConvergenceWarning, InputError
from .._base.machine import available_cores
from .._base.runtime import OutOfTime, Runtime
from .._base.types import Floats
from .._model.measure import Input, as_problem
from .._mot.aam import aam
from .._mot.rounding import product_plan, round_dense
from .._mot.sinkhorn import sinkhorn
from .._mot.solve import Check, Record, solve_literal
from .._mot.tensors import require_memory
from .._solvers.free.strategies.dense import barycentric_tensor
from .._solvers.tensors import solve_tuned

_WAY_OUT = "use fewer points, or barymot.barycenter, which does not build the tensor"


@dataclass(frozen=True, eq=False, repr=False)
class MOTSolution:
    """What `solve_mot` returns.

    Attributes
    ----------
    plan : array of the cost tensor's shape
        Non-negative, with the given masses as its marginals. For a torch tensor it is one of
        float64, on the same device.
    cost, lower_bound : float
        The plan's cost, and a proven bound: ``lower_bound <= optimum <= cost``.
    converged : bool
        Whether ``cost - lower_bound <= eps``.
    iterations : int
    history : tuple of (iterations, seconds, cost, lower_bound) named tuples
        One for each time that a plan was rounded and a bound proven.
    """

    plan: Any
    cost: float
    lower_bound: float
    converged: bool
    iterations: int
    history: tuple[Check, ...]

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"<MOTSolution: cost {self.cost:.6g}, lower bound {self.lower_bound:.6g}, "
            f"{state} after {self.iterations} iterations>"
        )


def cost_tensor(inputs: Iterable[Input], weights: ArrayLike | None = None) -> Floats:
    """The barycentric cost of every tuple: ``C[i_1, …, i_m] = Σ_k λ_k |x_k[i_k] − x̄|²``.

    Here λ are the weights and x̄ is the tuple's weighted mean. A tensor that would not fit in
    memory raises `TooLargeError` before it is allocated.

    Examples
    --------
    >>> cost_tensor([[0, 2], [0, 4]])
    array([[0., 4.],
           [1., 1.]])
    """
    measures, shares = as_problem(inputs, weights)
    require_memory([len(measure) for measure in measures], 1, _WAY_OUT)
    return barycentric_tensor([measure.points for measure in measures], shares)


def solve_mot(
    cost: ArrayLike,
    masses: Iterable[ArrayLike],
    eps: float = 1e-3,
    *,
    method: Literal["aam", "sinkhorn"] = "aam",
    literal: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
) -> MOTSolution:
    """Minimise ⟨cost, X⟩ over non-negative tensors X whose marginals are `masses`.

    Parameters
    ----------
    cost : (n_1, …, n_m) array-like
        Finite costs of any scale and sign, with m ≥ 2. A torch tensor is worked on where it
        lies, in double precision, and gets no gradient.
    masses : m array-likes
        The marginals. Each is scaled to sum to 1, and may have zeros.
    eps : float
        How far above the optimum the plan may cost, in the units of `cost`.
    method : "aam" or "sinkhorn"
        Accelerated alternating minimisation, or the same updates without momentum.
    literal : bool
        Run the algorithm as Tupitsa et al. (2020) state it, which is much slower.
    time_limit : float, optional
        Seconds after which the best plan so far is returned, with a `ConvergenceWarning`.
    threads : int, optional
        At most this many threads; all cores if left out. The result does not depend on it.

    Examples
    --------
    >>> solution = solve_mot([[0, 1], [1, 0]], [[0.5, 0.5], [0.25, 0.75]], eps=1e-4)
    >>> round(solution.cost, 3), solution.converged
    (0.25, True)
    """
    eps = checks.number(eps, "eps", positive=True)
    solver = aam if checks.choice(method, "method", ("aam", "sinkhorn")) == "aam" else sinkhorn
    runtime = Runtime.checked(threads, time_limit)
    with runtime, working_on(device_of(cost), runtime.threads):
        tensor, marginals = _tensor_and_masses(cost, "cost", masses, copies=6)
        whole = all(p.all() for p in marginals)
        support = ... if whole else np.ix_(*[np.flatnonzero(p) for p in marginals])
        used = tensor[support]
        low, high = float(used.min()), float(used.max())
        if not (span := high - low or 1.0) < np.inf:
            raise InputError("cost has a range that overflows; scale it down")
        record = Record((used - low) / span, [p[p > 0] for p in marginals], runtime)
        with suppress(OutOfTime):
            (solve_literal if literal else solve_tuned)(record, min(eps / span, 1.0), solver)
        if record.plan is None:
            record.offer(product_plan(record.masses, tensor), None)
        if not whole:
            (plan := library(tensor).zeros_like(tensor))[support] = record.plan
    plan = record.plan if whole else plan
    margin = 4 * np.finfo(float).eps * max(abs(low), abs(high)) * (high > low)
    history = tuple(
        Check(count, seconds, low + span * value, low + span * min(bound, value) - float(margin))
        for count, seconds, value, bound in record.history
    )
    _, _, value, bound = history[-1]
    if not (converged := value - bound <= eps):
        mend = "time_limit or eps" if runtime.remaining <= 0 else "eps"
        message = f"proved {value - bound:.3g} from optimal, not eps={eps:g}; raise {mend}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return MOTSolution(plan, value, bound, converged, record.iterations, history)


def round_plan(tensor: ArrayLike, masses: Iterable[ArrayLike]) -> Any:
    """Return a plan near the non-negative `tensor` whose marginals are exactly `masses`.

    It differs from `tensor`, in L1, by at most twice the summed L1 errors of its marginals.
    A torch tensor gives one of float64, on its device.

    Examples
    --------
    >>> round_plan([[0.5, 0.0], [0.0, 0.5]], [[0.5, 0.5], [0.25, 0.75]])
    array([[0.25, 0.25],
           [0.  , 0.5 ]])
    """
    with working_on(device_of(tensor), available_cores()):
        array, marginals = _tensor_and_masses(tensor, "tensor", masses, copies=2)
        if array.min() < 0:
            checks.non_negative(fetched(array), "tensor")
        # No entry of a plan exceeds 1, and the cap keeps the marginals' sums finite.
        return round_dense(array.clip(None, 1e200), marginals)


def _tensor_and_masses(
    values: ArrayLike, name: str, masses: Iterable[ArrayLike], copies: int
) -> tuple[Array, list[Floats]]:
    if isinstance(values, np.ndarray) or str(device_of(values)) == "cpu":
        require_memory(np.shape(values), copies, _WAY_OUT)
    tensor = as_doubles(values) if is_tensor(values) else None
    if tensor is None or not (tensor.numel() and tensor.min().isfinite() & tensor.max().isfinite()):
        tensor = checks.real_array(values, name, copy=False)
    given = checks.listed(masses, "masses")
    if tensor.ndim < 2 or tensor.ndim != len(given):
        raise InputError(
            f"{name} has {tensor.ndim} axes and masses has {len(given)} marginals; "
            "give one marginal for each of two or more axes"
        )
    return tensor, [
        checks.shares(p, tensor.shape[k], f"marginal {k}", f"entries along axis {k} of {name}")
        for k, p in enumerate(given)
    ]
