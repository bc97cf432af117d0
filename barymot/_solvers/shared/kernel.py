"""The cost tensor in factored form: a sum over hubs of products of m sparse rows.

    B(u)[i_1, …, i_m] = Σ_y 2^level[y] Π_k K_k[y, i_k] exp(u[k][i_k])

The largest entry of each row of K_k is 1; `level` carries the rest. The rows of a tile of hubs form
one dense block. All of this is float32 or less: it steers the solve, and is no part of the proof.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._base.compiling.jit import ZERO, compiled, helper, inlined, vectorised
from ..._base.compiling.lanes import (
    LANES,
    Halves,
    Lanes,
    Singles,
    exp2,
    exponent,
    greater,
    lane_sum,
    load,
    mantissa,
    spread,
    store,
)
from ..._base.compiling.turns import new_turns, next_turn
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints

# The largest |u| that the kernel takes.
REACH = 40.0
# The largest factor of one block update.
MAX_FACTOR = 1e4
# Entries and hubs are at least 2 to minus this of the largest. That keeps products clear of
# subnormal numbers, which are slow.
FAINTEST = 56.0
# Hubs' masses are held this many times too large, for the same reason.
LIFT = 2.0**40
LEAST_FACTOR = 2.0 ** (FAINTEST - 126)
# Columns of one input that repay a second task in a pass. More tasks need four times as many each.
TASK_COLUMNS = 300
# The same for the columns of all inputs.
PASS_COLUMNS = 15_000
# A pass over no more columns than this is over before a second thread has woken.
ALONE_COLUMNS = 35_000
MAX_TASKS = 16
NONE: Singles = np.empty(0, np.float32)


class Blocks(NamedTuple):
    """The m matrices K_k. Tile t of K_k has the columns `starts[k, t]:starts[k, t + 1]`."""

    starts: Ints
    points: Ints
    """Each column's position in the flat array of all points."""
    values: Halves


def tile_spans(starts: Ints) -> list[tuple[int, int]]:
    """Cut the tiles into a power of two of ranges with about equally many columns."""
    columns = int(starts[-1, -1])
    room = min(columns // len(starts) // TASK_COLUMNS, columns // PASS_COLUMNS)
    tasks = min(MAX_TASKS, 1 << (room.bit_length() + 3) // 4) if columns > ALONE_COLUMNS else 1
    before = starts.sum(axis=0)
    cuts = np.searchsorted(before, np.linspace(before[0], before[-1], tasks + 1)[:-1])
    return list(pairwise([*cuts.tolist(), len(before) - 1]))


class HubKernel:
    made, dropped = NONE, NONE
    """Those of a `PartialKernel`."""

    def __init__(self, blocks: Blocks, levels: Floats, bounds: Ints, runtime: Runtime) -> None:
        self.blocks, self.bounds, self._runtime = blocks, bounds, runtime
        self._spans = tile_spans(blocks.starts)
        self._top = float(levels.max())
        levels = np.maximum(levels - self._top, -1e6)
        whole = np.floor(levels)
        self._levels = np.array([np.exp2(levels - whole), whole], np.float32)
        self._parts = np.zeros((len(self._spans), bounds[-1]), np.float32)
        self.scalings = np.ones(bounds[-1], np.float32)
        self.sums = np.ones((len(bounds) - 1, len(levels)), np.float32)
        """K_k @ scalings."""
        self.hub_masses = np.ones(len(levels), np.float32)
        self.powers = np.zeros(len(levels), np.float32)
        """log₂ of the hubs' masses, roughly and up to a constant, however faint they are."""
        self._total = 1.0

    def move_to(self, potentials: Floats) -> float:
        if not max(potentials.max(), -potentials.min()) <= REACH:
            return math.inf
        np.exp(potentials, out=self.scalings, dtype=np.float32, casting="same_kind")
        state = (*self.blocks, self.made, self.scalings, self.sums, self.hub_masses, self.powers)
        self._runtime.map(lambda span: _forward(*state, self._levels, *span), self._spans)
        top = self.powers.max()
        self._total = _weigh(self.hub_masses, self.powers, top)
        return (self._top + float(top)) * math.log(2) + math.log(self._total / LIFT)

    def marginals(self) -> Floats:
        def part(task: int) -> None:
            state = (*self.blocks, self.sums, self.hub_masses)
            _backward(*state, self._parts[task], *self._spans[task])

        self._runtime.map(part, range(len(self._spans)))
        return _collect(self._parts, self.scalings, 1 / self._total)

    def minimise(self, blocks: Ints, masses: Floats, potentials: Floats) -> float:
        factors, turns = np.ones(len(masses), np.float32), new_turns()
        cuts = np.array([0, *(last for _, last in self._spans)])
        self.hub_masses *= np.float32(LIFT / self._total)
        state = (*self.blocks, self.made, self.dropped, self.scalings, self.sums, self.hub_masses)
        shared = (self.bounds, blocks, masses, cuts, turns, self._parts, factors)
        self._runtime.map(
            lambda _: _sweep(*state, *shared),
            range(min(self._runtime.threads, len(self._spans))),
        )
        return _take_steps(masses, factors, np.log(factors), potentials)

    def shares(self) -> Floats:
        """Each hub's share of all mass, at the place last moved to."""
        return self.hub_masses.astype(np.float64) / self._total


class PartialKernel(HubKernel):
    """Under a penalty. The total is free, so φ has Σ B in place of its log.

    Each row sum of each K_k gains its entry of `made`, for mass that comes from no point. A point
    drops its entry of `dropped`, times its scaling.
    """

    def __init__(
        self, blocks: Blocks, levels: Floats, bounds: Ints, runtime: Runtime, made: Singles,
        dropped: Floats,
    ) -> None:  # fmt: skip
        super().__init__(blocks, levels, bounds, runtime)
        self.made = made
        self.dropped = np.where(dropped > 2**-80, dropped, 0).astype(np.float32)

    def move_to(self, potentials: Floats) -> float:
        if (log_sum := super().move_to(potentials)) == math.inf:
            return math.inf
        total = math.exp(min(max(log_sum, -REACH), REACH))
        self._total /= total
        return total + float((self.dropped * self.scalings).sum(dtype=np.float64))

    def marginals(self) -> Floats:
        return super().marginals() + self.dropped * self.scalings

    def log_masses(self, potentials: Floats) -> Floats:
        """Of the hubs, roughly, however heavy they are."""
        self.move_to(potentials)
        return math.log(2) * (self.powers.astype(np.float64) + self._top)

    def dropped_powers(self) -> Singles:
        """log₂ of `dropped`, up to the constant of `powers`."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log2(self.dropped) - self._top, np.float32)

    def made_masses(self) -> Floats:
        """(m, hubs), at the place last moved to."""
        return self.made.reshape(self.sums.shape) / self.sums * self.shares()


@inlined
def _row_sums(points: Ints, values: Halves, scalings: Singles, start: int, stop: int) -> Lanes:
    sums = spread(0.0)
    for e in range(start, stop):
        sums += load(values, e) * scalings[points[np.uint64(e)]]
    return sums


@inlined
def _add_column_sums(
    points: Ints, values: Halves, factors: Lanes, start: int, stop: int, out: Singles
) -> None:
    factors = greater(factors, LEAST_FACTOR)
    for e in range(start, stop):
        out[points[np.uint64(e)]] += lane_sum(load(values, e) * factors)


@compiled
def _forward(
    starts: Ints, points: Ints, values: Halves, made: Singles, scalings: Singles, sums: Singles,
    mantissas: Singles, powers: Singles, levels: Singles, first: int, last: int,
) -> None:  # fmt: skip
    """Set `sums`, and multiply them up for each hub, as a mantissa and a power of two."""
    tiles = starts.shape[1] - 1
    for tile in range(first, last):
        store(mantissas, tile, load(levels, tile))
        store(powers, tile, load(levels, tiles + tile))
    for k in range(len(starts)):
        for tile in range(first, last):
            own = _row_sums(points, values, scalings, starts[k, tile], starts[k, tile + 1])
            if len(made):
                own += load(made, k * tiles + tile)
            store(sums, k * tiles + tile, own)
            product = own * load(mantissas, tile)
            store(mantissas, tile, mantissa(product))
            store(powers, tile, load(powers, tile) + exponent(product))


@compiled
def _weigh(masses: Singles, powers: Singles, top: float) -> float:
    """Turn mantissas into masses, relative to the `top` power; return their sum."""
    total = 0.0
    for tile in range(len(masses) // LANES):
        own = load(masses, tile) * LIFT * exp2(greater(load(powers, tile) - top, -FAINTEST))
        store(masses, tile, own)
        total += lane_sum(own)
    return total


@compiled
def _backward(
    starts: Ints, points: Ints, values: Halves, sums: Singles, hub_masses: Singles, out: Singles,
    first: int, last: int,
) -> None:  # fmt: skip
    """Add `K_k.T @ (hub_masses / sums[k])` to `out` for every k."""
    for k in range(len(starts)):
        for tile in range(first, last):
            factors = load(hub_masses, tile) / load(sums, k * (starts.shape[1] - 1) + tile)
            _add_column_sums(points, values, factors, starts[k, tile], starts[k, tile + 1], out)


@helper
def _drain(parts: Singles, start: int, stop: int) -> None:
    """Move a range of the other parts into the first."""
    for task in range(1, len(parts)):
        for i in range(np.uint64(start), np.uint64(stop)):
            parts[0, i] += parts[task, i]
            parts[task, i] = 0


@vectorised
def _collect(parts: Singles, scalings: Singles, scale: float) -> Floats:
    marginals = np.empty(len(scalings), np.float64)
    _drain(parts, ZERO, len(scalings))
    for i in range(len(scalings)):
        marginals[i], parts[0, i] = scale * parts[0, i] * scalings[i], 0
    return marginals


@vectorised
def _sweep(
    starts: Ints, points: Ints, values: Halves, made: Singles, dropped: Singles, scalings: Singles,
    sums: Singles, hub_masses: Singles, bounds: Ints, blocks: Ints, masses: Floats, cuts: Ints,
    turns: Ints, parts: Singles, factors: Singles,
) -> None:  # fmt: skip
    """Update the blocks in turn. A round finds a block's marginal; the next, its factors."""
    tasks, tiles = len(parts), starts.shape[1] - 1
    patience = 100_000 + 20 * len(points) // (len(starts) * tasks)
    total = 2 * tasks * len(blocks)
    for taken in range(total + 1):
        turn = next_turn(turns, taken > 0, tasks, total, patience)
        if turn < 0:
            break
        step, task = turn // (2 * tasks), turn % tasks
        k, previous, out = blocks[step], blocks[step - 1], parts[task]
        if turn // tasks % 2 == 0:
            for tile in range(cuts[task], cuts[task + 1]):
                own = load(hub_masses, tile)
                if step > 0:
                    start, stop = starts[previous, tile], starts[previous, tile + 1]
                    change = _row_sums(points, values, scalings, start, stop)
                    if len(made):
                        change += load(made, previous * tiles + tile)
                    change /= load(sums, previous * tiles + tile)
                    own = greater(own * change, 2.0**-FAINTEST)
                    store(hub_masses, tile, own)
                own /= load(sums, k * tiles + tile)
                _add_column_sums(points, values, own, starts[k, tile], starts[k, tile + 1], out)
            continue
        size = bounds[k + 1] - bounds[k]
        start, stop = bounds[k] + size * task // tasks, bounds[k] + size * (task + 1) // tasks
        _drain(parts, start, stop)
        for i in range(np.uint64(start), np.uint64(stop if len(dropped) else start)):
            parts[0, i] += LIFT * dropped[i]
        for i in range(np.uint64(start), np.uint64(stop)):
            old = np.float64(scalings[i])
            low = max(old * (1 / MAX_FACTOR), math.exp(1 - REACH))
            high = min(old * MAX_FACTOR, math.exp(REACH - 1))
            new = min(max(LIFT * masses[i] / (parts[0, i] + 1e-45), low), high)
            scalings[i], factors[i], parts[0, i] = new, new / old, 0


@vectorised
def _take_steps(masses: Floats, factors: Singles, steps: Singles, potentials: Floats) -> float:
    """Add the steps, and return φ's decrease: a divergence, in which rounding errors cancel."""
    decrease = 0.0
    for i in range(len(masses)):
        potentials[i] += steps[i]
        decrease += masses[i] * min(steps[i] - 1.0 + 1.0 / factors[i], MAX_FACTOR)
    return decrease
