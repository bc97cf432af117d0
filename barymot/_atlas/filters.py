"""Filters in single precision. An array has axes of channels and of inputs, then those of space.

Each is linear, and works along one axis at a time. On a device it is a product with the matrix
that the loop here makes of the identity.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._base.compiling.jit import vectorised
from .._base.compiling.lanes import Singles
from .._base.devices import Array, is_tensor, library, placed

# A Gaussian is cut off at this many deviations.
REACH = 2.6
# Items that are filtered at once, so that they stay in the cache for all taps.
TILE = 1_024


def blurred(array: Array, deviations: float | Sequence[float], *, inside: bool = False) -> Array:
    """By a Gaussian, with zeros beyond the array. Several `deviations` are for its last axes."""
    each = deviations if isinstance(deviations, Sequence) else [deviations] * (array.ndim - 2)
    for axis, deviation in enumerate(each, array.ndim - len(each)):
        array = _along(_gaussian, array, axis, float(deviation), inside)
    return array


def local_means(array: Array, deviations: float | Sequence[float]) -> Array:
    """By a Gaussian, over what lies inside the array."""
    return blurred(array, deviations, inside=True)


def gradient(array: Array) -> list[Array]:
    return [slopes_along(array, axis) for axis in range(array.ndim - 2)]


def slopes_along(array: Array, axis: int) -> Array:
    """An axis of space. Differences are central, and one-sided at the ends."""
    return _along(_slopes, array, axis + 2)


def from_nodes(nodes: Array, shape: tuple[int, ...]) -> Array:
    """Linearly, at samples of which 2j − 1 and 2j lie on either side of node j."""
    for axis in reversed(range(2, nodes.ndim)):
        nodes = _along(_spread, nodes, axis, shape[axis - 2])
    return nodes


def to_nodes(samples: Array) -> Array:
    """The transpose of `from_nodes`."""
    for axis in range(2, samples.ndim):
        samples = _along(_gathered, samples, axis)
    return samples


def _along(line: Callable[..., Singles], array: Array, axis: int, *settings: Any) -> Array:
    """A `line` filters the middle one of three axes."""
    before, count, after = array.shape[:axis], array.shape[axis], array.shape[axis + 1 :]
    if is_tensor(array):
        matrix = _matrix(line, count, array.device, *settings)
        return library(array).movedim(array.movedim(axis, -1) @ matrix, -1, axis)
    lines = np.ascontiguousarray(array, np.float32).reshape(-1, count, math.prod(after))
    return line(lines, *settings).reshape(*before, -1, *after)


@lru_cache(64)
def _matrix(line: Callable[..., Singles], count: int, device: Any, *settings: Any) -> Array:
    return placed(line(np.eye(count, dtype=np.float32)[..., None], *settings)[..., 0], device)


def _gaussian(lines: Singles, deviation: float, inside: bool) -> Singles:
    out, (blocks, count, step) = np.empty_like(lines), lines.shape
    _convolve(lines.ravel(), blocks, count, step, *_taps(deviation, count, inside), out.ravel())
    return out


@lru_cache(256)
def _taps(deviation: float, count: int, inside: bool) -> tuple[Singles, Singles]:
    """From the middle outwards; and what each place's sum is multiplied by."""
    taps = np.exp(-0.5 * (np.arange(min(math.ceil(REACH * deviation) + 1, count)) / deviation) ** 2)
    taps /= 2 * taps.sum() - taps[0]
    halves = taps.cumsum()[np.minimum(np.arange(count), len(taps) - 1)]
    cover = halves + halves[::-1] - taps[0] if inside else np.ones(count)
    return taps.astype(np.float32), (1 / cover).astype(np.float32)


@vectorised
def _convolve(
    values: Singles,
    blocks: int,
    count: int,
    step: int,
    taps: Singles,
    scales: Singles,
    result: Singles,
) -> None:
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
            source, target = sums[block * (size + gap) :], result[(first + block) * size :]
            for i in range(size if step == 1 else 0):
                target[i] = source[i] * scales[i]
            for j in range(0 if step == 1 else count):
                at, weight = np.uint64(j * step), scales[j]
                for i in range(np.uint64(step)):
                    target[at + i] = source[at + i] * weight


def _slopes(lines: Singles) -> Singles:
    out, (blocks, count, step) = np.empty_like(lines), lines.shape
    _differences(lines.ravel(), blocks, count, step, out.ravel())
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


def _spread(nodes: Singles, count: int) -> Singles:
    out = np.empty((len(nodes), count, nodes.shape[2]), np.float32)
    _share(out.ravel(), nodes.ravel(), *out.shape, False)
    return out


def _gathered(samples: Singles) -> Singles:
    blocks, count, step = samples.shape
    out = np.zeros((blocks, (count + 3) // 2, step), np.float32)
    _share(samples.ravel(), out.ravel(), blocks, count, step, True)
    return out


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
