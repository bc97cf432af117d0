"""What is matched: an image's local detail, and its edges without their sign.

Both are divided by the local contrast, so that no floor, gain or uneven light changes them.
Unsigned edges, g gᵀ / |g| for a gradient g, also survive a change of contrast or of stain.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._base.devices import Array, is_tensor, library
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


def features(layers: Array, mixture: Mixture) -> Array:
    """A channel of detail for each layer, and then the entries of the edges' tensor."""
    parts = []
    if mixture.signed:
        detail = layers - local_means(layers, CONTRAST)
        detail *= mixture.signed / _contrast(dot(detail, detail), _slope(layers[0]))
        parts.append(detail)
    if mixture.unsigned:
        parts.append(_unsigned_edges(layers, mixture.unsigned))
    return parts[0] if len(parts) == 1 else library(layers).concatenate(parts)


def edge_detail(layers: Array) -> Array:
    """The unsigned edges, less what is usual around them, so that unrelated images score 0."""
    edges = _unsigned_edges(layers, 1.0)
    edges -= local_means(edges, USUAL)
    return edges


def dot(first: Array, second: Array) -> Array:
    """Over the channels."""
    if len(first) == 1 or is_tensor(first):
        return first[0] * second[0] if len(first) == 1 else (first * second).sum(0)
    return np.einsum("c...,c...->...", first, second)


def means_of(values: Array) -> Array:
    """Over space, for each input."""
    return values.mean(axis=tuple(range(1, values.ndim)), keepdims=True)


def _contrast(squares: Array, slope: Array = 0.0) -> Array:
    power, sqrt = local_means(squares[None], CONTRAST)[0], library(squares).sqrt
    few = power.reshape(len(power), *[1] * (power.ndim - 2), -1)[..., ::7]
    usual = means_of(sqrt(few)) + 1e-9
    power += (NOISE * usual * (slope / (RAMP * usual)).clip(1, 1e4) ** 3) ** 2 + 1e-9
    return sqrt(power, out=power)


def _slope(layer: Array) -> Array:
    """The mean step from a sample to the next, along a few lines."""
    some = (slice(None), *[slice(None, None, 5)] * (layer.ndim - 2))
    few = (layer.swapaxes(axis, -1)[some] for axis in range(1, layer.ndim))
    return sum(means_of(abs(x[..., 1:] - x[..., :-1])) ** 2 for x in few) ** 0.5


def _unsigned_edges(layers: Array, weight: float) -> Array:
    slopes, size = gradient(layers), layers.ndim - 2
    edges = library(layers).stack([dot(slopes[a], slopes[b]) for a, b in axis_pairs(size)])
    contrast = _contrast(squares := edges[:size].sum(0))
    edges *= weight / (contrast * (squares**0.5 + 0.1 * contrast))
    edges[size:] *= 2**0.5
    return local_means(edges, WIDENING)


def axis_pairs(size: int) -> list[tuple[int, int]]:
    """The entries of a symmetric matrix, with its diagonal first."""
    return [(a, a) for a in range(size)] + list(combinations(range(size), 2))
