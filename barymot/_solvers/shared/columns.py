"""Column generation's half that needs no geometry: a pool of tuples, and the LP over it."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._base.groups import block_bounds, label_rows
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._model.plan import Plan
from .highs import solve_lp

# New tuples a round, for each point. More need fewer rounds, but slow every LP.
NEW_TUPLES = 2
# Tuples kept from one round to the next, for each point. More guards against cycling.
KEPT_TUPLES = 4
# HiGHS's tolerances are absolute, so costs are given in units of this share of the plan's.
COST_UNIT = 1e-3
# Potentials stay within this many duality gaps of their start, since equal masses leave the
# restricted LP's potentials free to diverge. Too tight a limit costs rounds.
RADIUS = 150.0
# A limit that is reached grows by this factor.
WIDENING = 4.0
# A pool is solved at most this often. Few problems need a tenth of that.
ROUNDS = 400


class Pool:
    """Tuples that hold a feasible plan, with potentials that start feasible and near optimal."""

    def __init__(
        self, masses: Sequence[Floats], costs: Callable[[Ints], Floats], start: Plan,
        potentials: Floats, runtime: Runtime,
    ) -> None:  # fmt: skip
        self._costs, self._runtime = costs, runtime
        self._bounds = block_bounds([len(p) for p in masses])
        self._size = int(self._bounds[-1])
        self._totals = np.concatenate(masses) * self._size
        self.potentials = potentials
        self.tuples = start.indices.astype(np.int64)
        self._amounts = start.masses * self._size
        self.value = float(costs(self.tuples) @ start.masses)
        self._generous, self._rounds = 1, 0
        gap = max(self.value - float(potentials @ self._totals) / self._size, 1e-7 * self.value)
        self._centre, self._radii = potentials, np.full(self._size, RADIUS * gap)
        self.held_back = False
        """Whether a potential is at its limit, so that `value` is not that of a feasible plan."""

    def _prices(self, tuples: Ints, potentials: Floats | None = None) -> Floats:
        paid = (self.potentials if potentials is None else potentials)[
            tuples + self._bounds[:-1]
        ].sum(axis=1)
        return np.asarray(self._costs(tuples) - paid)

    def add(self, tuples: Ints, per_point: int = NEW_TUPLES) -> int:
        """Take in the best-priced of `tuples` that are new; return how many price below zero."""
        both = np.concatenate([self.tuples, tuples])
        firsts = label_rows(both)[1]
        fresh = both[firsts[firsts >= len(self.tuples)]]
        prices = self._prices(fresh)
        best = np.argsort(prices, kind="stable")[: per_point * self._size]
        self.tuples = np.concatenate([self.tuples, fresh[best]])
        self._amounts = np.concatenate([self._amounts, np.zeros(len(best))])
        return int((prices[best] < 0).sum())

    def _lp(self, tuples: Ints, *, vertex: bool) -> tuple[Floats, Floats] | None:
        unit = COST_UNIT * max(abs(self.value), 1e-12)
        base, radii = (self.potentials, None) if vertex else (self._centre, self._radii / unit)
        rows, prices = tuples + self._bounds[:-1], self._prices(tuples, base) / unit
        solution = solve_lp(rows, prices, self._totals, radii, self._runtime)
        return None if solution is None else (solution[0], base + unit * solution[1])

    def optimise(self) -> bool:
        """Move `value` and `potentials` to the pool's optimum; False if it fails or is spent.

        The potentials lie amid the optimal ones. Those of a vertex need many times more rounds.
        """
        self._rounds += 1
        if self._rounds > ROUNDS or (solution := self._lp(self.tuples, vertex=False)) is None:
            return False
        self._amounts, self.potentials = solution
        limited = np.abs(self.potentials - self._centre) > 0.999 * self._radii
        self._radii[limited] *= WIDENING
        self.held_back = bool(limited.any())
        before = self.value
        self.value = float(self._costs(self.tuples) @ self._amounts) / self._size
        self._generous += not self.held_back and self.value > before - 1e-9 * abs(before)
        ranks = np.where(self._amounts > 1e-9, -np.inf, self._prices(self.tuples))
        keep = max(self._generous * KEPT_TUPLES * self._size, int(np.isinf(ranks).sum()))
        kept = np.argsort(ranks, kind="stable")[:keep]
        self.tuples, self._amounts = self.tuples[kept], self._amounts[kept]
        return True

    def vertex(self, feasible: Plan) -> Plan:
        """An optimal plan with at most Σ n − m + 1 tuples, feasible to the LP's accuracy.

        It is sought among the tuples in use and those of `feasible`.
        """
        tuples = np.concatenate([self.tuples[self._amounts > 1e-11], feasible.indices])
        tuples = tuples[label_rows(tuples)[1]]
        if (solution := self._lp(tuples, vertex=True)) is None:
            return feasible
        used = solution[0] > 1e-13
        return Plan(tuples[used], solution[0][used] / self._size) if used.any() else feasible
