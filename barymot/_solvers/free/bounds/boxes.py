"""The search's last steps on a box: a closer bound from a grid, and the mending of a dip."""

import math
from typing import Any, TypeAlias

import numpy as np

from ...._base.compiling.jit import helper
from ...._base.types import Floats, Ints

Box: TypeAlias = tuple[float, float, float, float, float, float]
"""The centre and the half sides."""

# A box that a grid of this many points bounds closely enough is not halved any more.
GRID_POINTS = 128


@helper
def lay_grid(
    box: Box, precision: float,
    pull: tuple[float, float, float], grid: Floats,
) -> int:  # fmt: skip
    """Cut a box into cells with Σ h² ≤ `precision`, and count their corners; 0 if too many.

    Rows 0 to 2 of `grid` get twice the corners' offsets from the centre. Row 3 gets the rise there
    of the tuple with this `pull`, less Σ h², and row 5 the squared offsets.
    """
    half_x, half_y, half_z = box[3], box[4], box[5]
    step = math.sqrt(precision / ((half_x > 0) + (half_y > 0) + (half_z > 0)))
    if max(half_x, half_y, half_z) > GRID_POINTS * step:
        return 0
    nx, ny, nz = math.ceil(half_x / step), math.ceil(half_y / step), math.ceil(half_z / step)
    if (nx + 1) * (ny + 1) * (nz + 1) > GRID_POINTS:
        return 0
    hx, hy, hz, size = half_x / max(nx, 1), half_y / max(ny, 1), half_z / max(nz, 1), 0
    for i in range(nx + 1):
        for j in range(ny + 1):
            for k in range(nz + 1):
                u, v, w = (2 * i - nx) * hx, (2 * j - ny) * hy, (2 * k - nz) * hz
                grid[0, size], grid[1, size], grid[2, size] = 2 * u, 2 * v, 2 * w
                grid[3, size] = (
                    u * (u - 2 * pull[0]) + v * (v - 2 * pull[1]) + w * (w - 2 * pull[2])
                )
                grid[3, size] -= hx * hx + hy * hy + hz * hz
                grid[5, size] = u * u + v * v + w * w
                size += 1
    return size


@helper
def least_on_grid(
    table: Floats, weights: Floats, lists: Ints, ends: Ints, bests: Ints, excess: Floats,
    overs: Floats, box: Box, grid: Floats, size: int,
) -> float:  # fmt: skip
    """The least of row 3 of `grid`, less the gains D from switching to other points.

    `overs` is how far each input's best lies above the penalty at the centre.
    """
    u, v, w, values, gains = grid[0], grid[1], grid[2], grid[3], grid[4]
    for k in range(len(weights)):
        best, over, squares = bests[k], overs[k], grid[5]
        if ends[k + 1] - ends[k] == 1 and over == -np.inf:
            continue
        a, b, c = box[0] - table[best, 0], box[1] - table[best, 1], box[2] - table[best, 2]
        for p in range(size):
            gain = a * u[p] + b * v[p] + c * w[p] + squares[p] + over
            gains[p] = gain if gain > 0 else 0.0
        for e in range(ends[k], ends[k + 1]):
            j, loss = lists[np.uint64(e)], excess[np.uint64(e - ends[0])]
            a, b = table[j, 0] - table[best, 0], table[j, 1] - table[best, 1]
            c = table[j, 2] - table[best, 2]
            if 2 * (box[3] * abs(a) + box[4] * abs(b) + box[5] * abs(c)) <= loss:
                continue
            for p in range(size):
                gain = a * u[p] + b * v[p] + c * w[p] - loss
                gains[p] = gain if gain > gains[p] else gains[p]
        weight = weights[k]
        for p in range(size):
            values[p] -= weight * gains[p]
    least = np.inf
    for p in range(size):
        least = min(least, values[p])
    return least


@helper
def least_in_box(table: Floats, j: Any, box: Box) -> float:
    least: float = -table[j, 3]
    for a in range(3):
        least += max(abs(table[j, a] - box[a]) - box[3 + a], 0.0) ** 2
    return least


@helper
def mend(
    table: Floats, weights: Floats, lists: Ints, ends: Ints, bests: Ints, box: Box, rises: Floats,
    penalty: float, drops: Floats,
) -> None:  # fmt: skip
    """Raise each input's term of g by its `rises` throughout a box, by its points' `drops`.

    A point that lies above the input's best, or the penalty, all over the box drops by the rest.
    """
    for k in range(len(weights)):
        best = bests[k]
        for e in range(ends[k], ends[k + 1]):
            j = lists[np.uint64(e)]
            above = table[best, 3] - table[j, 3]
            for a in range(3):
                step = table[j, a] - table[best, a]
                above += step * (table[j, a] + table[best, a] - 2 * box[a]) - 2 * box[3 + a] * abs(
                    step
                )
            if penalty < np.inf:
                above = max(above, least_in_box(table, j, box) - penalty)
            drops[j] = max(drops[j], rises[k] - weights[k] * max(above, 0.0))
