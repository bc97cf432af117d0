"""How well each input fits the others, once they are matched."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats
from .features import Mixture, dot, edge_detail, features, means_of
from .filters import blurred, to_nodes
from .layout import Batch, Layout
from .matching import Pyramids, passes
from .pyramids import Level
from .schedule import Stage

# The deviation of the patch in which a local fit is judged, in steps between nodes.
PATCH = 0.4
# Levels of trust for a factor of e in the local misfit.
TRUST = 30


class Fits(NamedTuple):
    """For each input, the correlation of its features with the mean of the others'."""

    edges: Floats
    """Of the unsigned edges, which any contrast shares."""
    detail: Floats
    """Of the signed detail."""

    def overall(self, signed: bool) -> Floats:
        return (self.edges + self.detail) / 2 if signed else self.edges


def fits_of(layout: Layout, pyramids: list[list[Level]], weights: Floats, runtime: Runtime) -> Fits:
    def pulled(batch: Batch) -> tuple[list[Singles], Singles, Singles]:
        layers, shown = batch.pulled(pyramids)
        return [edge_detail(layers), features(layers, Mixture(1, 0))], shown, shown * batch.weights

    batches = layout.batches(pyramids, (weights > 0) * 1.0)
    every, fits = runtime.map(pulled, batches), np.ones((2, len(weights)))
    voting = [(parts, own) for parts, _, own in every if own.any()] or [every[0][::2]]
    sums: list[Any] = [
        sum(dot(x[n].swapaxes(0, 1), own[:, None]) for x, own in voting) for n in range(2)
    ]
    cover = sum(own.sum(axis=0) for _, own in voting)

    def correlate(number: int) -> None:
        parts, shown, own = every[number]
        counts, rest = shown * (cover - own).clip(0, 1), np.maximum(cover - own, 1e-3)
        for out, found, total in zip(fits, parts, sums, strict=True):
            others = total[:, None] - found * own if own.any() else total[:, None]
            both, first, second = (
                means_of(dot(a, b) * shares).ravel()
                for a, b, shares in (
                    (found, others, counts / rest), (found, found, counts),
                    (others, others, counts / rest**2),
                )
            )  # fmt: skip
            out[batches[number].numbers] = both / (np.sqrt(first * second) + 1e-13)

    runtime.map(correlate, range(len(batches)))
    if np.count_nonzero(weights) == 1:  # that one is the mean
        fits[:, weights > 0] = 1
    return Fits(*fits)


def trust_of(
    layout: Layout, pyramids: Pyramids, weights: Floats, signed: bool, runtime: Runtime
) -> NDArray[np.uint8]:
    """At each node, how near each input's features lie to their mean's. e times is `TRUST` more."""
    stage = Stage(layout.level, 0, Mixture(signed, not signed), 0.0)
    mean = passes(layout, pyramids, weights, None, stage, runtime)[0].mean
    counts = blurred(to_nodes(np.ones((1, 1, *layout.shape), np.float32)), PATCH)
    out = np.empty(layout.moves.shape[1:], np.uint8)

    def trust(batch: Batch) -> None:
        layers, shown = batch.pulled(pyramids.value)
        misses = features(layers, stage.mixture) - mean
        misfits = blurred(to_nodes((shown * dot(misses, misses) + 1 - shown)[None]), PATCH)
        out[batch.numbers] = (TRUST * (1 - np.log(misfits / counts + 1e-3)))[0].clip(0, 255)

    runtime.map(trust, layout.batches(pyramids.value, weights))
    return out
