"""Many solves at once, in this process or on an executor."""

import math
import threading
import warnings
from collections.abc import Iterable, Mapping, Sized
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import ConvergenceWarning, InputError
from .._base.machine import available_cores
from .._base.runtime import Runtime, in_turn
from .._base.tasks import attempt, attempt_all
from .._domains.by_mass import Clouds
from .._domains.compact import on_atoms
from .._domains.histograms.inputs import Histograms
from .._domains.meshes.inputs import Meshes
from .._domains.pictures.inputs import Pictures
from .._domains.result import Barycenter
from .._domains.tables.inputs import Tables
from .._model.grid import reduction
from .._model.measure import as_images
from .._model.solution import shortfall
from .._solvers.free.driver import TINY_POINTS
from .._solvers.free.solve import solve_measures
from .._solvers.shared.request import Request

# A problem is small with at most this many points or bins in all.
SMALL = 5_000
# The key that holds each kind of problem's inputs, and the options that only some kinds take.
_KINDS = {
    "inputs": ("method", "n_points", "uniform", "init", "penalty"),
    "images": ("method", "volume", "spacing", "reduce", "penalty"),
    "meshes": ("solid", "refine", "penalty"),
    "histograms": ("bins", "ground_cost", "penalty"),
}
_SHARED = ("weights", "tol", "atol", "time_limit", "threads")
_OPTIONS = tuple(dict.fromkeys((*_SHARED, *(name for own in _KINDS.values() for name in own))))


def solve_batch(problems: Iterable[Any], *, executor: Any = None, **options: Any) -> list[Any]:
    """Solve many barycenters. A problem that fails gives its exception, and a warning.

    Parameters
    ----------
    problems : iterable
        Each is a list of inputs, or a dict of the arguments of `barycenter` (with the key
        "inputs"), or of the solver of "images", "meshes" or "histograms".
        With "n_points" beside "inputs", they are those of `compact_barycenter`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to solve them. If left out, they are solved here: small ones side by side, each on
        one thread, and large ones one after another.
    **options
        Arguments for every problem that does not give its own, such as `tol`.

    Examples
    --------
    >>> results = solve_batch([[[0], [2]], {"inputs": [[0], [4]], "weights": [1, 3]}])
    >>> [result.points.item() for result in results]
    [1.0, 3.0]
    """
    for name in options:
        checks.choice(name, "an option", _OPTIONS)
    if isinstance(problems, Mapping | str) or not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list, not a {type(problems).__name__}")
    given = [p if isinstance(p, Mapping) else {"inputs": p} for p in problems]
    tasks = [_with_options(p, options) for p in given]
    if executor is None:
        results = _solve_here(tasks, options.get("threads"))
    else:
        results = attempt_all(solve_problem, tasks, executor)
    for number, result in enumerate(results):
        if isinstance(result, Exception):
            warnings.warn(f"problem {number} failed: {result}", stacklevel=2)
        elif not result.converged:
            message = f"problem {number}: {shortfall(result)}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return results


def _solve_here(tasks: list[dict[str, Any]], threads: Any) -> list[Any]:
    """A small solve cannot keep several cores busy, but its loops can run beside others."""
    sizes, lock = list(map(_size, tasks)), threading.Lock()
    small = [number for number, size in enumerate(sizes) if size <= SMALL]

    def beside_others(number: int) -> Any:
        with in_turn(lock) if sizes[number] <= max(TINY_POINTS) else nullcontext():
            return attempt(solve_problem, {**tasks[number], "threads": 1})

    limit = threads if isinstance(threads, int) and threads > 0 else len(small)
    results: dict[int, Any] = {}
    if (workers := min(available_cores(), limit, len(small))) > 1:
        with Runtime(workers) as runtime:  # on Ctrl-C, its end calls the running solves off
            solved = runtime.map(beside_others, small)
        results = dict(zip(small, solved, strict=True))
    rest = [number for number in range(len(tasks)) if number not in results]
    results |= zip(rest, attempt_all(solve_problem, [tasks[n] for n in rest], None), strict=True)
    return [results[number] for number in range(len(tasks))]


def _size(task: Mapping[str, Any]) -> float:
    """Infinite with a time limit, as others would take its time; and for a faulty problem."""
    given = next((task[kind] for kind in _KINDS if kind in task), None)
    threads = task.get("threads")
    if task.get("time_limit") is not None or not (
        threads is None or (type(threads) is int and threads > 0)
    ):
        return math.inf
    if "meshes" in task or not isinstance(given, Sized) or not isinstance(given, Iterable):
        return math.inf
    try:
        return float(sum(map(len if "inputs" in task else np.size, given)))
    except (TypeError, ValueError):
        return math.inf


def _with_options(problem: Mapping[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """An option of images passes over other problems. A ground cost is never passed over."""
    taken = {name for kind in _KINDS if kind in problem for name in _KINDS[kind]}
    unused = set(_KINDS["images"]) - taken
    return {**{name: options[name] for name in options if name not in unused}, **problem}


def solve_problem(problem: Mapping[str, Any]) -> Any:
    """Solve without a warning, which would be lost in another process."""
    for name in problem:
        checks.choice(name, "a problem's key", (*_KINDS, *_OPTIONS))
    if len(kinds := [kind for kind in _KINDS if kind in problem]) != 1:
        raise InputError(
            "a problem needs either the key 'inputs', 'images', 'meshes' or 'histograms'"
        )
    if stray := sorted(set(problem) - {*kinds, *_SHARED, *_KINDS[kinds[0]]}):
        raise InputError(f"{stray[0]} does not apply to a problem with the key {kinds[0]!r}")
    given, weights = problem[kinds[0]], problem.get("weights")
    request = Request(**{name: problem[name] for name in Request._fields if name in problem})
    with Runtime.checked(problem.get("threads"), problem.get("time_limit")) as runtime:
        if "histograms" in problem:
            binned = Histograms.standing(given, problem.get("bins"), problem.get("ground_cost"))
            return binned.solve(weights, request, runtime)
        inputs = _clouds(problem, kinds[0])
        shares = inputs.shares(weights)
        if (count := problem.get("n_points")) is not None:
            start = {name: problem[name] for name in ("uniform", "init") if name in problem}
            return on_atoms(inputs, count, shares, request, runtime, **start)
        if "inputs" in problem:  # without the notes and colours, which tiny problems would feel
            return Barycenter._of(solve_measures(inputs.measures, shares, request, runtime))
        return inputs.solve(shares, request, runtime)


def _clouds(problem: Mapping[str, Any], kind: str) -> Clouds:
    given, option = checks.listed(problem[kind], kind), problem.get
    if kind == "meshes":
        return Meshes.of_faces(given, solid=option("solid", False), refine=option("refine", False))
    if kind == "inputs":
        return Tables.standing(given)
    arrays = as_images(given, volume=option("volume", False), totals=option("penalty") is not None)
    factor = reduction(option("reduce", 1), arrays[0].shape)
    return Pictures.standing(arrays, option("spacing"), factor)
