"""The types for which each loop is compiled, so that all can be compiled before any solve.

`signatures.json` lists them. The tests fail if they meet a type that it lacks, and
`make signatures` writes it anew.
"""

import gc
import json
import os
import shutil
import sys
import threading
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from numba import types

from .crew import claim, key_of
from .jit import LOOPS

TABLE = Path(__file__).with_suffix(".json")


def listed() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Each loop, with the types of its arguments."""
    return map(_loaded, json.loads(TABLE.read_text("utf-8")))


def plainest(names: list[str]) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """These loops of the package, each with the types that take the fewest words."""
    rows = sorted(json.loads(TABLE.read_text("utf-8")), key=lambda row: -len(str(row)))
    last = {row[0]: row for row in rows}
    return (_loaded(last[f"barymot.{name}"]) for name in names)


def serve() -> None:
    """What a process of the `crew` does."""
    claims, *loops = sys.argv[1:]
    gc.disable()  # it lives for seconds
    threading.Thread(target=_end_with_caller, args=[claims], daemon=True).start()
    for loop, kinds in plainest(loops):
        if claim(path := Path(claims, key_of(loop.py_func, kinds))):
            try:
                loop.compile(kinds)
            finally:
                path.write_text("done", "utf-8")


def _end_with_caller(claims: str) -> None:
    """The caller holds the other end of standard input, also when it is killed."""
    os.read(0, 1)
    shutil.rmtree(claims, ignore_errors=True)
    os._exit(0)


def _loaded(row: list[Any]) -> tuple[Any, tuple[Any, ...]]:
    import_module(row[0].rpartition(".")[0])
    return LOOPS[row[0]], tuple(map(_parsed, row[1:]))


def in_use() -> Iterator[list[Any]]:
    """The table's rows for what this process has compiled or loaded."""
    for name, loop in LOOPS.items():
        for arguments in loop.signatures if name.startswith("barymot.") else ():
            if not any(isinstance(kind, types.Literal) for kind in arguments):
                yield [name, *map(_spelled, arguments)]


def _spelled(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return list(map(_spelled, kind))
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    return str(kind)


def _parsed(spelled: Any) -> Any:
    if isinstance(spelled, list):
        return types.Tuple(list(map(_parsed, spelled)))
    name, *form = spelled.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(form[0]), form[1], readonly=len(form) > 2) if form else scalar
