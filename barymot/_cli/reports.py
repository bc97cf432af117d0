"""From a command's arguments to keywords, and from its results to lines and an exit status."""

import json
from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import Any

from .._pipeline import summary
from .._pipeline.watch import Watcher
from .console import INTERRUPTED, NOT_CONVERGED, Console

_PRINTING = ("command", "quiet", "json")


def keywords(arguments: Namespace) -> dict[str, Any]:
    """Those that were given."""
    given = vars(arguments).items()
    return {name: value for name, value in given if value is not None and name not in _PRINTING}


def tell(notes: Iterable[str], console: Console, *, aside: bool = False) -> None:
    """Notes go `aside` where standard output is for a program."""
    for note in notes:
        if note not in console.said:
            (console.remark if aside else console.result)(note)


def report(result: Any, watcher: Watcher, console: Console, *, as_json: bool = False) -> int:
    tell(result.notes, console, aside=as_json)
    if as_json:
        console.result(json.dumps(summary.figures(result)), always=True)
    else:
        for line in [*summary.lines(result), *(f"wrote        {x}" for x in watcher.written)]:
            console.result(line)
    where = ", ".join(map(str, watcher.written)) if watcher.stopping else None
    return status([result], console, where)


def status(results: Sequence[Any], console: Console, interrupted: str | None = None) -> int:
    """`interrupted` names the files, if Ctrl-C ended the solve."""
    if interrupted:
        line = f"interrupted; {summary.best_so_far(results)} is in {interrupted}"
        return console.fail(line, INTERRUPTED)
    cause = summary.failure(results)
    return console.fail(cause, NOT_CONVERGED) if cause else 0
