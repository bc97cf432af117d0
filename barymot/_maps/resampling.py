"""Pull an array through a field: each pixel takes the value at the place that it comes from."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.jit import compiled
from .._base.compiling.lanes import Singles
from .._base.groups import label_rows
from .._base.runtime import Runtime
from .._base.types import Floats
from .protocol import PixelMap, PointMap
from .votes import Votes

# Pixels in one task. Their places take 24 bytes each.
TASK = 65_536
# A picture is small up to this many pixels. Beyond, the finest detail is not worth its time.
SMALL = 100_000


def moves_between(field: PixelMap, ends: Floats, starts: Floats, runtime: Runtime) -> Singles:
    """From each pixel of the field's source to its place, each under its homogeneous matrix."""
    shape = field.source.shape
    out = np.empty((len(shape), math.prod(shape)), np.float32)

    def use(part: slice, places: Floats) -> None:
        moves = ends[:-1, :-1] @ places.T - starts[:-1, :-1] @ pixels_in(shape, part).T
        out[:, part] = moves + (ends - starts)[:-1, -1:]

    in_tasks(field, runtime, use)
    return np.moveaxis(out.reshape(-1, *shape), 0, -1)


def resample(
    array: NDArray[Any],
    field: PixelMap,
    runtime: Runtime,
    kind: Literal["cubic", "linear", "labels"] = "cubic",
    outside: float | None = 0.0,
) -> NDArray[Any]:
    """From the field's target to its source, leaving any further axes of the array.

    "cubic" is Keys', held to the range of the pixels that it reads so that edges do not ring.
    "linear" fades to `outside` over a pixel, and so keeps totals. "labels" takes the one with the
    largest share, and `outside` only if the array has it. With no `outside`, the borders go on.
    """
    shape, last = field.target.shape, np.subtract(field.target.shape, 1)
    values = np.ascontiguousarray(array).reshape(*shape, -1)
    out = np.empty((math.prod(field.source.shape), values.shape[-1]), values.dtype)
    read = {"labels": _labels, "cubic": cubic, "linear": _linear}[kind](values)

    def pull(part: slice, places: Floats) -> None:
        out[part] = read(places.clip(0, last), 0.0) if outside is None else read(places, outside)

    in_tasks(field, runtime, pull, held=kind != "linear")
    return out.reshape(field.source.shape + array.shape[len(shape) :])


def cubic(values: Floats) -> Callable[..., Floats]:
    """What reads `values`, which have a last axis of channels, at places."""
    rows, shape = np.ascontiguousarray(values).reshape(-1, values.shape[-1]), values.shape[:-1]
    rows.flags.writeable = False
    differs = (values != rows[0]).any(axis=-1)
    lines = [differs.any(axis=tuple(np.delete(range(len(shape)), a))) for a in range(len(shape))]
    box = np.array([[x.argmax() - 2, len(x) + 1 - x[::-1].argmax()] for x in lines], float)

    def read(places: Floats, outside: float = 0.0) -> Floats:
        out = np.empty((len(places), rows.shape[1]), rows.dtype)
        _cubic(shape, rows, box, places, outside, out)
        return out

    return read


def sharpest(values: Floats) -> Callable[[Floats], Floats]:
    """As `cubic`. A small picture gets splines of degree 5, which keep more of its finest detail.

    Their values come with the lowest and highest of the pixels around, along a new first axis. A
    mean that is held between the means of those does not ring, and its noise stays unbiased.
    """
    if values.ndim > 3 or math.prod(values.shape[:-1]) > SMALL or np.isnan(values).any():
        plain = cubic(values)
        return lambda places: plain(places)[None]
    from scipy import ndimage

    planes = np.moveaxis(values, -1, 0)
    splines = [ndimage.spline_filter(plane, 5, mode="mirror") for plane in planes]
    lows, highs = (
        f(values, (4, 4, 1), origin=(-1, -1, 0))
        for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )

    def read(places: Floats) -> Floats:
        along = partial(ndimage.map_coordinates, order=5, mode="mirror", prefilter=False)
        found = np.column_stack([along(x, places.T, values.dtype) for x in splines])
        cells = places.T.astype(np.intp)
        return np.stack([found, lows[*cells], highs[*cells]])

    return read


def _linear(values: Floats) -> Callable[[Floats, float], Floats]:
    from scipy.ndimage import map_coordinates

    along = partial(map_coordinates, order=1, mode="grid-constant")
    planes = np.moveaxis(values, -1, 0)
    return lambda places, outside: np.column_stack(
        [along(x, places.T, cval=outside) for x in planes]
    )


def _labels(values: NDArray[Any]) -> Callable[[Floats, float], NDArray[Any]]:
    """A pixel's channels together are its label."""
    rows, last = values.reshape(-1, values.shape[-1]), np.subtract(values.shape[:-1], 1)
    exact = rows.astype(np.float64) + 0.0 if rows.dtype.kind == "f" else rows.astype(np.int64)
    numbers, firsts = label_rows(exact.view(np.int64))
    codes, labels = numbers.astype(np.int32).reshape(values.shape[:-1]), rows[firsts]

    def read(places: Floats, outside: float) -> NDArray[Any]:
        votes, inside = Votes(len(places), ()), places.clip(0, last)
        votes.add(codes, slice(None), inside, np.ones(len(places), np.float32))
        found = labels[votes.plurality()]
        if (labels == outside).all(axis=1).any():
            found[(inside != places).any(axis=1)] = outside
        return np.asarray(found)

    return read


def in_tasks(
    field: PixelMap, runtime: Runtime, use: Callable[[slice, Floats], None], *, held: bool = True
) -> None:
    """`use` gets a run of the source's pixels and their places, `held` in the target if near."""
    size = math.prod(field.source.shape)
    step = -(-size // (2 * -(-size // (2 * TASK))))  # an even number, so that threads end together

    def task(start: int) -> None:
        places = field.in_pixels(
            pixels_in(field.source.shape, slice(start, min(start + step, size)))
        )
        if held:
            _hold_in(field.target.shape, field.target.block, places)
        use(slice(start, start + len(places)), places)

    runtime.map(task, range(0, size, step), size / 10)


def pixels_in(shape: tuple[int, ...], part: slice) -> Floats:
    return _pixels(shape, part.start, part.stop - part.start)


def volumes(move: PointMap, places: Floats, step: float = 1.0) -> Floats:
    """By how much a map enlarges a cube of this side about each place."""
    edges = [move(places + x) - move(places - x) for x in np.eye(places.shape[1]) * step / 2]
    if len(edges) == 3:
        return np.asarray(np.abs((np.cross(edges[0], edges[1]) * edges[2]).sum(axis=1)) / step**3)
    return np.asarray(np.abs(np.linalg.det(np.stack(edges, axis=1) / step)))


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
    shape: tuple[int, ...], rows: Floats, box: Floats, places: Floats, outside: float, out: Floats
) -> None:
    """A pixel beside a NaN is not spoilt by it, but takes the nearest value.

    Beyond the `box`, all values are the first one.
    """
    size = len(shape)
    taps, weights = np.empty((size, 4), np.uint64), np.empty((size, 4))
    for i in range(len(places)):
        jump, nearest, inside, varied = 1, 0, True, True
        for a in range(size):
            inside &= 0 <= places[i, a] <= shape[a] - 1
            varied &= box[a, 0] <= places[i, a] <= box[a, 1]
        if not (inside and varied):
            for c in range(rows.shape[1]):
                out[i, c] = rows[0, c] if inside else outside
            continue
        for a in range(size - 1, -1, -1):
            whole = int(places[i, a])
            t = places[i, a] - whole
            weights[a, 0], weights[a, 3] = -0.5 * t * (1 - t) ** 2, -0.5 * t * t * (1 - t)
            weights[a, 1] = 1 + t * t * (1.5 * t - 2.5)
            weights[a, 2] = 1 - weights[a, 0] - weights[a, 1] - weights[a, 3]
            for n in range(4):
                taps[a, n] = min(max(whole + n - 1, 0), shape[a] - 1) * jump
            nearest, jump = nearest + (whole + (t >= 0.5)) * jump, jump * shape[a]
        for c in range(rows.shape[1]):
            total, low, high = 0.0, np.inf, -np.inf
            for line in range(1 << 2 * size - 2):
                start, weight, along = np.uint64(0), 1.0, 0.0
                for a in range(size - 1):
                    start += taps[a, line >> 2 * a & 3]
                    weight *= weights[a, line >> 2 * a & 3]
                u, v = rows[start + taps[-1, 0], c], rows[start + taps[-1, 1], c]
                w, x = rows[start + taps[-1, 2], c], rows[start + taps[-1, 3], c]
                along = u * weights[-1, 0] + v * weights[-1, 1] + w * weights[-1, 2]
                total += weight * (along + x * weights[-1, 3])
                low = min(low, min(min(u, v), min(w, x)))
                high = max(high, max(max(u, v), max(w, x)))
            out[i, c] = min(max(total, low), high) if math.isfinite(total) else rows[nearest, c]
