"""Each command, under its own name. What is heavy is imported only when it is needed."""

import json
import logging
from argparse import Namespace
from collections.abc import Iterable, Sequence
from importlib import import_module
from os.path import commonpath
from pathlib import Path
from typing import Any

import barymot

from .._api import summary
from .._api.destinations import FIGURE_FORMATS
from .._api.watch import Watcher, watching
from .._base.compiling.jit import require_jit
from .._base.compiling.jit_cache import cache_folder
from .._base.compiling.signatures import listed
from .._base.errors import InputError, VerificationError
from .._io.files import check_output
from .._io.images.write import write_figure
from .console import INTERRUPTED, NOT_CONVERGED, REFUTED, Console

_PRINTING = ("command", "quiet", "json")
_COMPARED = ("method", "cost", "seconds", "status", "detail", "excess", "n_points")


def average(arguments: Namespace, console: Console) -> int:
    home = import_module(f"barymot._api.{arguments.command}")
    with watching(console.remark) as watcher:
        result = getattr(home, arguments.command)(**_keywords(arguments))
    return _report(result, watcher, console, as_json=arguments.json)


register = histogram = average


def morph(arguments: Namespace, console: Console) -> int:
    with watching(console.remark) as watcher:
        frames = barymot.morph(**_keywords(arguments))
    first, *others = watcher.written
    where = f"{first} to {others[-1]}" if others else str(first)
    lines = [*summary.way(frames.match, frames._reason), *summary.morph_lines(frames.results)]
    _tell([*frames.notes, *lines, f"wrote        {where}"], console)
    return _status(frames.results, console, where if watcher.stopping else None, frames._failure)


def compare(arguments: Namespace, console: Console) -> int:
    from .._compare.files import compare_files

    found, notes = compare_files(**_keywords(arguments))
    if arguments.plot:
        write_figure(Path(arguments.plot), barymot.plot.comparison(found)[0].figure)
    _tell([*notes, *repr(found).splitlines()], console, aside=arguments.json)
    if arguments.json:
        rows = [{key: getattr(row, key) for key in _COMPARED} for row in found]
        console.result(json.dumps(rows), always=True)
    return _status([found.result], console)


def verify(arguments: Namespace, console: Console) -> int:
    result = barymot.load(arguments.result)
    try:
        barymot.verify(**{**_keywords(arguments), "result": result})
    except VerificationError as error:
        return console.fail(f"{arguments.result} does not hold: {error}", REFUTED)
    console.result(summary.verified(result))
    return 0


def demo(arguments: Namespace, console: Console) -> int:
    path = check_output(arguments.output, FIGURE_FORMATS, ())
    shapes = barymot.datasets.silhouettes()
    result = barymot.image_barycenter(shapes)
    axes = barymot.plot.barycenter(result, shapes, titles=["star", "crescent", "house", "ring"])
    write_figure(path, axes[0].figure)
    return _report(result, Watcher(written=[path]), console)


def compile(_: Namespace, console: Console) -> int:
    require_jit()
    loops = list(listed())
    if None in (folders := {cache_folder(loop) for loop, _ in loops}):
        raise InputError(
            "compiled loops cannot be kept: set NUMBA_CACHE_DIR to a folder that can be written"
        )
    for number, (loop, types) in enumerate(loops, 1):
        logging.getLogger("barymot").info("loop %d of %d", number, len(loops))
        loop.compile(types)
    console.result(f"compiled     {len(loops)} loops")
    console.result(f"kept under   {commonpath(list(filter(None, folders)))}")
    return 0


def _keywords(arguments: Namespace) -> dict[str, Any]:
    """Those that were given."""
    given = vars(arguments).items()
    return {name: value for name, value in given if value is not None and name not in _PRINTING}


def _tell(notes: Iterable[str], console: Console, *, aside: bool = False) -> None:
    """Notes go `aside` where standard output is for a program."""
    for note in notes:
        if note not in console.said:
            (console.remark if aside else console.result)(note)


def _report(result: Any, watcher: Watcher, console: Console, *, as_json: bool = False) -> int:
    _tell(result.notes, console, aside=as_json)
    if as_json:
        console.result(json.dumps(summary.figures(result)), always=True)
    else:
        for line in [*summary.lines(result), *(f"wrote        {x}" for x in watcher.written)]:
            console.result(line)
    where = ", ".join(map(str, watcher.written)) if watcher.stopping else None
    return _status([result], console, where)


def _status(
    results: Sequence[Any],
    console: Console,
    interrupted: str | None = None,
    cause: str | None = None,
) -> int:
    """`interrupted` names the files, if Ctrl-C ended the solve."""
    if interrupted:
        line = f"interrupted; {summary.best_so_far(results)} is in {interrupted}"
        return console.fail(line, INTERRUPTED)
    cause = cause or summary.failure(results)
    return console.fail(cause, NOT_CONVERGED) if cause else 0
