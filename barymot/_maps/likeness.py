"""Whether matching by mass has brought pictures or scans closer to each other."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._base.types import Floats
from .._model.grid import Gridded, transformed
from .._model.measure import Measure

# A place's detail is its value less the mean of those this many pixels away, or one cell if more.
RADIUS = 4.0
# Atoms at which the detail is compared.
PLACES = 1_500
# Inputs that are compared, at most.
COMPARED = 8
# Matching has failed if it leaves this share of the spread.
UNMATCHED = 0.78
# It has not if it leaves only this share of the values' own spread, as of silhouettes.
OUTLINED = 0.4
# Nor if the inputs lie apart: at the atoms they have under this share of their matched values.
APART = 0.5
# A spread below this share of the detail is too small to be seen.
ALIKE = 0.2
# Grids with fewer pixels a side have no detail to judge.
FEWEST_PIXELS = 16
# A scan is cut if its outermost voxels hold this share of its mass, where another goes on.
CUT = 0.01
_MEND = 'photographs and scans need `match="edges"`'


class Likeness:
    """The inputs' detail at a sample of the atoms, and at the places matched with those."""

    def __init__(self, atoms: Floats, masses: Floats) -> None:
        marks = (np.arange(PLACES) + 0.5) / PLACES * masses.sum()
        self.rows = np.searchsorted(np.cumsum(masses), marks)
        self._atoms = atoms[self.rows]
        self._found: dict[int, Floats] = {}

    def add(self, k: int, own: Gridded, matched: Floats) -> None:
        from scipy.ndimage import map_coordinates

        size = len(own.grid.shape)
        if np.sort(own.grid.shape)[-2] < FEWEST_PIXELS:
            return
        radii = np.maximum(RADIUS * own.grid.sides.min() / own.grid.sides, own.grid.block)
        offsets = np.vstack([np.zeros(size), np.diag(radii), -np.diag(radii)])
        places = transformed(np.array([self._atoms, matched]), np.linalg.inv(own.grid.affine))
        around = np.moveaxis(places + offsets[:, None, None], -1, 0)
        values = map_coordinates(own.values, around, np.float64, order=1, mode="nearest")
        both = np.array([values[0] - values[1:].mean(axis=0), values[0]])
        self._found[k] = both / (values[0, 1].mean() or 1.0)

    def notes(self, weights: Floats) -> list[str]:
        """One, if the detail differs nearly as much at matched places as at equal ones."""
        if len(numbers := sorted(self._found)) < 2:
            return []
        found, shares = np.array([self._found[k] for k in numbers]), weights[numbers]
        squares = np.average((found - np.average(found, 0, shares)) ** 2, 0, shares)
        (before, after), values = np.sqrt(squares.mean(axis=2))
        least = max(UNMATCHED * before, ALIKE * np.sqrt(np.mean(found[:, 0] ** 2)), 1e-6)
        apart = found[:, 1, 0].mean() < APART
        if after <= least or values[1] <= OUTLINED * values[0] or apart:
            return []
        return [
            "matching by mass has not brought the inputs' detail closer, so the mean may show "
            f"ghosts; {_MEND}"
        ]


def cut_views(inputs: Sequence[Gridded], measures: Sequence[Measure]) -> list[str]:
    """A note, if one scan ends at a face of its grid beyond which another has mass."""
    for k, other in itertools.permutations(range(min(len(inputs), COMPARED)), 2):
        own, step = inputs[k], 1 + len(measures[other]) // PLACES
        places = transformed(inputs[other].points[::step], own.grid.space_to_cells)
        masses, ends = measures[other].masses[::step], np.subtract(own.grid.cell_shape, 1)
        if masses @ ((places > -1) & (places < ends + 1)).all(axis=1) < masses.sum() / 2:
            continue  # the two lie apart
        for axis, end in enumerate(ends):
            for face, beyond in ((0, places[:, axis] < -1), (end, places[:, axis] > end + 1)):
                if (
                    masses @ beyond > 2 * CUT * masses.sum()
                    and measures[k].masses @ (own.cells[:, axis] == face) > CUT / 2
                ):
                    return [
                        f"the field of view of input {k} is cut where input {other} goes on, which "
                        f"displaces what both show; {_MEND}"
                    ]
    return []
