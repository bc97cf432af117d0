"""Dense cost tensors: their size, their view as a matrix, and their reduced costs."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from .._base.devices import Array, fetched, is_tensor, library, like
from .._base.errors import TooLargeError
from .._base.groups import block_bounds, split_blocks
from .._base.machine import memory_size
from .._base.runtime import Runtime
from .._base.types import Floats, Ints

# Entries in one task of a pass. Fewer spreads over more threads; more repays the hand-over.
TASK_ENTRIES = 3_000_000
# The same on a device, where a task is a call. More takes more of its memory.
DEVICE_ENTRIES = 100_000_000
# NumPy's limit on the number of axes, in the oldest version that we support.
MAX_AXES = 32


def require_memory(shape: Sequence[int], copies: int, way_out: str) -> None:
    """Refuse a tensor if `copies` of it would not fit in this machine's memory."""
    entries = math.prod(int(size) for size in shape)
    if len(shape) <= MAX_AXES and 8 * copies * entries <= 0.8 * memory_size():
        return
    sides = " x ".join(map(str, shape)) if len(shape) <= 6 else f"{len(shape)}-axis"
    power = math.log10(entries)
    count = f"{10 ** (power % 1):.1f}e{int(power)}"
    needed = f"{8 * copies * entries / 2**30:.3g} GiB" if power < 300 else "over 1e290 GiB"
    cause = (
        f"has {count} entries and needs {needed}, but this machine has "
        f"{memory_size() / 2**30:.3g} GiB of memory"
    )
    if 8 * copies * entries <= 0.8 * memory_size():
        cause = f"has more than the {MAX_AXES} axes that an array can have"
    raise TooLargeError(f"a {sides} cost tensor {cause}; {way_out}")


def as_matrix(tensor: Array) -> tuple[Array, int]:
    """View a tensor as its squarest matrix; also return the number of axes that make the rows."""
    shape = tensor.shape
    cut = min(
        range(len(shape) - 1, 0, -1), key=lambda k: math.prod(shape[:k]) + math.prod(shape[k:])
    )
    return tensor.reshape(math.prod(shape[:cut]), -1), cut


def row_spans(matrix: Array) -> list[slice]:
    most = DEVICE_ENTRIES if is_tensor(matrix) else TASK_ENTRIES
    tasks = min(len(matrix), 1 << max(0, (math.prod(matrix.shape) // most).bit_length() - 1))
    cuts = [len(matrix) * i // tasks for i in range(tasks + 1)]
    return [slice(start, stop) for start, stop in pairwise(cuts)]


def outer_sums(potentials: Floats, bounds: Ints, cut: int) -> tuple[Floats, Floats]:
    """Σ_k potentials[k][i_k], over the axes before `cut` and over the rest, both flat."""
    blocks = split_blocks(potentials, bounds)
    return reduce(np.add.outer, blocks[:cut]).ravel(), reduce(np.add.outer, blocks[cut:]).ravel()


def cheapest_tuples(cost: Array, potentials: Floats, runtime: Runtime) -> tuple[Ints, Floats]:
    """The tuple with the least C − Σ f in each row and column of the matrix view, and that sum."""
    matrix, cut = as_matrix(cost)
    left, right = (like(x, cost) for x in outer_sums(potentials, block_bounds(cost.shape), cut))

    def task(span: slice) -> tuple[Ints, Floats]:
        reduced = matrix[span] - left[span, None]
        reduced -= right
        rows = np.concatenate([np.arange(len(reduced)), fetched(reduced.argmin(0))])
        columns = np.concatenate([fetched(reduced.argmin(1)), np.arange(len(right))])
        return (rows + span.start) * len(right) + columns, fetched(reduced[rows, columns])

    flat, prices = map(np.concatenate, zip(*runtime.map(task, row_spans(matrix)), strict=True))
    return np.column_stack(np.unravel_index(flat, cost.shape)), prices


def feasible_potentials(cost: Array, potentials: Floats, runtime: Runtime) -> Floats:
    """Raise or lower each block in turn as far as Σ f ≤ C allows (c-transforms).

    Afterwards the inequality holds for every tuple, rounding included.
    """
    (matrix, cut), bounds = as_matrix(cost), block_bounds(cost.shape)
    potentials = potentials.copy()
    blocks, spans = split_blocks(potentials, bounds), row_spans(matrix)

    def tighten(slack: Floats, own: list[Floats]) -> None:
        slack = slack.reshape([len(block) for block in own])
        for k, block in enumerate(own):
            room = slack.min(axis=tuple(a for a in range(len(own)) if a != k), keepdims=True)
            block += room.ravel()
            slack = slack - room

    def least(span: slice, sums: Floats, axis: int) -> Floats:
        return fetched(library(cost).amin(matrix[span] - like(sums, cost), axis))

    left, right = outer_sums(potentials, bounds, cut)
    by_row = runtime.map(lambda span: least(span, right, 1), spans)
    tighten(np.concatenate(by_row) - left, blocks[:cut])
    left = outer_sums(potentials, bounds, cut)[0]
    by_column = runtime.map(lambda span: least(span, left[span, None], 0), spans)
    tighten(np.minimum.reduce(by_column) - right, blocks[cut:])
    size = sum(np.abs(block).max() for block in blocks) + np.abs(right).max()
    blocks[0] -= 4 * (cost.ndim + 2) * np.finfo(float).eps * size
    return potentials
