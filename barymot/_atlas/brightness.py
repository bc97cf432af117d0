"""The inputs' scales of brightness, and how far they lie from their mean once those are alike."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.compiling.lanes import Singles
from .._base.runtime import Runtime
from .._base.types import Floats
from .matching import Layout, Member, Pull, Pyramids, Sums, mean_of, members_of
from .pyramids import Level, View

# The share of an input that lies below its floor.
DARKEST = 0.02
# Samples from which a scale is judged, about at most.
JUDGED = 100_000
# An input is taken as flat where it rises less than this share of its range above its floor.
FLAT = 1e-3


class Scales(NamedTuple):
    """A value v of input k, from 0 to 1, is (v − floors[k]) · gains[k] on the common scale."""

    floors: Floats
    gains: Floats

    def in_units(self, views: Sequence[View]) -> tuple[Floats, Floats]:
        """For each input, in its own units: the common scale's 0, and its unit."""
        lows, highs = np.transpose([(view.low, view.high) for view in views])
        return lows + (highs - lows) * self.floors, (highs - lows) / self.gains

    @classmethod
    def equal(cls, count: int) -> "Scales":
        return cls(np.zeros(count), np.ones(count))


def scales_of(layout: Layout, pyramids: Pyramids, reference: int, runtime: Runtime) -> Scales:
    """Each is compared with the `reference` where both are shown, so a crop keeps its scale."""
    count = len(layout.moves)
    members = members_of(layout, np.ones(count), np.ones(count))
    layers, shown = members[reference].pulled(pyramids.value)
    floor = float(np.quantile(_judged(layers[0], shown), DARKEST)) if (shown > 0.5).any() else 0.0
    task = partial(_scale, reference=layers[0] - np.float32(floor), seen=shown)
    return Scales(*np.transpose(runtime.spread(task, pyramids, members, layout.work)))


def _judged(values: Singles, shown: Singles) -> Floats:
    own = values[shown > 0.5]
    return own[:: 1 + len(own) // JUDGED].astype(np.float64)


def _scale(
    pyramids: list[list[Level]], member: Member, _: Runtime, *, reference: Singles, seen: Singles
) -> tuple[float, float]:
    layers, shown = member.pulled(pyramids)
    own, other = (_judged(values, shown * seen) for values in (layers[0], reference))
    if not len(own):
        return 0.0, 1.0
    low, other_low = np.quantile(own, DARKEST), np.quantile(other, DARKEST)
    rise, other_rise = np.abs(own - low).mean(), np.abs(other - other_low).mean()
    gain = other_rise / rise if min(rise, other_rise) > FLAT else 1.0
    return float(low - other_low / gain), float(gain)


def misfits(
    layout: Layout, pyramids: Pyramids, weights: Floats, scales: Scales, runtime: Runtime
) -> Floats:
    """Each input's rms distance from the mean, on the common scale, where another is shown too."""
    members = members_of(layout, weights, scales.gains)
    pull = partial(_levelled, floors=scales.floors)
    sums = mean_of(pull, members, pyramids, layout.work, runtime)
    task = partial(_misfit, pull=pull, sums=sums)
    return np.array(runtime.spread(task, pyramids, members, layout.work))


def _levelled(
    member: Member, pyramids: list[list[Level]], floors: Floats
) -> tuple[Singles, Singles]:
    layers, shown = member.pulled(pyramids)
    layers[0] -= floors[member.number]
    return np.float32(member.gain) * layers, shown


def _misfit(
    pyramids: list[list[Level]], member: Member, _: Runtime, *, pull: Pull, sums: Sums
) -> float:
    layers, shown = pull(member, pyramids)
    counts = sums.counts(member, shown)
    squares = (((layers - sums.mean) ** 2).sum(axis=0) * counts).sum(dtype=np.float64)
    return float(np.sqrt(squares / max(counts.sum(dtype=np.float64), 1e-30)))
