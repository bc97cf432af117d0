"""How well each input fits the others, once they are matched."""

from typing import NamedTuple

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats
from .features import Mixture, axis_pairs, edge_detail, features
from .matching import Layout, Member, members_of
from .pyramids import Level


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
