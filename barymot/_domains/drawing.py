"""Draw a barycenter of images on the pixel grid.

Drawing each atom as a pixel leaves a ripple, as the atoms' lattice beats against the grid, and
blurring that away would blur the shape. So the displacement is smoothed, and not the image: each
input's pixels are carried to the barycenter by a locally linear fit of the plan, and are drawn
there as the small parallelograms that they become. The fit does not reach across a tear.
"""

import math

import numpy as np

from .._base.geometry import SPACE, padded, squared_norms
from .._base.groups import label_rows, min_by, sum_by
from .._base.jit import compiled, vectorised
from .._base.runtime import Runtime
from .._base.types import Floats, Ints, Mask
from .._plan import Plan

# A jump in the displacement of more than this many pixels, plus twice the plan's noise, is a tear.
# Lower keeps finer tears, and more ripple.
TEAR = 2.5
# Pulls the fitted slope to 0 where a thin shape does not determine it, in squared pixels.
RIDGE = 0.01
# Pieces along one side of a drawn pixel, at most.
MAX_PIECES = 16
# Plans with more atoms than this take too long to draw in full once the time limit has passed.
HASTY_ATOMS = 100_000
# Entries in the canvases of the inputs that are drawn at once. More balances threads, in memory.
CANVAS_ENTRIES = 20_000_000


def render(
    shape: tuple[int, ...], plan: Plan, points: Floats, weights: Floats, noise: float,
    runtime: Runtime, values: Floats | None = None, *, hasty: bool = False,
) -> Floats:  # fmt: skip
    """The mass in each pixel and, as further channels, the mass times each column of `values`.

    `noise` is how many pixels the atoms may lie from those of the optimum. A `hasty` drawing of
    a large plan uses one input and one fit.
    """
    grid = np.array([*shape, 1][:SPACE], np.int64)
    atoms, loads = padded(points), plan.masses[:, None]
    if values is not None:
        loads = np.column_stack([loads, values * loads])
    strides = [1, *(2**i for i in range(math.ceil(math.log2(max(noise, 1.0))) + 1))]
    steps = np.argwhere(np.ones(np.where(grid > 1, 5, 1))) - np.where(grid > 1, 2, 0)
    steps, tear = np.ascontiguousarray(steps), TEAR + 2 * noise

    def carry(k: int) -> tuple[Floats, Floats, Floats]:
        own, firsts = label_rows(plan.indices[:, k : k + 1])
        flat = plan.indices[firsts, k]
        pixels = np.column_stack(np.unravel_index(flat, grid))
        near = _near_heaviest(own, atoms, plan.masses, len(flat), tear)
        carried = sum_by(own, loads * near[:, None], len(flat))
        offsets = (atoms - pixels.take(own, axis=0)) * (plan.masses * near / carried[own, 0])[
            :, None
        ]
        moves, slopes = sum_by(own, offsets, len(flat)), np.zeros((len(flat), SPACE, SPACE))
        numbers = np.full(grid, -1, np.int32)
        numbers.flat[flat] = np.arange(len(flat))
        trust = np.maximum(carried[:, 0] / carried[:, 0].max(), 1e-100)
        for stride in strides:
            moves = _fit(numbers, pixels, trust, moves, slopes, steps, stride, tear)
        return (
            np.concatenate([pixels + moves, atoms[~near]]),
            np.concatenate([slopes, np.zeros((int((~near).sum()), SPACE, SPACE))]),
            np.concatenate([carried, loads[~near]]),
        )

    # An input whose few pixels spread far knows little of the picture's detail.
    counts = np.array([np.count_nonzero(np.bincount(column)) for column in plan.indices.T])
    shares = weights * np.minimum(2 * counts / (weights @ counts), 1) ** 2
    used = np.argsort(-counts, kind="stable")  # the longest task first
    used = used[shares[used] > 1e-3 * shares.max()]
    if hasty and len(atoms) > HASTY_ATOMS:
        used, strides = used[:1], strides[:1]

    def draw(k: int) -> Floats:
        canvas = np.zeros((*grid, loads.shape[1]))
        _draw(*carry(k), canvas)
        return np.asarray(shares[k] * canvas)

    total = np.zeros((*grid, loads.shape[1]))
    batch = max(2, CANVAS_ENTRIES // total.size)
    for start in range(0, len(used), batch):
        for canvas in runtime.map(draw, used[start : start + batch], len(atoms)):
            total += canvas
    return np.asarray(total.reshape(*shape, -1) / total[..., 0].sum())


def _near_heaviest(own: Ints, atoms: Floats, masses: Floats, count: int, reach: float) -> Mask:
    """Which atoms lie within `reach` of the heaviest atom of their pixel."""
    heaviest = np.empty(count, np.int64)
    tops = np.flatnonzero(-masses == min_by(own, -masses, count)[own])
    heaviest[own[tops]] = tops
    return np.asarray(squared_norms(atoms - atoms.take(heaviest[own], axis=0)) <= reach**2)


@vectorised
def _fit(
    numbers: Ints, pixels: Ints, trust: Floats, moves: Floats, slopes: Floats,
    steps: Ints, stride: int, tear: float,
) -> Floats:  # fmt: skip
    """Fit move + slope · offset to the pixels `stride` times `steps` away; update `slopes`."""
    fitted, system = np.empty(moves.shape, np.float64), np.empty((4, 7), np.float64)
    terms, weights = np.empty((7, len(steps)), np.float64), np.empty(len(steps), np.float64)
    for n in range(len(steps)):
        terms[0, n], terms[1, n], terms[2, n], terms[3, n] = (
            1,
            steps[n, 0],
            steps[n, 1],
            steps[n, 2],
        )
    for i in range(len(pixels)):
        for n in range(len(steps)):
            u, v, w = steps[n, 0] * stride, steps[n, 1] * stride, steps[n, 2] * stride
            x, y, z = pixels[i, 0] + u, pixels[i, 1] + v, pixels[i, 2] + w
            inside = 0 <= x < numbers.shape[0] and 0 <= y < numbers.shape[1]
            j = numbers[x, y, z] if inside and 0 <= z < numbers.shape[2] else -1
            miss = 0.0
            for a in range(3):
                expected = slopes[i, a, 0] * u + slopes[i, a, 1] * v + slopes[i, a, 2] * w
                terms[4 + a, n] = moves[j, a] - moves[i, a] - expected
                miss += terms[4 + a, n] ** 2
            window = (3 - abs(steps[n, 0])) * (3 - abs(steps[n, 1])) * (3 - abs(steps[n, 2]))
            weights[n] = (j >= 0) * window * max(1 - miss / tear**2, 0.0) ** 2
            weights[n] *= min(trust[j], 4 * trust[i])
        for r in range(4):
            for c in range(r, 7):
                total = 0.0
                for n in range(len(steps)):
                    total += weights[n] * terms[r, n] * terms[c, n]
                system[r, c] = total + (RIDGE * system[0, 0] if r == c > 0 else 0.0)
                if c < 4:
                    system[c, r] = system[r, c]
        for pivot in range(4):  # positive definite, so no row need be swapped
            for r in range(4):
                factor = system[r, pivot] / system[pivot, pivot] if r != pivot else 0.0
                for c in range(7):
                    system[r, c] -= factor * system[pivot, c]
        for a in range(3):
            fitted[i, a] = moves[i, a] + system[0, 4 + a] / system[0, 0]
            for r in range(1, 4):
                slopes[i, a, r - 1] += system[r, 4 + a] / (system[r, r] * stride)
    return fitted


@compiled
def _draw(centres: Floats, slopes: Floats, loads: Floats, canvas: Floats) -> None:
    """Add unit pixels, deformed by 1 + slope, as small boxes that are shared out by area."""
    edges, pieces = np.empty((3, 3), np.float64), np.empty(3, np.int64)
    lows, highs = np.empty(3, np.float64), np.empty(3, np.float64)
    for i in range(len(centres)):
        for a in range(3):
            bend = abs(slopes[i, 0, a]) + abs(slopes[i, 1, a]) + abs(slopes[i, 2, a])
            pieces[a] = min(1 + int(3 * (bend - abs(slopes[i, a, a])) + 0.8), MAX_PIECES)
            for b in range(3):
                edges[b, a] = (slopes[i, b, a] + (a == b)) / pieces[a]
        count = pieces[0] * pieces[1] * pieces[2]
        for piece in range(count):
            u = piece % pieces[0] - (pieces[0] - 1) / 2
            v = piece // pieces[0] % pieces[1] - (pieces[1] - 1) / 2
            w = piece // (pieces[0] * pieces[1]) - (pieces[2] - 1) / 2
            volume = float(count)
            for b in range(3):  # pixel n covers n to n + 1 here
                middle = centres[i, b] + 0.5 + edges[b, 0] * u + edges[b, 1] * v + edges[b, 2] * w
                half = math.sqrt(edges[b, 0] ** 2 + edges[b, 1] ** 2 + edges[b, 2] ** 2) / 2
                lows[b] = min(max(middle - half, 0.0), canvas.shape[b] - 1e-3)
                highs[b] = min(max(middle + half, lows[b] + 1e-3), canvas.shape[b])
                volume *= highs[b] - lows[b]
            for x in range(int(lows[0]), math.ceil(highs[0])):
                wide = (min(highs[0], x + 1) - max(lows[0], x)) / volume
                for y in range(int(lows[1]), math.ceil(highs[1])):
                    area = wide * (min(highs[1], y + 1) - max(lows[1], y))
                    for z in range(int(lows[2]), math.ceil(highs[2])):
                        share = area * (min(highs[2], z + 1) - max(lows[2], z))
                        for c in range(loads.shape[1]):
                            canvas[x, y, z, c] += share * loads[i, c]
