"""How well each input fits the others, once they are matched."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats
from .features import Mixture, axis_pairs, edge_detail, features
from .filters import blurred, to_nodes
from .matching import Layout, Member, members_of
from .pyramids import Level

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
    def pulled(member: Member) -> tuple[Singles, Singles]:
        layers, shown = member.pulled(pyramids)
        return np.concatenate([features(layers, Mixture(1, 0)), edge_detail(layers)]), shown

    every = runtime.map(pulled, members_of(layout, weights), layout.work)
    votes = (weights > 0) * 1.0
    sums = sum(
        np.float32(vote) * found * shown for vote, (found, shown) in zip(votes, every, strict=True)
    )
    cover = sum(np.float32(vote) * shown for vote, (_, shown) in zip(votes, every, strict=True))
    split = len(every[0][0]) - len(axis_pairs(len(layout.box)))

    def correlations(k: int) -> list[float]:
        found, shown = every[k]
        own = np.float32(votes[k]) * shown
        others = (sums - found * own) / np.maximum(cover - own, np.float32(1e-3))
        roots = np.sqrt(shown * np.clip(cover - own, 0, 1))
        first, second = found * roots, others * roots
        return [_cosine(first[part], second[part]) for part in (np.s_[split:], np.s_[:split])]

    found = np.array(runtime.map(correlations, range(len(every)), layout.work))
    if votes.sum() == 1:  # that one is the mean
        found[votes > 0] = 1
    return Fits(*found.T)


def _cosine(first: Singles, second: Singles) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9))


def trust_of(
    layout: Layout, pyramids: list[list[Level]], weights: Floats, signed: bool, runtime: Runtime
) -> NDArray[np.uint8]:
    """At each node, how far each input's features lie from their mean's: `TRUST` more for 1/e of
    it."""

    def pulled(member: Member) -> tuple[Singles, Singles]:
        layers, shown = member.pulled(pyramids)
        return features(layers, Mixture(signed, not signed)), shown

    members, sums, totals = members_of(layout, weights), np.zeros(1, "f4"), np.full(1, 1e-30, "f4")
    counted = [member for member in members if member.weight]
    for start in range(0, len(counted), runtime.threads):
        part = counted[start : start + runtime.threads]
        for member, (found, shown) in zip(
            part, runtime.map(pulled, part, layout.work), strict=True
        ):
            shares = np.float32(member.weight) * shown
            sums, totals = sums + shares * found, totals + shares
    mean = sums / totals

    def trust(member: Member) -> NDArray[np.uint8]:
        found, shown = pulled(member)
        squares = np.stack([shown * ((found - mean) ** 2).sum(axis=0) + 1 - shown, 0 * shown + 1])
        misfits, counts = blurred(to_nodes(squares), PATCH)
        return np.asarray((TRUST * (1 - np.log(misfits / counts + 1e-3))).clip(0, 255), np.uint8)

    return np.array(runtime.map(trust, members, layout.work))
