"""The barycenter of histograms on shared bins."""

import logging
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.errors import InputError
from ..._base.geometry import SPACE, centred, padded, squared_norms
from ..._base.groups import sum_by
from ..._base.runtime import OutOfTime, Runtime
from ..._base.types import Floats
from ..._model.measure import Measure
from ..._model.solution import CoupledSolution, Progress
from ..free.partial.plans import weighted_medians
from ..free.solve import solve_measures
from ..shared.request import DEFAULT_TOL, Request
from ..shared.tolerance import Tolerance, proven
from ..transport.costs import Squared, Tabled
from ..transport.glue import Coupling
from ..transport.nearest import best_sites
from .bracket import CouplingBracket
from .costs.ceilings import ceilings
from .costs.ground import Ground, as_binned
from .costs.squared import sorted_couplings
from .curves import hole_note, is_comb, smooth_histogram, stranded_note
from .driver import solve
from .finish import UNPLACED, Answer, answered, raise_potentials
from .reduction import BinArrangement

# Seconds for each bin of each input that are kept back from a time limit to finish the result.
FINISHING = 1e-6
# A difference within this share of the cost for each input counts as none, if the bound's rounding
# explains it.
LAST_DIGITS = 1e-13
# From this many bins on, a solve with free support is quicker.
FIELD_BINS = 20_000
# Moving its atoms to the bins costs about this share of `atol="auto"`.
SNAPPING = 2 / 3


class _Task(NamedTuple):
    masses: Floats
    weights: Floats
    ground: Ground
    penalty: float | None
    floor: float
    tolerance: Tolerance
    smooth: bool
    """Whether a curve is to be smooth at any cost, as no tolerance was given."""


def solve_histograms(
    histograms: Iterable[ArrayLike], weights: ArrayLike | None, bins: ArrayLike | None,
    ground_cost: Any, request: Request, runtime: Runtime,
) -> CoupledSolution:  # fmt: skip
    from scipy.sparse import csr_array

    penalty = None
    if request.penalty is not None:
        penalty = checks.number(checks.finite(request.penalty, "penalty"), "penalty")
    tol = DEFAULT_TOL if request.tol is None else checks.number(request.tol, "tol")
    atol = checks.or_auto(checks.number, 0.0 if request.atol is None else request.atol, "atol")
    masses, ground = as_binned(histograms, bins, ground_cost, normalise=penalty is None)
    shares = checks.shares(weights, len(masses), "weights", "histograms")
    mean_total = float(shares @ masses.sum(axis=1))
    atol = ground.auto_atol() * mean_total if atol is None else atol
    floor = _translation(ground, masses, shares) if penalty is None else ground.lowest * mean_total
    smooth = request.tol is None and request.atol is None
    task = _Task(masses, shares, ground, penalty, floor, Tolerance(tol, 0.999 * atol), smooth)
    stated = partial(
        CoupledSolution,
        points=ground.bins,
        weights=shares,
        shape=ground.shape,
        ground_cost=ground.stated,
        penalty=penalty,
        tol=tol,
    )
    if field := _as_field(task, atol, runtime, stated):
        return field
    reduction, bracket, (hub_masses, couplings, cost) = _solved(task, runtime)
    unit, potentials = reduction.total, reduction.potentials(bracket)

    bound = min(max(reduction.bound(bracket), 0.0 if ground.lowest == 0 else -math.inf), cost)
    difference, floor = cost - bound, min(floor, cost)
    hidden = difference <= min(
        8 * unit * bracket.rounding, LAST_DIGITS * (len(masses) + 8) * abs(cost)
    )
    gap = 0.0 if hidden else difference / max(cost - floor, difference)
    if bracket.smoothed and not proven(gap, difference, tol, atol):
        atol = max(ground.auto_atol() * mean_total, 1.001 * difference)
    met = proven(gap, difference, tol, atol)
    earlier = (
        Progress(time, max(unit * own, cost), min(unit * least, bound))
        for time, own, least in bracket.history[:-1]
    )
    return stated(
        masses=reduction.histogram(hub_masses),
        couplings=tuple(
            csr_array((own.masses, own[:2]), ground.costs.shape)
            for own in map(reduction.users, couplings)
        ),
        cost=cost,
        lower_bound=bound,
        translation=floor,
        gap=gap,
        converged=met is not None,
        stopped=met or runtime.short_stop,
        potentials=tuple(potentials),
        history=(*earlier, Progress(bracket.history[-1].seconds, cost, bound)),
        atol=atol,
        seconds=runtime.elapsed,
    )


def _as_field(
    task: _Task, atol: float, runtime: Runtime, stated: Callable[..., CoupledSolution]
) -> CoupledSolution | None:
    """Under a penalty, many bins in space are solved with free support, whose bound holds for them.

    Each atom then goes to its nearest bin. None if that does not apply, or is not enough.
    """
    from scipy.sparse import csr_array

    masses, weights, ground, penalty, _, (tol, _), _ = task
    costs, totals = ground.costs, masses.sum(axis=1)
    large = isinstance(costs, Squared) and costs.shape[0] >= FIELD_BINS
    if not (penalty and large and tol + atol and ground.bins.shape[1] <= SPACE and totals.any()):
        return None
    held = masses[:, masses.any(axis=0)]
    unmoved = penalty * weights @ np.abs(held - weighted_medians(held, weights)).sum(axis=1)
    if max(tol * unmoved / 2, atol) < SNAPPING * ground.auto_atol() * (weights @ totals):
        return None
    blank = 1e-30 * totals.max() * (np.arange(masses.shape[1]) == masses.max(axis=0).argmax())
    measures = [Measure(ground.bins, row if row.any() else blank) for row in masses]
    with runtime.keeping(FINISHING / 3 * masses.size):
        request = Request(0.8 * tol, atol / 4, penalty=penalty)
        free = solve_measures(measures, weights, request, runtime)
    with runtime.unlimited():
        homes = best_sites(padded(free.points), padded(ground.bins), np.zeros(len(blank)), runtime)
    found, couplings, cost = sum_by(homes, free.masses, len(blank)), [], 0.0
    for weight, total, rows in zip(weights, totals, free.plan.indices.T, strict=True):
        own = (rows >= 0) & (total > 0)
        arcs, flows = (homes[own], rows[own]), free.masses[own]
        couplings.append(csr_array((flows, arcs), costs.shape))
        left = max(total - flows.sum(), 0.0) + free.masses[~own].sum()
        cost += weight * float(flows @ costs.of(*arcs) + penalty * left)
    bound = min(free.lower_bound, cost)
    gap = 1 - bound / cost if cost else 0.0
    met, late = proven(gap, cost - bound, tol, atol), free.stopped in ("time", "interrupted")
    if not (met or late) or cost > (1 + 1e-12) * unmoved:
        return None
    return stated(
        masses=found,
        couplings=tuple(couplings),
        cost=cost,
        lower_bound=bound,
        translation=0.0,
        gap=gap,
        converged=met is not None,
        stopped=met or free.stopped,
        potentials=free.potentials,
        history=(Progress(runtime.elapsed, cost, bound),),
        atol=atol,
        seconds=runtime.elapsed,
    )


def _solved(task: _Task, runtime: Runtime) -> tuple[BinArrangement, CouplingBracket, Answer]:
    """Solve under rising ceilings, until the couplings stay below one."""
    masses, weights, ground, penalty, floor, (relative, absolute), smooth = task
    span = ground.highest - ground.lowest + 2 * (penalty or 0.0)
    passed, allowed = -math.inf, None
    for ceiling in ceilings(ground.costs, ground.lowest, ground.highest, penalty):
        if ceiling.tier == passed:
            continue
        reduction = BinArrangement(
            masses, weights, ground.costs, penalty, ground.lowest, ceiling.cost, runtime
        )
        tolerance = Tolerance(relative, absolute / reduction.total)
        bracket = CouplingBracket(
            reduction.problem, floor / reduction.total, tolerance, runtime, ceiling
        )
        with runtime.keeping(FINISHING * masses.size):
            solve(bracket, reduction.widths)
        if isinstance(ground.costs, Squared) and not ground.costs.sources[:, 1:].any():
            places, kept = ground.costs.sources[:, 0], reduction.bins
            _on_a_line(bracket, places[kept], masses[:, kept], weights, smooth)
        answer = answered(reduction, bracket.couplings, span, runtime)
        if answer.cost == math.inf:
            allowed = allowed or _allowed_couplings(task, runtime)
            answer = answered(reduction, list(map(reduction.solvers, allowed)), span, runtime)
        if bracket.smoothed:
            break
        if answer.cost / reduction.total - bracket.bound > bracket.allowed:
            with suppress(OutOfTime):
                raise_potentials(bracket)
        met = answer.cost / reduction.total - bracket.bound <= bracket.allowed
        dearest = max(reduction.costs(c).max() for c in (*answer.couplings, *bracket.couplings))
        if met or ceiling.tier == math.inf or dearest < ceiling.cost or runtime.is_late_for(0):
            break
        passed = ceiling.tier if bracket.needs_ceiling else -math.inf
    if answer.cost == math.inf:
        raise InputError(
            "no barycenter was found that avoids the forbidden moves; allow more of them"
        )
    return reduction, bracket, answer


def _allowed_couplings(task: _Task, runtime: Runtime) -> list[Coupling]:
    """Couplings that make no forbidden move, for the inputs that have weight, whatever the time."""
    assert isinstance(task.ground.costs, Tabled)
    forbidden, masses = np.isinf(task.ground.costs.matrix), task.masses[task.weights > 0]
    request = Request(0.5, 0.1 * UNPLACED / len(masses))
    with runtime.unlimited():
        found = solve_histograms(masses, None, None, forbidden, request, runtime)
    if found.lower_bound > UNPLACED / len(masses):
        raise InputError(
            f"no barycenter is feasible: at least {100 * found.lower_bound:.2g}% of the inputs' "
            "mass would have to make a move that ground_cost forbids; allow more moves, or give "
            "a penalty, so that mass can be dropped"
        )
    arcs = [coupling.tocoo() for coupling in found.couplings]
    return [Coupling(own.row, own.col, own.data) for own in arcs]


def _on_a_line(
    bracket: CouplingBracket, places: Floats, masses: Floats, weights: Floats, always: bool
) -> None:
    """Take the smooth answer if it meets the tolerance, or `always` in place of a comb."""
    order, problem, warn = np.argsort(places), bracket.problem, logging.getLogger("barymot").warning
    if len(places) < 2 or not np.diff(places := places[order]).all():
        return
    if note := hole_note(places, masses[:, order], weights):
        warn("%s", note)
    if problem.has_dummy:
        return
    smooth, best = smooth_histogram(places, masses[:, order], weights), bracket.couplings[0]
    if note := stranded_note(places, masses[:, order], smooth):
        warn("%s", note)
    if bracket.exact:
        return
    couplings = sorted_couplings(problem, smooth)
    solved = bracket.cost - bracket.bound <= bracket.allowed
    comb = is_comb(sum_by(best.groups, best.masses, len(places)), smooth)
    if not bracket.settle_for(couplings) and always and comb and solved:
        bracket.couplings, bracket.cost, bracket.smoothed = couplings, problem.cost(couplings), True


def _translation(ground: Ground, masses: Floats, weights: Floats) -> float:
    """The part of the cost that no plan can change."""
    if not isinstance(ground.costs, Squared):
        return ground.lowest
    offsets = centred([ground.bins] * len(masses), list(masses), weights)[1]
    return float(weights @ squared_norms(offsets))
