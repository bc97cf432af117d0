"""The inputs of a result, read and moved as for its solve: to verify it, or to map them."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import InputError, VerificationError
from .._base.runtime import Runtime
from .._io.images.pixels_to_mass import Picture
from .._maps.transport_map import TransportMap
from .._model.manner import Tone, Voxel
from .._model.measure import Measure, as_histograms, as_images, mesh_measure, pixel_grid, source_of
from .._model.mesh.mesh import as_mesh
from .._model.plan import tuple_means
from .._model.result import (
    READING_RULES,
    Barycenter,
    CoupledBarycenter,
    ImageBarycenter,
    MeshBarycenter,
    Result,
)
from .._verify import check_image, check_plan
from .._verify.claims import require
from .._verify.coupled import check_coupled
from .._verify.partial import check_partial
from .clouds import Clouds
from .edges.atlas import Atlas
from .histograms import solved_counts
from .keywords import Reading, given_reading
from .loading import load_items, load_shapes, standing_clouds
from .meshes import Meshes
from .pictures import Pictures
from .sources import items_of, needs_reading

# Inputs are taken for those of a result if its masses and points follow from them this closely.
SAME = 1e-6
# The release that had each of the earlier rules of reading.
RELEASES = {1: "0.1.0", 2: "0.2.0"}


def verify(result: Barycenter | CoupledBarycenter, inputs: Iterable[Any], **reading: Any) -> None:
    """Raise `VerificationError` unless `result` keeps all its promises for `inputs`.

    The plan must be feasible; the points, cost, gap, `converged` and `stopped` must follow from it;
    and the lower bound is proven again from the potentials. Figures may differ by rounding: 1e-9 of
    the cost, and the last digits of the inputs.

    Parameters
    ----------
    result : Barycenter or CoupledBarycenter
        That of histograms holds its bins, ground cost and penalty, and is checked against those.
    inputs : iterable
        What was passed to `average` or to the solver, in the same order. They are read with the
        options, and moved by the transforms, that the result holds.
    **reading
        Keywords of `average`, in place of those options.

    Examples
    --------
    >>> from barymot import barycenter
    >>> clouds = [[[0, 0], [1, 2]], [[3, 1], [0, 1], [2, 2]]]
    >>> verify(barycenter(clouds), clouds)
    """
    if isinstance(result, Atlas):
        raise InputError("an atlas claims no proof, so there is nothing to verify")
    _require_result(result)
    given = given_reading(reading)
    items = inputs if result._binned and hasattr(inputs, "shape") else _items(result, inputs, given)
    try:
        own = (
            solved_counts(result, items, given) if result._binned else solved(result, items, given)
        )
        checked = own if result._binned else own.as_solved
        result = result if result._binned else own.in_units(result, -1)
        if isinstance(result, CoupledBarycenter):
            return check_coupled(result, checked)
        (check_plan if result.penalty is None else check_partial)(result, checked)
        return check_image(result) if isinstance(result, ImageBarycenter) else None
    except (InputError, VerificationError) as error:
        if result._rules == READING_RULES or not any(map(needs_reading, items)):
            raise
        raise type(error)(
            f"{error}. It was saved by release {RELEASES.get(result._rules)}, which misread some "
            "files: if these are its inputs, they may now be read differently, and need a new solve"
        ) from None


def transport_maps(
    result: Barycenter | CoupledBarycenter | Atlas, inputs: Iterable[Any]
) -> list[TransportMap]:
    """A smooth map from each input onto the barycenter, fitted to the result's plan.

    The maps move points that were not solved, and `TransportMap.warp` moves images and scans at
    full size. The proof is about the plan, and does not carry over to them.

    Parameters
    ----------
    result
        Any result whose points have positions, fresh or loaded. An atlas gives its own `maps`.
    inputs : iterable
        What was passed to `average` or to the solver, in the same order. Each map starts from its
        input's own pose and pixels, and includes what `align=` did.

    Examples
    --------
    >>> from barymot import barycenter
    >>> inputs = [[0, 1, 2], [10, 13, 16]]
    >>> first, second = transport_maps(barycenter(inputs), inputs)
    >>> first([0.5, 2]), second.inverse(first([0.5, 2]))
    (array([6., 9.]), array([11.5, 16. ]))
    """
    if isinstance(result, Atlas):
        if (count := len(items_of(inputs))) != len(result.maps):
            raise InputError(f"the atlas is of {len(result.maps)} inputs, but {count} were given")
        return list(result.maps)
    _require_result(result)
    try:
        own = _on_bins(result, inputs) if result._binned else solved(result, inputs)
        _require_fit(result, own.measures)
    except VerificationError as error:
        raise InputError(f"{error}; give the inputs that were solved, in the same order") from None
    with Runtime() as runtime:
        return own.maps(result, runtime)


def _require_result(result: Any) -> None:
    if not isinstance(result, Result):
        raise InputError(f"result must be a barycenter, not a {type(result).__name__}")


def _items(result: Result, inputs: Any, given: Reading) -> list[Any]:
    reading = {**(result._reading or {}), **given}
    grouped, membered = (reading.get(name) is not None for name in ("group_by", "members"))
    return items_of(inputs, grouped=grouped, membered=membered)


def solved(result: Any, inputs: Any, given: Reading | None = None) -> Any:
    """Inputs in memory may be what `average` was given, or what it made of that."""
    items = _items(result, inputs, given or {})
    read = partial(_as_read, result, items, given or {})
    if given or any(map(needs_reading, items)):
        return read()
    ways: list[Callable[[], Clouds]] = [partial(_as_they_stand, result, items)]
    if result._reading is not None:
        ways = [read] if result._reading.get("standardize") else [read, *ways]
    elif any(source_of(item) is not item for item in items):
        ways.append(read)
    for way in ways if len(ways) > 1 else ():
        with suppress(InputError, VerificationError):
            _require_fit(result, (found := way()).measures)
            return found
    return ways[0]()


def read_like(result: Any, items: list[Any]) -> Clouds:
    """The result's own inputs as they were solved, and any others with its options."""
    with suppress(InputError, VerificationError):
        _require_fit(result, (own := solved(result, items)).measures)
        return own  # type: ignore[no-any-return]
    if all(hasattr(item, "masses") for item in items):
        return standing_clouds(items)
    reading, image = reading_for(result, {}), getattr(result, "image", np.empty(()))
    inputs = load_shapes(items, reading, result._manner.axes, image.shape)
    return inputs.filled() if reading.get("solid") else inputs


def reading_for(result: Result, given: Reading) -> Reading:
    reading = dict(result._implied_reading if result._reading is None else result._reading)
    if given.get("full_size"):
        reading.pop("reduce", None)
    return reading | given


def _as_read(result: Any, items: list[Any], given: Reading) -> Clouds:
    reading = reading_for(result, given)
    # Releases up to 0.2.0, which kept no tolerances, shrank large pictures as they read them.
    shrunk = result.atol is None and not reading.get("full_size", True)
    inputs = load_items(items, reading, [], shrunk=shrunk)
    if result.transforms:
        sizes = len(result.transforms), len(result.transforms[0]) - 1
        require(
            sizes == (len(inputs.names), inputs.dimension),
            "the result's transforms are not for these inputs",
        )
        inputs = inputs.moved(result.transforms, [])
    inputs = inputs.filled() if reading.get("solid") else inputs
    if isinstance(result, CoupledBarycenter):
        return inputs.as_clouds()
    if isinstance(inputs, Pictures):
        require(isinstance(result, ImageBarycenter), "the result is of points, not of images")
        _require_grid(result, inputs)
    return inputs


def _as_they_stand(result: Any, items: list[Any]) -> Clouds:
    """As the solver of this kind of result takes them."""
    names = [f"input {k}" for k in range(len(items))]
    measured = any(isinstance(item, Measure) for item in items)
    if isinstance(result, ImageBarycenter) and not measured:
        voxel = Voxel(result.spacing) if result.spacing else None
        pictures = [Picture(x, Tone(), voxel=voxel) for x in as_images(items, volume=True)]
        _require_grid(result, inputs := Pictures(names=names, given=pictures, reduce=result.reduce))
        return inputs
    if isinstance(result, MeshBarycenter):
        measures = [mesh_measure(x, f"mesh {k}", solid=result.solid) for k, x in enumerate(items)]
        meshes = [None if measured else as_mesh(x, f"mesh {k}") for k, x in enumerate(items)]
        return Meshes(names=names, given=measures, meshes=meshes, solid=result.solid)
    return standing_clouds(items)


def _require_grid(result: ImageBarycenter, inputs: Pictures) -> None:
    require(
        inputs.shape == result.image.shape,
        f"the images have shape {inputs.shape}, but the result is of images of shape "
        f"{result.image.shape}, at full size",
    )
    require(
        np.allclose(result.spacing or 1, inputs.spacing or 1),
        "the result's pixels have other sides than those of the inputs",
    )
    require(
        result.reduce == inputs.reduce,
        f"the result was reduced by {result.reduce:g}, not {inputs.reduce:g}",
    )


def _on_bins(result: Any, inputs: Any) -> Clouds:
    indices = np.array_equal(result.points, pixel_grid(result.shape))
    shared = len(result.potentials[0]) == len(result.points)
    if not shared or (indices and not isinstance(result.ground_cost, str)):
        raise InputError("the result's bins have costs, but no positions to map; solve with bins")
    rows = as_histograms(solved_counts(result, inputs, {}), normalise=True)[0]
    require(
        rows.shape[1] == len(result.points),
        f"the inputs have {rows.shape[1]} bins, but the result {len(result.points)}",
    )
    return standing_clouds([Measure(result.points, row) for row in rows])


def _require_fit(result: Any, measures: list[Measure]) -> None:
    count, own, size = len(result.weights), measures[0].points.shape[1], result.points.shape[1]
    require(
        len(measures) == count, f"the result is of {count} inputs, but {len(measures)} were given"
    )
    require(own == size, f"the inputs have {own} coordinates per point, but the result has {size}")
    planned = isinstance(result, Barycenter)
    for k, (x, f) in enumerate(zip(measures, result.potentials, strict=True)):
        require(
            len(x) == len(f), f"input {k} has {len(x):,} points, but the result's had {len(f):,}"
        )
        if planned:
            rows = result.plan.indices[:, k]
            least, total = (0, 1.0) if result.penalty is None else (-1, x._total)
            require(((least <= rows) & (rows < len(x))).all(), f"input {k} lacks rows of the plan")
            miss = np.abs(result._given_masses(k) / total - x.masses).sum()
        elif result.penalty is None:
            miss = np.abs(result.couplings[k].sum(axis=0) - x.masses).sum()
        else:  # mass may be dropped, but none comes from an empty bin
            miss = result.couplings[k].sum(axis=0) @ (x.masses == 0)
        require(miss <= SAME, f"input {k} has other masses than the result's plan moves")
    if result._binned or not len(result.masses):
        return
    points = [x.points for x in measures]
    means = (
        tuple_means(points, result.weights, result.plan.indices)
        if planned
        else result.blend(points)
    )
    misses = np.abs(means - result.points)[result.masses > 0]
    allowed = SAME * np.ptp(result.points, axis=0).max() + 1e-12 * np.abs(result.points).max()
    require(misses.max() <= allowed, "the result's points do not follow from these inputs")
