"""What is matched: an image's local detail, and its edges without their sign.

Both are divided by the local contrast, so that no floor, gain or uneven light changes them.
Unsigned edges, g gᵀ / |g| for a gradient g, also survive a change of contrast or of stain.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._base.compiling.lanes import Singles
from .filters import gradient, local_means

# The deviation over which contrast is measured, in samples. More heeds faint detail less.
CONTRAST = 1.6
# This share of an image's mean contrast counts as noise. More heeds faint regions less.
NOISE = 0.4
# More does if the slopes are over this many times the detail. A bend would pass for detail there.
RAMP = 1.3
# The deviation by which unsigned edges are smoothed. More widens their reach, and blunts them.
WIDENING = 0.7
# What is left of them in a window of this deviation is their usual amount, which is no detail.
USUAL = 2.0


class Mixture(NamedTuple):
    """The weights of the two kinds of feature."""

    signed: float
    unsigned: float


def features(layers: Singles, mixture: Mixture) -> Singles:
    """A channel of detail for each layer, and then the entries of the edges' tensor."""
    parts = []
    if mixture.signed:
        parts.append(
            _normalised(layers - local_means(layers, CONTRAST), mixture.signed, _slope(layers))
        )
    if mixture.unsigned:
        parts.append(_unsigned_edges(layers, mixture.unsigned))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def edge_detail(layers: Singles) -> Singles:
    """The unsigned edges, less what is usual around them, so that unrelated images score 0."""
    edges = _unsigned_edges(layers, 1.0)
    return np.asarray(edges - local_means(edges, USUAL))


def _normalised(channels: Singles, size: float, slope: float = 0.0) -> Singles:
    """In place."""
    flat = channels.reshape(-1, *channels.shape[-(channels.ndim - 1) :])
    power = local_means(np.einsum("c...,c...->...", flat, flat)[None], CONTRAST)
    usual = float(np.sqrt(power.ravel()[::7]).mean()) + 1e-9
    power += np.float32((NOISE * usual * max(slope / (RAMP * usual), 1) ** 3) ** 2 + 1e-9)
    channels *= np.divide(np.float32(size), np.sqrt(power, out=power), out=power)
    return channels


def _slope(layers: Singles) -> float:
    """The mean step from a sample to the next, along a few lines."""
    few = [
        np.moveaxis(layers[0], axis, -1)[(slice(None, None, 5),) * (layers.ndim - 2)]
        for axis in range(layers.ndim - 1)
    ]
    return math.hypot(*(np.abs(np.diff(lines)).mean() for lines in few))


def _unsigned_edges(layers: Singles, size: float) -> Singles:
    slopes = gradient(layers)
    _normalised(slopes.reshape(-1, *layers.shape[1:]), 1.0)
    pairs = axis_pairs(len(slopes))
    edges = np.empty((len(pairs), *layers.shape[1:]), np.float32)
    for out, (a, b) in zip(edges, pairs, strict=True):
        np.einsum("c...,c...->...", slopes[a], slopes[b], out=out)
    lengths = np.sqrt(edges[: len(slopes)].sum(axis=0))
    edges *= np.float32(size) / (lengths + np.float32(0.1))
    edges[len(slopes) :] *= np.float32(2**0.5)
    return local_means(edges, WIDENING)


def axis_pairs(size: int) -> list[tuple[int, int]]:
    """The entries of a symmetric matrix, with its diagonal first."""
    return [(a, a) for a in range(size)] + list(combinations(range(size), 2))
