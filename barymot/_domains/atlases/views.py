"""Pictures and scans that are matched by their edges. Each keeps its own grid and units."""

import logging
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._atlas.views import View, thinned
from ..._base import checks
from ..._base.errors import InputError
from ..._base.runtime import Runtime
from ..._base.types import Floats, Mask
from ..._io.files import Source, check_source, held_by
from ..._io.formats import IMAGES, SCANS, TABLES, suffix_of
from ..._io.images.raster import Raster
from ..._io.options import Reading
from ..._io.volumes.scans import read_volume
from ..._maps.fields import Field
from ..._model.grid import Grid
from ..._model.label_maps import MOST_LABELS, WHOLE
from ..._model.manner import Tone, Voxel, mean_tone
from ..._model.volume import World
from ..pictures.reading import read_raster, tone_of
from ..scans.reading import note_worlds
from .companions import on_grid_of

# An input needs this many pixels along each of its axes to have edges.
FEWEST_PIXELS = 3
# Scans whose extents differ by more than this factor are not of one thing in one unit.
MOST_RATIO = 30
# Inputs are held in memory up to this size in all. Larger ones are read again when they are needed.
HELD_BYTES = 2**28


class Facts(NamedTuple):
    """What an input's file says, beside its values."""

    path: Source
    grid: Grid
    """With the axis of a scan that has one slice."""
    tone: Tone
    space: World | None = None
    voxel: Voxel | None = None
    digest: int = 0
    """Of its values and its place, by which an atlas knows its own inputs."""


@dataclass(frozen=True)
class Views:
    facts: list[Facts]
    views: list[View]
    labels: bool

    @property
    def in_world(self) -> bool:
        return self.facts[0].space is not None

    @property
    def names(self) -> list[str]:
        return [view.name for view in self.views]

    def lifted(self, field: Field, k: int, first: int) -> Field:
        """A field of scans that have one slice, with that axis put back as in the `first`."""
        own, size = self.facts[k].grid, len(field.source.shape)
        if len(own.shape) == size:
            return field
        mean = self.facts[first].grid
        ins, outs = _plane(mean), _plane(own)
        flat_in, flat_out = mean.shape.index(1), own.shape.index(1)
        placed = np.eye(4)
        placed[np.ix_(ins, ins)] = np.linalg.solve(
            self.views[first].grid.affine, field.source.affine
        )
        source = Grid(
            tuple(np.insert(field.source.shape, flat_in, 1).tolist()),
            mean.affine @ placed,
            tuple(np.insert(field.source.block, flat_in, 1).tolist()),
        )
        affine = np.zeros((4, 4))
        affine[np.ix_(outs, ins)], affine[flat_out, flat_in] = field.affine, 1
        rests = np.stack([np.insert(field.rests, flat_out, 0, axis=-1)] * 2, axis=flat_in)
        return Field(source, own, affine, rests)


def _plane(grid: Grid) -> list[int]:
    """The rows of a homogeneous matrix that belong to a single slice."""
    return [axis for axis in range(4) if axis != grid.shape.index(1)]


def load_views(
    paths: list[Source],
    options: Reading,
    notes: list[str],
    *,
    labels: bool,
    known: Views | None = None,
    count: int = 0,
    masks: Sequence[Any] = (),
) -> Views:
    """They may be further ones, beside some that are `known`, or a few of a larger `count`."""
    labels |= options.labels is not None
    facts, views = (list(known.facts), list(known.views)) if known else ([], [])

    def read(path: Source) -> tuple[Facts, NDArray[Any], list[str]]:
        source, said = check_source(path, (*IMAGES, ".npy", *SCANS, *TABLES)), list[str]()
        own, values = _read(source, options, said)
        few = np.ascontiguousarray(thinned(values, values.ndim - 1, 1e6))
        digest = zlib.crc32(few.tobytes() + own.grid.affine.tobytes())
        return own._replace(digest=digest), values, said

    def read_all() -> Iterator[tuple[Facts, NDArray[Any]]]:
        for own, values, said in runtime.in_batches(read, paths):
            logging.getLogger("barymot").info("reading %s", own.path)
            facts.append(own)
            notes.extend(said)
            yield own, values

    def view_of(item: tuple[tuple[Facts, NDArray[Any]], Any]) -> View:
        (own, values), given = item
        _require_alike(own, facts[0])
        path, mask = own.path, None
        values = _prepared(path, values, options, labels)
        again = partial(_values, path, options, labels)
        if values.nbytes * max(len(paths), count) <= HELD_BYTES:
            again = partial(np.asarray, values)
        if given is not None:
            mask = on_grid_of(given, f"the mask of {path}", own.grid, own.space is not None) > 0
            if not mask.any():
                raise InputError(
                    f"the mask of {path} is empty; a mask marks where its input counts"
                )
        view = _view(str(path), _flat_grid(own, facts[0]), values, again, labels, mask)
        return view._replace(unit=mean_tone([facts[0].tone, own.tone], np.ones(2))[1][1])

    with Runtime() as runtime:
        views += runtime.in_batches(view_of, zip_longest(read_all(), masks))
    note_worlds([own.space for own in facts if own.space], notes)
    return Views(facts, _in_one_unit(views, facts), labels)


def views_of_mean(facts: Facts, values: NDArray[Any], *, labels: bool) -> Views:
    values = _prepared(facts.path, values, Reading(), labels)
    view = _view(str(facts.path), _flat_grid(facts, facts), values, lambda: values, labels)
    return Views([facts], [view], labels)


def _read(path: Source, options: Reading, notes: list[str]) -> tuple[Facts, NDArray[Any]]:
    """The values have a last axis of one or three channels, and NaN for what is not shown."""
    held = held_by(path)
    if hasattr(held, "source") or hasattr(held, "masses"):
        raise InputError(
            f"{path} is points, or comes from align; give pictures or scans, and `align=` for poses"
        )
    if suffix_of(path) in SCANS:
        if options.spacing is not None:
            raise InputError(f"{path} is a scan, whose affine gives its spacing")
        values, affine, space = read_volume(path, options.frame, notes)
        raster, grid = Raster(values[..., None], None), Grid(values.shape, affine, (1.0,) * 3)
        return Facts(path, grid, tone_of(path, raster), space), _shown(path, raster)
    if suffix_of(path) in TABLES and options.layout != "grid":
        raise InputError(
            f'{path} is a table, which has no edges; if it is an image, give `layout="grid"`'
        )
    raster = read_raster(path, options, notes)
    shape, values = raster.levels.shape[:-1], _shown(path, raster)
    sides = checks.spacing(raster.voxel and raster.voxel.sides, len(shape)) or (1.0,) * len(shape)
    grid = Grid(shape, np.diag([*sides, 1.0]), (1.0,) * len(shape))
    tone = tone_of(path, raster)._replace(channels=values.shape[-1])
    return Facts(path, grid, tone, voxel=raster.voxel), values


def _shown(path: Source, raster: Raster) -> NDArray[Any]:
    """Without what is transparent, infinite or marked as no data."""
    values, hidden = raster.levels, np.zeros(raster.levels.shape[:-1], bool)
    if values.shape[-1] in (2, 4):
        values, alpha = values[..., :-1], values[..., -1]
        hidden = alpha < alpha.max() / 2
        if hidden.any() and not np.ptp(values[~hidden], axis=0).any():  # a shape on no ground
            return alpha[..., None]
    if values.dtype.kind == "f":
        hidden |= ~np.isfinite(values).all(axis=-1)
    if (missing := raster.missing) is not None:
        hidden |= missing
    if not hidden.any():
        return values
    return np.where(hidden[..., None], np.float32(np.nan), values)


def _values(path: Source, options: Reading, labels: bool) -> NDArray[Any]:
    return _prepared(path, _read(path, options, [])[1], options, labels)


def _prepared(path: Source, values: NDArray[Any], options: Reading, labels: bool) -> NDArray[Any]:
    """Without the axis of a single slice. A label map has whole numbers, and the wanted ones."""
    if values.ndim == 4 and 1 in values.shape[:3]:
        values = values.squeeze(values.shape.index(1))
    if not labels:
        return values
    if not np.array_equal(values, values[..., :1].repeat(values.shape[-1], -1), equal_nan=True):
        raise InputError(f"{path} is in colour, but a label map has one number for each pixel")
    values = values[..., :1]
    if values.dtype.kind == "f":
        if (np.abs(values - np.rint(values)) > WHOLE).any():
            raise InputError(f"{path} has fractions, so it is no label map; leave `labels=` out")
        values = np.rint(values)
    return values if options.labels is None else values * np.isin(values, options.labels)


def _view(
    name: str, grid: Grid, values: NDArray[Any], read: Any, labels: bool, mask: Mask | None = None
) -> View:
    if min(grid.shape) < FEWEST_PIXELS:
        raise InputError(
            f"{name} has shape {grid.shape}, but edges need {FEWEST_PIXELS} pixels along each axis"
        )
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    rows = values.reshape(-1, values.shape[-1])
    if not any(np.fmin.reduce(x) < np.fmax.reduce(x) for x in rows.T):
        cause = "all its pixels are the same" if low == low else "none of its pixels has data"
        raise InputError(f"{name} is blank, so it has no edges to match: {cause}")
    if not np.isfinite(high - low):
        raise InputError(f"{name} has values whose range overflows; scale them down")
    present = np.unique(values[~np.isnan(values)]) if labels else np.empty(0)
    if len(present) > MOST_LABELS:
        raise InputError(f"{name} has {len(present):,} values, too many for a label map")
    return View.of(
        name,
        grid,
        values,
        read,
        tuple(map(int, present)),
        None if mask is None else mask.reshape(grid.shape),
    )


def _flat_grid(own: Facts, first: Facts) -> Grid:
    """A scan of one slice is a picture in the plane of the first."""
    grid = own.grid
    if len(grid.shape) == 2 or 1 not in grid.shape:
        return grid
    ins, outs = _plane(grid), _plane(first.grid)
    affine = np.diag([*first.grid.sides, 1.0]) @ np.linalg.solve(first.grid.affine, grid.affine)
    flat = Grid(tuple(grid.shape[a] for a in ins[:2]), affine[np.ix_(outs, ins)], (1.0, 1.0))
    if abs(np.linalg.det(flat.affine)) < 0.5 * grid.sides[ins[:2]].prod():
        raise InputError(f"{own.path} is a slice in another plane than {first.path}")
    return flat


def _require_alike(own: Facts, first: Facts) -> None:
    if (own.space is None) != (first.space is None):
        raise InputError(f"of {first.path} and {own.path}, only one is a scan; give one kind")
    sizes = [
        len(x.grid.shape) - (x.grid.shape[2:] != () and 1 in x.grid.shape) for x in (first, own)
    ]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"{first.path} is {sizes[0]}-D, but {own.path} is {sizes[1]}-D; give one kind"
        )
    extents = [float((x.grid.sides * x.grid.shape).max()) for x in (first, own)]
    if own.space and max(extents) > MOST_RATIO * min(extents):
        raise InputError(
            f"{first.path} spans {extents[0]:.3g} mm, but {own.path} {extents[1]:.3g} mm; mend the "
            "units in their headers"
        )


def _in_one_unit(views: list[View], facts: list[Facts]) -> list[View]:
    """Pictures that all state the size of their pixels, in one unit, are matched at that size."""
    voxels = [
        own.voxel
        for own in facts
        if own.voxel and own.voxel.unit == (facts[0].voxel or Voxel(())).unit
    ]
    if len(voxels) < len(facts) or voxels[0].unit == "pixel":
        return views
    affines: list[Floats] = [
        np.diag([*np.divide(x.sides, min(voxels[0].sides)), 1.0]) for x in voxels
    ]
    return [
        x._replace(grid=replace(x.grid, affine=own)) for x, own in zip(views, affines, strict=True)
    ]
