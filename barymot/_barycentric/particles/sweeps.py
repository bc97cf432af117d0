"""Many particles, matched in blocks of neighbours: a sweep's time is linear in their number."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.compiling.lanes import Singles
from ..._base.geometry import squared_norms
from ..._base.groups import group, label_rows
from ..._base.remote import Shared
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._mot.rounding import corner_plan
from ..._transport.auction import auction, auction_objects
from ..._transport.duals import Cloud, evenly
from ..._transport.glue import Coupling, couple
from ..blocks import block_count, cut
from ..sweep import sweep_inputs
from .whole import SAMPLE, axis_variance

# An auction's first ε when it has no prices, in units of the `axis_variance`.
COLD_STEP = 5.0
# Its first ε when it starts from the last sweep's prices.
WARM_STEP = 0.3
# Its last ε. Smaller is nearer to optimal, in more bids.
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
        self._slots = couple([np.ones(count)] * len(places), places, weights, runtime).indices
        self._random, self.sweeps, self.variance = np.random.default_rng(0), 0, 0.0

    def _of(self, table: NDArray[Any]) -> NDArray[Any]:
        return table[np.arange(len(table)), self._slots]

    def blocks(self) -> list[Ints]:
        """Cut afresh."""
        inputs = zip(self._weights.tolist(), self.clouds.value, self.rows().T, strict=True)
        means: Any = sum(w * cloud.points.take(rows, axis=0) for w, cloud, rows in inputs)
        return cut(means, block_count(self.count), self._random)

    def sweep(self) -> float:
        """In each block, match each input anew with the mean of the others. Returns the cost."""
        rows, prices, blocks = self.rows(), self._of(self._prices), self.blocks()
        task = partial(
            _matched, weights=self._weights, step=WARM_STEP if self.sweeps else COLD_STEP
        )
        items = [_Block(rows[own], prices[own]) for own in blocks]
        found, columns = self._runtime.spread(task, self.clouds, items), np.arange(rows.shape[1])
        for own, (takes, new, *_) in zip(blocks, found, strict=True):
            self._prices[columns, self._slots[own]] = new
            self._slots[own] = self._slots[own[takes], columns]
        self.sweeps, self.variance = self.sweeps + 1, float(np.median([own[2] for own in found]))
        return sum(cost for *_, cost in found) / self.count

    def couplings(self) -> list[Coupling]:
        """Between the particles and each input, with its true masses."""
        couplings = []
        for cloud, slots in zip(self.clouds.value, self._slots.T, strict=True):
            holders = np.empty_like(slots)
            holders[slots] = np.arange(self.count)
            pairs = corner_plan([np.full(self.count, 1 / self.count), cloud.masses])
            couplings.append(
                Coupling(holders[pairs.indices[:, 0]], pairs.indices[:, 1], pairs.masses)
            )
        return couplings

    def rows(self) -> Ints:
        """(particle, input): the point at the middle of each slot."""
        return self._of(self._rows)

    def whole(self) -> bool:
        """Whether equal particles give every point exactly its mass."""
        return all(
            np.abs(np.bincount(rows, minlength=len(p)) / self.count - p).sum() < 1e-12
            for (_, p), rows in zip(self.clouds.value, self._rows, strict=True)
        )


def _count(masses: list[Floats]) -> int:
    largest = max(masses, key=len)
    rows = round(1 / largest.min())
    return rows if rows <= (1 + REPEATS) * len(largest) else len(largest)


def _matched(
    clouds: list[Cloud], block: _Block, runtime: Runtime, *, weights: Floats, step: float
) -> tuple[Ints, Singles, float, float]:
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
        chosen = auction(places, objects, step * unit, LAST_STEP * unit, runtime)
        prices[:, k] = (before + (start - biases) - (start - biases).mean())[labels]
        taken = np.empty(len(own), np.int64)
        taken[group(chosen, len(points))[0]] = group(labels, len(points))[0]
        if np.vdot(places, (new := own.take(taken, axis=0)) - own) > 0:
            takes[:, k], members[k] = taken, new

    means = sweep_inputs(means, weights, members.__getitem__, rematch)
    return takes, prices, unit, float(costs().sum())
