"""The maps between a result's inputs and its barycenter."""

from dataclasses import replace
from itertools import starmap

import numpy as np

from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._model.grid import Gridded
from .._model.labels import Labels
from .._model.measure import Measure, relocated
from .._model.solution import CoupledSolution, Solution, require_atoms
from .._solvers.free.solve import is_light, rematched
from .inversion import Composed, Inverse, Within
from .matching import Matching, noise_of, on_grids
from .patches import Deformation
from .protocol import PointMap
from .scattered import Affine, Pairs, cloud_maps, gaussian_maps, line_maps
from .transport_map import BARYCENTER, Direction, TransportMap

# `inverse` undoes a cloud's map to this share of the cloud's spread.
CLOUD_ACCURACY = 1e-4
# From this many dimensions, a map's matrices take long.
WIDE = 200
NO_MAP = "input {} has no map, as none of its mass moves; raise the penalty"


class GridMaps:
    """The deformations between images or scans and their barycenter."""

    def __init__(self, result: Solution, inputs: list[Gridded], measures: list[Measure]) -> None:
        self._result, self._inputs, self._measures = result, inputs, measures
        require_atoms(result)
        self._matching = on_grids(result, inputs, result.weights)

    def deformations(self, k: int, runtime: Runtime) -> tuple[Deformation, Deformation]:
        """From input k to the barycenter, and back."""
        result, matching, own = self._result, self._matching, self._inputs[k]
        if result.penalty is not None:
            atoms = _matched(result, k)
            return matching.of(atoms).both(own, result.plan.indices[atoms, k])
        if not is_light(result.weights, k):
            return matching.both(own, result.plan.indices[:, k])
        pair = rematched(self._measures[k], Measure(result.points, result.masses), runtime)
        rows, atoms = pair.plan.indices.T
        matching = Matching(
            matching.target, matching.atoms[atoms], pair.masses, noise_of(pair, own)
        )
        return matching.both(own, rows)


def maps_of_clouds(
    result: Solution | CoupledSolution,
    measures: list[Measure],
    runtime: Runtime,
    columns: Labels = None,
    transforms: list[Floats] | None = None,
    scales: Floats | None = None,
) -> list[TransportMap]:
    """They start from where the `measures` lay before any `transforms`.

    Both ends are in the units that were divided by any `scales` for the solve.
    """
    maps = []
    for k, (onto, back) in enumerate(_ways_in_span(result, measures, runtime)):
        if scales is not None:
            up = Affine(0 * scales, np.diag(scales), 0 * scales)
            onto, back = (Composed(Composed(up.inverse(), way), up) for way in (onto, back))
        if transforms:
            linear, shift = transforms[k][:-1, :-1], transforms[k][:-1, -1]
            pose = Affine(np.zeros_like(shift), linear.T, shift)
            onto, back = Composed(pose, onto), Composed(back, pose.inverse())
        ways = Direction(onto, f"input {k}"), Direction(back, BARYCENTER)
        maps.append(TransportMap(*ways, result.points.shape[1], columns))
    return maps


def _ways_in_span(
    result: Solution | CoupledSolution, measures: list[Measure], runtime: Runtime
) -> list[tuple[PointMap, PointMap]]:
    """Few points in many dimensions are mapped within their span. Nothing moves across it."""
    if result.points.shape[1] < max(2 * sum(map(len, measures)), WIDE):
        return cloud_ways(result, measures, runtime)
    centre = result.points[0]
    basis = np.linalg.qr(np.concatenate([x.points - centre for x in measures]).T)[0]
    flat = [relocated(x, (x.points - centre) @ basis) for x in measures]
    ways = cloud_ways(replace(result, points=(result.points - centre) @ basis), flat, runtime)
    return [(Within(centre, basis, onto), Within(centre, basis, back)) for onto, back in ways]


def cloud_ways(
    result: Solution | CoupledSolution, measures: list[Measure], runtime: Runtime,
    amount: float = 1.0, affines: list[Affine] | None = None,
) -> list[tuple[PointMap, PointMap]]:  # fmt: skip
    """From each input this share of the way to the barycenter, and back."""

    def ways(k: int, affine: Affine) -> tuple[PointMap, PointMap]:
        pairs = _pairs(result, measures[k], k, runtime)
        if isinstance(result, Solution) and result.penalty is not None:
            ends = [Measure(own, pairs.masses) for own in pairs[:2]]
            affine = gaussian_maps(ends, np.array([0.0, 1.0]))[0]
        if result.points.shape[1] == 1:
            return line_maps(pairs, affine, amount)
        onto, rough = cloud_maps(pairs, affine, amount)
        return onto, Inverse(onto, rough, CLOUD_ACCURACY * float(pairs.atoms.std(axis=0).max()))

    return list(starmap(ways, enumerate(affines or gaussian_maps(measures, result.weights))))


def _matched(result: Solution, k: int) -> Ints:
    if not len(atoms := np.flatnonzero(result.plan.indices[:, k] >= 0)):
        raise InputError(NO_MAP.format(k))
    return atoms


def _pairs(result: Solution | CoupledSolution, measure: Measure, k: int, runtime: Runtime) -> Pairs:
    rows: Ints
    atoms: Ints | slice
    if isinstance(result, CoupledSolution):
        arcs = result.couplings[k].tocoo()
        rows, atoms, masses = arcs.col, arcs.row, arcs.data
        if not masses.any():
            raise InputError(NO_MAP.format(k))
    elif result.penalty is not None:
        atoms = _matched(result, k)
        rows, masses = result.plan.indices[atoms, k], result.masses[atoms]
    elif is_light(result.weights, k):
        plan = rematched(measure, Measure(result.points, result.masses), runtime).plan
        (rows, atoms), masses = plan.indices.T, plan.masses
    else:
        rows, atoms, masses = result.plan.indices[:, k], slice(None), result.masses
    return Pairs(measure.points[rows], result.points[atoms], masses)
