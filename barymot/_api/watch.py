"""A user at a terminal: Ctrl-C ends a solve with its best result, and `quick` is offered."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from os.path import lexists
from pathlib import Path

from .._base.runtime import WATCH
from .._io.files import tagged

_WATCHER: ContextVar["Watcher | None"] = ContextVar("watcher", default=None)


@dataclass
class Watcher:
    tell: Callable[[str], None] | None = None
    """How to reach the user, who reports the result itself. A script has none."""
    written: list[Path] = field(default_factory=list)
    stopping: bool = False
    _hinting: bool = False

    def good_enough(self) -> None:
        if self._hinting and self.tell:
            self._hinting = False
            self.tell(
                "the result is already as good as `quick=True` asks, and the rest of the proof "
                "will take a while; Ctrl-C saves it now"
            )

    def spared(self, paths: list[Path]) -> list[Path]:
        """The paths to write. After Ctrl-C they are renamed alike, so that no file is replaced."""
        tags = ("" if n == 0 else "-interrupted" + f"-{n}" * (n > 1) for n in count())
        renamed = ([tagged(path, tag) for path in paths] for tag in tags)
        return next(new for new in renamed if not (self.stopping and any(map(lexists, new))))

    @contextmanager
    def solving(self, *, hinting: bool, stoppable: bool = True) -> Iterator[None]:
        """A second Ctrl-C interrupts as usual, and so does any outside this block."""
        if self.tell is None:
            yield
            return
        self._hinting, usual = hinting, signal.default_int_handler

        def stop(*_: object) -> None:
            self.stopping = True
            signal.signal(signal.SIGINT, usual)

        stoppable &= threading.current_thread() is threading.main_thread()
        stoppable &= signal.getsignal(signal.SIGINT) is usual
        token = WATCH.set(self)
        if stoppable:
            signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            WATCH.reset(token)
            if stoppable:
                signal.signal(signal.SIGINT, usual)
        if self.stopping:
            self.tell("saving the best result so far; Ctrl-C again drops it")


@contextmanager
def watching(tell: Callable[[str], None]) -> Iterator[Watcher]:
    token = _WATCHER.set(watcher := Watcher(tell))
    try:
        yield watcher
    finally:
        _WATCHER.reset(token)


def current_watcher() -> Watcher:
    return _WATCHER.get() or Watcher()
