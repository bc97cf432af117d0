"""One step of the unbalanced barycenter of oriented edges, and the move that it asks of an input.

An image's gradient is split into a measure for each of a few directions. The barycenter ν of those
is taken by the fixed point for free support: each input is transported to ν, moved along its map,
and ν is made anew of the moved inputs. A transport is entropic, with a Gaussian kernel K and
KL-relaxed marginals, and takes one step of scaling from ν's own potential:

    a = μ (Kν)^−τ,   and the barycentric projection at y is y + σ² ∇ log (Ka)(y).

The same projection of ν onto itself is taken off, so equal inputs do not move.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._base.compiling.jit import vectorised
from .._base.compiling.lanes import Singles
from .filters import TILE, blurred, gradient, local_means, to_nodes

# τ: 1 keeps the marginals, and 0 leaves them free. More takes differences of contrast for moves.
FIRMNESS = 0.4
# The gradient's mean over this many times σ is taken off, as uneven light and not an edge.
SHADING = 1.5
# A difference of contrast over this many times σ makes or drops mass, and moves none.
CONTRAST = 2.0
# Every place has this share of the mean mass. More heeds faint edges less, and noise too.
FAINT = 0.015
# How much an edge knows of its move along itself, beside that along its normal.
ALONG = 0.03


@cache
def directions(dimension: int) -> Singles:
    if dimension == 3:
        return np.vstack([np.eye(3), -np.eye(3)]).astype(np.float32)
    angles = np.arange(8) * np.pi / 4
    return np.column_stack([np.cos(angles), np.sin(angles)]).round(7).astype(np.float32)


@cache
def _tensors(dimension: int) -> Singles:
    """For each direction, how its edges weigh the components of a move."""
    normals = directions(dimension)
    return np.asarray(normals[:, :, None] * normals[:, None] + ALONG * np.eye(dimension), "f4")


def oriented(slopes: Singles, reach: float) -> Singles:
    """From one layer's gradient g to a measure for each direction n: |g| max(cos(g, n), 0)⁴."""
    normals, edges = directions(len(slopes)), slopes - local_means(slopes, SHADING * reach)
    out = np.empty((len(normals), *slopes.shape[1:]), np.float32)
    _split(edges.reshape(len(edges), -1), normals, out.reshape(len(out), -1))
    return out


@vectorised
def _split(slopes: Singles, normals: Singles, out: Singles) -> None:
    zero, one = np.float32(0), np.float32(1)
    sizes, inverses = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for start in range(0, slopes.shape[1], TILE):
        count = min(TILE, slopes.shape[1] - start)
        sizes[:] = 1e-24
        for a in range(len(slopes)):
            own = slopes[a, start:]
            for i in range(count):
                sizes[i] += own[i] * own[i]
        for i in range(count):
            sizes[i] = np.sqrt(sizes[i])
            inverses[i] = one / sizes[i]
        for c in range(len(normals)):
            masses = out[c, start:]
            for i in range(count):
                masses[i] = zero
            for a in range(len(slopes)):
                own, factor = slopes[a, start:], normals[c, a]
                for i in range(count if factor else 0):
                    masses[i] += factor * own[i]
            for i in range(count):
                # A cosine below this has a fourth power that slows the processor.
                cosine = max(masses[i] * inverses[i], np.float32(1e-3))
                masses[i] = sizes[i] * (cosine * cosine) * (cosine * cosine)


class MeanEdges(NamedTuple):
    """ν, and what the transports to it share. Its measures have a first axis of layers."""

    reach: float
    """σ, in samples."""
    slopes: Singles
    masses: Singles
    unit: float
    scalings: Singles
    own: Singles
    """log Ka, for ν itself."""
    tensor: Singles
    """The structure tensor, with its entries on one axis."""


def mean_edges(slopes: Singles, cover: Singles, reach: float) -> MeanEdges:
    """From the mean gradient of each layer, which is known where there is `cover`."""
    masses = np.array([oriented(own, reach) for own in slopes])
    unit = float(masses.sum() / (len(masses[0]) * len(masses) * max(cover.sum(), 1.0))) or 1.0
    masses *= np.float32(1 / unit)
    masses += np.float32(FAINT)
    scalings = np.array([blurred(own, reach) ** np.float32(-FIRMNESS) for own in masses])
    own = np.array([np.log(blurred(x * b, reach)) for x, b in zip(masses, scalings, strict=True)])
    tensors = _tensors(slopes.shape[1])
    tensor = np.tensordot(tensors.reshape(len(tensors), -1), masses.sum(axis=0), (0, 0))
    return MeanEdges(reach, slopes, masses, unit, scalings, own, tensor)


def normal_equations(
    slopes: Singles, shown: Singles, counts: Singles, mean: MeanEdges
) -> tuple[Singles, Singles]:
    """At each node, the matrix and the right side of the least squares for an input's move.

    Where the input is not `shown`, it takes the mean's edges, so that its border is no edge.
    `counts` weighs each place.
    """
    size = slopes.shape[1]
    pulls = np.zeros((size, *shown.shape), np.float32)
    for layer, own in enumerate(slopes):
        masses = oriented(mean.slopes[layer] + shown * (own - mean.slopes[layer]), mean.reach)
        masses *= np.float32(1 / mean.unit)
        masses += np.float32(FAINT)
        masses *= mean.scalings[layer]
        ratios = np.log(masses := blurred(masses, mean.reach), out=masses)
        ratios -= mean.own[layer]
        totals = mean.masses[layer].sum(axis=0)
        sums = blurred(
            np.array([(ratios * mean.masses[layer]).sum(axis=0), totals]), CONTRAST * mean.reach
        )
        ratios -= sums[0] / sums[1]
        _add_pulls(
            gradient(ratios).reshape(size, len(ratios), -1),
            mean.masses[layer].reshape(len(ratios), -1),
            _tensors(size),
            pulls.reshape(size, -1),
        )
    pulls *= counts * np.float32(mean.reach**2)
    return to_nodes(mean.tensor * counts), to_nodes(pulls)


@vectorised
def _add_pulls(moves: Singles, masses: Singles, tensors: Singles, pulls: Singles) -> None:
    for start in range(0, pulls.shape[1], TILE):
        count = min(TILE, pulls.shape[1] - start)
        for c in range(len(masses)):
            for a in range(len(pulls)):
                for b in range(len(pulls)):
                    out, own, mass = pulls[a, start:], moves[b, c, start:], masses[c, start:]
                    factor = tensors[c, a, b]
                    for i in range(count if factor else 0):
                        out[i] += factor * mass[i] * own[i]
