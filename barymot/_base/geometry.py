"""Small operations on arrays of points."""

import numpy as np

from .types import Floats

# The compiled geometry works on three coordinates; fewer are padded with zeros.
SPACE = 3


def squared_norms(vectors: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", vectors, vectors))


def extremes(points: Floats) -> tuple[Floats, Floats]:
    """Each axis's least and greatest value. NumPy is slow to reduce many short rows."""
    low, high = np.array([(axis.min(), axis.max()) for axis in points.T]).T
    return low, high


def padded(points: Floats) -> Floats:
    if points.shape[1] >= SPACE:
        return np.require(points, np.float64, ["C", "W"])
    wide = np.zeros((len(points), SPACE))
    wide[:, : points.shape[1]] = points
    return wide


def centred(
    points: list[Floats], masses: list[Floats], weights: Floats
) -> tuple[list[Floats], Floats]:
    """Each input minus its mean, and each mean minus the weighted mean of them all."""
    anchors = np.array([x[p.argmax()] for x, p in zip(points, masses, strict=True)])
    near = [x - anchor for x, anchor in zip(points, anchors, strict=True)]  # exact when far out
    rests = np.array([p @ x for x, p in zip(near, masses, strict=True)])
    heaviest = weights.argmax()
    means = (anchors - anchors[heaviest]) + (rests - rests[heaviest])
    for x, rest in zip(near, rests, strict=True):
        x -= rest
    return near, means - weights @ means


def matrix_power(matrices: Floats, power: float, least: float = 1e-15) -> Floats:
    """Of symmetric ones, with their eigenvalues raised to the `least` share of the largest."""
    values, axes = np.linalg.eigh(matrices)
    scaled = axes * np.maximum(values, least * values[..., -1:])[..., None, :] ** power
    return np.asarray(scaled @ axes.swapaxes(-1, -2))
