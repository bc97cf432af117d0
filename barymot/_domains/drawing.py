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
from .._base.jit import compiled
from .._base.runtime import Runtime
from .._base.types import Floats, Ints, Mask
from .._plan import Plan
from .fitting import fit_moves

# A jump in the displacement of more than this many pixels, plus twice the plan's noise, is a tear.
# Lower keeps finer tears, and more ripple.
TEAR = 2.5
# The inward pull on atoms is undone if it is at most this many pixels, rms, and where it is at most
# the longest. More would also undo the true spreading of pixels, and tears.
TYPICAL_PULL, LONGEST_PULL = 0.12, 0.7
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
    tear = TEAR + 2 * noise
    if not hasty:
        atoms = _unshrunk(atoms, plan, weights, noise, runtime)

    def carry(k: int) -> tuple[Floats, Floats, Floats]:
        own, firsts = label_rows(plan.indices[:, k : k + 1])
        flat = plan.indices[firsts, k]
        pixels = np.column_stack(np.unravel_index(flat, grid))
        near = _near_heaviest(own, atoms, plan.masses, len(flat), tear)
        carried = sum_by(own, loads * near[:, None], len(flat))
        offsets = (atoms - pixels.take(own, axis=0)) * (plan.masses * near / carried[own, 0])[
            :, None
        ]
        moves = sum_by(own, offsets, len(flat))
        moves, slopes = fit_moves(pixels, moves, carried[:, 0], strides, tear)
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


def _unshrunk(atoms: Floats, plan: Plan, weights: Floats, noise: float, runtime: Runtime) -> Floats:
    """Undo the inward pull of averaging a noisy plan's atoms over each pixel.

    The pull is the same in every input, so no average of their pictures removes it. Atoms are moved
    until their pixels' means average to where they were. A plan without noise is left alone, and so
    is one that spreads its pixels widely.
    """

    def pull(places: Floats) -> Floats:
        def part(inputs: range) -> Floats:
            means = np.zeros_like(places)
            for k in inputs:
                _add_pixel_means(columns[k], plan.masses, places, weights[k], means)
            return means

        halves = (range(start, len(weights), 2) for start in (0, 1))
        pulls = sum(runtime.map(part, halves, len(atoms))) - atoms
        return np.asarray(pulls * (squared_norms(pulls) < LONGEST_PULL**2)[:, None])

    columns = np.ascontiguousarray(plan.indices.T, np.uint32)
    first = pull(atoms)
    if plan.masses @ squared_norms(first) > min(noise / 3, TYPICAL_PULL) ** 2:
        return atoms
    return atoms - first - 2 * pull(atoms - first)  # twice, for what further steps would add


@compiled
def _add_pixel_means(
    pixels: Ints, masses: Floats, places: Floats, weight: float, out: Floats
) -> None:
    low, high = pixels[0], pixels[0]
    for pixel in pixels:
        low, high = min(low, pixel), max(high, pixel)
    sums = np.zeros((high - low + 1, SPACE + 1))
    for j in range(len(pixels)):
        sums[pixels[j] - low, SPACE] += masses[j]
        for a in range(SPACE):
            sums[pixels[j] - low, a] += masses[j] * places[j, a]
    for j in range(len(pixels)):
        for a in range(SPACE):
            out[j, a] += weight * (sums[pixels[j] - low, a] / sums[pixels[j] - low, SPACE])


def _near_heaviest(own: Ints, atoms: Floats, masses: Floats, count: int, reach: float) -> Mask:
    """Which atoms lie within `reach` of the heaviest atom of their pixel."""
    heaviest = np.empty(count, np.int64)
    tops = np.flatnonzero(-masses == min_by(own, -masses, count)[own])
    heaviest[own[tops]] = tops
    return np.asarray(squared_norms(atoms - atoms.take(heaviest[own], axis=0)) <= reach**2)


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
