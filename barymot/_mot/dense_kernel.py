"""The kernel of a cost tensor that is held whole.

K = exp(Σ anchor − C / γ) is kept, and potentials enter as scalings exp(u − anchor), so an iteration
takes no exponential of the tensor. K is seen as a matrix between the leading and the trailing axes.
One pass multiplies it from both sides, which leaves two small tensors that hold all m marginals.
Only K and C are large. They may lie on a device, and all else stays on the host.
"""

import math

import numpy as np

from .._base.compiling.jit import compiled, vectorised
from .._base.devices import Array, fetched, is_tensor, library, like
from .._base.groups import block_bounds
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .kernel import update_block
from .tensors import as_matrix, outer_sums, row_spans

# The scalings are folded into K when their logs span more than this in all. More saves
# exponentials; less keeps entries that were flushed from mattering.
FOLD_AT = 150.0
# Entries of K are at least exp(FLOOR): no marginal is 0, and no product is a slow subnormal.
FLOOR = -350.0


class DenseKernel:
    def __init__(self, cost: Array, gamma: float, runtime: Runtime) -> None:
        self.bounds, self._shape, self._runtime = block_bounds(cost.shape), cost.shape, runtime
        self._cost, self._cut = as_matrix(cost)
        self._xp = library(cost)
        self._matrix = self._xp.empty_like(self._cost)
        self._spans = row_spans(self._cost)
        self._axes = (0, self._cut), (self._cut, cost.ndim)
        self._factors = [np.empty(size) for size in self._cost.shape]
        self._halves: list[Floats] = [np.empty(size) for size in self._cost.shape]
        self._parts = np.empty((len(self._spans), self._cost.shape[1]))
        self.set_gamma(gamma)

    def set_gamma(self, gamma: float) -> None:
        self._gamma = gamma
        self._anchor: Floats | None = None

    def _fold(self, potentials: Floats) -> None:
        xp, sums = self._xp, outer_sums(potentials, self.bounds, self._cut)
        left, right = (like(own, self._cost) for own in sums)

        def logs(span: slice) -> float:
            block = xp.multiply(self._cost[span], -1 / self._gamma, out=self._matrix[span])
            block += left[span, None]
            block += right
            return float(block.max())

        def exponentials(span: slice) -> None:
            block = self._matrix[span]
            block -= self._shift
            xp.exp(xp.clip(block, FLOOR, None, out=block), out=block)

        self._shift = max(self._runtime.map(logs, self._spans))
        self._runtime.map(exponentials, self._spans)

    def _pass(self) -> None:
        """Set the two half tensors to the sums of B over the other half's axes."""
        (left, right), (by_row, by_column) = self._factors, self._halves
        for axes, factor in zip(self._axes, self._factors, strict=True):
            _outer(self._scalings, self.bounds, *axes, factor)

        def task(i: int) -> None:
            span = self._spans[i]
            _both_products(self._matrix[span], left[span], right, by_row[span], self._parts[i])

        if is_tensor(matrix := self._matrix):
            self._runtime.check()
            by_row[:] = left * fetched(matrix @ like(right, matrix))
            by_column[:] = right * fetched(like(left, matrix) @ matrix)
        else:
            self._runtime.map(task, range(len(self._spans)))
            np.multiply(self._parts.sum(axis=0), right, out=by_column)

    def move_to(self, potentials: Floats) -> float:
        if self._anchor is None or _reach(potentials, self._anchor, self.bounds) > FOLD_AT:
            self._anchor = potentials.copy()
            self._fold(potentials)
        self._scalings = np.exp(potentials - self._anchor)
        self._pass()
        self._total = float(self._halves[1].sum())
        return self._shift + math.log(self._total)

    def marginals(self) -> Floats:
        out = np.zeros(self.bounds[-1])
        for axes, half in zip(self._axes, self._halves, strict=True):
            _add_marginals(half, self.bounds, *axes, *axes, out)
        return out / self._total

    def minimise(self, blocks: Ints, masses: Floats, potentials: Floats) -> float:
        def sweep(side: int) -> float:
            half, (first, last) = self._halves[side], self._axes[side]
            return _sweep_half(
                half, self.bounds, first, last, self._scalings, blocks, masses, potentials
            )

        side = int(blocks[0] >= self._cut)
        decrease = sweep(side)
        if len(blocks) > 1:
            self._pass()
            decrease += sweep(1 - side)
        return decrease

    def plan(self, potentials: Floats) -> Array:
        """B / Σ B at `potentials`, as a new tensor."""
        self.move_to(potentials)
        plan = self._matrix * like(self._factors[0] / self._total, self._cost)[:, None]
        plan *= like(self._factors[1], plan)
        return plan.reshape(self._shape)

    def entries(self, potentials: Floats, share: float) -> tuple[tuple[Ints, ...], Floats]:
        """The indices and the values in `plan` that are above this share of their mean."""
        self.move_to(potentials)
        left, right = (
            like(x, self._cost) for x in (self._factors[0] / self._total, self._factors[1])
        )

        def task(span: slice) -> tuple[Ints, Floats]:
            block = self._matrix[span] * left[span, None]
            block *= right
            flat = self._xp.where(block.ravel() > share / math.prod(self._shape))[0]
            return fetched(flat) + span.start * len(right), fetched(block.ravel()[flat])

        parts = self._runtime.map(task, self._spans)
        flat, values = map(np.concatenate, zip(*parts, strict=True))
        return np.unravel_index(flat, self._shape), values


@compiled
def _reach(potentials: Floats, anchor: Floats, bounds: Ints) -> float:
    total = 0.0
    for k in range(len(bounds) - 1):
        largest = 0.0
        for i in range(bounds[k], bounds[k + 1]):
            largest = max(largest, abs(potentials[i] - anchor[i]))
        total += largest
    return total


@compiled
def _outer(scalings: Floats, bounds: Ints, first: int, last: int, out: Floats) -> None:
    """The flat outer product of the blocks `first:last`."""
    out[0], size = 1.0, 1
    for k in range(first, last):
        block = scalings[bounds[k] : bounds[k + 1]]
        for j in range(size - 1, -1, -1):
            value, row = out[j], out[j * len(block) :]
            for i in range(len(block)):
                row[i] = value * block[i]
        size *= len(block)


@vectorised
def _both_products(
    matrix: Floats, left: Floats, right: Floats, by_row: Floats, by_column: Floats
) -> None:
    """`by_row = left * (matrix @ right)` and `by_column = left @ matrix`, in one read of it."""
    rows, columns = matrix.shape
    for j in range(columns):
        by_column[j] = 0.0
    for i in range(0, rows - 3, 4):  # four rows at a time share the loads of both vectors
        a, b, c, d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        la, lb, lc, ld = left[i], left[i + 1], left[i + 2], left[i + 3]
        sa = sb = sc = sd = 0.0
        for j in range(columns):
            sa, sb = sa + a[j] * right[j], sb + b[j] * right[j]
            sc, sd = sc + c[j] * right[j], sd + d[j] * right[j]
            by_column[j] += la * a[j] + lb * b[j] + lc * c[j] + ld * d[j]
        by_row[i], by_row[i + 1], by_row[i + 2], by_row[i + 3] = la * sa, lb * sb, lc * sc, ld * sd
    for i in range(rows - rows % 4, rows):
        total = 0.0
        for j in range(columns):
            total += matrix[i, j] * right[j]
            by_column[j] += left[i] * matrix[i, j]
        by_row[i] = left[i] * total


@vectorised
def _add_marginals(
    half: Floats, bounds: Ints, first: int, last: int, start: int, stop: int, out: Floats
) -> None:
    """Add the marginals `start:stop` of a flat tensor over the axes `first:last` to `out`."""
    after = len(half)
    for k in range(first, stop):
        block = out[bounds[k] : bounds[k + 1]]
        size = len(block)
        after //= size
        for base in range(0, len(half) if k >= start else 0, size * after):
            slab = half[base:]
            if k == last - 1:
                for i in range(size):
                    block[i] += slab[i]
                continue
            for i in range(size):
                run, total = slab[i * after :], 0.0
                for j in range(after):
                    total += run[j]
                block[i] += total


@compiled
def _sweep_half(
    half: Floats, bounds: Ints, first: int, last: int, scalings: Floats,
    blocks: Ints, masses: Floats, potentials: Floats,
) -> float:  # fmt: skip
    """Update those of `blocks` that are axes of `half`, and keep it in step."""
    marginals, factors = np.empty(len(masses), np.float64), np.empty(len(masses), np.float64)
    decrease = 0.0
    for k in blocks:
        if not first <= k < last:
            continue
        start, stop, after = bounds[k], bounds[k + 1], 1
        for i in range(start, stop):
            marginals[i], factors[i] = 0.0, 1.0
        _add_marginals(half, bounds, first, last, k, k + 1, marginals)
        block = slice(start, stop)
        decrease += update_block(marginals[block], masses[block], potentials[block], factors[block])
        for axis in range(k + 1, last):
            after *= bounds[axis + 1] - bounds[axis]
        for base in range(0, len(half), (stop - start) * after):
            for i in range(stop - start):
                for j in range(base + i * after, base + (i + 1) * after):
                    half[np.uint64(j)] *= factors[start + i]
        for i in range(start, stop):
            scalings[i] *= factors[i]
    return decrease
