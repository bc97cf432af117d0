"""The types for which each loop is compiled, so that all can be compiled before any solve.

`signatures.json` lists them. The tests fail if they meet a type that it lacks, and
`make signatures` writes it anew.
"""

import json
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from numba import types

from .jit import LOOPS

TABLE = Path(__file__).with_suffix(".json")


def listed() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Each loop, with the types of its arguments."""
    for name, *arguments in json.loads(TABLE.read_text("utf-8")):
        import_module(name.rpartition(".")[0])
        yield LOOPS[name], tuple(map(_parsed, arguments))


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
