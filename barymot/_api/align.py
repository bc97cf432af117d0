"""Bring inputs of any kind into one pose."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from .._base import checks
from .._base.notes import log_notes
from .._base.runtime import Runtime
from .._base.types import Floats
from .._io.options import Reading
from .._model.measure import Measure, with_total
from .._solvers.poses.whole import POSES, moved
from .loading import load_shapes


class Alignment(NamedTuple):
    """The moved inputs, and for each the (d + 1, d + 1) matrix that moved its column vectors."""

    measures: list[Measure]
    transforms: list[Floats]


def align(
    inputs: Iterable[Any],
    *,
    kind: Literal["rigid", "similarity"] = "rigid",
    mirror: bool = False,
    penalty: float | Literal["auto"] | None = None,
    threads: int | None = None,
    **reading: Any,
) -> Alignment:
    """Turn and move each input, and for "similarity" scale it, into the pose of the first.

    Each rotation is the best that a search from many starts finds for the Wasserstein distance. It
    is not proven to be the best. With `mirror`, an input is also mirrored if that fits better, as
    left and right bones need.

    With a `penalty`, parts may be missing and points may stray: none is matched with one that is
    over √(2 penalty) away, in the first input's units. "auto" makes that a tenth of its radius,
    or two spacings of the points if that is more.

    The inputs and the `reading` keywords are those of `average`. What comes back, or its measures,
    can be given to `average`, `scan_barycenter` or `mesh_barycenter` in place of the inputs.

    Examples
    --------
    >>> moved = align([[[0, 0], [4, 0], [0, 1]], [[9, 9], [9, 13], [8, 9]]]).measures[1]
    >>> moved.points.round(9) + 0.0
    array([[0., 0.],
           [4., 0.],
           [0., 1.]])
    """
    checks.choice(kind, "kind", POSES)
    with Runtime.checked(threads) as runtime:
        shapes = load_shapes(inputs, Reading().overridden(reading) if reading else None)
        transforms = shapes.poses(kind, mirror, penalty, runtime)
        posed = shapes.moved(transforms, runtime.notes)
    log_notes(runtime.notes)
    measures = list(map(moved, shapes.clouds, transforms))
    if reading.get("solid"):
        measures = posed.filled().measures
    for k, measure in enumerate(measures):
        object.__setattr__(measure, "_source", posed.posed(k))
        if not reading.get("solid"):
            with_total(measure, posed.measures[k]._total)
    return Alignment(measures, transforms)
