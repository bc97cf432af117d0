"""Take the curl out of a displacement on a lattice.

An optimal map is a gradient. A feasible plan differs from it by swaps of mass, which circulate. So
the gradient nearest to the plan's displacement is nearer to the optimal map, and on alike pictures
about three times so. Unlike smoothing, this loses no detail.
"""

from itertools import combinations

import numpy as np

from .._base.types import Floats, Ints

# Steps of conjugate gradients. Each reaches eddies about two cells wider.
STEPS = 20
# A cell counts by its mass to this power. Higher heeds faint cells less, and converges more slowly.
POWER = 0.5


def curl_part(
    flat: Ints, jumps: Ints, moves: Floats, masses: Floats, metric: Floats, reach: float
) -> Floats:
    """The least change of `moves` that leaves no circulation around any square of four cells.

    Cell i is item `flat[i]` of an array with these `jumps`, and an empty margin. `metric` holds the
    inner products of the lattice's steps. Neighbours whose moves differ by over `reach` are torn.
    """
    flat, metric = flat - flat.min() + jumps.max(), metric / metric.diagonal().mean()
    size, length = len(jumps), int(flat.max() + 2 * jumps.max() + 1)
    fields = np.zeros((size + 1, length), np.float32)
    fields[:size, flat] = (moves - moves[masses.argmax()]).T
    fields[size, flat] = np.maximum(masses / masses.max(), 1e-12) ** POWER
    own, weights = fields[:size], fields[size]
    for jump in jumps:  # mass could circulate around a cell that happens to hold no atom
        held = weights > 0
        holes = np.flatnonzero(held[: -2 * jump] & ~held[jump:-jump] & held[2 * jump :]) + jump
        holes = holes[((own[:, holes + jump] - own[:, holes - jump]) ** 2).sum(axis=0) < reach**2]
        fields[:, holes] = (fields[:, holes + jump] + fields[:, holes - jump]) / 2

    # An edge leads from a cell to the next along an axis. The lighter it is, the more it gives.
    flows, gives = np.zeros((2, size, length), np.float32)
    for a, (jump, along) in enumerate(zip(jumps, metric.astype(np.float32) @ own, strict=True)):
        first, second = weights[:-jump], weights[jump:]
        joined = (first * second > 0) & (((own[:, jump:] - own[:, :-jump]) ** 2).sum(0) < reach**2)
        np.divide(first + second, first * second, out=gives[a, :-jump], where=joined)
        gives[a] *= metric[a, a]
        flows[a, :-jump] = (along[jump:] + along[:-jump]) / 2
    changes = _least_changes(flows, gives, jumps)

    sums, counts = (
        np.array([x[a, flat] + x[a, flat - jump] for a, jump in enumerate(jumps)])
        for x in (changes, (gives > 0).astype(np.float32))
    )
    return np.asarray((sums / np.maximum(counts, 1)).T @ np.linalg.inv(metric))


def _least_changes(flows: Floats, gives: Floats, jumps: Ints) -> Floats:
    """Conjugate gradients on the stream function. Ending early only leaves the widest eddies."""
    planes, count = list(combinations(range(len(jumps)), 2)), flows.shape[1] - jumps.max()

    def sides(edges: Floats, a: int, b: int) -> list[Floats]:
        """Of the square at each cell, in turn. The last two run backwards."""
        places = ((a, 0), (b, jumps[a]), (a, jumps[b]), (b, 0))
        return [edges[axis, start : start + count] for axis, start in places]

    def circulation(edges: Floats, out: Floats) -> Floats:
        for row, plane in zip(out, planes, strict=True):
            first, second, third, fourth = sides(edges, *plane)
            np.add(first, second, out=row)
            row -= third
            row -= fourth
        return out

    scales = np.zeros((len(planes), count), np.float32)
    for row, plane in zip(scales, planes, strict=True):
        own = sides(gives, *plane)
        np.divide(1, sum(own), out=row, where=np.all(own, axis=0))
    changes, step = np.zeros((2, *flows.shape), np.float32)
    misses, direction, scratch = np.zeros((3, *scales.shape), np.float32)
    circulation(flows, misses)
    before = np.inf
    for _ in range(STEPS):
        size = float(np.vdot(misses, np.multiply(misses, scales, out=scratch)))
        if size < 1e-24:
            break
        direction *= size / before
        direction += scratch
        step[:], before = 0, size
        for row, plane in zip(direction, planes, strict=True):
            for side, add in zip(
                sides(step, *plane), (np.add, np.add, np.subtract, np.subtract), strict=True
            ):
                add(side, row, out=side)
        step *= gives
        curvature = float(np.vdot(direction, circulation(step, scratch)))
        if curvature < 1e-6 * size:  # only rounding is left
            break
        changes += np.multiply(step, size / curvature, out=step)
        misses -= np.multiply(scratch, size / curvature, out=scratch)
    return np.asarray(changes)
