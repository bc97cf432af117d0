"""The clock, threads and memory that one solve may use."""

import math
import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from . import checks
from .blas import serial_blas
from .compiling import crew
from .compiling.jit import clock
from .machine import available_cores
from .remote import Remote, Shared
from .types import Ints

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

# Handing tasks to threads costs about 0.1 ms; below this many array items it is not repaid.
MIN_THREADED_WORK = 2_000
# Large items that are worked on at once, at most. More keeps more threads busy, in more memory.
AT_ONCE = 4
# The least share of a time limit that is kept back for a step after the solve, for work that cannot
# be cut short.
LEAST_KEPT = 0.025
# The largest such share.
MOST_KEPT = 0.25
# Until glibc has seen a block this large freed, it gives smaller ones back to the system, and each
# temporary array then gets fresh pages. Those would take a fifth of a small job's time.
np.empty(32_000_000, np.uint8)


class OutOfTime(Exception):
    """The time limit has passed. Drivers catch this and return their best result."""


class CalledOff(BaseException):
    """No one waits for this solve any more, so it has no result to finish."""


class Watch(Protocol):
    """A user who is waiting for a solve."""

    stopping: bool
    """Once set, the solve ends as if its time were up."""

    def good_enough(self) -> None:
        """Hear that the result is within `atol="auto"`, and far from what was asked."""


WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)
# The runtime whose task is running, as for the solves of a batch.
_OUTER: ContextVar["Runtime | None"] = ContextVar("outer", default=None)
# The threads of the innermost open runtime, which hold for all that is opened inside it.
_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)
# The lock that the running task holds; see `in_turn`.
_TURN: ContextVar["threading.Lock | None"] = ContextVar("turn", default=None)


@contextmanager
def in_turn(lock: "threading.Lock") -> Iterator[None]:
    """Run a task only while no other holds this lock, but for its steps `aside`.

    Tasks made of very short calls would spend most of their time handing the GIL to and fro.
    """
    token = _TURN.set(lock)
    try:
        with lock:
            yield
    finally:
        _TURN.reset(token)


@contextmanager
def aside() -> Iterator[None]:
    """For a long compiled call: let another task have its turn meanwhile."""
    if lock := _TURN.get():
        lock.release()
    try:
        yield
    finally:
        if lock:
            lock.acquire()


def spans(bounds: Sequence[int] | Ints, size: int) -> list[tuple[int, int]]:
    """Cut items, of which item i spans `bounds[i]:bounds[i + 1]`, into ranges of about `size`."""
    cuts = np.searchsorted(bounds, np.arange(0, bounds[-1], size))
    return list(pairwise(np.unique(np.append(cuts, len(bounds) - 1)).tolist()))


def _keep_apart(slot: int, threads: int) -> None:
    """Give the calling worker its own share of the cores.

    Under a hypervisor, Linux wakes all workers on the waker's core and needs tens of milliseconds
    to move them, which is longer than most tasks.
    """
    if hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[slot::threads])


class Runtime:
    """A deadline, a thread pool and perhaps an executor or a device, held open by a `with` block.

    Work is always cut into tasks by its size alone and combined in task order, so no result
    depends on the number of threads.
    """

    def __init__(
        self,
        threads: int | None = None,
        time_limit: float | None = None,
        executor: Any = None,
        device: Any = None,
    ) -> None:
        self.watch, self._remote = WATCH.get(), None if executor is None else Remote(executor)
        most = _THREADS.get() or available_cores()
        self.threads = min(threads or most, most)
        self.time_limit = math.inf if time_limit is None else time_limit
        self._start = clock()
        self._owner = threading.get_ident()
        self._pool: ThreadPoolExecutor | None = None
        self._closed, self._outer, self._held = False, _OUTER.get(), ExitStack()
        self._ran_out, self.device = False, device
        self.notes: list[str] = []
        """What `warn` has said."""

    @classmethod
    def checked(cls, threads: Any, time_limit: Any = None, **where: Any) -> Self:
        """With limits as a user gave them."""
        threads = None if threads is None else checks.whole(threads, "threads")
        seconds = None if time_limit is None else checks.number(time_limit, "time_limit")
        return cls(threads, seconds, **where)

    def __enter__(self) -> Self:
        self._held.callback(_THREADS.reset, _THREADS.set(self.threads))
        self._held.enter_context(serial_blas())
        if self._remote is not None:
            self._held.callback(self._remote.close)
        if self.threads > 1:
            slots = iter(range(self.threads))
            self._pool = ThreadPoolExecutor(
                self.threads, "barymot", lambda: _keep_apart(next(slots), self.threads)
            )
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._closed = True  # tasks still running stop at their next check
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._held.close()
        # Numba wraps a Ctrl-C that arrives while a loop hands back its arrays.
        while isinstance(error, SystemError):
            if isinstance(error := error.__cause__, KeyboardInterrupt):
                raise error from None

    @property
    def elapsed(self) -> float:
        return clock() - self._start

    @property
    def remaining(self) -> float:
        return self.time_limit - self.elapsed

    def part(self, share: float = 1.0, executor: Any = None) -> "Runtime":
        """For one step of a call: a clock of its own, and this share of the time that is left."""
        return Runtime(self.threads, share * max(self.remaining, 0.0), executor, self.device)

    def expect(self, loops: tuple[str, ...]) -> None:
        """If these loops have yet to be compiled, let the other cores help."""
        crew.expect(loops, self.threads)

    def warn(self, text: str) -> None:
        self.notes.append(text)
        warnings.warn(text, stacklevel=2)

    @contextmanager
    def unlimited(self) -> Iterator[None]:
        """Lift the time limit, for the work without which there is no result at all."""
        saved, self.time_limit, self.watch = (self.time_limit, self.watch), math.inf, None
        try:
            yield
        finally:
            self.time_limit, self.watch = saved

    @contextmanager
    def keeping(self, seconds: float) -> Iterator[None]:
        """Keep some time back, for the work that follows."""
        limit = self.time_limit
        self.time_limit -= (
            min(seconds + LEAST_KEPT * limit, MOST_KEPT * limit) if limit < math.inf else 0
        )
        try:
            yield
        finally:
            self.time_limit = limit

    @property
    def interrupted(self) -> bool:
        return self.watch is not None and self.watch.stopping

    @property
    def short_stop(self) -> str:
        """Why a solve has ended without its tolerance. One that aims at a limit ends before it."""
        if self.interrupted:
            return "interrupted"
        late = self._ran_out or self.elapsed >= (1 - MOST_KEPT) ** 2 * self.time_limit
        return "time" if late else "stalled"

    def is_late_for(self, seconds: float) -> bool:
        """Whether work of this length should be cut short."""
        return self.remaining < seconds / 2 or self.interrupted

    @property
    def may_stop(self) -> bool:
        """Whether a time limit or a waiting user may end the solve early."""
        return self.time_limit < math.inf or self.watch is not None

    def check(self) -> None:
        if self._outer is not None and self._outer._closed:
            raise CalledOff
        if self._closed or self.interrupted or self.remaining <= 0:
            self._ran_out = True
            raise OutOfTime

    def map(self, task: Callable[[T], R], items: Iterable[T], work: float = math.inf) -> list[R]:
        """Run `task` on every item. `work` is the rough count of array items that they touch."""
        items = list(items)

        def checked(item: T) -> R:
            self.check()
            return task(item)

        nested = threading.get_ident() != self._owner
        if self._pool is None or nested or len(items) < 2 or work < MIN_THREADED_WORK:
            return [checked(item) for item in items]

        waiting = deque(enumerate(items))
        results: dict[int, R] = {}
        errors: dict[int, BaseException] = {}

        def take_items() -> None:
            """A thread is woken once, since that takes longer than many a task does."""
            with suppress(IndexError):
                while not errors:
                    number, item = waiting.popleft()
                    try:
                        results[number] = checked(item)
                    except BaseException as error:
                        errors[number] = error

        def on_worker() -> None:
            _OUTER.set(self)
            _THREADS.set(self.threads)
            take_items()

        futures = []
        with suppress(RuntimeError):  # once the main thread has ended, pools refuse work
            for _ in range(min(self.threads, len(items))):
                futures.append(self._pool.submit(on_worker))
        # Short waits keep Ctrl-C alive on Windows.
        while wait(futures, min(0.1, max(self.remaining, 1e-3))).not_done:
            self.check()
        take_items()
        if errors:
            raise errors[min(errors)]
        return [results[number] for number in range(len(items))]

    def in_batches(self, task: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Like `map`, for items of which few fit in memory at once, such as whole scans."""
        waiting = iter(items)
        while some := list(islice(waiting, min(self.threads, AT_ONCE))):
            yield from self.map(task, some)

    def spread(
        self,
        task: Callable[[S, T, "Runtime"], R],
        shared: Shared[S],
        items: Sequence[T],
        work: float = math.inf,
    ) -> list[R]:
        """Like `map`, but on the executor if there is one. What fails there is done here."""
        remote = self._remote if self._remote and not self._remote.broken and items[1:] else None
        count = min(remote.tasks, len(items)) if remote else len(items)
        bundles = [
            items[len(items) * n // count : len(items) * (n + 1) // count] for n in range(count)
        ]
        done = remote.run(partial(_alone, task), shared, bundles, self.check) if remote else {}
        left = [number for number in range(len(bundles)) if number not in done]
        here = self.map(
            lambda n: [task(shared.value, item, self) for item in bundles[n]], left, work
        )
        done |= zip(left, here, strict=True)
        return list(chain.from_iterable(done[number] for number in range(len(bundles))))


def _alone(task: Callable[[S, T, Runtime], R], value: S, items: Sequence[T]) -> list[R]:
    with Runtime(1) as runtime:
        return [task(value, item, runtime) for item in items]
