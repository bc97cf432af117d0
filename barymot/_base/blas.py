"""Hold BLAS to one thread while any solve runs, as its sums depend on its thread count.

The limit belongs to the whole process. The first solve to begin sets it and the last to end lifts
it, and those may run on different threads.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, ClassVar

import scipy
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> Any:
    # SciPy has a BLAS of its own. Loaded later, by a pinned worker, it would count one core.
    # Importing `scipy.linalg` for it would take 0.1 s.
    if found := PathFinder.find_spec(
        "cython_blas", [str(Path(scipy.__file__).with_name("linalg"))]
    ):
        ctypes.CDLL(found.origin)
    return ThreadpoolController().select(user_api="blas")


def _set(counts: list[int]) -> None:
    for library, count in zip(_libraries().lib_controllers, counts, strict=True):
        library.set_num_threads(count)
    # threadpoolctl lets only the thread that set a limit change it, until that leaves a block.
    with _libraries().limit(limits=None):
        pass


def _counts() -> list[int]:
    return [library.get_num_threads() for library in _libraries().lib_controllers]


class _Held:
    lock = threading.Lock()
    users = 0
    before: ClassVar[list[int]] = []


@contextmanager
def serial_blas() -> Iterator[None]:
    with _Held.lock:
        if _Held.users == 0:
            _Held.before = _counts()
            _set([1] * len(_Held.before))
        _Held.users += 1
    try:
        yield
    finally:
        with _Held.lock:
            _Held.users -= 1
            if _Held.users == 0:  # a limit that the host has set meanwhile stays
                pairs = zip(_Held.before, _counts(), strict=True)
                _set([before if now == 1 else now for before, now in pairs])
