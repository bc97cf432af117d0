"""Run a solve's tasks on an executor, with the data that they share sent to each worker once."""

import os
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from .errors import InputError

S = TypeVar("S")

# What this process can find by its name: all that its own solves share, and what it was sent.
_KNOWN: WeakValueDictionary[str, "Shared[Any]"] = WeakValueDictionary()
# A plain executor cannot tell each worker that a solve has ended, so they keep the last few.
_RECEIVED: deque["Shared[Any]"] = deque(maxlen=2)
_PROCESS = uuid.uuid4().hex
# Seconds between looks at the clock and at Ctrl-C.
POLL = 0.05
# Tasks at once, for an executor that does not tell its size.
TASKS = 16


class Shared(Generic[S]):
    """A value that tasks name, and do not carry."""

    def __init__(self, value: S) -> None:
        self.__setstate__({"value": value, "name": f"barymot-{uuid.uuid4().hex}"})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.value: S = state["value"]
        self.name: str = state["name"]
        _KNOWN[self.name] = self


class _Lacking(NamedTuple):
    """The answer of a worker that has yet to get the shared value."""

    worker: tuple[str, int]


def _on_worker(task: Callable[[Any, Any], Any], item: Any, shared: "Shared[Any] | str") -> Any:
    if isinstance(shared, Shared):
        _RECEIVED.append(shared)
    if (found := shared if isinstance(shared, Shared) else _KNOWN.get(shared)) is None:
        return _Lacking((_PROCESS, os.getpid()))
    return task(found.value, item)


def as_executor(given: Any) -> Any:
    """What has `submit` and gives `concurrent.futures`' futures."""
    if hasattr(given, "get_executor"):  # a Dask client
        return given.get_executor(pure=False)
    if not hasattr(given, "submit"):
        raise InputError(f"executor must be an Executor or a Dask Client, not {given!r}")
    return given


class Remote:
    def __init__(self, given: Any) -> None:
        self._executor, self._placed = as_executor(given), set[str]()
        self._client = given if hasattr(given, "register_plugin") else None
        self.broken = False

    @cached_property
    def tasks(self) -> int:
        """How many are best at once. Each has its price, so a worker's thread gets one."""
        with suppress(Exception):  # a lost cluster is reported when it is given work
            known = (
                self._client.nthreads().values() if self._client else [self._executor._max_workers]
            )
            return max(int(sum(known)), 2)
        return TASKS

    def run(
        self, task: Callable[[S, Any], Any], shared: Shared[S], items: Sequence[Any],
        check: Callable[[], None],
    ) -> dict[int, Any]:  # fmt: skip
        """The results by their items' numbers. Once a task has failed, the rest are left out."""
        results: dict[int, Any] = {}
        running: dict[Future[Any], int] = {}
        served: dict[tuple[str, int], Future[Any]] = {}

        def submit(number: int, carried: "Shared[S] | str") -> Future[Any]:
            future: Future[Any] = self._executor.submit(_on_worker, task, items[number], carried)
            running[future] = number
            return future

        def attempt(step: Callable[[], object]) -> None:
            try:
                step()
            except Exception as error:
                self.broken = True
                warnings.warn(f"the executor failed ({error!r}); solving here", stacklevel=1)

        def start() -> None:
            self._place(shared)
            for number in range(len(items)):
                submit(number, shared.name)

        def collect() -> None:
            done = wait(running, POLL, FIRST_COMPLETED).done
            # A pool that is shut down cancels its futures, and wakes nobody who waits for them.
            for future in done | {own for own in running if own.cancelled()}:
                number, answer = running.pop(future), future.result()
                if not isinstance(answer, _Lacking):
                    results[number] = answer
                elif served.get(answer.worker) in running:
                    submit(number, shared.name)
                else:  # that worker is idle, so it is the one that takes the next task
                    served[answer.worker] = submit(number, shared)

        try:
            attempt(start)
            while running and not self.broken:
                check()
                attempt(collect)
        finally:
            for future in running:
                future.cancel()
        return results

    def _place(self, shared: Shared[Any]) -> None:
        """Dask gives a plugin to every worker, also to one that joins or restarts later."""
        if self._client is not None and shared.name not in self._placed:
            from distributed import WorkerPlugin

            plugin = WorkerPlugin()
            plugin.shared = shared
            self._placed.add(shared.name)
            self._client.register_plugin(plugin, shared.name)

    def close(self) -> None:
        for name in self._placed:
            with suppress(Exception):  # the cluster is gone, and its copies with it
                self._client.unregister_worker_plugin(name)  # type: ignore[union-attr]
