"""Time two runs in turns, each in a process of its own."""

import multiprocessing
import resource
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from .rows import Row, Run

# A run is repeated at least this often and until this many seconds are spent, unless it is long.
REPEATS, ENOUGH, LONG = 3, 3.0, 60.0
_state: dict[str, Any] = {}


class Figures(NamedTuple):
    seconds: float
    gigabytes: float
    cost: float | None
    gap: float | None


def _prepare(run: Run, folder: Path | None) -> None:
    from . import runs

    warnings.simplefilter("ignore", RuntimeWarning)  # POT's first iteration divides ∞ by ∞
    _state["call"] = getattr(runs, run.function)(run.inputs, folder, **dict(run.options))


def _once() -> float:
    _state["output"] = None
    start = time.perf_counter()
    _state["output"] = _state["call"]()
    return time.perf_counter() - start


def _finish(
    run: Run, folder: Path | None, scored: bool
) -> tuple[float, float | None, float | None]:
    """The peak memory, before scoring adds to it; the cost by `ot.emd2`; and the proven gap."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    output, cost = _state["output"], None
    if scored:
        from barymot._tools.score import pot_distance

        from . import data

        measures = data.clouds(run.inputs, folder)
        cost = statistics.mean(pot_distance(data.centred(output), x, 2**62) for x in measures)
    return peak / (1e9 if sys.platform == "darwin" else 1e6), cost, getattr(output, "gap", None)


def measure(row: Row, folder: Path | None) -> tuple[Figures, Figures]:
    """Taking turns gives both sides the same share of whatever else the machine is doing."""
    context, sides = multiprocessing.get_context("spawn"), (row.ours, row.peer)
    with ProcessPoolExecutor(1, context) as first, ProcessPoolExecutor(1, context) as second:
        pools, times = (first, second), ([], [])
        for pool, run, own in zip(pools, sides, times, strict=True):
            pool.submit(_prepare, run, folder).result()
            if (warm_up := pool.submit(_once).result()) > LONG:
                own.append(warm_up)
        while any(wanted := [len(t) < REPEATS and sum(t[:1]) < LONG for t in times]) or (
            sum(map(sum, times)) < ENOUGH and len(times[0]) < 15
        ):
            for pool, own, more in zip(pools, times, wanted, strict=True):
                if more or not any(wanted):
                    time.sleep(0.2)  # BLAS's threads spin for a while after the other side's call
                    own.append(pool.submit(_once).result())
        ours, peer = (
            Figures(statistics.median(own), *pool.submit(_finish, run, folder, row.scored).result())
            for pool, run, own in zip(pools, sides, times, strict=True)
        )
    return ours, peer
