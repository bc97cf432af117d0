"""Stand by a command's solves: Ctrl-C ends them with their best result, and --quick is offered."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from os.path import lexists
from pathlib import Path

from .._base.runtime import WATCH
from .._io.files import tagged
from .console import Console


@dataclass
class Watcher:
    console: Console
    hinting: bool
    stopping: bool = False

    def good_enough(self) -> None:
        if self.hinting:
            self.hinting = False
            self.console.remark(
                "the result is already as good as --quick asks, and the rest of the proof will "
                "take a while; Ctrl-C saves it now"
            )

    def spared(self, paths: list[Path]) -> list[Path]:
        """The paths to write. After Ctrl-C they are renamed alike, so that no file is replaced."""
        tags = ("" if n == 0 else "-interrupted" + f"-{n}" * (n > 1) for n in count())
        renamed = ([tagged(path, tag) for path in paths] for tag in tags)
        return next(new for new in renamed if not (self.stopping and any(map(lexists, new))))


@contextmanager
def watching(console: Console, *, hinting: bool, stoppable: bool = True) -> Iterator[Watcher]:
    """A second Ctrl-C interrupts as usual, and so does any outside this block."""
    watcher, usual = Watcher(console, hinting), signal.default_int_handler

    def stop(*_: object) -> None:
        watcher.stopping = True
        signal.signal(signal.SIGINT, usual)

    stoppable &= threading.current_thread() is threading.main_thread()
    stoppable &= signal.getsignal(signal.SIGINT) is usual
    token = WATCH.set(watcher)
    if stoppable:
        signal.signal(signal.SIGINT, stop)
    try:
        yield watcher
    finally:
        WATCH.reset(token)
        if stoppable:
            signal.signal(signal.SIGINT, usual)
    if watcher.stopping:
        console.remark("saving the best result so far; Ctrl-C again drops it")
