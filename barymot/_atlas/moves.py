"""Displacements on a lattice of nodes, in units of its step: fitted, composed and kept unfolded."""

import itertools

import numpy as np

from .._base.compiling.jit import vectorised
from .._base.compiling.lanes import Singles
from .._base.types import Floats
from .features import axis_pairs
from .filters import blurred, local_means, sampled

# The damping of a step, as a share of the local and of the usual pull. Less overshoots.
DAMPING = 0.6
# A step is this many times the damped one, which falls short.
BOLDNESS = 1.4
# How firmly a node follows its neighbours, beside the usual pull. More gives smoother maps.
FOLLOWING = 0.6
# The usual pull counts as at least this, so that what has no detail is not followed.
LEAST_PULL = 0.2
# A step is at most this long. More leaves a local optimum sooner, and a true one too.
LONGEST = 0.5
# No cell may shrink below this share of its volume.
LEAST_VOLUME = 0.1
# Local smoothings of a fold, at most. After them the whole displacement is drawn in.
SMOOTHINGS = 40
# Fixed-point steps that invert a displacement.
INVERTING = 30


def local_step(tensor: Singles, pulls: Singles, moves: Singles, window: float) -> Singles:
    """The damped least squares in a Gaussian `window`."""
    size = len(pulls)
    left, right = blurred(tensor, window), blurred(pulls, window) * np.float32(BOLDNESS)
    trace = left[:size].mean(axis=0)
    usual = np.maximum(trace.mean(), np.float32(LEAST_PULL))
    left[:size] += np.float32(DAMPING) * (trace + usual)
    right += np.float32(FOLLOWING) * usual * (local_means(moves, window) - moves)
    step = _solved(left, right)
    return np.asarray(step / np.maximum(np.sqrt((step**2).sum(axis=0)) / np.float32(LONGEST), 1))


def _solved(entries: Singles, sides: Singles) -> Singles:
    """Positive definite systems, by Gauss–Jordan elimination. The entries are as `axis_pairs`."""
    size = len(sides)
    places = {pair: n for n, pair in enumerate(axis_pairs(size))}
    rows = [
        [*(entries[places[min(a, b), max(a, b)]] for b in range(size)), sides[a]]
        for a in range(size)
    ]
    for pivot, row in itertools.permutations(range(size), 2):
        factor = rows[row][pivot] / rows[pivot][pivot]
        for column in range(pivot + 1, size + 1):
            rows[row][column] = rows[row][column] - factor * rows[pivot][column]
    return np.array([rows[a][size] / rows[a][a] for a in range(size)])


def composed(moves: Singles, first: Singles) -> Singles:
    return np.asarray(first + sampled(moves, np.eye(len(moves) + 1), first)[0])


def inverted(moves: Singles) -> Singles:
    inverse = -moves
    for _ in range(INVERTING):
        inverse = inverse - np.float32(0.5) * composed(moves, inverse)
    return inverse


def rescaled(moves: Singles, factor: float, shape: tuple[int, ...]) -> Singles:
    """On a lattice of this `shape`, whose step is `factor` times as long."""
    matrix, offsets = (
        np.diag([*[factor] * len(shape), 1.0]),
        np.zeros((len(shape), *shape), np.float32),
    )
    return sampled(moves, matrix, offsets)[0] / np.float32(factor)


def unfolded(moves: Singles) -> Singles:
    """Smoothed around each cell that shrinks too far, until none does."""
    for _ in range(SMOOTHINGS):
        if not (folds := least_volumes(moves) < LEAST_VOLUME).any():
            return moves
        shares = np.minimum(10 * blurred(folds[None].astype(np.float32), 1.0), 1)
        moves = moves + shares * (local_means(moves, 1.0) - moves)
    shift = moves.mean(axis=tuple(range(1, moves.ndim)), keepdims=True)
    while least_volumes(moves).min() < LEAST_VOLUME:
        moves = shift + np.float32(0.9) * (moves - shift)
    return moves


def least_volumes(moves: Singles) -> Singles:
    """At each node, the least Jacobian determinant of the cells that meet there."""
    out = np.empty((1, *moves.shape[1:])[-3:], np.float32)
    _least_volumes(np.ascontiguousarray(moves).reshape(len(moves), *out.shape), out)
    return out.reshape(moves.shape[1:])


@vectorised
def _least_volumes(moves: Singles, out: Singles) -> None:
    flat, (deep, tall, wide) = 3 - len(moves), out.shape
    edges = np.zeros((3, 2, 3), np.float32)
    edges[0, 0, 0] = edges[0, 1, 0] = 1
    for z in range(deep):
        for y in range(tall):
            for x in range(wide):
                for side in range(2):
                    k = min(max(z - 1 + side, 0), deep - 2)
                    j, i = min(max(y - 1 + side, 0), tall - 2), min(max(x - 1 + side, 0), wide - 2)
                    for a in range(flat, 3):
                        own = a - flat
                        if not flat:
                            edges[0, side, a] = moves[own, k + 1, y, x] - moves[own, k, y, x]
                        edges[1, side, a] = moves[own, z, j + 1, x] - moves[own, z, j, x]
                        edges[2, side, a] = moves[own, z, y, i + 1] - moves[own, z, y, i]
                        edges[a, side, a] += 1
                least = np.float32(np.inf)
                for corner in range(8 >> flat):
                    p, q, r = corner >> 2, corner >> 1 & 1, corner & 1
                    volume = np.float32(0)
                    for a in range(3):
                        b, c = (a + 1) % 3, (a + 2) % 3
                        cross = edges[1, q, b] * edges[2, r, c] - edges[1, q, c] * edges[2, r, b]
                        volume += edges[0, p, a] * cross
                    least = min(least, volume)
                out[z, y, x] = least


def pose_part(moves: Singles, kind: str) -> Singles:
    """The nearest "shift", or the nearest small "rigid" or "similarity" motion."""
    size, flat = len(moves), moves.reshape(len(moves), -1)
    shift = flat.mean(axis=1, keepdims=True, dtype=np.float64)
    places: Floats = np.indices(moves.shape[1:], np.float64).reshape(size, -1)
    places -= places.mean(axis=1, keepdims=True)
    linear = np.zeros((size, size))
    if kind != "shift":
        products, squares = flat @ places.T, (places**2).sum(axis=1)
        linear = (products - products.T) / np.add.outer(squares, squares)
        linear += (kind == "similarity") * products.trace() / squares.sum() * np.eye(size)
    return np.asarray((shift + linear @ places).reshape(moves.shape), np.float32)


def roughness(moves: Singles) -> float:
    """The rms distance of a node's move from the mean of its neighbours'."""
    return float(np.sqrt(np.mean((local_means(moves, 1.0) - moves) ** 2)))
