"""From a plan between inputs on grids to the deformations between each and the barycenter.

A plan is noisy, as it must split and merge whole cells. It is smoothed over the barycenter's grid,
where the inputs' displacements sum to 0 at every atom. They still do after the fit, so the errors
of the carried inputs cancel in their mean. A fit over an input's own grid would instead pull every
input's edges inward. So that comes second, and only turns the smooth map round.
"""

import math

import numpy as np

from .._base.groups import ranked, sum_by
from .._base.types import Floats, Ints
from .._model.grid import Grid, Gridded, grid_around, transformed
from .._model.plan import tuple_means
from .._model.solution import Solution
from .local_fits import Fits, Lattice
from .patches import STRAY, Deformation

# A jump in the displacement of more than this many cells, plus twice the plan's noise, is a tear.
# Lower keeps finer tears, and more ripple.
TEAR = 2.0
# The noise is taken to be at most this share of the grid's side, however little was proven.
MOST_NOISE = 1 / 32


class Matching:
    """The barycenter's atoms on its grid. An input is given with its row for each atom."""

    def __init__(
        self, target: Grid, atoms: Floats, masses: Floats, noise: float, *, hasty: bool = False
    ) -> None:
        """`noise` is how far the atoms may lie from the optimum's. A `hasty` map is fitted once."""
        self.target, self.atoms, self._masses = target, atoms, np.maximum(masses, 1e-200)
        self._noise, self._hasty = noise, hasty
        self._places = transformed(atoms, target.space_to_cells)
        shape, steps = target.cell_shape, target.cells_to_space[:-1, :-1]
        steps = steps / (side := math.hypot(*steps.ravel()) / math.sqrt(len(shape)))
        noise = min(noise / side, MOST_NOISE * max(shape))
        self._tear, self._metric = TEAR + 2 * noise, steps.T @ steps
        # Once its curl is out, the plan is smoothed at strides from 2 cells up to its noise.
        octaves = 0 if hasty else math.ceil(math.log2(max(noise, 2)))
        self._strides = [2 << n for n in range(octaves)]
        flat = np.ravel_multi_index(tuple(np.rint(self._places).astype(np.intp).T), shape, "clip")
        owners, held = ranked(flat, math.prod(shape))
        cells = np.column_stack(np.unravel_index(held, shape))
        self._lattice = Lattice(cells, owners, self._tear, max((2, *self._strides)))

    def of(self, atoms: Ints) -> "Matching":
        """Of only these atoms, for an input that has no member in the others."""
        if len(atoms) == len(self.atoms):
            return self
        own = self.atoms.take(atoms, axis=0), self._masses[atoms] / self._masses[atoms].sum()
        return Matching(self.target, *own, self._noise, hasty=self._hasty)

    def forward(self, source: Gridded, rows: Ints) -> Deformation:
        """From the input to the barycenter."""
        return self._turned(source, rows, self._smoothed(source, rows)[1])

    def both(self, source: Gridded, rows: Ints) -> tuple[Deformation, Deformation]:
        """From the input to the barycenter, and back."""
        fits, moves = self._smoothed(source, rows)
        cells, grids = self._lattice.cells, (self.target, source.grid)
        patches = self._patches(*grids, cells, fits.moves, fits.slopes)
        back = Deformation(*grids, cells, *patches, np.ones(len(cells)), fits.masses)
        return self._turned(source, rows, moves), back

    def _smoothed(self, source: Gridded, rows: Ints) -> tuple[Fits, Floats]:
        """The fits, and their move from each atom to the input, in the barycenter's cells."""
        moves = transformed(source.points, self.target.space_to_cells).take(rows, axis=0)
        moves -= self._places
        fits = self._lattice.fit(self._places, moves, self._masses, [1])
        if self._strides:
            fits = self._lattice.without_curl(fits, self._metric, self._strides)
        return fits, self._lattice.smoothed(fits, self._places, moves)

    def _turned(self, source: Gridded, rows: Ints, moves: Floats) -> Deformation:
        grid, masses = source.grid, self._masses
        owners, held = ranked(rows, len(source.cells))
        cells = source.cells.take(held, axis=0)
        places = transformed(self._places + moves, grid.space_to_cells @ self.target.cells_to_space)
        fits = Lattice(cells, owners, self._tear).fit(places, -moves, masses, [1])
        torn, totals = np.flatnonzero(~fits.kept), sum_by(owners, masses, len(cells))
        if masses[torn].sum() < STRAY:
            torn, totals = torn[:0], fits.masses
        patched = np.append(np.arange(len(cells)), owners[torn])
        shares = np.append(fits.masses, masses[torn]) / totals[patched]
        cells = cells.take(patched, axis=0)
        slopes = np.concatenate([fits.slopes, np.zeros((len(torn), *fits.slopes.shape[1:]))])
        patches = self._patches(
            grid, self.target, cells, np.concatenate([fits.moves, -moves[torn]]), slopes
        )
        counted = np.append(fits.masses, np.zeros(len(torn)))
        return Deformation(grid, self.target, cells, *patches, shares, counted)

    def _patches(
        self, source: Grid, target: Grid, cells: Ints, moves: Floats, slopes: Floats
    ) -> tuple[Floats, Floats]:
        """The centres and edges of patches whose moves are in the barycenter's cells."""
        to_pixels = np.linalg.inv(target.affine)
        unmoved = to_pixels @ source.cells_to_space
        scale = (to_pixels @ self.target.cells_to_space)[:-1, :-1]
        flat = slopes.reshape(len(slopes), -1) @ np.kron(scale, np.eye(len(scale))).T
        edges = flat.reshape(slopes.shape) + unmoved[:-1, :-1]
        return transformed(cells, unmoved) + moves @ scale.T, edges


def on_grids(
    result: Solution, inputs: list[Gridded], weights: Floats, lattice: Grid | None = None, *,
    hasty: bool = False,
) -> Matching:  # fmt: skip
    """A result's plan at these weights, on the first input's grid unless a `lattice` is given."""
    atoms = tuple_means([x.points for x in inputs], weights, result.plan.indices)
    target = grid_around(atoms, inputs, weights, lattice or inputs[0].grid)
    shares = result.masses if result.penalty is None else result.masses / result.masses.sum()
    return Matching(target, atoms, shares, noise_of(result, inputs[0]), hasty=hasty)


def noise_of(result: Solution, first: Gridded) -> float:
    """How far the atoms may lie from the optimum's, rms, in the space of the grids."""
    return first.unit * math.sqrt(max(result.cost - result.lower_bound, 0.0) / result._mass)
