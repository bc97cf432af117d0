"""The cost tensor in factored form: a sum over hubs of products of m sparse rows.

    B(u)[i_1, …, i_m] = Σ_y exp(level[y]) Π_k K_k[y, i_k] exp(u[k][i_k])

Every row of every K_k has an entry, and its largest is near 1; `level` carries the rest.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._base.jit import compiled
from ..._base.runtime import Runtime
from ..._base.types import Floats, Ints
from ..._mot.kernel import update_block

# The largest |u| that the kernel takes. Products of `LOG_EVERY` row sums must not overflow.
REACH = 80.0
LOG_EVERY = 4
# Entries in one task of a pass. Fewer spreads over more threads; more repays the hand-over.
TASK_ENTRIES = 3_000_000
MAX_TASKS = 16


class Rows(NamedTuple):
    """The m matrices K_k, by rows: row y of K_k is `starts[k, y]:starts[k, y + 1]`."""

    starts: Ints
    columns: Ints
    """Positions in the flat array of all points."""
    values: Floats


class HubKernel:
    def __init__(self, rows: Rows, level: Floats, bounds: Ints, runtime: Runtime) -> None:
        self.rows, self.level, self.bounds, self._runtime = rows, level, bounds, runtime
        count, hubs = len(bounds) - 1, len(level)
        self.scalings = np.ones(bounds[-1])
        self.sums = np.ones((count, hubs))
        self.hub_masses = np.ones(hubs)
        self._whole_spans = self._spans(len(rows.values))
        self._block_spans = self._spans(len(rows.values) // count)

    def _spans(self, entries: int) -> list[tuple[int, int]]:
        """Cut the hubs into a power of two of ranges with about equally many entries."""
        tasks = min(MAX_TASKS, 1 << max(0, (entries // TASK_ENTRIES).bit_length() - 1))
        before = self.rows.starts.sum(axis=0).astype(np.float64)
        cuts = np.searchsorted(before, np.linspace(before[0], before[-1], tasks + 1)).tolist()
        return list(pairwise(cuts))

    def move_to(self, potentials: Floats) -> float:
        if not np.abs(potentials).max() <= REACH:
            return math.inf
        np.exp(potentials, out=self.scalings)
        logs = self.level.copy()
        self._runtime.map(
            lambda span: _forward(*self.rows, self.scalings, self.sums, logs, *span),
            self._whole_spans,
        )
        top = logs.max()
        # The floor keeps every point's marginal positive and clear of slow subnormal numbers.
        np.exp(np.maximum(logs - top, -200), out=self.hub_masses)
        total = self.hub_masses.sum()
        self.hub_masses /= total
        return float(top + math.log(total))

    def marginals(self) -> Floats:
        def part(span: tuple[int, int]) -> Floats:
            out = np.zeros(len(self.scalings))
            _backward(*self.rows, self.sums, self.hub_masses, 0, len(self.sums), out, *span)
            return out

        return np.asarray(self.scalings * sum(self._runtime.map(part, self._whole_spans)))

    def minimise(self, blocks: Ints, masses: Floats, potentials: Floats) -> float:
        state = (*self.rows, self.scalings, self.sums, self.hub_masses)
        parts = np.zeros((len(self._block_spans), len(masses)))
        if len(parts) == 1:
            return _sweep(*state, self.bounds, blocks, masses, potentials, parts[0])
        decrease, previous = 0.0, -1
        for k in blocks.tolist():

            def advance(task: int, previous: int = previous, k: int = k) -> None:
                _advance(*state, previous, k, parts[task], *self._block_spans[task])

            self._runtime.map(advance, range(len(parts)))
            block = slice(self.bounds[k], self.bounds[k + 1])
            marginal = parts[:, block].sum(axis=0) * self.scalings[block]
            decrease += update_block(
                marginal, masses[block], potentials[block], self.scalings[block]
            )
            previous = k
        return decrease

    def coupling(self, k: int) -> tuple[Ints, Ints, Floats]:
        """(hub, point, mass) for the entries of input k, at the place last moved to."""
        starts = self.rows.starts[k].astype(np.int64)
        entries = slice(starts[0], starts[-1])
        hubs = np.repeat(np.arange(len(self.level)), np.diff(starts))
        columns = self.rows.columns[entries].astype(np.int64)
        flows = (self.hub_masses / self.sums[k])[hubs] * self.rows.values[entries]
        return hubs, columns - self.bounds[k], flows * self.scalings[columns]


@compiled
def _forward(
    starts: Ints, columns: Ints, values: Floats, scalings: Floats, sums: Floats, logs: Floats,
    first: int, last: int,
) -> None:  # fmt: skip
    """Set `sums[k] = K_k @ scalings`, and add the log of their product to `logs`."""
    for k in range(len(sums)):
        for y in range(first, last):
            total = 0.0
            for e in range(starts[k, y], starts[k, y + 1]):
                total += values[e] * scalings[columns[e]]
            sums[k, y] = total
    for group in range(0, len(sums), LOG_EVERY):
        for y in range(first, last):
            product = 1.0
            for k in range(group, min(group + LOG_EVERY, len(sums))):
                product *= sums[k, y]
            logs[y] += math.log(product)


@compiled
def _backward(
    starts: Ints, columns: Ints, values: Floats, sums: Floats, hub_masses: Floats,
    first_block: int, last_block: int, out: Floats, first: int, last: int,
) -> None:  # fmt: skip
    """Add `K_k.T @ (hub_masses / sums[k])` to `out` for a range of blocks."""
    for k in range(first_block, last_block):
        for y in range(first, last):
            share = hub_masses[y] / sums[k, y]
            for e in range(starts[k, y], starts[k, y + 1]):
                out[columns[e]] += share * values[e]


@compiled
def _advance(
    starts: Ints, columns: Ints, values: Floats, scalings: Floats, sums: Floats,
    hub_masses: Floats, previous: int, k: int, out: Floats, first: int, last: int,
) -> None:  # fmt: skip
    """Take in the new scalings of block `previous`, then go backward through block k."""
    if previous >= 0:
        for y in range(first, last):
            total = 0.0
            for e in range(starts[previous, y], starts[previous, y + 1]):
                total += values[e] * scalings[columns[e]]
            hub_masses[y] *= total / sums[previous, y]
    _backward(starts, columns, values, sums, hub_masses, k, k + 1, out, first, last)


@compiled
def _sweep(
    starts: Ints, columns: Ints, values: Floats, scalings: Floats, sums: Floats,
    hub_masses: Floats, bounds: Ints, blocks: Ints, masses: Floats, potentials: Floats, out: Floats,
) -> float:  # fmt: skip
    """`HubKernel.minimise` in one call, for kernels too small to share between threads."""
    previous: Any = np.int64(-1)  # a literal would compile `_advance` again for its value
    first: Any = np.int64(0)
    decrease = 0.0
    for k in blocks:
        _advance(
            starts, columns, values, scalings, sums, hub_masses,
            previous, k, out, first, len(hub_masses),
        )  # fmt: skip
        block = slice(bounds[k], bounds[k + 1])
        for i in range(bounds[k], bounds[k + 1]):
            out[i] *= scalings[i]
        decrease += update_block(out[block], masses[block], potentials[block], scalings[block])
        previous = k
    return decrease
