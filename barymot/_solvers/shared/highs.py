"""Transport LPs, solved by HiGHS in a thread that can be called off."""

import threading
from typing import Any

import numpy as np

from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints

# The interior point method needs a few dozen iterations, or else stalls and would never stop.
ITERATIONS = 200
# Pivots allowed for each row of a program. Most need under one.
PIVOTS = 50
# Pivots allowed beyond those.
SPARE_PIVOTS = 20_000
# A solve of a growing program counts as at least this many pivots a row, for its pricing.
PRICING = 0.1


def solve_lp(
    rows: Ints, costs: Floats, totals: Floats, radii: Floats | None, runtime: Runtime
) -> tuple[Floats, Floats] | None:
    """Minimise `costs @ x` over x ≥ 0, where column j adds x[j] to each of the totals `rows[j]`.

    Returns x and the totals' duals, or None if HiGHS fails. With `radii`, no dual is larger than
    its radius, at the price of totals that x may miss, and both lie in the middle of the optimal
    face. Without, they are a vertex.
    """
    program = Program(
        totals,
        runtime,
        solver="ipm",
        run_crossover="on" if radii is None else "off",
        ipm_iteration_limit=ITERATIONS,
        primal_feasibility_tolerance=1e-10 if radii is None else 1e-7,
    )
    program.add_columns(rows, costs, 1.0)
    for entry in () if radii is None else (1.0, -1.0):
        program.add_columns(np.arange(len(totals))[:, None], np.asarray(radii), entry)
    found = program.solve({"solver": "simplex"} if radii is None else None)
    return found and (found[0][: len(rows)], found[1])


class Program:
    """Minimise a cost over x ≥ 0 with given totals. Each solve starts from the last one's basis."""

    def __init__(self, totals: Floats, runtime: Runtime, **options: Any) -> None:
        import highspy

        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._optimal, self._runtime = highspy.HighsModelStatus.kOptimal, runtime
        self._pivots = 0
        # Undoing a presolve would move the duals to an extreme.
        self._set({"output_flag": False, "threads": 1, "presolve": "off", **options})
        self.add_rows(totals)

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_rows(self, totals: Floats) -> Ints:
        """Returns their numbers."""
        starts = np.zeros(len(totals), np.int32)
        self._highs.addRows(len(totals), totals, totals, 0, starts, starts[:0], np.empty(0))
        return np.arange(self._highs.getNumRow() - len(totals), self._highs.getNumRow())

    def add_columns(
        self, rows: Ints, costs: Floats, entry: float, most: Floats | None = None
    ) -> Ints:
        """Column j adds `entry` times x[j] to each of the totals `rows[j]`; return its number."""
        count = len(costs)
        limits = np.full(count, np.inf) if most is None else most
        self._highs.addCols(
            count, costs, np.zeros(count), limits, rows.size,
            np.arange(count, dtype=np.int32) * rows.shape[1], rows.ravel().astype(np.int32),
            np.full(rows.size, entry),
        )  # fmt: skip
        return np.arange(self._highs.getNumCol() - count, self._highs.getNumCol())

    def start_from(self, columns: Ints) -> None:
        """Make these columns the first basis. HiGHS mends it if they are too few."""
        import highspy

        basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
        chosen = np.zeros(self._highs.getNumCol(), bool)
        chosen[columns] = True
        basis.col_status = [status.kBasic if own else status.kLower for own in chosen]
        basis.row_status, basis.alien = [status.kLower] * self._highs.getNumRow(), True
        self._highs.setBasis(basis)

    def solve(self, second: dict[str, Any] | None) -> tuple[Floats, Floats] | None:
        """x and the totals' duals, or None if HiGHS fails. A `second` try has these options."""
        self._pivot()
        if second and self._highs.getModelStatus() != self._optimal and not self.spent:
            self._highs.clearSolver()
            self._set(second)
            self._pivot()
        solution = self._highs.getSolution()
        amounts, duals = np.array(solution.col_value), np.array(solution.row_dual)
        valid = solution.value_valid and solution.dual_valid and amounts.max(initial=0) > 0
        return (amounts, duals) if valid and np.isfinite(amounts.sum() + duals.sum()) else None

    @property
    def spent(self) -> bool:
        """Whether the limit on its work is reached."""
        return self._pivots_left <= 0

    @property
    def _pivots_left(self) -> int:
        return int(PIVOTS * self._highs.getNumRow() + SPARE_PIVOTS - self._pivots)

    def _pivot(self) -> None:
        self._highs.setOptionValue("simplex_iteration_limit", max(self._pivots_left, 1))
        _run(self._highs, self._runtime)
        done = self._highs.getInfo().simplex_iteration_count
        self._pivots += max(done, int(PRICING * self._highs.getNumRow()) + 1)


def _run(highs: Any, runtime: Runtime) -> None:
    called_off, done = threading.Event(), threading.Event()

    def poll(event: Any) -> None:
        if called_off.is_set():
            event.interrupt()

    def work() -> None:
        try:
            highs.run()
        finally:
            done.set()

    highs.cbIpmInterrupt.subscribe(poll)
    highs.cbSimplexInterrupt.subscribe(poll)
    try:
        threading.Thread(target=work, name="barymot-highs").start()
    except RuntimeError:  # Python 3.12 starts no thread once the main one has ended
        work()
    try:
        while not done.wait(0.05):
            runtime.check()
    finally:
        called_off.set()
    highs.cbIpmInterrupt.unsubscribe(poll)
    highs.cbSimplexInterrupt.unsubscribe(poll)
