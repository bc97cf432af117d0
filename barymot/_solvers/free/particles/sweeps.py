"""Many particles, matched in blocks of neighbours: a sweep's time is linear in their number."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...._base.compiling.lanes import Singles
from ...._base.geometry import squared_norms
from ...._base.groups import group, label_rows
from ...._base.remote import Shared
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._mot.rounding import corner_plan
from ...transport.auction import auction, auction_objects
from ...transport.duals import Cloud, evenly
from ...transport.glue import Coupling, couple
from ..blocks import block_count, cut
from ..sweep import sweep_inputs
from .whole import SAMPLE, axis_variance

# An auction's first ε when it has no prices, in units of the `axis_variance`.
COLD_STEP = 5.0
# Its last ε in the first sweep. A coarse one takes few bids, and shakes off local optima.
FIRST_STEP = 0.8
# That in the last sweep. Smaller is nearer to optimal, in more bids.
LAST_STEP = 0.06
# Duplicate rows get a particle each, while that adds no more than this share.
REPEATS = 0.3


class _Block(NamedTuple):
    rows: Ints
    """(particle, input)"""
    prices: Singles
    """Of those points, beyond |x|² / 2."""


class Particles:
    """Each input is cut along its order into slots of equal mass. A particle holds one of each."""

    def __init__(
        self, clouds: Shared[list[Cloud]], weights: Floats, maps: tuple[Floats, Floats] | None,
        runtime: Runtime,
    ) -> None:  # fmt: skip
        """Couple the inputs by shared cuts, once `gaussian_maps` have made them alike."""
        self.clouds, self._weights, self._runtime = clouds, weights, runtime
        self.count = count = _count([cloud.masses for cloud in clouds.value])
        self._rows = np.array([evenly(cloud.masses, count) for cloud in clouds.value], np.int32)
        self._prices = np.zeros(self._rows.shape, np.float32)
        places = [cloud.points[rows] for cloud, rows in zip(clouds.value, self._rows, strict=True)]
        for k, (values, axes) in enumerate(zip(*maps, strict=True) if maps else ()):
            back = places[k] @ ((axes / values) @ axes.T).astype(np.float32)
            self._prices[k], places[k] = (
                np.einsum("ij,ij->i", places[k], back - places[k]) / 2,
                back,
            )
        slots = couple([np.ones(count)] * len(places), places, weights, runtime).indices
        self._slots = slots + count * np.arange(len(places))
        """(particle, input): flat positions in `_rows` and `_prices`."""
        self._random, self.sweeps, self.variance = np.random.default_rng(0), 0, 0.0

    def blocks(self) -> list[Ints]:
        """Cut afresh."""
        inputs = zip(self._weights.tolist(), self.clouds.value, self.rows().T, strict=True)
        means: Any = sum(w * cloud.points.take(rows, axis=0) for w, cloud, rows in inputs)
        return cut(means, block_count(self.count), self._random)

    def sweep(self, cooled: float) -> float:
        """In each block, match each input anew with the mean of the others. Returns the cost.

        The auctions' ε falls as `cooled` goes from 0 to 1.
        """
        blocks = self.blocks()
        slots = [self._slots.take(own, axis=0) for own in blocks]
        step = FIRST_STEP * (LAST_STEP / FIRST_STEP) ** cooled
        steps = step if self.sweeps else COLD_STEP, step
        task = partial(_matched, weights=self._weights, steps=steps)
        items = [_Block(self._rows.take(held), self._prices.take(held)) for held in slots]
        found = self._runtime.spread(task, self.clouds, items)
        for own, held, (takes, new, *_) in zip(blocks, slots, found, strict=True):
            self._prices.put(held, new)
            self._slots[own] = np.take_along_axis(held, takes, axis=0)
        self.sweeps, self.variance = self.sweeps + 1, float(np.median([own[2] for own in found]))
        return sum(cost for *_, cost in found) / self.count

    def couplings(self) -> list[Coupling]:
        """Between the particles and each input, with its true masses."""
        couplings = []
        for cloud, slots in zip(self.clouds.value, self._slots.T % self.count, strict=True):
            holders = np.empty_like(slots)
            holders[slots] = np.arange(self.count)
            pairs = corner_plan([np.full(self.count, 1 / self.count), cloud.masses])
            couplings.append(
                Coupling(holders[pairs.indices[:, 0]], pairs.indices[:, 1], pairs.masses)
            )
        return couplings

    def rows(self) -> Ints:
        """(particle, input): the point at the middle of each slot."""
        return self._rows.take(self._slots)

    def whole(self) -> bool:
        """Whether equal particles give every point exactly its mass."""
        return all(
            np.abs(np.bincount(rows, minlength=len(x.masses)) / self.count - x.masses).sum() < 1e-12
            for x, rows in zip(self.clouds.value, self._rows, strict=True)
        )


def _count(masses: list[Floats]) -> int:
    largest = max(masses, key=len)
    rows = round(1 / largest.min())
    return rows if rows <= (1 + REPEATS) * len(largest) else len(largest)


def _matched(
    clouds: list[Cloud], block: _Block, runtime: Runtime, *, weights: Floats,
    steps: tuple[float, float],
) -> tuple[Ints, Singles, float, float]:  # fmt: skip
    """Whose slot each particle takes, the slots' new prices, the variance, and the summed cost."""
    inputs = zip(clouds, block.rows.T, strict=True)
    members = [cloud.points.take(rows, axis=0).astype(np.float64) for cloud, rows in inputs]
    means: Any = sum(w * x for w, x in zip(weights, members, strict=True))
    equal = np.full(len(means), 1 / len(means))

    def costs() -> Floats:
        return np.asarray(weights @ [squared_norms(x - means) for x in members])

    unit = axis_variance(costs(), (members[weights.argmin()] - means)[:: 1 + len(means) // SAMPLE])
    takes = np.repeat(np.arange(len(means), dtype=np.int16)[:, None], len(clouds), axis=1)
    prices = block.prices.copy()

    def rematch(k: int, rest: Floats) -> None:
        own = members[k]
        labels, firsts = label_rows(block.rows[:, k, None])
        counts, centre, shift = np.bincount(labels), equal @ own, equal @ rest
        # Single precision needs both sides near the origin. Their shifts change the prices.
        places, points = rest - shift, own.take(firsts, axis=0) - centre
        objects, before = (
            auction_objects(points, counts / len(own)),
            np.bincount(labels, prices[:, k]) / counts,
        )
        biases, tilted = objects.biases[: len(points)], before - points @ (shift - centre)
        biases -= tilted - tilted.mean()
        start = biases.copy()
        chosen = auction(places, objects, steps[0] * unit, steps[1] * unit, runtime)
        prices[:, k] = (before + (start - biases) - (start - biases).mean())[labels]
        taken = np.empty(len(own), np.int64)
        taken[group(chosen, len(points))[0]] = group(labels, len(points))[0]
        if np.vdot(places, (new := own.take(taken, axis=0)) - own) > 0:
            takes[:, k], members[k] = taken, new

    means = sweep_inputs(means, weights, members.__getitem__, rematch)
    return takes, prices, unit, float(costs().sum())
