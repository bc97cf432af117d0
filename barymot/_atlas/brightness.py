"""The inputs' scales of brightness, and how far they lie from their mean once those are alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats
from .layout import Batch, Layout
from .pyramids import Level
from .views import View

# The share of an input that lies below its floor, and above the highest value that counts.
DARKEST = 0.02
# An input is taken as flat where it rises less than this share of its range above its floor.
FLAT = 1e-3
# Floors and gains are used if they leave under this share of the spread. Else units are physical.
NEEDED = 0.8
# Places at which the inputs are compared, about at most.
PLACES = 30_000


class Scales(NamedTuple):
    """A value v of input k, from 0 to 1, is (v − floors[k]) · gains[k] on the common scale."""

    floors: Floats
    gains: Floats

    def in_units(self, views: Sequence[View]) -> tuple[Floats, Floats]:
        """For each input, in its own units: the common scale's 0, and its unit."""
        lows, highs = np.transpose([(view.low, view.high) for view in views])
        return lows + (highs - lows) * self.floors, (highs - lows) / self.gains


class Samples(NamedTuple):
    """Of all inputs, at the same places of the atlas."""

    values: Singles
    """(input, layer, place)"""
    shown: Singles
    """(input, place)"""

    @classmethod
    def of(cls, layout: Layout, pyramids: list[list[Level]], runtime: Runtime) -> "Samples":
        """Of their finest levels, at the samples of the `layout`."""

        def pulled(batch: Batch) -> list[Singles]:
            layers, shown = batch._replace(level=0).pulled(pyramids)
            flat = (
                layers.reshape(*layers.shape[:2], -1).swapaxes(0, 1),
                shown.reshape(len(shown), -1),
            )
            return [x[..., ::step].copy() for x in flat]

        step = 1 + 2 * (math.prod(layout.shape) // PLACES)
        batches = layout.batches(pyramids, np.ones(len(pyramids)))
        order = np.argsort(np.concatenate([batch.numbers for batch in batches]))
        return cls(
            *(np.concatenate(x)[order] for x in zip(*runtime.map(pulled, batches), strict=True))
        )

    def as_lying(self, matched: "Samples", grounds: Floats, reference: int) -> "Samples":
        """Inputs that lie apart show their ground where the `reference` is, once it is
        `matched`."""
        apart = (self.shown * matched.shown).sum(axis=1) < matched.shown.sum(axis=1) / 2
        values, beyond = self.values.copy(), apart[:, None] & (self.shown < 0.5)
        values[:, 0] = np.where(beyond, grounds[:, None], values[:, 0])
        if apart[reference]:
            values[reference] = matched.values[reference]
        return Samples(values, np.where(apart[:, None], matched.shown, self.shown))

    def misfits(self, scales: Scales, weights: Floats) -> Floats:
        """Each input's rms distance from the mean, on the common scale, where another is shown."""
        values = self.values.copy()
        values[:, 0] -= scales.floors[:, None].astype(np.float32)
        values *= scales.gains[:, None, None].astype(np.float32)
        shares, own = weights[:, None] * self.shown, (weights > 0)[:, None] * self.shown
        values -= np.einsum("kcp,kp->cp", values, shares) / np.maximum(shares.sum(axis=0), 1e-30)
        counts = self.shown * np.clip(own.sum(axis=0) - own, 0, 1)
        squares = np.einsum("kcp,kcp,kp->k", values, values, counts, dtype=np.float64)
        return np.asarray(np.sqrt(squares / np.maximum(counts.sum(axis=1), 1e-30)))

    def scales(self, views: Sequence[View], weights: Floats, reference: int) -> Scales:
        """Each is compared with the `reference` where both are shown, so a crop keeps its scale."""
        lows, highs = np.transpose([(x.unit * x.low, x.unit * x.high) for x in views])
        spans = highs - lows
        plain = Scales((lows[reference] - lows) / spans, spans / spans[reference])
        floors, gains = plain.floors.copy(), plain.gains.copy()
        for k, shown in enumerate(self.shown * self.shown[reference] > 0.5):
            if shown.any():
                pair = self.values[[k, reference], 0][:, shown]
                low, high = np.quantile(pair, [DARKEST, 1 - DARKEST], axis=1)
                rise = pair.clip(low[:, None], high[:, None]).mean(axis=1) - low
                if rise.min() > FLAT:
                    gains[k] = rise[1] / rise[0]
                    floors[k] = low[0] - low[1] / gains[k]
        fitted, votes = Scales(floors, gains), votes_of(weights)
        left = [votes @ self.misfits(x, weights) ** 2 for x in (fitted, plain)]
        return fitted if left[0] < NEEDED**2 * left[1] else plain


def votes_of(weights: Floats) -> Floats:
    """How much each misfit counts in the spread. Where one input is the mean, the others' do."""
    if np.count_nonzero(weights) > 1 or len(weights) == 1:
        return weights
    return np.asarray((weights == 0) / (len(weights) - 1))
