"""Draw a barycenter of pictures, volumes, scans or solids: the mean of the carried inputs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.groups import sum_by
from .._base.runtime import Runtime
from .._base.types import Floats
from .._model.grid import Grid, Gridded
from .._model.solution import Solution
from .carrying import carry
from .matching import Matching, on_grids
from .patches import Deformation

# Atoms in the deformations that are fitted at once. More balances the threads, in more memory.
BATCH_ATOMS = 2_000_000
# Plans with more atoms than this take too long to draw in full once the time limit has passed.
HASTY_ATOMS = 100_000
# An input counts for nothing, and in full, if its mass fills these shares of the barycenter's
# pixels. Lower ones let its enlarged pixels show.
FEW_PIXELS = (0.25, 0.6)
# An input that counts for less than this share of the heaviest is left out.
FAINT = 1e-3
# Seconds on one thread to fit a cell of one input, by dimension.
FITTING = {2: 1.6e-6, 3: 3.5e-6}
# Seconds on one thread to carry a pixel, by dimension.
CARRYING = {2: 1.2e-7, 3: 3e-7}


class Drawing(NamedTuple):
    grid: Grid
    mass: Floats
    """Each pixel's share, or under a penalty its mass."""
    ink: Floats | None


def drawing_seconds(grid: Grid, count: int, runtime: Runtime) -> float:
    """What `draw` takes for `count` pixels with mass, to be kept back from a time limit."""
    size = len(grid.shape)
    return count * (CARRYING[size] + FITTING[size] / math.prod(grid.block)) / runtime.threads


def draw(
    result: Solution, inputs: list[Gridded], runtime: Runtime, weights: Floats | None = None,
    inks: Sequence[Floats] | None = None, *, lattice: Grid | None = None, covered: bool = True,
    hasty: bool = False,
) -> Drawing:  # fmt: skip
    """Draw a result's plan, at other `weights` if given, and blend the inputs' RGB `inks`.

    The grid is the first input's, or a box of the `lattice`. Unless they are `covered`, inputs have
    mass in cells that the solve did not know of. A `hasty` drawing of a large plan carries one
    input, by one fit.
    """
    weights = result.weights if weights is None else weights
    hasty = hasty and len(result.masses) > HASTY_ATOMS
    if not len(result.masses):
        return Drawing(inputs[0].grid, np.zeros(inputs[0].grid.shape), None)
    matching = on_grids(result, inputs, weights, lattice, hasty=hasty)
    totals = np.array([x.values.sum(dtype=np.float64) for x in inputs])
    partial = result.penalty is not None
    shares: Floats = weights if partial else weights * _detail(inputs, totals, weights)
    loads = shares[:, None] if inks is None else np.column_stack([shares, weights])
    used = np.flatnonzero((loads > FAINT * loads.max(axis=0)).any(axis=1))
    if partial:
        used = np.flatnonzero(weights * (result.plan.indices >= 0).any(axis=0))
        amounts = result.masses / ((result.plan.indices >= 0) @ weights)
    elif hasty and inks is None:
        used = np.array([shares.argmax()])

    def fit(k: int) -> Deformation:
        if partial:
            return _kept_part(result, k, amounts, matching, inputs[k], covered=covered)
        deformation = matching.forward(inputs[k], result.plan.indices[:, k])
        return deformation if covered else deformation.covering(inputs[k].values)

    canvas = np.zeros((*matching.target.shape, 1 if inks is None else 5))
    batch = max(2, BATCH_ATOMS // len(result.masses))
    for chosen in np.array_split(used, math.ceil(len(used) / batch)):
        for k, deformation in zip(
            chosen, runtime.map(fit, chosen, len(result.masses)), strict=True
        ):
            ink = None if inks is None else inks[k]
            carry(deformation, inputs[k].values, loads[k] / totals[k], canvas, runtime, ink)
    mass = canvas[..., 0] / (canvas[..., 0].sum() / (result.masses.sum() if partial else 1))
    if inks is None:
        return Drawing(matching.target, mass, None)
    inked, ink = np.maximum(canvas[..., 1:2], 1e-300), np.empty((*mass.shape, 3), np.float32)
    return Drawing(matching.target, mass, np.divide(canvas[..., 2:], inked, out=ink))


def _detail(inputs: list[Gridded], totals: Floats, weights: Floats) -> Floats:
    """Every carried input is the barycenter, but few pixels that spread far lack its detail."""
    counts = totals**2 / np.array([float(np.vdot(x.values, x.values)) for x in inputs])
    size = len(inputs[0].grid.shape)
    shares = counts / (weights @ counts ** (1 / size)) ** size
    return np.asarray(np.interp(shares, FEW_PIXELS, (0, 1)) ** 2)


def _kept_part(
    result: Solution, k: int, amounts: Floats, matching: Matching, own: Gridded, *, covered: bool
) -> Deformation:
    """Carries what input k keeps. Its `amounts` of the atoms make up for absent inputs."""
    atoms = np.flatnonzero(result.plan.indices[:, k] >= 0)
    rows, given = result.plan.indices[atoms, k], result._given_masses(k)
    deformation = matching.of(atoms).forward(own, rows)
    factors = np.full(own.grid.cell_shape, given.sum())
    factors[tuple(own.cells.T)] *= sum_by(rows, amounts[atoms], len(given)) / given.clip(1e-300)
    if not covered:  # a cell that the solve did not know of fares as the nearest that it did
        from scipy.ndimage import distance_transform_edt

        unknown = np.ones(factors.shape, bool)
        unknown[tuple(own.cells.T)] = False
        factors = factors[tuple(distance_transform_edt(unknown, None, False, True))]
        deformation = deformation.covering(own.values)
    return replace(deformation, shares=deformation.shares * factors[tuple(deformation.cells.T)])
