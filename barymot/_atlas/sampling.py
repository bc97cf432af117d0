"""Linear samples of several inputs at once: a loop for NumPy's arrays, and torch's own sampler."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.compiling.jit import vectorised
from .._base.compiling.lanes import Singles
from .._base.devices import Array, is_tensor, library, like
from .._base.types import Floats


def sampled(
    arrays: Sequence[Array], matrices: Floats, offsets: Array, margins: Floats | float = 1.0
) -> tuple[Array, Array]:
    """Each array at its matrix times each index plus its offsets; and how far each lies inside.

    Beyond an array, its nearest values hold. An input's `margins` are three rows: along each axis,
    the measure of inside is 0 at the first two, and rises between them by the third a pixel.
    """
    size, count, *shape = offsets.shape
    wholes, limits = np.zeros((count, 4, 4), np.float32), np.ones((count, 3, 3), np.float32)
    wholes[:, 3 - size :, 3 - size :], limits[..., 3 - size :] = matrices, margins
    if is_tensor(offsets):
        return _on_device(arrays, wholes[:, 3 - size : 3, 3 - size :], offsets, limits[..., -size:])
    out = np.empty((len(arrays[0]), count, *shape), np.float32)
    inside, moves = np.empty(out.shape[1:], np.float32), np.ascontiguousarray(offsets)
    flat = out.reshape(len(out), -1), inside.ravel()
    for k, array in enumerate(arrays):
        _sample(
            np.ascontiguousarray(array).reshape(len(out), -1), (1, *array.shape[1:])[-3:],
            (1, *shape)[-3:], wholes[k], moves.reshape(size, -1), limits[k], k * math.prod(shape),
            *flat,
        )  # fmt: skip
    return out, inside


def _on_device(
    arrays: Sequence[Array], matrices: Singles, offsets: Array, margins: Singles
) -> tuple[Array, Array]:
    torch, (size, count, *shape) = library(offsets), offsets.shape
    along = [torch.arange(n, device=offsets.device) for n in shape]
    indices = torch.stack(torch.meshgrid(along, indexing="ij"))[:, None] + offsets
    affines = like(matrices, offsets)
    places = affines[..., :-1] @ indices.reshape(size, count, -1).movedim(0, 1) + affines[..., -1:]
    low, high, rise = like(margins, offsets).movedim(1, 0)[..., None]
    inside = (torch.minimum(places - low, high - places) * rise).clip(0, 1).prod(1)
    lasts = np.maximum([np.subtract(array.shape[1:], 1) for array in arrays], 1)
    grids = (places * like(2 / lasts[..., None], offsets) - 1).flip(1).movedim(1, -1)
    found = [
        torch.nn.functional.grid_sample(
            array[None], grid.reshape(1, *shape, size), padding_mode="border", align_corners=True
        )[0]
        for array, grid in zip(arrays, grids, strict=True)
    ]
    return torch.stack(found, 1), inside.reshape(count, *shape)


@vectorised
def _sample(
    array: Singles,
    sizes: tuple[int, ...],
    shape: tuple[int, ...],
    matrix: Singles,
    offsets: Singles,
    margins: Singles,
    start: int,
    out: Singles,
    inside: Singles,
) -> None:
    """A picture is a volume of one slice. A row's places are found first, in vector loops."""
    zero, one = np.float32(0), np.float32(1)
    count, flat = shape[2], 3 - len(offsets)
    shares, starts = np.empty((3, count), np.float32), np.empty(count, np.uint32)
    jumps = (sizes[1] * sizes[2], sizes[2], 1)
    deep = np.uint32(jumps[0] * (sizes[0] > 1))
    down = np.uint32(jumps[1] * (sizes[1] > 1))
    across = np.uint32(sizes[2] > 1)
    for row in range(shape[0] * shape[1]):
        first = start + row * count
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
