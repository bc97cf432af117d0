"""Many particles, matched in blocks of neighbours: a sweep's time is linear in their number."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...._base.compiling.lanes import Singles
from ...._base.groups import group, label_rows
from ...._base.remote import Shared
from ...._base.runtime import Runtime
from ...._base.types import Floats, Ints
from ...._mot.rounding import corner_plan
from ...transport.auction import auction, auction_objects
from ...transport.duals import Cloud, evenly
from ...transport.glue import Coupling, couple
from ..blocks import BLOCK, block_count, cut
from ..sweep import sweep_inputs
from .whole import SAMPLE, axis_variance

# An auction's first ε when it has no prices, in units of the `axis_variance`.
COLD_STEP = 5.0
# Its last ε in the first sweep. A coarse one takes few bids, and shakes off local optima.
FIRST_STEP = 0.5
# That in the last sweep. Smaller is nearer to optimal, in more bids.
LAST_STEP = 0.06
# Particles in a block that is matched by auction. More gains more in a sweep, and takes longer.
MATCHED = 2_000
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
            self._prices[k] = np.einsum("ij,ij->i", places[k], back - places[k]) / 2
            places[k] = back
        slots = couple([np.ones(count)] * len(places), places, weights, runtime).indices
        self._slots = slots + count * np.arange(len(places))
        """(particle, input): flat positions in `_rows` and `_prices`."""
        self._random, self.sweeps, self.variance = np.random.default_rng(0), 0, 0.0

    def blocks(self, size: int = BLOCK) -> list[Ints]:
        """Cut afresh."""
        inputs = zip(self._weights.tolist(), self.clouds.value, self.rows().T, strict=True)
        means: Any = sum(w * cloud.points.take(rows, axis=0) for w, cloud, rows in inputs)
        return cut(means, block_count(self.count, size), self._random)

    def sweep(self, cooled: float) -> float:
        """In each block, match each input anew with the mean of the others. Returns the cost.

        The auctions' ε falls as `cooled` goes from 0 to 1.
        """
        blocks = self.blocks(MATCHED)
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
    inputs, count = zip(clouds, block.rows.T, strict=True), len(block.rows)
    members = np.array([cloud.points.take(rows, axis=0) for cloud, rows in inputs])
    # Single precision needs all sides near the origin. Their shifts change the prices.
    centres = np.full(count, 1 / count, np.float32) @ members
    members -= np.tile(centres, count).reshape(members.shape)
    shares = weights.astype(np.float32)
    means, offsets = np.tensordot(shares, members, 1), centres - shares @ centres
    lengths = members + np.tile(offsets, count).reshape(members.shape) - means
    costs = weights @ np.einsum("kia,kia->ki", lengths, lengths)
    unit = axis_variance(costs, lengths[weights.argmin(), :: 1 + count // SAMPLE].astype(float))
    takes = np.repeat(np.arange(count, dtype=np.int16)[:, None], len(clouds), axis=1)
    prices, gains = block.prices.copy(), [0.0]

    def rematch(k: int, places: Floats) -> None:
        own = members[k]
        labels, firsts = label_rows(block.rows[:, k, None])
        counts, points = np.bincount(labels), own.take(firsts, axis=0)
        objects, before = auction_objects(points, counts / count), np.bincount(labels, prices[:, k])
        biases = objects.biases[: len(points)]
        tilted = before / counts + points @ offsets[k] / (1 - weights[k])
        biases -= tilted - tilted.sum() / len(points)
        rises = biases.copy()
        taken = auction(places, objects, steps[0] * unit, steps[1] * unit, runtime)
        rises -= biases
        prices[:, k] = (before / counts + rises - rises.sum() / len(points))[labels]
        if len(points) < count:
            taken[group(taken, len(points))[0]] = group(labels, len(points))[0]
        if (gain := float(np.vdot(places, (new := own.take(taken, axis=0)) - own))) > 0:
            takes[:, k], members[k] = taken, new
            gains.append(2 * weights[k] * (1 - weights[k]) * gain)

    sweep_inputs(means, weights, members.__getitem__, rematch)
    return takes, prices, unit, float(costs.sum()) - sum(gains)
