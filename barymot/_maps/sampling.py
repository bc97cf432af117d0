"""Pull an array through a field: each pixel takes the value at the place that it comes from."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.jit import compiled
from .._base.groups import label_rows
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .fields import PixelMap

# Pixels in one task. Their places take 24 bytes each.
TASK = 65_536


def sources(field: PixelMap, runtime: Runtime) -> Floats:
    """For each pixel of the field's source, its place in the pixels of the field's target."""
    out = np.empty((math.prod(field.source.shape), len(field.source.shape)), np.float32)
    in_tasks(field, runtime, out.__setitem__)
    return out.reshape(*field.source.shape, -1)


def values_at(field: PixelMap, array: Floats, runtime: Runtime, outside: float = 0.0) -> Floats:
    """By Keys' cubic, held to the range of the pixels that it reads so that edges do not ring."""
    shape, size = field.target.shape, math.prod(field.source.shape)
    values = np.ascontiguousarray(array).reshape(*shape, -1)
    out = np.empty((size, values.shape[-1]), values.dtype)
    in_tasks(
        field, runtime, lambda part, places: out.__setitem__(part, cubic(values, places, outside))
    )
    return out.reshape(field.source.shape + array.shape[len(shape) :])


def cubic(values: Floats, places: Floats, outside: float = 0.0) -> Floats:
    """`values` has a last axis of channels."""
    rows = values.reshape(-1, values.shape[-1])
    rows.flags.writeable = False
    out = np.empty((len(places), rows.shape[1]), rows.dtype)
    _cubic(values.shape[:-1], rows, places, outside, out)
    return out


def labels_at(
    field: PixelMap, array: NDArray[Any], runtime: Runtime, outside: float = 0
) -> NDArray[Any]:
    """By the largest share. Off the array they are `outside`, if it has that label."""
    shape, size = field.target.shape, math.prod(field.source.shape)
    rows, last = array.reshape(math.prod(shape), -1), np.subtract(shape, 1)
    out, codes = np.empty((size, rows.shape[1]), rows.dtype), _codes(rows)
    blank = (rows == outside).all(axis=1).any()

    def pull(part: slice, places: Floats) -> None:
        winners = np.empty(len(places), np.int64)
        _largest_share(shape, codes, places, winners)
        out[part] = rows.take(winners, axis=0)
        if blank:
            out[part][((places < 0) | (places > last)).any(axis=1)] = outside

    in_tasks(field, runtime, pull)
    return out.reshape(field.source.shape + array.shape[len(shape) :])


def _codes(rows: NDArray[Any]) -> Ints:
    """Equal where the rows are."""
    if rows.shape[1] == 1 and rows.dtype.kind in "biu" and rows.itemsize <= 4:
        return rows[:, 0].astype(np.int32)
    wide = (
        (rows.astype(np.float64) + 0.0).view(np.int64)
        if rows.dtype.kind == "f"
        else rows.astype(np.int64)
    )
    return label_rows(wide)[0].astype(np.int32)


@compiled
def _largest_share(shape: tuple[int, ...], codes: Ints, places: Floats, winners: Ints) -> None:
    """Of the pixels around each place, the nearest whose code has the most linear weight."""
    size = len(shape)
    taps, weights = np.empty(1 << size, np.int64), np.empty(1 << size)
    for i in range(len(places)):
        for corner in range(1 << size):
            taps[corner], weights[corner] = 0, 1.0
            for a in range(size):
                place = min(max(places[i, a], 0.0), shape[a] - 1.0)
                upper, t = corner >> a & 1, place - int(place)
                taps[corner] = taps[corner] * shape[a] + min(int(place) + upper, shape[a] - 1)
                weights[corner] *= t if upper else 1 - t
        best = -1.0
        for corner in range(1 << size):
            share = 1e-9 * weights[corner]
            for other in range(1 << size):
                share += weights[other] * (codes[taps[other]] == codes[taps[corner]])
            if share > best:
                best, winners[i] = share, taps[corner]
            if share >= 1:
                break


def in_tasks(
    field: PixelMap, runtime: Runtime, use: Callable[[slice, Floats], None], *, held: bool = True
) -> None:
    """`use` gets a run of the source's pixels and their places, `held` in the target if near."""
    size = math.prod(field.source.shape)

    def task(start: int) -> None:
        places = field.in_pixels(_pixels(field.source.shape, start, min(TASK, size - start)))
        if held:
            _hold_in(field.target.shape, field.target.block, places)
        use(slice(start, start + len(places)), places)

    runtime.map(task, range(0, size, TASK))


@compiled
def _pixels(shape: tuple[int, ...], start: int, count: int) -> Floats:
    """The indices of `count` pixels in a row, from a flat one."""
    out, size = np.empty((count, len(shape))), len(shape)
    for a in range(size - 1, -1, -1):
        start, out[0, a] = start // shape[a], start % shape[a]
    for i in range(1, count):
        carried = 1.0
        for a in range(size - 1, -1, -1):
            out[i, a], carried = out[i - 1, a] + carried, 0.0
            if out[i, a] == shape[a]:
                out[i, a], carried = 0.0, 1.0
    return out


@compiled
def _hold_in(shape: tuple[int, ...], block: tuple[float, ...], places: Floats) -> None:
    """A place that is less than a cell off the grid is there by the map's error. Bring it back."""
    for i in range(len(places)):
        for a in range(len(shape)):
            if -0.5 - block[a] < places[i, a] < shape[a] - 0.5 + block[a]:
                places[i, a] = min(max(places[i, a], 0.0), shape[a] - 1.0)


@compiled
def _cubic(
    shape: tuple[int, ...], rows: Floats, places: Floats, outside: float, out: Floats
) -> None:
    """A pixel beside a NaN is not spoilt by it, but takes the nearest value."""
    size = len(shape)
    taps, weights = np.empty((size, 4), np.uint64), np.empty((size, 4))
    for i in range(len(places)):
        jump, nearest, inside = 1, 0, True
        for a in range(size - 1, -1, -1):
            inside &= 0 <= places[i, a] <= shape[a] - 1
            whole = int(min(max(places[i, a], 0.0), shape[a] - 1.0))
            t = places[i, a] - whole
            weights[a, 0], weights[a, 3] = -0.5 * t * (1 - t) ** 2, -0.5 * t * t * (1 - t)
            weights[a, 1] = 1 + t * t * (1.5 * t - 2.5)
            weights[a, 2] = 1 - weights[a, 0] - weights[a, 1] - weights[a, 3]
            for n in range(4):
                taps[a, n] = min(max(whole + n - 1, 0), shape[a] - 1) * jump
            nearest, jump = nearest + (whole + (t >= 0.5)) * jump, jump * shape[a]
        for c in range(rows.shape[1]):
            total, low, high = 0.0, np.inf, -np.inf
            for line in range((1 << 2 * size - 2) * inside):
                start, weight, along = np.uint64(0), 1.0, 0.0
                for a in range(size - 1):
                    start += taps[a, line >> 2 * a & 3]
                    weight *= weights[a, line >> 2 * a & 3]
                u, v = rows[start + taps[-1, 0], c], rows[start + taps[-1, 1], c]
                w, x = rows[start + taps[-1, 2], c], rows[start + taps[-1, 3], c]
                along = u * weights[-1, 0] + v * weights[-1, 1] + w * weights[-1, 2]
                total += weight * (along + x * weights[-1, 3])
                low, high = (
                    min(low, min(min(u, v), min(w, x))),
                    max(high, max(max(u, v), max(w, x))),
                )
            if not inside:
                out[i, c] = outside
            else:
                out[i, c] = min(max(total, low), high) if math.isfinite(total) else rows[nearest, c]
