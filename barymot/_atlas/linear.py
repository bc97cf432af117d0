"""Moves that are one rigid or affine map. Places are in steps between the nodes."""

import math
from functools import lru_cache

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.types import Floats
from .._model.grid import fitted_pose
from .features import axis_pairs
from .moves import LONGEST

TRANSFORMS = ("deformable", "affine", "rigid")
# The damping of a step, as a share of the usual pull. It holds what the edges leave open.
DAMPING = 0.01


@lru_cache(8)
def _places(shape: tuple[int, ...]) -> Singles:
    """Of the nodes, as columns that end in 1."""
    return np.vstack(
        [np.indices(shape, np.float32).reshape(len(shape), -1), np.ones(math.prod(shape), "f4")]
    )


def moves_of(matrix: Floats, shape: tuple[int, ...]) -> Singles:
    return np.asarray(
        ((matrix - np.eye(len(matrix)))[:-1].astype(np.float32) @ _places(shape)).reshape(
            -1, *shape
        )
    )


def matrix_of(moves: Singles, transform: str) -> Floats:
    """The nearest such map. The outermost nodes have no say, as a change of level holds them."""
    inner = tuple(slice(0, max(n - 2, 2), max(n // 12, 1)) for n in moves.shape[1:])
    places = np.moveaxis(np.mgrid[inner], 0, -1).reshape(-1, len(moves)).astype(np.float64)
    goals = places + moves[:, *inner].reshape(len(moves), -1).T
    if transform == "rigid":
        return fitted_pose(places, goals, scaled=False)
    matrix = np.eye(len(moves) + 1)
    matrix[:-1] = np.linalg.lstsq(
        np.column_stack([places, np.ones(len(places))]), goals, rcond=None
    )[0].T
    return matrix


def linear_step(tensor: Singles, pulls: Singles, transform: str) -> Singles:
    """The least squares over the whole lattice."""
    size, shape = len(pulls), pulls.shape[1:]
    basis = _places(shape).copy()
    basis[:-1] = (basis[:-1] - basis[:-1].mean(axis=1, keepdims=True)) / np.float32(max(shape) / 4)
    system = np.empty((size, size + 1, size, size + 1))
    for (a, b), entry in zip(axis_pairs(size), tensor, strict=True):
        system[a, :, b] = system[b, :, a] = (basis * entry.ravel()) @ basis.T
    ways = np.eye(size * (size + 1)).reshape(-1, size, size + 1)
    if transform == "rigid":
        turns = (
            ways[a * (size + 1) + b] - ways[b * (size + 1) + a] for a, b in axis_pairs(size)[size:]
        )
        ways = np.array([*ways[size :: size + 1], *turns])
    flat = ways.reshape(len(ways), -1)
    left = flat @ system.reshape(flat.shape[1], -1) @ flat.T
    left += (DAMPING * left.diagonal().mean() + 1e-30) * np.eye(len(left))
    found = np.linalg.solve(left, flat @ (pulls.reshape(size, -1) @ basis.T).ravel())
    step = (np.tensordot(found, ways, 1).astype(np.float32) @ basis).reshape(pulls.shape)
    return np.asarray(step / max(np.abs(step).max() / np.float32(2 * LONGEST), 1))
