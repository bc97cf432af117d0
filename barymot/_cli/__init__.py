"""The barymot command."""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._base.errors import ConvergenceWarning, InputError
from .console import BAD_INPUT, INTERRUPTED, Console
from .parser import build_parser


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """SIGTERM unwinds the command, so that no partial file stays."""
    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    os.environ["MPLBACKEND"] = "agg"  # figures only go to files
    console = Console(quiet=arguments.quiet)
    with console, _ending_tidily(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the commands report it themselves
        warnings.showwarning = lambda message, *_, **__: console.remark(str(message))
        try:
            from . import commands

            status: int = getattr(commands, arguments.command)(arguments, console)
            sys.stdout.flush()
        except InputError as error:
            return console.fail(str(error), BAD_INPUT)
        except BrokenPipeError:  # the reader has seen enough; keep Python from flushing again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except OSError as error:
            return console.fail(
                f"{error.filename or 'error'}: {error.strerror or error}", BAD_INPUT
            )
        except MemoryError:
            return console.fail("out of memory; use smaller inputs or a larger --tol", BAD_INPUT)
        except KeyboardInterrupt:
            return console.fail("interrupted", INTERRUPTED)
    return status


def run() -> int:
    """As a process. Searching the objects that imports make for garbage would take 0.2 s."""
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()
