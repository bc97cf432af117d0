"""The one way that loops are compiled.

Compiled loops release the GIL and are spread over plain Python threads (see `runtime`). Numba's
own thread pools are avoided: one aborts after a fork and another under concurrent calls, and both
happen when a user hands us an executor.
"""

import gc
import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from ..errors import InputError
from . import crew
from .jit_cache import attach_cache

F = TypeVar("F", bound=Callable[..., Any])

# A counter that starts at the literal 0 makes Numba compile its callees again for that value.
ZERO: Any = np.int64(0)
# A loop that uses none of these names makes no arrays, and compiles sooner without their counting.
ALLOCATING = frozenset(("empty", "zeros", "grown", "append"))
# The first and the last release of Numba with which `pipeline` is used.
TESTED = ((0, 62), (0, 68))
# The loops that Python may call, of the modules that have been imported, by their full names.
LOOPS: dict[str, Any] = {}


class _Listener(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when the cache does not have one of our loops.

    It also holds off the garbage collector meanwhile, which would search Numba's graphs in vain.
    """

    told, depth, collecting = False, 0, False
    spent: tuple[float, float | None] = (0.0, None)
    """The seconds of all finished compilations, and the start of the current one."""

    def on_start(self, happening: Any) -> None:
        if _is_ours(happening):
            self.begin()

    def on_end(self, happening: Any) -> None:
        if _is_ours(happening):
            self.end()

    def begin(self) -> None:
        if self.depth == 0:
            self.collecting = gc.isenabled()
            self.spent = self.spent[0], time.perf_counter()
            gc.disable()
        self.depth += 1
        if not self.told:
            self.told = True
            logging.getLogger("barymot").warning(
                "barymot is compiling its loops for this machine; later runs skip this"
            )

    def end(self) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.spent = time.perf_counter() - clock(), None
            if self.collecting:
                gc.enable()


def _is_ours(happening: Any) -> bool:
    return (happening.data["dispatcher"].py_func.__module__ or "").startswith("barymot.")


_listener = _Listener()
event.register("numba:compile", _listener)


def clock() -> float:
    """Seconds, on a clock that stands still while loops are compiled."""
    spent, start = _listener.spent
    return (start or time.perf_counter()) - spent


def _awaited(function: Any, types: Any) -> bool:
    _listener.begin()
    try:
        return crew.wait_for(function, types)
    finally:
        _listener.end()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Numba does not recover from an exception in the middle of setting itself up."""
    usual, pressed = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, lambda *given: pressed.append(given))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            usual(*pressed[0])


def require_jit() -> None:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError(
            "barymot's loops cannot run as plain Python, which NUMBA_DISABLE_JIT asks for; unset it"
        )


def _compile(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(F, wraps(function)(lambda *_: require_jit()))
    options["_nrt"] = not ALLOCATING.isdisjoint(function.__code__.co_names)
    if TESTED[0] <= numba.version_info.short <= TESTED[1] and not numba.config.DEBUGINFO_DEFAULT:  # type: ignore[attr-defined]
        from .pipeline import ShortPipeline

        options["pipeline_class"] = ShortPipeline
    loop = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if not options.get("no_cpython_wrapper"):
        attach_cache(loop, _awaited)
        loop.compile = _ctrl_c_deferred()(loop.compile)
        LOOPS[f"{function.__module__}.{function.__name__}"] = loop
    return cast(F, loop)


def compiled(function: F) -> F:
    """Compile with strict IEEE arithmetic, which the certificate's error analysis assumes."""
    return _compile(function)


def vectorised(function: F) -> F:
    """Compile with sums free to be reordered, so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def helper(function: F) -> F:
    """Compile, strictly, a loop that only compiled code may call. That takes less time."""
    return _compile(function, no_cpython_wrapper=True, fastmath=False)


def inlined(function: F) -> F:
    """A `helper` that is copied into its callers, where a call would cost more than its work."""
    return _compile(function, no_cpython_wrapper=True, fastmath=False, forceinline=True)


@helper
def grown(buffer: NDArray[Any], needed: int) -> NDArray[Any]:
    """Return a copy of a 1-D buffer with room for twice `needed` items."""
    larger = np.empty(2 * needed, buffer.dtype)
    for i in range(len(buffer)):
        larger[i] = buffer[i]
    return larger
