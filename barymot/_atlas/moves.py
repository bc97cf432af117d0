"""Displacements on a lattice of nodes, in units of its step: fitted, composed and kept unfolded."""

import numpy as np

from .._base.compiling.jit import vectorised
from .._base.compiling.lanes import Singles
from .._base.types import Floats
from .filters import blurred, local_means, sampled

# An edge's own width hides part of its move, so steps are this much longer. From 2 they may swing.
BOLDNESS = 1.8
# Where edges have this share of their mean weight, a move follows its neighbours as much as them.
FOLLOWING = 0.07
# A step is at most this many times σ. More leaves a local optimum sooner, and a true one too.
LONGEST = 1.5
# No cell may shrink below this share of its volume.
LEAST_VOLUME = 0.1
# Local smoothings of a fold, at most. After them the whole displacement is drawn in.
SMOOTHINGS = 40
# Fixed-point steps that invert a displacement.
INVERTING = 30


def fitted_step(
    matrices: Singles, sides: Singles, moves: Singles, window: float, reach: float
) -> Singles:
    """The least squares in a Gaussian `window`, for a step after `moves`."""
    size = len(moves)
    following = np.float32(FOLLOWING * matrices[:: size + 1].mean())
    if not following > 0:
        return np.zeros_like(moves)
    left = blurred(matrices, window)
    left[:: size + 1] += following
    right = np.float32(BOLDNESS) * blurred(sides, window)
    right += following * (local_means(moves, window) - moves)
    _solve(left.reshape(size * size, -1), right.reshape(size, -1))
    return np.asarray(
        right / np.maximum(np.sqrt((right**2).sum(axis=0)) / np.float32(LONGEST * reach), 1)
    )


@vectorised
def _solve(matrices: Singles, sides: Singles) -> None:
    """Gauss–Jordan elimination of positive definite systems, each in a column, in place."""
    size, count = sides.shape
    for pivot in range(size):
        for row in range(size):
            factors, diagonal = matrices[row * size + pivot], matrices[pivot * (size + 1)]
            for i in range(count if row != pivot else 0):
                factors[i] /= diagonal[i]
                sides[row, i] -= factors[i] * sides[pivot, i]
            for column in range(pivot + 1, size if row != pivot else 0):
                for i in range(count):
                    matrices[row * size + column, i] -= (
                        factors[i] * matrices[pivot * size + column, i]
                    )
    for row in range(size):
        for i in range(count):
            sides[row, i] /= matrices[row * (size + 1), i]


def composed(moves: Singles, first: Singles) -> Singles:
    return np.asarray(first + sampled(moves, np.eye(len(moves) + 1), first)[0])


def inverted(moves: Singles) -> Singles:
    inverse = -moves
    for _ in range(INVERTING):
        inverse = inverse - np.float32(0.5) * composed(moves, inverse)
    return inverse


def refined(moves: Singles, shape: tuple[int, ...]) -> Singles:
    """On a lattice of half the step, and of this `shape`."""
    halving = np.diag([*[0.5] * len(shape), 1.0])
    return 2 * sampled(moves, halving, np.zeros((len(shape), *shape), np.float32))[0]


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
