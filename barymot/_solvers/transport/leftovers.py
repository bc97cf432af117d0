"""What rounding leaves in a coupling: light points that it missed, and round-off on costly arcs."""

import numpy as np

from ..._base.groups import sum_by
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.plan import marginal, merged
from ..._mot.rounding import round_sparse
from .costs import Costs, WithDummy, cheapest
from .glue import Coupling
from .settling import RELATIVE, settled

# Masses that sum to 1 are off by up to this in all, from the rounding of their own sums.
ROUNDOFF = 3e-14
# Up to this much may be left over in all, and count as that rounding. `verify` allows twice this.
EXCUSED = 1e-13


def settled_coupling(
    costs: Costs, masses: tuple[Floats, Floats], coupling: Coupling, runtime: Runtime
) -> Coupling:
    """With the mass of every row and of every column right to a relative accuracy."""

    def nearest(side: int, rows: list[Ints], among: Ints) -> Ints:
        own, queries = (costs if side else costs.flipped()), rows[1 - side]
        found = np.full(len(rows[0]) + len(rows[1]), among[0])
        if count := len(queries):
            if isinstance(own, WithDummy):  # every part keeps the dummy bin
                queries, among = map(np.union1d, (queries, among), np.subtract(own.shape, 1))
            best = cheapest(own.part(queries, among), np.zeros(len(among)), runtime)
            found[slice(count) if side else slice(-count, None)] = among[best[:count]]
        return found

    plan = coupling.plan
    if sum(np.abs(marginal(plan, k, len(p)) - p).sum() for k, p in enumerate(masses)) > EXCUSED:
        plan = merged(round_sparse(plan, masses, lambda missing: costs.couple(missing, runtime)))
    return Coupling.of(settled(plan, masses, nearest))


def without_roundoff(coupling: Coupling, costs: Floats) -> Coupling:
    """Drop flows that are mere rounding of both their ends, the dearest first.

    They would pass for a cost where the optimum is 0, and for a large one on a forbidden arc.
    """
    rows, columns, flows = coupling
    if not len(faint := np.flatnonzero((flows <= ROUNDOFF) & (costs > costs.min()))):
        return coupling
    for ends in (rows, columns):
        totals, roundoff = (sum_by(ends[x], flows[x], ends.max() + 1) for x in (slice(None), faint))
        faint = faint[(roundoff <= RELATIVE * totals)[ends[faint]]]
    faint = faint[np.argsort(-costs[faint], kind="stable")]
    kept = np.ones(len(flows), bool)
    kept[faint[np.cumsum(flows[faint]) <= ROUNDOFF]] = False
    return coupling.only(kept)


def leftover(coupling: Coupling, masses: tuple[Floats, Floats]) -> float:
    """The mass that a coupling misses or adds, beyond the rounding of the masses themselves."""
    plain = beyond = 0.0
    for ends, p in zip(coupling[:2], masses, strict=True):
        errors = np.abs(sum_by(ends, coupling.masses, len(p)) - p)
        close = errors <= 2.5 * RELATIVE * p
        plain, beyond = plain + errors[close].sum(), beyond + errors[~close].sum()
    return float(max(plain - EXCUSED, 0.0) + beyond)
