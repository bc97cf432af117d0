"""Time runs in turns, each in a process of its own."""

import io
import multiprocessing
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .rows import Row, Run

# A run is repeated at least this often and until this many seconds are spent, unless it is long.
REPEATS, ENOUGH, LONG = 3, 3.0, 8.0
_state: dict[str, Any] = {}


class Figures(NamedTuple):
    seconds: float
    gigabytes: float
    cost: float | None
    gap: float | None
    difference: float | None
    error: float | None
    """The L1 distance from the mean, if that is known; or an atlas's Dice."""


_peers: dict[Run, Figures] = {}  # the latest figures, from which time limits are set


@cache
def checkout(commit: str) -> tempfile.TemporaryDirectory[str]:
    """A folder with the package as it was at a commit of this repository."""
    folder, command = (
        tempfile.TemporaryDirectory(),
        ["git", "archive", "--format=zip", commit, "barymot"],
    )
    packed = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, check=True)
    zipfile.ZipFile(io.BytesIO(packed.stdout)).extractall(folder.name)
    # A long run is timed once, so its loops must be compiled by then.
    compile_all = [sys.executable, "-m", "barymot", "compile"]
    subprocess.run(compile_all, cwd=folder.name, capture_output=True, check=True)
    return folder


def _prepare(run: Run, folder: Path | None, source: str | None) -> None:
    if source:
        sys.path.insert(0, source)
    from . import atlases, runs

    warnings.simplefilter("ignore", RuntimeWarning)  # POT's first iteration divides ∞ by ∞
    warnings.filterwarnings("ignore", "the proven gap")  # the table shows it
    set_up = getattr(runs, run.function, None) or getattr(atlases, run.function)
    _state["call"] = set_up(run.inputs, folder, **dict(run.options))


def _once() -> float:
    _state["output"] = None
    start = time.perf_counter()
    _state["output"] = _state["call"]()
    return time.perf_counter() - start


def _peak_gigabytes() -> float:
    """On Linux, `ru_maxrss` would start from the peak of the process that started this one."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _finish(run: Run, folder: Path | None, scored: bool) -> tuple[float | None, ...]:
    """The peak memory, before scoring adds to it; the cost by `ot.emd2`; the proof; the error."""
    from . import atlases, data, known

    peak, output, cost = _peak_gigabytes(), _state["output"], None
    if scored and "^" in run.inputs:
        import ot

        rows, matrix = data.histograms(run.inputs, folder)
        own = getattr(output, "histogram", output)
        cost = statistics.mean(
            ot.emd2(own / own.sum(), row, matrix, numItermax=10**9) for row in rows
        )
    elif scored:
        from barymot import Measure
        from barymot._compare.score import pot_distance

        measures = data.clouds(run.inputs, folder)
        output = Measure.from_image(output) if isinstance(output, np.ndarray) else output
        cost = statistics.mean(pot_distance(data.centred(output), x, 2**62) for x in measures)
    proof = (
        (output.gap, output.cost - output.lower_bound) if hasattr(output, "gap") else (None, None)
    )
    error, picture = None, getattr(output, "image", output)
    if run.inputs.startswith("known") and isinstance(picture, np.ndarray):
        error = known.error(picture, data.known_images(run.inputs).truth)
    elif run.function in ("atlas", "ants_template"):
        error = atlases.score(run.inputs, output, folder)
    return peak, cost, *proof, error


def measure(row: Row, folder: Path | None) -> tuple[Figures, Figures]:
    if not row.limited:
        ours, peer = in_turns((row.ours, row.peer), folder, row.scored)
        _peers[row.peer] = peer
        return ours, peer
    peer = _peers.get(row.peer) or in_turns((row.peer,), folder, row.scored)[0]
    options = (*row.ours.options, ("time_limit", row.most * peer.seconds))
    return in_turns((row.ours._replace(options=options),), folder, row.scored)[0], peer


def in_turns(sides: tuple[Run, ...], folder: Path | None, scored: bool) -> list[Figures]:
    """Taking turns gives all sides the same share of whatever else the machine is doing."""
    context = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        pools = [stack.enter_context(ProcessPoolExecutor(1, context)) for _ in sides]
        times: list[list[float]] = [[] for _ in sides]
        for pool, run, own in zip(pools, sides, times, strict=True):
            pool.submit(_prepare, run, folder, run.commit and checkout(run.commit).name).result()
            if (warm_up := pool.submit(_once).result()) > LONG:
                own.append(warm_up)
        while any(wanted := [len(t) < REPEATS and sum(t[:1]) < LONG for t in times]) or (
            sum(map(sum, times)) < ENOUGH and len(times[0]) < 15
        ):
            for pool, own, more in zip(pools, times, wanted, strict=True):
                if more or not any(wanted):
                    time.sleep(0.2)  # BLAS's threads spin for a while after the other side's call
                    own.append(pool.submit(_once).result())
        return [
            Figures(statistics.median(own), *pool.submit(_finish, run, folder, scored).result())
            for pool, run, own in zip(pools, sides, times, strict=True)
        ]
