"""The vote by which labels are resampled, fused and averaged."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.compiling.jit import compiled
from .._base.compiling.lanes import Singles
from .._base.types import Floats, Ints

# The labels that a voxel keeps count of.
SLOTS = 4
# Rounds in which the labels' thresholds are set to keep their volumes.
BALANCING = 30
# A label's votes are scaled by at most this, either way.
MOST_FAVOUR = 3.0


class Votes:
    """For each of `size` voxels, the labels that have most weight there."""

    def __init__(self, size: int, labels: ArrayLike) -> None:
        self._labels = np.asarray(labels)
        self._codes, self._shares = np.zeros((size, SLOTS), np.int32), np.zeros((size, SLOTS), "f4")

    def codes_of(self, values: NDArray[Any]) -> Ints:
        """−1 for what is not shown."""
        codes = np.searchsorted(self._labels, values).astype(np.int32)
        return np.where(np.isnan(values), np.int32(-1), codes)

    def add(self, codes: Ints, part: slice, places: Floats, weights: Singles) -> None:
        _vote(codes.shape, codes.ravel(), places, weights, self._codes[part], self._shares[part])

    def plurality(self) -> Ints:
        """The codes with the most weight."""
        return np.asarray(self._codes[np.arange(len(self._codes)), self._shares.argmax(axis=1)])

    def winners(self) -> Ints:
        """A plain majority would wear thin labels away, so each is favoured to keep its volume."""
        totals = self._shares.sum(axis=1)
        winners = self.plurality()
        torn = np.flatnonzero(self._shares.max(axis=1) < 0.999 * totals)
        codes, shares = self._codes[torn], self._shares[torn] / totals[torn, None]
        wanted = np.bincount(codes.ravel(), shares.ravel(), len(self._labels))
        favours, least = np.ones(len(self._labels)), np.inf
        for _ in range(BALANCING if len(torn) else 0):
            chosen = codes[np.arange(len(torn)), (shares * favours[codes]).argmax(axis=1)]
            won = np.bincount(chosen, minlength=len(wanted))
            if (miss := np.abs(won - wanted).sum()) < least:
                winners[torn], least = chosen, miss
            favours *= ((wanted + 1) / (won + 1)) ** 0.3
            favours = favours.clip(1 / MOST_FAVOUR, MOST_FAVOUR)
        return np.where(totals > 0, self._labels[winners], 0)


@compiled
def _vote(
    shape: tuple[int, ...],
    codes: Ints,
    places: Floats,
    weights: Singles,
    slots: Ints,
    shares: Singles,
) -> None:
    """The pixels around each place vote by linear weights. A new label takes the weakest slot."""
    for i in range(len(places)):
        for corner in range(1 << len(shape)):
            flat, weight = 0, weights[i] * 1.0
            for a in range(len(shape)):
                upper, t = corner >> a & 1, places[i, a] - int(places[i, a])
                flat = flat * shape[a] + min(int(places[i, a]) + upper, shape[a] - 1)
                weight *= t if upper else 1 - t
            if codes[flat] < 0 or weight == 0:
                continue
            slot = 0
            for other in range(SLOTS):
                if shares[i, other] > 0 and slots[i, other] == codes[flat]:
                    slot = other
                    break
                if shares[i, other] < shares[i, slot]:
                    slot = other
            if slots[i, slot] == codes[flat]:
                shares[i, slot] += weight
            elif weight > shares[i, slot]:
                slots[i, slot], shares[i, slot] = codes[flat], weight
