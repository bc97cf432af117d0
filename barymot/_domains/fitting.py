"""Smooth the moves of an image's pixels by locally linear fits that do not reach across a tear."""

import numpy as np

from .._base.geometry import SPACE
from .._base.groups import label_rows
from .._base.jit import compiled
from .._base.lanes import LANES, Singles, greater, lesser, load, load_from, spread, store
from .._base.types import Floats, Ints

# Pulls the fitted slope to 0 where a thin shape does not determine it, in squared pixels.
RIDGE = 0.01
# A neighbour counts by its mass, up to this many times the pixel's own.
HEAVIEST = 4.0


def fit_moves(
    pixels: Ints, moves: Floats, masses: Floats, strides: list[int], tear: float
) -> tuple[Floats, Floats]:
    """Fit move + slope · offset in windows 5 strides wide, once for each stride.

    Returns the moves, and slopes[i, a, b]: how fast move a changes along axis b.
    """
    low, extent = np.array([[axis.min(), np.ptp(axis)] for axis in pixels.T]).T
    axes = np.flatnonzero((extent > 0) | (np.ptp(moves, axis=0) > 0))
    count, slopes = len(axes), np.zeros((len(pixels), SPACE, SPACE))
    if count == 0:
        return moves, slopes
    # The pixels lie in a flat grid with an empty margin, and are fitted in runs of `LANES`.
    margin = 2 * max(strides)
    shape = extent[axes] + 1 + margin
    jumps = np.cumprod([1, *shape[:0:-1]])[::-1]
    places = (pixels[:, axes] - low[axes] + margin) @ jumps + LANES
    runs, firsts = label_rows(places[:, None] // LANES)
    starts, lanes = places[firsts] // LANES * LANES, places % LANES
    fields = np.zeros((count + 1, shape.prod() + margin * jumps.sum() + 3 * LANES), np.float32)
    fields[count, places] = np.maximum(masses / masses.max(), 1e-30)
    fits = np.zeros((len(starts), count, count + 1, LANES), np.float32)
    steps = np.ascontiguousarray(np.indices((5,) * count).reshape(count, -1).T - 2)
    moves = moves.copy()
    for stride in strides:
        fields[:count, places] = (moves[:, axes] - moves[0, axes]).T
        _fit(fields, starts, steps, steps @ jumps * stride, stride, tear, fits)
        moves[:, axes] += fits[runs, :, 0, lanes]
    slopes[:, axes[:, None], axes] = fits[runs, :, 1:, lanes]
    return moves, slopes


@compiled
def _fit(
    fields: Singles, starts: Ints, steps: Ints, jumps: Ints, stride: int, tear: float, fits: Singles
) -> None:
    """`fields` has the moves, then the masses. `fits` gets each move's change and slopes."""
    count, length = steps.shape[1], fields.shape[1]
    size, width = count + 1, 2 * count + 1
    system, misses = np.empty(size * width * LANES, np.float32), np.empty(count * LANES, np.float32)
    for run in range(len(starts)):
        for cell in range(size * width):
            store(system, cell, spread(0.0))
        scale = 1 / greater(load_from(fields, count * length + starts[run]), 1e-30)
        for n in range(len(steps)):
            at = starts[run] + jumps[n]
            miss, window = spread(0.0), 1.0
            for a in range(count):
                own = load_from(fields, a * length + at) - load_from(
                    fields, a * length + starts[run]
                )
                for b in range(count):
                    own -= load(fits, (run * count + a) * size + 1 + b) * (steps[n, b] * stride)
                store(misses, a, own)
                miss, window = miss + own * own, window * (3 - abs(steps[n, a]))
            near = greater(1 - miss * (1 / tear**2), 0.0)
            weight = (
                window
                * near
                * near
                * lesser(load_from(fields, count * length + at) * scale, HEAVIEST)
            )
            for r in range(size):
                if r > 0 and steps[n, r - 1] == 0:
                    continue
                term, row = weight * (steps[n, r - 1] if r else 1), r * width
                store(system, row, load(system, row) + term)
                for a in range(count):
                    store(system, row + 1 + a, load(system, row + 1 + a) + term * steps[n, a])
                    store(
                        system,
                        row + size + a,
                        load(system, row + size + a) + term * load(misses, a),
                    )
        store(system, 0, load(system, 0) + 1e-20)  # lanes without a pixel
        for r in range(1, size):
            store(system, r * width + r, load(system, r * width + r) + RIDGE * load(system, 0))
        for pivot in range(size):  # positive definite, so no row need be swapped
            inverse = 1 / load(system, pivot * width + pivot)
            for r in range(size):
                factor = load(system, r * width + pivot) * inverse
                for c in range(width if r != pivot else 0):
                    cell = r * width + c
                    store(
                        system, cell, load(system, cell) - factor * load(system, pivot * width + c)
                    )
        for r in range(size):
            inverse = 1 / (load(system, r * width + r) * (stride if r else 1))
            for a in range(count):
                cell, change = (
                    (run * count + a) * size + r,
                    load(system, r * width + size + a) * inverse,
                )
                store(fits, cell, load(fits, cell) + change if r else change)
