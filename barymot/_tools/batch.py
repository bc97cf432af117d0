"""Many solves at once, in this process or on an executor."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

from .._base import checks
from .._base.runtime import Runtime
from .._domains.clouds import Request, shortfall, solve_measures
from .._domains.images import solve_images
from .._errors import ConvergenceWarning, InputError
from .._measure import as_images, as_problem
from .._result import Barycenter

T = TypeVar("T")
R = TypeVar("R")

_KEYS = (
    "inputs",
    "images",
    "weights",
    "tol",
    "atol",
    "method",
    "time_limit",
    "threads",
    "volume",
    "spacing",
)


def solve_batch(
    problems: Iterable[Any], *, executor: Any = None, **options: Any
) -> list[Barycenter | Exception]:
    """Solve many barycenters. A problem that fails gives its exception, and a warning.

    Parameters
    ----------
    problems : iterable
        Each is a list of inputs, or a dict of the arguments of `barycenter` (with the key
        "inputs") or of `image_barycenter` (with the key "images").
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to solve them. If left out, they are solved here, one after another.
    **options
        Arguments for every problem that does not give its own, such as `tol`.

    Examples
    --------
    >>> results = solve_batch([[[0], [2]], {"inputs": [[0], [4]], "weights": [1, 3]}])
    >>> [result.points.item() for result in results]
    [1.0, 3.0]
    """
    for name in options:
        checks.choice(name, "an option", _KEYS[2:])
    if isinstance(problems, Mapping | str) or not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list, not a {type(problems).__name__}")
    tasks = [{**options, **(p if isinstance(p, Mapping) else {"inputs": p})} for p in problems]
    results = attempt_all(solve_problem, tasks, executor)
    for number, (task, result) in enumerate(zip(tasks, results, strict=True)):
        if isinstance(result, Exception):
            warnings.warn(f"problem {number} failed: {result}", stacklevel=2)
        elif not result.converged:
            message = f"problem {number}: {shortfall(result, task.get('time_limit'))}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return results


def solve_problem(problem: Mapping[str, Any]) -> Barycenter:
    """Solve without a warning, which would be lost in another process."""
    for name in problem:
        checks.choice(name, "a problem's key", _KEYS)
    if ("inputs" in problem) == ("images" in problem):
        raise InputError("a problem needs either the key 'inputs' or the key 'images'")
    weights = problem.get("weights")
    request = Request(**{name: problem[name] for name in Request._fields if name in problem})
    with Runtime(*checks.limits(problem.get("threads"), problem.get("time_limit"))) as runtime:
        if "inputs" in problem:
            return solve_measures(*as_problem(problem["inputs"], weights), request, runtime)
        images = as_images(problem["images"], volume=problem.get("volume", False))
        return solve_images(images, weights, request, runtime, problem.get("spacing"))


def attempt_all(task: Callable[[T], R], items: Sequence[T], executor: Any) -> list[R | Exception]:
    """Each item's result, or else the exception that it raised."""
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be an Executor or a Dask Client, not {executor!r}")

    def attempt(work: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return work(*arguments)
        except Exception as error:
            return error

    if executor is None:
        return [attempt(task, item) for item in items]
    futures: list[Future[R] | Exception] = [attempt(executor.submit, task, item) for item in items]
    try:
        return [f if isinstance(f, Exception) else attempt(f.result) for f in futures]
    finally:
        for future in futures:
            if not isinstance(future, Exception):
                future.cancel()


def run_all(task: Callable[[T], R], items: Sequence[T], executor: Any) -> list[R]:
    """For work that needs every result: what fails on the executor is reported, and redone here."""
    if executor is None:
        return [task(item) for item in items]
    results = []
    for number, result in enumerate(attempt_all(task, items, executor)):
        if isinstance(result, Exception):
            warnings.warn(f"problem {number} failed ({result}), and is solved here", stacklevel=3)
            result = task(items[number])
        results.append(result)
    return results
