"""Carry the mass of every pixel through a deformation.

Each pixel becomes a small box, which is shared out by area, so no mass is lost or doubled and a
tear stays open. Along each axis its mass follows a parabola between limited edge values, as in the
piecewise parabolic method of Colella and Woodward. That is nearly as sharp as a cubic spline, and
never rings.
"""

import math
from itertools import pairwise, permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.jit import compiled, inlined
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .patches import Deformation

# A patch meets its neighbours at their mean corner if that is within this many cells of its own.
# More closes wider seams, and drags mass into tears.
SEAM = 0.5
# A pixel is cut into one more piece for each this many pixels that its edge leans. Less leaves less
# ripple where the map shears or turns, and is slower.
LEAN = 0.25
# Such pieces, at most.
MOST_PIECES = 16
# The canvas is cut into a slab for each thread if at least this many pixels are carried.
THREADED = 20_000
# Adding and taking off this rounds a box's ends to 3e-8 of a pixel, so that errors of
# arithmetic shed no dust on empty pixels.
COARSE = 1.5 * 2.0**27


def carry(
    deformation: Deformation, values: Floats, loads: Floats, canvas: Floats, runtime: Runtime,
    inks: Floats | None = None,
) -> None:  # fmt: skip
    """Add `values`, none negative, to the first channels of `canvas` times each of `loads`.

    With RGB `inks` there are two loads, and three more channels get the second's part times those.
    """
    source, target = deformation.source, deformation.target
    linear = np.linalg.solve(target.affine, source.affine)[:-1, :-1]
    cosines = np.abs(linear) / np.linalg.norm(linear, axis=0)
    orders = permutations(range(len(linear)))
    towards = np.array(max(orders, key=lambda order: cosines[list(order)].trace()))
    flat = np.ascontiguousarray(values).ravel()
    tints = np.empty((0, 0)) if inks is None else inks.reshape(len(flat), -1)
    tints = np.ascontiguousarray(tints, np.float32)
    # A seam between patches of one pixel each is too narrow to see.
    corners = (
        np.empty((0,) * len(source.shape) + (1,))
        if max(source.block) == 1
        else deformation.corners()
    )
    # Read-only and writable arrays would each be compiled for.
    flat.flags.writeable = (tints := tints.view()).flags.writeable = False

    def draw(slab: tuple[int, int]) -> None:
        _carry(
            source.block, source.shape, corners.shape[:-1], target.block, target.shape, towards,
            deformation.cells, deformation.centres, deformation.edges, deformation.shares,
            corners.reshape(-1, corners.shape[-1]), flat, tints, tuple(loads.tolist()), slab,
            canvas.reshape(-1, canvas.shape[-1]), _room(target.shape),
        )  # fmt: skip

    # Each pixel of the canvas gets its parts in the same order, however many slabs there are.
    count = runtime.threads if len(flat) >= THREADED else 1
    rows = deformation.centres[:: 1 + len(deformation.centres) // 1_000, 0]
    cuts = np.quantile(rows, np.arange(1, count) / count).clip(0, target.shape[0]).astype(int)
    runtime.map(draw, pairwise([0, *cuts.tolist(), target.shape[0]]))


def _room(shape: tuple[int, ...]) -> tuple[NDArray[Any], ...]:
    """The small arrays of `_carry`. A loop that made them would count references at every call."""

    def padded(dtype: type, *sides: int) -> NDArray[Any]:
        """So that no cache line is shared with another thread's."""
        return np.zeros(math.prod(sides) + 32, dtype)[16:-16].reshape(sides)

    d = len(shape)
    reals = ((1 << d, d), (d, d), (d,), (d,), (d, 2), (3, max(shape)))
    wholes = ((d, 2), (d,), (d,), (d,), (3, 2))
    return *(padded(np.float64, *x) for x in reals), *(padded(np.int64, *x) for x in wholes)


@compiled
def _carry(
    block: tuple[float, ...], shape: tuple[int, ...], corner_shape: tuple[int, ...],
    target_block: tuple[float, ...], target_shape: tuple[int, ...], towards: Ints, cells: Ints,
    centres: Floats, edges: Floats, shares: Floats, corners: Floats, values: Floats, inks: Floats,
    loads: tuple[float, ...], slab: tuple[int, int], canvas: Floats, room: tuple[Any, ...],
) -> None:  # fmt: skip
    """Only the canvas's rows in `slab` are drawn. Axis a runs most along its axis `towards[a]`."""
    size = len(block)
    ends, steps, place, halves, rims, parts, spans, pixel, pieces, piece, covered = room
    # A picture is drawn as a volume that is one voxel deep.
    parts[0, 0], covered[0, 1] = 1.0, 1
    for i in range(len(cells)):
        middle = target_shape[0] - abs(target_shape[0] - abs(centres[i, 0] + 0.5))
        reach = SEAM * target_block[0] + 1
        for b in range(size):
            reach += (abs(edges[i, 0, b]) + target_block[0]) * (0.5 + 1 / block[b])
        if middle - reach >= slab[1] or max(middle + reach, 0) < slab[0]:
            continue
        if len(corners):
            _place_corners(target_block, corner_shape, cells, centres, edges, corners, i, ends)
            _pixel_edges(block, ends, steps)
        else:
            for a in range(size):
                place[a] = centres[i, a]
                for b in range(size):
                    steps[a, b] = edges[i, a, b]
        _cut(block, towards, steps, pieces, halves)
        count, fragments = 1, 1
        for a in range(size):
            for end in range(2):  # the pixels whose centres lie in the cell
                spans[a, end] = min(math.ceil((cells[i, a] + end) * block[a] - 0.5), shape[a])
            pixel[a] = spans[a, 0]
            count, fragments = count * (spans[a, 1] - spans[a, 0]), fragments * pieces[a]
        for _ in range(count):
            flat = 0
            for a in range(size):
                flat = flat * shape[a] + pixel[a]
            if values[flat] > 0:
                if len(corners):
                    _interpolate(block, cells, i, pixel, ends, place)
                _limit_rims(shape, values, flat, pixel, rims)
                for _ in range(fragments):
                    for a in range(size):
                        b, middle = towards[a], place[towards[a]] + 0.5
                        for c in range(size):
                            middle += steps[b, c] * (piece[c] - (pieces[c] - 1) / 2)
                        first, last = 0.0, 1.0
                        if pieces[a] > 1:
                            first, last = piece[a] / pieces[a], (piece[a] + 1) / pieces[a]
                        if steps[b, a] < 0:
                            first, last = last, first
                        _share_out(
                            middle, halves[b], target_shape[b], first, last, rims[a, 0],
                            rims[a, 1], 3 - size + b, parts, covered,
                        )  # fmt: skip
                    mass = shares[i] * values[flat]
                    _deposit(target_shape, slab, parts, covered, mass, loads, inks, flat, canvas)
                    for a in range(size):
                        piece[a] += 1
                        if piece[a] < pieces[a]:
                            break
                        piece[a] = 0
            for a in range(size - 1, -1, -1):
                pixel[a] += 1
                if pixel[a] < spans[a, 1]:
                    break
                pixel[a] = spans[a, 0]


@inlined
def _place_corners(
    block: tuple[float, ...], shape: tuple[int, ...], cells: Ints, centres: Floats, edges: Floats,
    corners: Floats, i: int, ends: Floats,
) -> None:  # fmt: skip
    """Where the corners of patch i go. Bit b of a corner's number is its end along axis b."""
    size = len(block)
    for corner in range(1 << size):
        flat, miss = 0, 0.0
        for b in range(size):
            flat = flat * shape[b] + cells[i, b] + (corner >> b & 1)
        for a in range(size):
            end = centres[i, a]
            for b in range(size):
                end += edges[i, a, b] * ((corner >> b & 1) - 0.5)
            ends[corner, a] = end
            miss += ((corners[flat, a] - end) / block[a]) ** 2
        if miss <= SEAM**2:
            for a in range(size):
                ends[corner, a] = corners[flat, a]


@inlined
def _pixel_edges(block: tuple[float, ...], ends: Floats, steps: Floats) -> None:
    """The mean edges of the pixels in a patch with these corners, as the columns of `steps`."""
    size = len(block)
    for a in range(size):
        for b in range(size):
            step = 0.0
            for corner in range(1 << size):
                step += ends[corner, b] * (2 * (corner >> a & 1) - 1)
            steps[b, a] = step / ((1 << size - 1) * block[a])


@inlined
def _cut(
    block: tuple[float, ...], towards: Ints, steps: Floats, pieces: Ints, halves: Floats
) -> None:
    """Cut a pixel into `pieces`, whose edges become `steps`, and whose boxes have `halves`."""
    size = len(block)
    for a in range(size):
        lean = 0.0
        for b in range(size):
            lean += abs(steps[b, a]) * (b != towards[a])
        pieces[a] = 1 + int(min(lean * (1 / LEAN), MOST_PIECES - 1))
        for b in range(size if pieces[a] > 1 else 0):
            steps[b, a] /= pieces[a]
    for b in range(size):
        square = 0.0
        for a in range(size):
            square += steps[b, a] ** 2
        halves[b] = math.sqrt(square) / 2


@inlined
def _interpolate(
    block: tuple[float, ...], cells: Ints, i: int, pixel: Ints, ends: Floats, place: Floats
) -> None:
    size = len(block)
    for a in range(size):
        place[a] = 0.0
    for corner in range(1 << size):
        weight = 1.0
        for b in range(size):
            along = (pixel[b] + 0.5) * (1 / block[b]) - cells[i, b]
            weight *= along if corner >> b & 1 else 1 - along
        for a in range(size):
            place[a] += weight * ends[corner, a]


@inlined
def _limit_rims(
    shape: tuple[int, ...], values: Floats, flat: int, pixel: Ints, rims: Floats
) -> None:
    """The density at a pixel's two ends along each axis, over its mean. From 0 to 3."""
    own: float = np.float64(values[flat])  # Numba's float() would keep single precision
    jump = 1
    scale = 1 / max(own, 1e-300)
    for a in range(len(shape) - 1, -1, -1):
        below, above = pixel[a], shape[a] - 1 - pixel[a]
        u1, v1 = _beside(values, flat, min(1, below) * jump, min(1, above) * jump)
        u2, v2 = _beside(values, flat, min(2, below) * jump, min(2, above) * jump)
        u3, v3 = _beside(values, flat, min(3, below) * jump, min(3, above) * jump)
        low = (37.0 * (u1 + own) - 8.0 * (u2 + v1) + (u3 + v2)) * (1 / 60)
        high = (37.0 * (v1 + own) - 8.0 * (v2 + u1) + (v3 + u2)) * (1 / 60)
        low = min(max(low, min(u1, own)), max(u1, own)) * scale - 1
        high = min(max(high, min(v1, own)), max(v1, own)) * scale - 1
        # An end that strays over twice as far as the other would make the parabola overshoot.
        most = min(2 * min(abs(low), abs(high)), 2.0)
        rims[a, 0], rims[a, 1] = 1 + min(max(low, -most), most), 1 + min(max(high, -most), most)
        jump *= shape[a]


@inlined
def _beside(values: Floats, flat: int, before: int, after: int) -> tuple[float, float]:
    return float(values[np.uint64(flat - before)]), float(values[np.uint64(flat + after)])


@inlined
def _share_out(
    middle: float, half: float, count: int, first: float, last: float, low_rim: float,
    high_rim: float, row: int, parts: Floats, covered: Ints,
) -> None:  # fmt: skip
    """Lay the part of a pixel from `first` to `last` on an axis where pixel n covers n to n + 1.

    What lies off the axis is mirrored back. There it fills the gap that another input leaves, whose
    map errs the other way.
    """
    middle = count - abs(count - abs(middle))
    low = min(max(middle - half + COARSE - COARSE, 0.0), count - 1e-3)
    high = min(max(middle + half + COARSE - COARSE, low + 1e-6), float(count))
    start, stop = int(low), math.ceil(high)
    covered[row, 0], covered[row, 1] = start, stop
    rate, before = (last - first) / (high - low), _mass_below(first, low_rim, high_rim)
    for n in range(start, stop):
        after = _mass_below(first + rate * (min(n + 1.0, high) - low), low_rim, high_rim)
        parts[row, np.uint64(n)], before = abs(after - before), after


@inlined
def _mass_below(t: float, low_rim: float, high_rim: float) -> float:
    return t + t * (1 - t) * ((low_rim - 1) * (1 - t) - (high_rim - 1) * t)


@inlined
def _deposit(
    shape: tuple[int, ...], slab: tuple[int, int], parts: Floats, covered: Ints, mass: float,
    loads: tuple[float, ...], inks: Floats, pixel: int, canvas: Floats,
) -> None:  # fmt: skip
    top = 3 - len(shape)
    covered[top, 0], covered[top, 1] = max(covered[top, 0], slab[0]), min(covered[top, 1], slab[1])
    for x in range(covered[0, 0], covered[0, 1]):
        for y in range(covered[1, 0], covered[1, 1]):
            area = mass * parts[0, np.uint64(x)] * parts[1, np.uint64(y)]
            line = (x * shape[-2] + y) * shape[-1]
            for z in range(covered[2, 0], covered[2, 1]):
                share, flat = area * parts[2, np.uint64(z)], np.uint64(line + z)
                for c in range(len(loads)):
                    canvas[flat, c] += share * loads[c]
                if len(loads) > 1:
                    for c in range(3):
                        canvas[flat, 2 + c] += share * loads[-1] * inks[pixel, c]
