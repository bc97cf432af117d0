"""Share rounds of short tasks between threads, inside compiled code.

A hand-over in Python takes longer than such a task. Here each thread takes the next task as soon
as the round before it is done. No thread depends on another one's presence: one alone does all
the tasks, and one that waits too long for a stalled fellow just leaves.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..types import Ints
from .jit import compiled

# Where the counts of taken and of finished tasks lie: on cache lines of their own.
TAKEN, DONE = 0, 16


def new_turns() -> Ints:
    return np.zeros(2 * DONE, np.int64)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [values[1]])


@intrinsic  # type: ignore[untyped-decorator]
def _read(_: Any, counts: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, values), "acquire", 8)

    return types.int64(counts, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _raise_from(_: Any, counts: Any, place: Any, seen: Any) -> Any:
    """Add 1 to a count if it still is `seen`, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, seen = _address(context, builder, signature, values), values[2]
        swap = builder.cmpxchg(address, seen, builder.add(seen, seen.type(1)), "acq_rel", "acquire")
        return builder.extract_value(swap, 1)

    return types.boolean(counts, types.int64, types.int64), emit


@compiled
def next_turn(turns: Ints, finished: bool, width: int, total: int, patience: int) -> int:
    """Report a `finished` task, and take the next of `total` in rounds of `width`; or get −1."""
    while finished and not _raise_from(turns, DONE, _read(turns, DONE)):
        pass
    for _ in range(patience):
        task = _read(turns, TAKEN)
        if task >= total:
            break
        if _read(turns, DONE) >= task - task % width and _raise_from(turns, TAKEN, task):
            return int(task)
    return -1
