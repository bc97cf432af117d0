"""Displacements on a lattice of nodes, in units of its step: fitted, composed and kept unfolded."""

import itertools
from functools import reduce

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.devices import Array, fetched, library
from .._base.types import Floats
from .features import axis_pairs, dot, means_of
from .filters import blurred, local_means
from .sampling import sampled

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


def local_step(tensor: Array, pulls: Array, moves: Array, window: float) -> Array:
    """The damped least squares in a Gaussian `window`."""
    size = len(pulls)
    left, right = blurred(tensor, window), blurred(pulls, window) * BOLDNESS
    trace = left[:size].mean(0)
    usual = means_of(trace).clip(LEAST_PULL, None)
    left[:size] += DAMPING * (trace + usual)
    right += FOLLOWING * usual * (local_means(moves, window) - moves)
    step = _solved(left, right)
    return step / (dot(step, step) ** 0.5 / LONGEST).clip(1, None)


def _solved(entries: Array, sides: Array) -> Array:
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
    return library(sides).stack([rows[a][size] / rows[a][a] for a in range(size)])


def composed(moves: Array, first: Array) -> Array:
    return first + sampled(moves.swapaxes(0, 1), np.eye(len(moves) + 1), first)[0]


def inverted(moves: Array) -> Array:
    inverse = -moves
    for _ in range(INVERTING):
        inverse = inverse - 0.5 * composed(moves, inverse)
    return inverse


def rescaled(moves: Array, factor: float, shape: tuple[int, ...]) -> Array:
    """On a lattice of this `shape`, whose step is `factor` times as long."""
    matrix = np.diag([*[factor] * len(shape), 1.0])
    offsets = np.zeros((*moves.shape[:2], *shape), "f4")
    return sampled(moves.swapaxes(0, 1), matrix, offsets)[0] / factor


def unfolded(moves: Array) -> Array:
    """Smoothed, in place, around each cell that shrinks too far, until none does."""
    folded = list(range(moves.shape[1]))
    for number in itertools.count():
        folds = least_volumes(moves[:, folded]) < LEAST_VOLUME
        own = np.flatnonzero(fetched(folds.reshape(len(folds), -1).any(1))).tolist()
        if not (folded := [folded[k] for k in own]):
            break
        part = moves[:, folded]
        if number < SMOOTHINGS:
            shares = (10 * blurred(1.0 * folds[own][None], 1.0)).clip(None, 1)
            moves[:, folded] = part + shares * (local_means(part, 1.0) - part)
        else:
            moves[:, folded] = 0.9 * part + 0.1 * part.mean(
                axis=tuple(range(2, part.ndim)), keepdims=True
            )
    return moves


def least_volumes(moves: Array) -> Array:
    """At each node, the least Jacobian determinant of the cells that meet there."""
    xp, sides = library(moves), []
    for a in range(len(moves)):
        before = (slice(None),) * (a + 2)
        edges = moves[*before, 1:] - moves[*before, :-1]
        edges[a] += 1
        first, last = edges[*before, :1], edges[*before, -1:]
        sides.append([xp.concatenate(x, a + 2) for x in ([first, edges], [edges, last])])
    if len(moves) == 2:
        volumes = (u[0] * v[1] - u[1] * v[0] for u, v in itertools.product(*sides))
    else:
        normals = (
            [v[b] * w[c] - v[c] * w[b] for b, c in ((1, 2), (2, 0), (0, 1))]
            for v, w in itertools.product(*sides[1:])
        )
        volumes = (u[0] * x + u[1] * y + u[2] * z for x, y, z in normals for u in sides[0])
    return reduce(xp.minimum, volumes)


def roughness(moves: Singles) -> Floats:
    """For each input, the rms distance of a node's move from the mean of its neighbours'."""
    return np.array(
        means_of(((local_means(moves, 1.0) - moves) ** 2).mean(0)).ravel() ** 0.5, float
    )
