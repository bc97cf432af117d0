"""Filters in single precision. An array has an axis of channels, and then two or three of space."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._base.compiling.jit import vectorised
from .._base.compiling.lanes import Singles
from .._base.types import Floats

# A Gaussian is cut off at this many deviations.
REACH = 2.6
# Items that are filtered at once, so that they stay in the cache for all taps.
TILE = 1_024


def _sizes(array: Singles, axis: int) -> tuple[int, int, int]:
    """The items before an axis of space, along it, and in one step of it."""
    shape = array.shape
    return math.prod(shape[: axis + 1]), shape[axis + 1], math.prod(shape[axis + 2 :])


@lru_cache(256)
def _taps(deviation: float, length: int) -> Singles:
    """From the middle outwards."""
    taps = np.exp(
        -0.5 * (np.arange(min(math.ceil(REACH * deviation) + 1, length)) / deviation) ** 2
    )
    return np.asarray(taps / (2 * taps.sum() - taps[0]), np.float32)


def blurred(array: Singles, deviations: float | Sequence[float]) -> Singles:
    """By a Gaussian, with zeros beyond the array."""
    out = np.array(array, np.float32, order="C")
    each = deviations if isinstance(deviations, Sequence) else [deviations] * (out.ndim - 1)
    for axis, deviation in enumerate(each):
        if deviation > 0:
            _convolve(out.reshape(-1), *_sizes(out, axis), _taps(deviation, out.shape[axis + 1]))
    return out


def local_means(array: Singles, deviations: float | Sequence[float]) -> Singles:
    """By a Gaussian, over what lies inside the array."""
    out = blurred(array, deviations)
    each = deviations if isinstance(deviations, Sequence) else [deviations] * (out.ndim - 1)
    out *= _inverse_cover(out.shape[1:], tuple(each))
    return out


def _inverse_cover(shape: tuple[int, ...], deviations: tuple[float, ...]) -> Singles:
    cover = np.ones((), np.float32)
    for count, deviation in zip(shape, deviations, strict=True):
        cover = np.multiply.outer(cover, _inverse_line(count, deviation))
    return cover


@lru_cache(256)
def _inverse_line(count: int, deviation: float) -> Singles:
    return np.asarray(1 / blurred(np.ones((1, count), np.float32), deviation)[0])


@vectorised
def _convolve(values: Singles, blocks: int, count: int, step: int, taps: Singles) -> None:
    """Short blocks are laid side by side, with zeros between them, to make long loops."""
    size, gap = count * step, (len(taps) - 1) * step
    group = min(max(4 * TILE // (size + gap), 1), blocks)
    padded = np.zeros(group * (size + gap) + gap, np.float32)
    sums = np.empty(group * (size + gap), np.float32)
    for first in range(0, blocks, group):
        held = min(group, blocks - first)
        for block in range(held):
            source, target = values[(first + block) * size :], padded[gap + block * (size + gap) :]
            for i in range(size):
                target[i] = source[i]
        length = held * (size + gap) - gap
        for start in range(0, length, TILE):
            out, middle, items = sums[start:], padded[gap + start :], min(TILE, length - start)
            weight = taps[0]
            for i in range(items):
                out[i] = weight * middle[i]
            for tap in range(1, len(taps)):
                before, after = padded[gap + start - tap * step :], middle[tap * step :]
                weight = taps[tap]
                for i in range(items):
                    out[i] += weight * (before[i] + after[i])
        for block in range(held):
            source, target = sums[block * (size + gap) :], values[(first + block) * size :]
            for i in range(size):
                target[i] = source[i]


def gradient(array: Singles) -> Singles:
    """With a first axis for the direction. Differences are central, and one-sided at the ends."""
    flat = np.ascontiguousarray(array).reshape(-1)
    out = np.empty((array.ndim - 1, *array.shape), np.float32)
    for axis, own in enumerate(out):
        _differences(flat, *_sizes(array, axis), own.reshape(-1))
    return out


@vectorised
def _differences(values: Singles, blocks: int, count: int, step: int, out: Singles) -> None:
    inner, after, half = out[step:], values[2 * step :], np.float32(0.5)
    for i in range(len(values) - 2 * step):
        inner[i] = half * (after[i] - values[i])
    for block in range(blocks):
        first, last = block * count * step, ((block + 1) * count - 1) * step
        for i in range(step):
            out[first + i] = values[first + step + i] - values[first + i]
            out[last + i] = values[last + i] - values[last - step + i]


def sampled(
    array: Singles, matrix: Floats, offsets: Singles, margins: Floats | None = None
) -> tuple[Singles, Singles]:
    """Linearly, at `matrix` times each index plus its `offsets`; and how far each lies inside.

    Beyond the array, its nearest values hold. `margins` has three rows: along each axis, the
    measure
    of inside is 0 at the first two, and rises between them by the third a pixel.
    """
    size, shape = len(offsets), offsets.shape[1:]
    whole, limits = np.eye(4, dtype=np.float32), np.ones((3, 3), np.float32)
    whole[3 - size :, 3 - size :] = matrix
    if margins is not None:
        limits[:, 3 - size :] = margins
    out, inside = np.empty((len(array), *shape), np.float32), np.empty(shape, np.float32)
    _sample(
        np.ascontiguousarray(array).reshape(len(array), -1),
        (1, *array.shape[1:])[-3:],
        (1, *shape)[-3:],
        whole,
        np.ascontiguousarray(offsets).reshape(size, -1),
        limits,
        out.reshape(len(out), -1),
        inside.reshape(-1),
    )
    return out, inside


@vectorised
def _sample(
    array: Singles,
    sizes: tuple[int, ...],
    shape: tuple[int, ...],
    matrix: Singles,
    offsets: Singles,
    margins: Singles,
    out: Singles,
    inside: Singles,
) -> None:
    """A picture is a volume of one slice. A row's places are found first, in vector loops."""
    zero, one = np.float32(0), np.float32(1)
    count, flat = shape[2], 3 - len(offsets)
    shares, starts = np.empty((3, count), np.float32), np.empty(count, np.uint32)
    jumps = (sizes[1] * sizes[2], sizes[2], 1)
    deep, down, across = (
        np.uint32(jumps[0] * (sizes[0] > 1)),
        np.uint32(jumps[1] * (sizes[1] > 1)),
        np.uint32(sizes[2] > 1),
    )
    for row in range(shape[0] * shape[1]):
        first = row * count
        within = inside[first:]
        for i in range(count):
            starts[i], within[i] = 0, one
        for a in range(flat, 3):
            places, last = shares[a], np.float32(sizes[a] - 1)
            origin = matrix[a, 3] + matrix[a, 0] * np.float32(row // shape[1])
            origin += matrix[a, 1] * np.float32(row % shape[1])
            slope, low, high, rise = matrix[a, 2], margins[0, a], margins[1, a], margins[2, a]
            for i in range(count):
                places[i] = origin + slope * np.float32(i)
            for b in range(flat, 3):
                own, factor = offsets[b - flat, first:], matrix[a, b]
                for i in range(count):
                    places[i] += factor * own[i]
            cells, jump = max(last - one, zero), np.uint32(jumps[a])
            for i in range(count):
                depth = min(places[i] - low, high - places[i])
                within[i] *= min(max(depth * rise, zero), one)
                place = min(max(places[i], zero), last)
                cell = np.int32(min(place, cells))
                places[i] = place - np.float32(cell)
                starts[i] += np.uint32(cell) * jump
        for c in range(len(array)):
            values, found = array[c], out[c, first:]
            for i in range(count):
                p, x, y = starts[i], shares[2, i], shares[1, i]
                u = values[p] + x * (values[p + across] - values[p])
                v = values[p + down] + x * (values[p + down + across] - values[p + down])
                found[i] = u + y * (v - u)
            for i in range(0 if flat else count):
                p, x, y = starts[i] + deep, shares[2, i], shares[1, i]
                u = values[p] + x * (values[p + across] - values[p])
                v = values[p + down] + x * (values[p + down + across] - values[p + down])
                found[i] += shares[0, i] * (u + y * (v - u) - found[i])


def from_nodes(nodes: Singles, shape: tuple[int, ...]) -> Singles:
    """Linearly, at samples of which 2j − 1 and 2j lie on either side of node j."""
    for axis in reversed(range(len(shape))):
        out = np.empty(
            (*nodes.shape[: axis + 1], shape[axis], *nodes.shape[axis + 2 :]), np.float32
        )
        blocks, count, step = _sizes(out, axis)
        _share(out.reshape(-1), np.ascontiguousarray(nodes).reshape(-1), blocks, count, step, False)
        nodes = out
    return nodes


def to_nodes(samples: Singles) -> Singles:
    """The transpose of `from_nodes`."""
    for axis in range(samples.ndim - 1):
        blocks, count, step = _sizes(samples, axis)
        shape = (*samples.shape[: axis + 1], (count + 3) // 2, *samples.shape[axis + 2 :])
        out = np.zeros(shape, np.float32)
        _share(
            np.ascontiguousarray(samples).reshape(-1), out.reshape(-1), blocks, count, step, True
        )
        samples = out
    return samples


@vectorised
def _share(
    samples: Singles, nodes: Singles, blocks: int, count: int, step: int, gathering: bool
) -> None:
    near, far = np.float32(0.75), np.float32(0.25)
    for block in range(blocks):
        start = block * ((count + 3) // 2)
        for j in range(count):
            own = np.uint64((block * count + j) * step)
            close = np.uint64((start + (j + 1) // 2) * step)
            other = np.uint64((start + j // 2 + 1 - j % 2) * step)
            if gathering:
                for i in range(np.uint64(step)):
                    nodes[close + i] += near * samples[own + i]
                for i in range(np.uint64(step)):
                    nodes[other + i] += far * samples[own + i]
            else:
                for i in range(np.uint64(step)):
                    samples[own + i] = near * nodes[close + i] + far * nodes[other + i]
