"""One more block for AAM: the smooth modes, which a block update moves one hub at a time.

Let each point stand at the mean of its hubs, and raise input k's scaled potentials by a smooth
ψ_k there. If Σ ψ_k = 0, the hubs' masses stay, and φ curves as Σ_k γ / (2 λ_k) ∫ |∇ψ_k|² dν.
So one Laplacian, on a coarse grid, gives the Newton step of every input.
"""

import math

import numpy as np

from ..._base.compiling.jit import compiled
from ..._base.compiling.lanes import Singles
from ..._base.envelope import Envelope
from ..._base.groups import label_rows, sum_by
from ..._base.types import Floats, Ints
from .kernel import HubKernel

# The grid's cells are at least this many spacings wide. Finer ones leave the sweeps less to do, but
# the points' own places then matter.
CELL = 3.0
# Occupied cells, about at most, in 1, 2 and 3 dimensions. More take longer to factor and to solve.
MAX_CELLS = {1: 2_000, 2: 2_000, 3: 1_000}
# Points of one input in a cell, at least. With fewer, the modes are not smooth.
CELL_POINTS = 9
# The modes are dropped once the best step is this small a share of Newton's: they no longer pay.
WEAKEST = 0.01
# No potential moves further in one step, in units of γ.
LONGEST = 4.0


class SmoothModes:
    """Piecewise linear functions on a grid whose cells are cut into simplices."""

    def __init__(
        self, places: Floats, masses: Floats, bounds: Ints, weights: Floats, cell: float,
        kept: Floats | float = 1.0,
    ) -> None:  # fmt: skip
        """Each point takes part with the share of its mass that is `kept`."""
        self.bounds, self.weights, dimension = bounds, weights, places.shape[1]
        lows, self.hats, bits = _locate(np.ascontiguousarray(places) / cell)
        if isinstance(kept, np.ndarray):
            self.hats *= kept[:, None]
            masses = masses * (kept + 1e-6)
        cells, firsts = label_rows(lows)
        steps = np.indices((2,) * dimension).reshape(dimension, -1).T[:, ::-1]
        # Sorted nodes keep the matrix's entries near its diagonal.
        around = (lows[firsts, None] + steps).reshape(-1, dimension)
        labels, firsts = label_rows(around)
        corners = np.argsort(np.lexsort(around[firsts].T))[labels].reshape(-1, len(steps))
        self.size = len(firsts)
        self.nodes, links = _connect(corners, cells, bits, masses, self.size)

        tails, axes = np.nonzero(links)
        heads = np.zeros((self.size, dimension), np.int64)
        for axis in range(dimension):
            low = steps[:, axis] == 0
            heads[corners[:, low], axis] = corners[:, ~low]
        heads, links = heads[tails, axes], links[tails, axes] / (len(weights) * cell**2)
        degrees = sum_by(tails, links, self.size) + sum_by(heads, links, self.size)
        # Damping bounds the steps of parts that are cut off, as if they hung on the rest.
        damping = 0.3 / self.size ** (2 / dimension) / (2 * dimension)
        diagonal = (1 + damping) * degrees + 1e-6 * degrees.mean()
        self.laplacian = Envelope(diagonal, heads, tails, -links)

    def step(self, gradient: Floats, gamma: float) -> Floats:
        loads = np.zeros((len(self.weights), self.size))
        _restrict(self.nodes, self.hats, self.bounds, gradient, loads)
        loads = (self.weights @ loads - loads) * (2 * self.weights[:, None] / gamma)
        self.laplacian.solve(loads)
        return _interpolate(self.nodes, self.hats, self.bounds, loads)


def grid_cell(hubs: Floats, spacing: float, points: float) -> float:
    """The side of the finest grid that the hubs are worth."""
    cell, most = CELL * spacing, max(min(MAX_CELLS[hubs.shape[1]], int(points / CELL_POINTS)), 8)
    sample = hubs[:: 1 + len(hubs) // (20 * most)]
    while (count := len(label_rows(np.floor(sample / cell).astype(np.int64))[1])) > most:
        cell *= max(1.1, (count / most) ** (1 / hubs.shape[1]))
    return cell


class WithModes:
    """A kernel whose sweeps begin with the smooth modes, if it has any."""

    def __init__(self, kernel: HubKernel, modes: SmoothModes | None, gamma: float) -> None:
        self.kernel, self.modes, self.gamma, self.bounds = kernel, modes, gamma, kernel.bounds
        self.length = 1.0
        """The multiple of Newton's step that the last ones would have done best to take."""

    def move_to(self, potentials: Floats) -> float:
        self.log_sum = self.kernel.move_to(potentials)
        return self.log_sum

    def marginals(self) -> Floats:
        self.found = self.kernel.marginals()
        return self.found

    def minimise(self, blocks: Ints, masses: Floats, potentials: Floats) -> float:
        gain = (
            0.0
            if self.modes is None or self.length < WEAKEST
            else self._smooth(self.modes, masses, potentials)
        )
        return gain + self.kernel.minimise(blocks, masses, potentials)

    def smooth_within(self, gradient: Floats, distance: float) -> bool:
        """Whether the marginals' smooth error is within a squared `distance`, or past mending."""
        if self.modes is None or self.length < WEAKEST or math.isinf(distance):
            return True
        return -self.gamma * float(gradient @ self.modes.step(gradient, self.gamma)) <= distance

    def _smooth(self, modes: SmoothModes, masses: Floats, potentials: Floats) -> float:
        gradient = self.found - masses
        step = modes.step(gradient, self.gamma)
        slope, drift = -float(gradient @ step), float(masses @ step)
        longest = LONGEST / max(step.max(), -step.min(), 1e-300)
        for _ in range(2 if slope > 0 else 0):
            length = min(self.length, longest)
            moved = potentials + length * step
            gain = self.log_sum - self.kernel.move_to(moved) + length * drift
            best = 0.5 / max(1 - gain / (length * slope), 0.125)  # by a parabola
            self.length = max(length * max(best, 0.1) ** (0.5 if gain > 0 else 1), 1e-3)
            if gain > 0:
                potentials[:] = moved
                return gain
        self.kernel.move_to(potentials)
        return 0.0


@compiled
def _locate(places: Floats) -> tuple[Ints, Singles, Ints]:
    """Each place's cell, its weights on its simplex's corners, and those corners as bits."""
    count, dimension = places.shape
    lows = np.empty((count, dimension), np.int64)
    hats = np.empty((count, dimension + 1), np.float32)
    corners, rests = np.empty((count, dimension + 1), np.uint8), np.empty(dimension, np.float64)
    for i in range(count):
        for a in range(dimension):
            lows[i, a] = math.floor(places[i, a])
            rests[a] = places[i, a] - lows[i, a]
        corners[i, 0], left = 0, 1.0
        for corner in range(dimension):  # step along the axes, the one furthest in first
            axis = 0
            for a in range(dimension):
                axis = a if rests[a] > rests[axis] else axis
            hats[i, corner], left, rests[axis] = left - rests[axis], rests[axis], -1.0
            corners[i, corner + 1] = corners[i, corner] + (1 << axis)
        hats[i, dimension] = left
    return lows, hats, corners


@compiled
def _connect(
    corners: Ints, cells: Ints, bits: Ints, masses: Floats, size: int
) -> tuple[Ints, Floats]:
    """Each point's nodes, and the mass of the simplices on each node's edge along each axis."""
    nodes, links = np.empty(bits.shape, np.uint32), np.zeros((size, bits.shape[1] - 1))
    for i in range(len(cells)):
        for corner in range(bits.shape[1]):
            nodes[i, corner] = corners[cells[i], bits[i, corner]]
            if corner > 0:
                links[nodes[i, corner - 1], (bits[i, corner] - bits[i, corner - 1]) // 2] += masses[
                    i
                ]
    return nodes, links


@compiled
def _restrict(nodes: Ints, hats: Singles, bounds: Ints, values: Floats, out: Floats) -> None:
    for k in range(len(out)):
        for i in range(np.uint64(bounds[k]), np.uint64(bounds[k + 1])):
            for corner in range(nodes.shape[1]):
                out[k, nodes[i, corner]] += hats[i, corner] * values[i]


@compiled
def _interpolate(nodes: Ints, hats: Singles, bounds: Ints, values: Floats) -> Floats:
    out = np.empty(len(nodes), np.float64)
    for k in range(len(values)):
        for i in range(np.uint64(bounds[k]), np.uint64(bounds[k + 1])):
            total = 0.0
            for corner in range(nodes.shape[1]):
                total += hats[i, corner] * values[k, nodes[i, corner]]
            out[i] = total
    return out
