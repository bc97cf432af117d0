"""Moves that are one rigid or affine map. Places are in steps between the nodes."""

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.devices import Array, fetched, like
from .._base.types import Floats
from .._model.grid import fitted_pose
from .features import axis_pairs
from .moves import LONGEST

TRANSFORMS = ("deformable", "affine", "rigid")
# The damping of a step, as a share of the usual pull. It holds what the edges leave open.
DAMPING = 0.01


def _basis(moves: Array) -> Array:
    """The nodes' places from their middle, and then a row of ones."""
    shape = moves.shape[2:]
    places = np.indices(shape, np.float32).reshape(len(shape), -1)
    return like(np.vstack([places - _middle(moves)[:, None], np.ones_like(places[0])]), moves)


def _middle(moves: Array) -> Singles:
    return np.array([(n - 1) / 2 for n in moves.shape[2:]], np.float32)


def _spread(rows: Floats, basis: Array, moves: Array) -> Array:
    """Moves that are these `rows`, by input and axis, times the `basis`."""
    return (like(rows.swapaxes(0, 1), basis) @ basis).reshape(moves.shape)


def matrices_of(moves: Array, transform: str) -> Floats:
    """The nearest such maps. The outermost nodes have no say, as a change of level holds them."""
    size, count, *shape = moves.shape
    inner = tuple(slice(0, max(n - 2, 2), max(n // 12, 1)) for n in shape)
    places = np.moveaxis(np.mgrid[inner], 0, -1).reshape(-1, size).astype(np.float64)
    goals = places + np.moveaxis(fetched(moves[:, :, *inner]).reshape(size, count, -1), 0, -1)
    if transform == "rigid":
        return np.array([fitted_pose(places, own, scaled=False) for own in goals])
    matrices = np.tile(np.eye(size + 1), (count, 1, 1))
    matrices[:, :-1] = (np.linalg.pinv(np.insert(places, size, 1, 1)) @ goals).swapaxes(1, 2)
    return matrices


def linearly_composed(moves: Array, first: Array, transform: str) -> Array:
    rows = matrices_of(moves, transform) @ matrices_of(first, transform) - np.eye(len(moves) + 1)
    rows[..., -1] += rows[..., :-1] @ _middle(moves)
    return _spread(rows[:, :-1], _basis(moves), moves)


def linear_step(tensor: Array, pulls: Array, transform: str) -> Array:
    """The least squares over the whole lattice."""
    (size, count, *shape), basis = pulls.shape, _basis(pulls)
    basis[:-1] /= max(shape) / 4
    products = (basis[:, None] * basis).reshape(-1, basis.shape[1])
    sums = fetched(tensor.reshape(len(tensor), count, -1) @ products.T)
    system = np.empty((count, size, size + 1, size, size + 1))
    for (a, b), entry in zip(axis_pairs(size), sums, strict=True):
        system[:, a, :, b] = system[:, b, :, a] = entry.reshape(count, size + 1, -1)
    ways = np.eye(size * (size + 1))
    if transform == "rigid":
        turns = (
            ways[a * (size + 1) + b] - ways[b * (size + 1) + a] for a, b in axis_pairs(size)[size:]
        )
        ways = np.array([*ways[size :: size + 1], *turns])
    left = ways @ system.reshape(count, ways.shape[1], -1) @ ways.T
    usual = left.diagonal(0, 1, 2).mean(axis=1)[:, None, None]
    left += (DAMPING * usual + 1e-30) * np.eye(len(ways))
    right = fetched(pulls.reshape(size, count, -1) @ basis.T).swapaxes(0, 1).reshape(count, -1, 1)
    rows = (ways.T @ np.linalg.solve(left, ways @ right)).reshape(count, size, -1)
    longest = (np.abs(rows) @ [*(4 * _middle(pulls) / max(shape)), 1]).max(axis=1)
    return _spread(rows / np.maximum(longest / (2 * LONGEST), 1)[:, None, None], basis, pulls)


def pose_part(moves: Array, kind: str) -> Array:
    """The "shift", "rigid" or "similarity" part of one input's moves, in its linear form."""
    basis, size = _basis(moves), len(moves)
    rows, squares = moves.reshape(size, -1) @ basis.T, (basis**2).sum(1)
    linear, part = rows[:, :size], rows / squares
    part[:, :size] = (
        (kind != "shift") * (linear - linear.T) / (squares[:size, None] + squares[:size])
    )
    if kind == "similarity":
        part[:, :size] += like(np.eye(size), rows) * linear.diagonal().sum() / squares[:size].sum()
    return (part @ basis).reshape(moves.shape)
