"""Far groups of points whose masses nearly agree between the inputs.

The little mass that must cross between such islands can be most of the cost, yet block updates
shift an island's potentials only by its tiny imbalance at a time. So those shifts, one for each
input and island, get Newton's method, and the faint hubs that carry the crossings are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._base.groups import label_rows, min_by, sum_by
from ...._base.types import Floats, Ints, Mask
from ...shared.kernel import FAINTEST, REACH, HubKernel

# Newton's steps, at most.
STEPS = 80
# None shifts a potential by much more than this many γ.
STRIDE = 1.5
# They end at this many. A longer shift would bring in points that the kernel has left out.
FARTHEST = 3.0
# Shifts go on while they change this share of the mass that crosses.
CHANGE = 0.3
# There are at most this many in a level, with so many iterations of AAM between them.
ROUNDS, BRIEF = 80, 4
# One that goes on as the last did is doubled, up to this many times its length.
MOST_STRIDES = 64
# Masses that differ by less than this are equal.
EQUAL = 1e-10
# A hub that has less than this share of its points on a second island has them on one.
PURE = 1e-12


class Crossings(NamedTuple):
    """The hubs, by the island on which each input has most of their points."""

    kinds: Ints
    mixed: Mask
    """Whether those islands differ."""
    logs: Floats
    """Of the hubs' masses, however faint."""

    @property
    def mass(self) -> float:
        return float(np.exp(self.logs[self.mixed]).sum())

    def shortfalls(self) -> Floats:
        """The log of the factor by which each hub is lighter than the heaviest of its kind."""
        return -self.logs - min_by(self.kinds, -self.logs, self.kinds.max() + 1)[self.kinds]


class Shift(NamedTuple):
    step: Floats
    """For each point's scaled potential."""
    change: float
    """The share of the crossing mass that it changes. Infinite if it was cut short."""
    crossings: Crossings


def _slots(islands: Ints, bounds: Ints) -> Ints:
    """A number for each pair of an input and an island."""
    inputs = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return np.asarray(inputs * (islands.max() + 1) + islands)


def with_totals(masses: Floats, true: Floats, islands: Ints, bounds: Ints) -> Floats:
    """`masses`, scaled so that each input has its `true` mass on each island."""
    slots = _slots(islands, bounds)
    return np.asarray(masses * np.bincount(slots, true)[slots] / np.bincount(slots, masses)[slots])


class Balance:
    """The shifts of one level. Points that cross whole undo a shift, so it takes many in turn."""

    def __init__(self, islands: Ints, masses: Floats, real: Mask) -> None:
        self._given = islands, masses, real
        self._last: Floats = np.zeros(len(masses))
        self._rounds, self._stride = 0, 1
        self.iterations: int | None = BRIEF
        """Of AAM before the next shift, at most."""
        self.crossings: Crossings | None = None

    def after(self, kernel: HubKernel, potentials: Floats) -> tuple[Floats, bool]:
        """The shift of these scaled potentials, and whether it calls for another kernel."""
        step, change, self.crossings = balancing_shift(kernel, potentials, *self._given)
        held, brief = np.abs(potentials + step).max() <= REACH, self.iterations
        self._rounds, self.iterations = self._rounds + 1, None
        if self._rounds < ROUNDS and (change > CHANGE or not held):
            onward = step @ self._last > 0.7 * np.linalg.norm(step) * np.linalg.norm(self._last)
            self._stride, self._last = min(2 * self._stride, MOST_STRIDES) if onward else 1, step
            self.iterations = BRIEF
            return self._stride * step, True
        return step * held, bool(brief)


def balancing_shift(
    kernel: HubKernel, potentials: Floats, islands: Ints, masses: Floats, real: Mask
) -> Shift:
    """Give each input's points on each island their mass. Leaves the kernel at `potentials`."""
    count, size = len(kernel.bounds) - 1, int(islands.max()) + 1
    shares = np.empty((len(real), count, size))
    for island in range(size):
        kernel.move_to(np.where(islands == island, potentials, -REACH))
        shares[:, :, island] = kernel.sums.T
    kernel.move_to(potentials)
    shares /= shares.sum(axis=2, keepdims=True)
    powers = kernel.powers.astype(np.float64) - kernel.powers.max()
    logs = np.log(kernel.shares()) + math.log(2) * np.minimum(powers + FAINTEST, 0)
    homes = shares.argmax(axis=2)
    crossings = Crossings(label_rows(homes)[0], np.ptp(homes, axis=1) > 0, logs)

    # Hubs that have each input on one island count as one.
    pure = (shares > PURE).sum(axis=(1, 2)) == count
    keys = np.where(pure, crossings.kinds, -1 - np.arange(len(real)))
    labels, firsts = label_rows(keys[real, None])
    tops = -min_by(labels, -logs[real], len(firsts))
    sums = tops + np.log(sum_by(labels, np.exp(logs[real] - tops[labels]), len(firsts)))
    rows, slots = np.flatnonzero(real)[firsts], _slots(islands, kernel.bounds)
    own = np.where(shares[rows] > PURE, shares[rows], 0.0)
    shifts, after = _newton(sums, own, sum_by(slots, masses, count * size).reshape(count, size))
    mixed = crossings.mixed[rows]
    change = np.abs(after - np.exp(sums))[mixed].sum() / (after[mixed].sum() + 10 * EQUAL)
    change = math.inf if np.abs(shifts).max() > FARTHEST else float(change)
    return Shift(shifts.ravel()[slots], change, crossings)


def _newton(logs: Floats, shares: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Minimise Σ_y e^logs Π_k ⟨shares, e^ψ_k⟩ − ⟨ψ, wanted⟩. Returns ψ, and the sum's terms."""
    count, size = wanted.shape

    def at(shifts: Floats) -> tuple[float, Floats, Floats]:
        parts = shares * np.exp(shifts)
        sums = parts.sum(axis=2)
        masses = np.exp(np.minimum(logs + np.log(sums).sum(axis=1), REACH))
        return masses.sum() - np.vdot(shifts, wanted), masses, parts / sums[..., None]

    shifts, inputs = np.zeros(wanted.shape), np.repeat(np.arange(count), size)
    value, masses, parts = at(shifts)
    for _ in range(STEPS):
        flat = parts.reshape(len(parts), -1)
        found = masses @ flat
        gradient = found - wanted.ravel()
        if (error := np.abs(gradient).max()) < EQUAL or np.abs(shifts).max() > FARTHEST:
            break
        curvature = (flat.T * masses) @ flat * (inputs[:, None] != inputs)
        curvature += np.diag(found + error / STRIDE)
        step = np.linalg.solve(curvature, -gradient).reshape(wanted.shape)
        for _ in range(8):
            if (tried := at(shifts + step))[0] <= value + 1e-15:
                break
            step /= 2
        else:
            break
        shifts, (value, masses, parts) = shifts + step, tried
    return shifts, masses
