"""The maps between a result's inputs and its barycenter."""

from collections.abc import Iterable
from itertools import starmap
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._io.scans import is_scan, solved_scans
from .._maps.deformation import Deformation
from .._maps.inversion import Inverse, PointMap
from .._maps.matching import Matching, noise_of, on_grids
from .._maps.scattered import Affine, Pairs, cloud_maps, gaussian_maps, line_maps
from .._maps.transport_map import Direction, TransportMap
from .._model.grid import Gridded, gridded_images
from .._model.labels import Labels, first_columns
from .._model.measure import (
    Measure,
    as_histograms,
    as_images,
    as_measures,
    mesh_measure,
    pixel_grid,
    pixel_measures,
)
from .._model.plan import marginal, tuple_means
from .._model.result import (
    Barycenter,
    CoupledBarycenter,
    ImageBarycenter,
    MeshBarycenter,
    ScanBarycenter,
)
from .._model.volume import World
from .clouds import is_light, rematched

# Inputs are taken for those of a result if its masses and points follow from them this closely.
SAME = 1e-6
# `inverse` undoes a cloud's map to this share of the cloud's spread.
CLOUD_ACCURACY = 1e-4
# It undoes an image's map to this share of a pixel.
PIXEL_ACCURACY = 1e-3
_BARYCENTER = "the barycenter"


def transport_maps(
    result: Barycenter | CoupledBarycenter, inputs: Iterable[Any]
) -> list[TransportMap]:
    """A smooth map from each input onto the barycenter, fitted to the result's plan.

    The maps move points that were not solved, and `TransportMap.warp` moves images and scans at
    full size. The proof is about the plan, and does not carry over to them.

    Parameters
    ----------
    result
        Any result whose points have positions, fresh or loaded.
    inputs : iterable
        What was passed to the solver, in the same order.

    Examples
    --------
    >>> from barymot import barycenter
    >>> inputs = [[0, 1, 2], [10, 13, 16]]
    >>> first, second = transport_maps(barycenter(inputs), inputs)
    >>> first([0.5, 2]), second.inverse(first([0.5, 2]))
    (array([6., 9.]), array([11.5, 16. ]))
    """
    if not isinstance(result, Barycenter | CoupledBarycenter):
        raise InputError(f"result must be a barycenter, not a {type(result).__name__}")
    columns = None
    if isinstance(result, CoupledBarycenter) and result.shape is not None:
        measures = _histograms(result, inputs)
    else:
        given = checks.listed(inputs, "inputs")
        _require_count(result, given)
        if isinstance(result, ImageBarycenter):
            return _of_images(result, given)
        if isinstance(result, Barycenter) and (
            isinstance(result, ScanBarycenter) or all(map(is_scan, given))
        ):
            scans = solved_scans(result, given)
            _require_solved(result, measures := [scan.measure for scan in scans])
            with Runtime() as runtime:
                maps = GridMaps(
                    result, [x.gridded for x in scans], measures, [x.space for x in scans]
                )
                return runtime.map(lambda k: maps.of(k, runtime), range(len(scans)))
        if isinstance(result, MeshBarycenter):
            given = [mesh_measure(x, f"mesh {k}", solid=result.solid) for k, x in enumerate(given)]
        measures, columns = as_measures(given), first_columns(given)
    _require_solved(result, measures)
    with Runtime() as runtime:
        return maps_of_clouds(result, measures, runtime, columns)


def _of_images(result: ImageBarycenter, given: list[Any]) -> list[TransportMap]:
    images = as_images(given, volume=True)
    if images[0].shape != result.image.shape:
        raise InputError(
            f"the images have shape {images[0].shape}, but the result is of images of shape "
            f"{result.image.shape}; give those that were solved, at full size"
        )
    _require_solved(result, measures := pixel_measures(images, result.spacing, result.reduce))
    with Runtime() as runtime:
        maps = GridMaps(result, gridded_images(images, result.reduce, result.spacing), measures)
        return runtime.map(lambda k: maps.of(k, runtime), range(len(images)))


class GridMaps:
    """The maps of images or, if they have the `spaces` of NIfTI's worlds, of scans."""

    def __init__(
        self, result: Barycenter, inputs: list[Gridded], measures: list[Measure],
        spaces: list[World] | None = None,
    ) -> None:  # fmt: skip
        self._result, self._inputs, self._measures, self._spaces = result, inputs, measures, spaces
        self._matching = on_grids(result, inputs, result.weights)

    def deformations(self, k: int, runtime: Runtime) -> tuple[Deformation, Deformation]:
        """From input k to the barycenter, and back."""
        result, matching, own = self._result, self._matching, self._inputs[k]
        if not is_light(result.weights, k):
            return matching.both(own, result.plan.indices[:, k])
        pair = rematched(self._measures[k], Measure(result.points, result.masses), runtime)
        rows, atoms = pair.plan.indices.T
        matching = Matching(
            matching.target, matching.atoms[atoms], pair.masses, noise_of(pair, own)
        )
        return matching.both(own, rows)

    def of(self, k: int, runtime: Runtime) -> TransportMap:
        there, back = self.deformations(k, runtime)
        scans = self._spaces is not None
        mean, own = (self._spaces[0], self._spaces[k]) if self._spaces else (None, None)
        onto, pull = (x.field if scans else x.field.in_pixels for x in (there, back))
        pixel = float(np.linalg.norm(there.source.affine[:-1, :-1], axis=0).min()) if scans else 1.0
        return TransportMap(
            Direction(Inverse(pull, onto, PIXEL_ACCURACY * pixel), f"input {k}", there, mean),
            Direction(pull, _BARYCENTER, back, own),
            len(there.source.shape),
        )


def maps_of_clouds(
    result: Barycenter | CoupledBarycenter, measures: list[Measure], runtime: Runtime,
    columns: Labels = None,
) -> list[TransportMap]:  # fmt: skip
    return [
        TransportMap(
            Direction(onto, f"input {k}"),
            Direction(back, _BARYCENTER),
            result.points.shape[1],
            columns,
        )
        for k, (onto, back) in enumerate(cloud_ways(result, measures, runtime))
    ]


def cloud_ways(
    result: Barycenter | CoupledBarycenter, measures: list[Measure], runtime: Runtime,
    amount: float = 1.0,
) -> list[tuple[PointMap, PointMap]]:  # fmt: skip
    """From each input this share of the way to the barycenter, and back."""

    def ways(k: int, affine: Affine) -> tuple[PointMap, PointMap]:
        pairs = _pairs(result, measures[k], k, runtime)
        if result.points.shape[1] == 1:
            return line_maps(pairs, affine, amount)
        onto, rough = cloud_maps(pairs, affine, amount)
        return onto, Inverse(onto, rough, CLOUD_ACCURACY * float(pairs.atoms.std(axis=0).max()))

    return list(starmap(ways, enumerate(gaussian_maps(measures, result.weights))))


def _pairs(
    result: Barycenter | CoupledBarycenter, measure: Measure, k: int, runtime: Runtime
) -> Pairs:
    rows: Ints
    atoms: Ints | slice
    if isinstance(result, CoupledBarycenter):
        arcs = result.couplings[k].tocoo()
        rows, atoms, masses = arcs.col, arcs.row, arcs.data
        if not masses.any():
            raise InputError(f"input {k} has no map, as none of its mass moves; raise the penalty")
    elif is_light(result.weights, k):
        plan = rematched(measure, Measure(result.points, result.masses), runtime).plan
        (rows, atoms), masses = plan.indices.T, plan.masses
    else:
        rows, atoms, masses = result.plan.indices[:, k], slice(None), result.masses
    return Pairs(measure.points[rows], result.points[atoms], masses)


def _histograms(result: CoupledBarycenter, inputs: Iterable[Any]) -> list[Measure]:
    indices = np.array_equal(result.points, pixel_grid(result.shape or ()))
    shared = len(result.potentials[0]) == len(result.points)
    if not shared or (indices and not isinstance(result.ground_cost, str)):
        raise InputError("the result's bins have costs, but no positions to map; solve with bins")
    rows = as_histograms(inputs, normalise=True)[0]
    _require_count(result, list(rows))
    if rows.shape[1] != len(result.points):
        raise InputError(
            f"the inputs have {rows.shape[1]} bins, but the result {len(result.points)}"
        )
    return [Measure(result.points, row) for row in rows]


def _require_count(result: Barycenter | CoupledBarycenter, given: list[Any]) -> None:
    if len(given) != len(result.weights):
        raise InputError(
            f"the result is of {len(result.weights)} inputs, but {len(given)} were given"
        )


def _require_solved(result: Barycenter | CoupledBarycenter, measures: list[Measure]) -> None:
    def require(holds: object, cause: str) -> None:
        if not holds:
            raise InputError(f"{cause}; give the inputs that were solved, in the same order")

    own, size = measures[0].points.shape[1], result.points.shape[1]
    require(own == size, f"the inputs have {own} coordinates per point, but the result has {size}")
    for k, (x, f) in enumerate(zip(measures, result.potentials, strict=True)):
        require(
            len(x) == len(f), f"input {k} has {len(x):,} points, but the result's had {len(f):,}"
        )
        if isinstance(result, Barycenter):
            miss = np.abs(marginal(result.plan, k, len(x)) - x.masses).sum()
        elif result.penalty is None:
            miss = np.abs(result.couplings[k].sum(axis=0) - x.masses).sum()
        else:  # mass may be dropped, but none comes from an empty bin
            miss = result.couplings[k].sum(axis=0) @ (x.masses == 0)
        require(miss <= SAME, f"input {k} has other masses than the result's plan moves")
    if isinstance(result, Barycenter):
        means = tuple_means([x.points for x in measures], result.weights, result.plan.indices)
    elif result.shape is None:
        means = result.blend([x.points for x in measures])
    else:
        return
    misses: Floats = np.abs(means - result.points)[result.masses > 0]
    allowed = SAME * np.ptp(result.points, axis=0).max() + 1e-12 * np.abs(result.points).max()
    require(misses.max() <= allowed, "the result's points do not follow from these inputs")
