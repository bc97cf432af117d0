"""Bring rasters that state their place together: into one unit, and onto one lattice."""

import itertools
import math

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from ..._io.files import InMemory, Source, check_input, check_source, decoding, file_of, held_by
from ..._io.formats import IMAGES, suffix_of
from ..._io.images.areas import by_area
from ..._io.images.raster import Raster
from ..._io.images.systems import conversion, require_one_system
from ..._io.images.tiff import is_placed
from ..._io.options import Reading
from ..._model.grid import transformed
from ..._model.manner import Place, Voxel
from .reading import Picture, read_raster

# Grids that differ by less than this share of a pixel are the same.
NEAR = 0.01
# A common grid may have this many times the rasters' pixels, or else this many.
MOST_EMPTY, SMALL_GRID = 10, 4_000_000
# A turned raster is sampled at most this many times along each side of a pixel.
MOST_SAMPLES = 8


def together(sources: list[Source], reading: Reading, notes: list[str]) -> list[Source]:
    """If all are such rasters, they are read, and take the units and the lattice of the first."""
    if len(sources) < 2 or not any(stated := list(map(_is_placed, sources))):
        return sources
    rasters = (
        [read_raster(check_source(x, IMAGES), reading, notes) for x in sources]
        if all(stated)
        else []
    )
    places = [x.place for x in rasters if x.place and x.place.affine]
    if len(places) < len(sources):
        if places or not rasters:
            notes.append(
                "only some of the images state their place, so all were matched by their pixels"
            )
        return sources
    if len({len(place.shape) for place in places}) > 1:
        raise InputError("some inputs are images and some are volumes; give one kind")
    names = list(map(str, sources))
    require_one_system({name: x.system for name, x in zip(names, places, strict=True) if x.system})
    units = next((place.units for place in places if place.units), "")
    steps = [_to_first(name, x, places[0]) for name, x in zip(names, places, strict=True)]
    lattice, shift = _covering(places, steps)
    found: list[Source] = []
    for source, raster, place, step in zip(sources, rasters, places, steps, strict=True):
        factor, offset = conversion(place.units, units, str(source))
        if (factor, offset) != (1, 0):
            notes.append(f"{source} was converted from {place.units} to {units}")
            raster = _with_levels(raster, _floats(raster) * factor + offset)
        origin, kept = np.linalg.solve(step, shift), None
        origin = np.where(
            np.abs(origin - origin.round()) * max(lattice.shape) < NEAR, origin.round(), origin
        )
        if place.shape != lattice.shape or np.abs(origin - np.eye(len(origin))).max() > NEAR:
            raster, kept = _moved(raster, origin, lattice), [origin.tolist(), place.shape]
            notes.append("the images lie on different grids, and were put on that of the first")
        own = lattice._replace(no_data=_no_data(raster), units=units, origin=kept)
        voxel = (rasters[0].voxel or Voxel(()))._replace(place=own)
        found.append(
            InMemory(raster._replace(voxel=voxel), str(source), suffix_of(source), file_of(source))
        )
    notes[:] = dict.fromkeys(notes)
    return found


def _is_placed(source: Source) -> bool:
    if isinstance(held := held_by(source), Raster):
        return bool(held.place and held.place.affine)
    if suffix_of(source) in (".nc", ".nc4"):
        return not isinstance(held, Picture)
    if isinstance(source, InMemory) or suffix_of(source) not in (".tif", ".tiff"):
        return False
    with decoding(check_input(source, IMAGES), "TIFF"):
        return is_placed(source)


def _to_first(name: str, place: Place, first: Place) -> Floats:
    """From its pixels to the first's. Axes go by their names, where both have the same."""
    affine, size = np.array(place.affine), len(place.shape)
    own, wanted = (
        [axis["name"] for axis in x.kept.get("netcdf", {}).get("axes", ())] for x in (place, first)
    )
    order = [own.index(x) for x in wanted] if own and sorted(own) == sorted(wanted) else range(size)
    affine[:-1] = affine[order]
    for a, length in enumerate(first.lengths or ()):
        stated = place.lengths[order[a]] if place.lengths else ""
        affine[a] *= conversion(stated, length, f"an axis of {name}")[0]
        if length == "degrees_east":
            middles = [
                x[a] @ [*np.divide(y.shape, 2), 1]
                for x, y in ((np.array(first.affine), first), (affine, place))
            ]
            affine[a, -1] += 360 * round((middles[0] - middles[1]) / 360)
    return np.linalg.solve(np.array(first.affine), affine)


def _covering(places: list[Place], steps: list[Floats]) -> tuple[Place, Floats]:
    """As much of the first one's lattice as any of them covers, and the matrix from it to the
    first."""
    first = places[0]
    corners = np.concatenate([
        transformed(np.argwhere(np.ones([2] * len(x.shape))) * x.shape - 0.5, step)
        for x, step in zip(places, steps, strict=True)
    ])  # fmt: skip
    low = np.floor(corners.min(axis=0) + 0.5 + NEAR)
    high = np.ceil(corners.max(axis=0) + 0.5 - NEAR)
    if first.goes_round:
        low[-1], high[-1] = 0, first.shape[-1]
    elif first.lengths and first.lengths[-1] == "degrees_east":
        high[-1] = min(high[-1], low[-1] + round(360 / abs(np.array(first.affine)[-2, -2])))
    if np.prod(high - low) > max(MOST_EMPTY * sum(math.prod(x.shape) for x in places), SMALL_GRID):
        raise InputError(
            "the images lie too far apart for one grid; give their arrays without a place"
        )
    shift = np.eye(len(low) + 1)
    shift[:-1, -1] = low
    system = next((place.system for place in places if place.system), "")
    shape, affine = (high - low).astype(int).tolist(), (np.array(first.affine) @ shift).tolist()
    return first._replace(shape=shape, affine=affine, system=system), shift


def _no_data(raster: Raster) -> float | None:
    return raster.voxel.place.no_data if raster.voxel and raster.voxel.place else None


def _floats(raster: Raster) -> Floats:
    """With NaN for no data."""
    levels = raster.levels.astype(np.promote_types(raster.levels.dtype, np.float32))
    if (missing := raster.missing) is not None:
        levels[missing] = np.nan
    return levels


def _with_levels(raster: Raster, levels: Floats) -> Raster:
    assert raster.voxel and raster.voxel.place
    level = math.nan if _no_data(raster) is None else _no_data(raster)
    place = raster.voxel.place._replace(no_data=level, shape=list(levels.shape[:-1]))
    return Raster(levels, raster.white, raster.voxel._replace(place=place))


def _moved(raster: Raster, origin: Floats, lattice: Place) -> Raster:
    """By area. `origin` leads from the lattice's pixels to the raster's."""
    levels, linear = _floats(raster), origin[:-1, :-1]
    if np.count_nonzero(linear) > len(linear):
        moved = _turned(levels, origin, lattice.shape)
    else:
        order = np.abs(linear).argmax(axis=0)
        levels = levels.transpose(*order, -1)
        cells = [
            (np.arange(old + 1) - 0.5, linear[b, a] * (np.arange(new + 1) - 0.5) + origin[b, -1])
            for a, (b, old, new) in enumerate(zip(order, levels.shape, lattice.shape, strict=False))
        ]
        moved = by_area(levels, cells)
        if lattice.goes_round:  # what lies past one end comes in at the other
            for turn in (-np.ptp(cells[-1][1]), np.ptp(cells[-1][1])):
                more = by_area(levels, [*cells[:-1], (cells[-1][0], cells[-1][1] + turn)])
                moved = np.where(np.isnan(moved), more, moved + np.nan_to_num(more))
    level, dtype = _no_data(raster), raster.levels.dtype
    whole = dtype.kind != "f" and (
        raster.white or ((origin == origin.round()).all() and np.abs(linear).max() == 1)
    )
    if whole and level == level:
        return raster._replace(levels=np.nan_to_num(np.rint(moved), nan=level or 0).astype(dtype))
    return _with_levels(raster, moved)


def _turned(levels: Floats, origin: Floats, shape: list[int]) -> Floats:
    """The means of samples that lie closer than the raster's pixels."""
    from scipy.ndimage import affine_transform

    count = min(math.ceil(2 * np.linalg.norm(origin[:-1, :-1], axis=0).max()), MOST_SAMPLES)
    sums, cover = np.zeros((*shape, levels.shape[-1]), levels.dtype), np.zeros((*shape, 1), bool)
    for offset in itertools.product((np.arange(count) + 0.5) / count - 0.5, repeat=len(shape)):
        start = transformed(np.array([offset]), origin)[0]
        for c, plane in enumerate(np.moveaxis(levels, -1, 0)):
            found = affine_transform(
                plane, origin[:-1, :-1], start, shape, None, 0, "grid-constant", np.nan
            )
            sums[..., c] += np.nan_to_num(found)
            cover[..., 0] |= ~np.isnan(found)
    return np.where(cover, sums / count ** len(shape), np.nan).astype(levels.dtype)
