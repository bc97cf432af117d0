"""Locally linear fits of the atoms' displacements, on a lattice, that do not cross a tear."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.compiling.jit import compiled
from .._base.compiling.lanes import LANES, Singles, greater, lesser, load, load_from, spread, store
from .._base.groups import ranked
from .._base.types import Floats, Ints, Mask
from .curl import curl_part

# Holds a slope where a thin shape does not determine it, in squared strides. More biases it.
RIDGE = 0.02
# A neighbour counts by its mass, up to this many times the cell's own. More lets the fit of a heavy
# region reach further into a faint one.
HEAVIEST = 4.0


class Fits(NamedTuple):
    """For each cell that holds atoms, the displacement move + slope · (place − cell)."""

    masses: Floats
    moves: Floats
    slopes: Floats
    """(n, d, d): entry (a, b) is how fast move a changes along axis b."""
    kept: Mask
    """The atoms that were fitted. The others lie across a tear from their cell's heaviest."""


class Lattice:
    """The cells that hold atoms. They lie in a flat array, and are fitted in runs of `LANES`."""

    def __init__(self, cells: Ints, owners: Ints, reach: float, margin: int = 2) -> None:
        """Atom j lies in `cells[owners[j]]`. `margin` is the widest stride, and at least 2.

        A neighbour whose move lies `reach` from a cell's fit so far is across a tear.
        """
        self.cells, self.owners, self._reach = cells, owners, reach
        # As part of a tuple's type, the dimension lets the compiler unroll the short loops.
        self._axes = (0,) * cells.shape[1]
        low, high = np.array([(axis.min(), axis.max()) for axis in cells.T]).T
        shape = high - low + 1 + margin
        self._jumps = np.cumprod([1, *shape[:0:-1]])[::-1]
        self._length = int(shape.prod() + margin * self._jumps.sum() + 3 * LANES)
        self._flat = (cells - low + margin) @ self._jumps + LANES
        self._runs, held = ranked(self._flat // LANES, self._length // LANES + 1)
        self._starts = held * LANES

    def fit(self, places: Floats, moves: Floats, masses: Floats, strides: Sequence[int]) -> Fits:
        """Fit each cell to its 3^d neighbours, once at each stride. `places` are in cells."""
        count, size = self.cells.shape
        offsets, means = np.zeros((2, count, size))
        start = Fits(
            np.zeros(count), means, np.zeros((count, size, size)), np.empty(len(masses), bool)
        )
        sums = offsets, means, start.masses, start.kept
        _gather(self._axes, self.owners, places, moves, masses, self._reach, *sums)
        return self._refit(start, offsets - self.cells, strides)

    def without_curl(self, fits: Fits, metric: Floats, strides: Sequence[int]) -> Fits:
        """The fits of the nearest gradient, at further `strides`."""
        curl = curl_part(self._flat, self._jumps, fits.moves, fits.masses, metric, self._reach)
        return self._refit(fits._replace(moves=fits.moves - curl), np.zeros_like(curl), strides)

    def smoothed(self, fits: Fits, places: Floats, moves: Floats) -> Floats:
        """Each atom's displacement by the fit, or its own if it was not fitted."""
        out = moves.copy()
        _evaluate(
            self._axes, self.cells, self.owners, fits.moves, fits.slopes, fits.kept, places, out
        )
        return out

    def _refit(self, start: Fits, offsets: Floats, strides: Sequence[int]) -> Fits:
        """The moves of `start` hold at `offsets` from the cells' centres. It is overwritten."""
        size, places = offsets.shape[1], (self._flat, self._runs)
        fields = np.zeros((2 * size + 1, self._length), np.float32)
        fits = np.zeros((len(self._starts), size, size + 1, LANES), np.float32)
        # Single precision holds only differences, so that a plain shift stays exact.
        shift = tuple(start.moves[start.masses.argmax()].tolist())
        _spread(*places, shift, offsets, start.moves, start.slopes, start.masses, fields, fits)
        steps = np.ascontiguousarray(np.indices((3,) * size).reshape(size, -1).T - 1)
        for stride in strides:
            jumps = steps @ self._jumps * stride
            _fit(self._axes, fields, self._starts, steps, jumps, stride, self._reach, fits)
        _collect(*places, shift, offsets, fields, fits, start.moves, start.slopes)
        return start


@compiled
def _gather(
    axes: tuple[int, ...], owners: Ints, places: Floats, moves: Floats, masses: Floats,
    reach: float, mean_places: Floats, mean_moves: Floats, totals: Floats, kept: Mask,
) -> None:  # fmt: skip
    """Each cell's means and mass, of the atoms that move like its heaviest."""
    size, heaviest = len(axes), np.zeros(len(totals), np.uint64)
    for j in range(len(owners)):
        i = np.uint64(owners[j])
        heaviest[i] = j if masses[j] > totals[i] else heaviest[i]
        totals[i] = max(totals[i], masses[j])
    totals[:] = 0
    for j in range(len(owners)):
        i, miss = np.uint64(owners[j]), 0.0
        for a in range(size):
            miss += (moves[j, a] - moves[heaviest[i], a]) ** 2
        kept[j] = miss <= reach**2
        mass = masses[j] * kept[j]
        totals[i] += mass
        for a in range(size):
            mean_places[i, a] += mass * places[j, a]
            mean_moves[i, a] += mass * (moves[j, a] - moves[heaviest[i], a])
    for cell in range(len(totals)):
        for a in range(size):
            mean_places[cell, a] /= totals[cell]
            mean_moves[cell, a] = mean_moves[cell, a] / totals[cell] + moves[heaviest[cell], a]


@compiled
def _spread(
    flat: Ints, runs: Ints, shift: tuple[float, ...], offsets: Floats, moves: Floats,
    slopes: Floats, masses: Floats, fields: Singles, fits: Singles,
) -> None:  # fmt: skip
    size = len(shift)
    for i in range(len(flat)):
        fields[2 * size, flat[i]] = max(masses[i], 1e-30)
        for a in range(size):
            fields[a, flat[i]], fields[size + a, flat[i]] = offsets[i, a], moves[i, a] - shift[a]
            for b in range(size):
                fits[runs[i], a, 1 + b, flat[i] % LANES] = slopes[i, a, b]


@compiled
def _fit(
    axes: tuple[int, ...], fields: Singles, starts: Ints, steps: Ints, jumps: Ints, stride: int,
    reach: float, fits: Singles,
) -> None:  # fmt: skip
    """Refit the moves in `fields`, which stand between the offsets and the masses.

    `fits` holds each move's change, and its slopes.
    """
    count, length = len(axes), fields.shape[1]
    size, width = count + 1, 2 * count + 1
    system, row = np.empty(size * width * LANES, np.float32), np.empty(width * LANES, np.float32)
    store(row, 0, spread(1.0))
    for run in range(len(starts)):
        for entry in range(size * width):
            store(system, entry, spread(0.0))
        here = starts[run]
        scale = 1 / greater(load_from(fields, 2 * count * length + here), 1e-30)
        for n in range(len(steps)):
            there, miss, window = here + jumps[n], spread(0.0), 1.0
            for a in range(count):
                shift = load_from(fields, a * length + there) - load_from(fields, a * length + here)
                store(row, 1 + a, shift * (1 / stride) + steps[n, a])
                window *= 2 - abs(steps[n, a])
            for a in range(count):
                start = (count + a) * length
                own = load_from(fields, start + there) - load_from(fields, start + here)
                for b in range(count):
                    own -= load(fits, (run * count + a) * size + 1 + b) * load(row, 1 + b) * stride
                store(row, size + a, own)
                miss += own * own
            near = greater(1 - miss * (1 / reach**2), 0.0)
            mass = lesser(load_from(fields, 2 * count * length + there) * scale, HEAVIEST)
            for r in range(size):
                term = window * near * near * mass * load(row, r)
                for c in range(r, width):
                    store(system, r * width + c, load(system, r * width + c) + term * load(row, c))
        store(system, 0, load(system, 0) + 1e-20)  # lanes without a cell
        for r in range(1, size):
            store(system, r * width + r, load(system, r * width + r) + RIDGE * load(system, 0))
        for pivot in range(size):  # positive definite, so the upper triangle is enough
            for r in range(pivot + 1, size):
                factor = load(system, pivot * width + r) / load(system, pivot * width + pivot)
                for c in range(r, width):
                    rest = load(system, r * width + c) - factor * load(system, pivot * width + c)
                    store(system, r * width + c, rest)
        for a in range(count):
            for r in range(size - 1, -1, -1):
                rest = load(system, r * width + size + a)
                for c in range(r + 1, size):
                    rest -= load(system, r * width + c) * load(row, c)
                change, entry = rest / load(system, r * width + r), (run * count + a) * size + r
                if r > 0:
                    store(row, r, change)
                    change = load(fits, entry) + change * (1 / stride)
                store(fits, entry, change)
    for run in range(len(starts)):
        for a in range(count):
            for lane in range(LANES):
                fields[count + a, starts[run] + lane] += fits[run, a, 0, lane]


@compiled
def _collect(
    flat: Ints, runs: Ints, shift: tuple[float, ...], offsets: Floats, fields: Singles,
    fits: Singles, moves: Floats, slopes: Floats,
) -> None:  # fmt: skip
    size = len(shift)
    for i in range(len(flat)):
        for a in range(size):
            moves[i, a] = shift[a] + fields[size + a, flat[i]]
            for b in range(size):
                slopes[i, a, b] = fits[runs[i], a, 1 + b, flat[i] % LANES]
                moves[i, a] -= slopes[i, a, b] * offsets[i, b]


@compiled
def _evaluate(
    axes: tuple[int, ...], cells: Ints, owners: Ints, moves: Floats, slopes: Floats, kept: Mask,
    places: Floats, out: Floats,
) -> None:  # fmt: skip
    for j in range(len(owners)):
        for a in range(len(axes) if kept[j] else 0):
            out[j, a] = moves[owners[j], a]
            for b in range(len(axes)):
                out[j, a] += slopes[owners[j], a, b] * (places[j, b] - cells[owners[j], b])
