"""Independent tasks, here or on an executor."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

from .remote import as_executor

T = TypeVar("T")
R = TypeVar("R")


def attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(*arguments)
    except Exception as error:
        return error


def attempt_all(task: Callable[[T], R], items: Sequence[T], executor: Any) -> list[R | Exception]:
    """Each item's result, or else the exception that it raised."""
    if executor is None:
        return [attempt(task, item) for item in items]
    executor = as_executor(executor)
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
