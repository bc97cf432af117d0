"""The inputs that lie along one axis of a file or an array, as in an ensemble."""

import math
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._model.manner import Place
from .._model.volume import Volume, world_affine, world_of
from .files import (
    MAX_PIXELS,
    InMemory,
    Source,
    check_source,
    decoding,
    file_of,
    open_array,
    require_at_most,
)
from .formats import IMAGES, SCANS, format_of, suffix_of
from .images.decode import decode
from .images.raster import Choice, Raster
from .options import Reading
from .volumes.scans import opened

# Values in all members together, at most.
MOST = 4 * MAX_PIXELS


def members_of(name: Source, options: Reading, notes: list[str]) -> list[Source]:
    """Each is held in memory, as an input of the file's own format."""
    path = check_source(name, (*IMAGES, ".npy", *SCANS))
    suffix, kind = suffix_of(path), format_of(path)
    members: list[Any]
    if kind.name == "NetCDF":
        members = _of_fields(path, options, notes)
    elif kind.kind == "scan":
        members = _of_series(path, options.members, notes)
    elif suffix == ".npy":
        array = open_array(path)
        members = list(np.moveaxis(array, _axis(path, options.members, array.shape), 0))
    else:
        raster = decode(path, Choice(slices=True), notes)
        shape, voxel = raster.levels.shape[:-1], raster.voxel
        axis = _axis(path, options.members, shape, least=3)
        if voxel:
            place = voxel.place and _without(voxel.place, axis)
            voxel = voxel._replace(sides=tuple(np.delete(voxel.sides, axis).tolist()), place=place)
        members = [Raster(x, raster.white, voxel) for x in np.moveaxis(raster.levels, axis, 0)]
    stem = path.name if isinstance(path, InMemory) else path.name[: -len(suffix)]
    found = [InMemory(x, f"{stem}_{k:03}", suffix, file_of(path)) for k, x in enumerate(members)]
    notes.append(f"{path}: its {len(found):,} members along axis {options.members} are the inputs")
    return list(found)


def _without(place: Place, axis: int) -> Place:
    return place._replace(
        shape=np.delete(place.shape, axis).tolist(),
        affine=place.affine and np.delete(np.delete(place.affine, axis, 0), axis, 1).tolist(),
        lengths=place.lengths and np.delete(place.lengths, axis).tolist(),
    )


def _axis(
    path: Source, wanted: Any, shape: tuple[int, ...], names: tuple[Any, ...] = (), least: int = 2
) -> int:
    """By its name, or by its number from 0."""
    require_at_most(path, math.prod(shape), MOST, "values")
    if len(shape) < least:
        raise InputError(f"{path} has shape {shape}, with no axis left for `members=`")
    if wanted in names:
        return names.index(wanted)
    if str(wanted).removeprefix("-").isdecimal() and -len(shape) <= int(wanted) < len(shape):
        return int(wanted) % len(shape)
    known = ", ".join(map(str, names)) or f"0 to {len(shape) - 1}"
    raise InputError(f"{path} has the axes {known}, so `members={wanted}` names none")


def _of_fields(path: Source, options: Reading, notes: list[str]) -> list[Raster]:
    from .images import netcdf

    with decoding(path, "NetCDF"), netcdf.opened(path, options.variable) as variable:
        array = variable.array
        name = array.dims[_axis(path, options.members, array.shape, array.dims, least=3)]
        choice, own = Choice(options.frame), list[str]()
        found = [
            netcdf.raster_of(path, variable, choice, own, {name: k})
            for k in range(array.sizes[name])
        ]
    notes += dict.fromkeys(own)
    return found


def _of_series(path: Source, wanted: Any, notes: list[str]) -> list[Any]:
    with opened(path, notes) as image:
        shape = tuple(map(int, image.shape))
        if (axis := _axis(path, wanted, shape, least=4)) < 3:
            raise InputError(
                f"{path} is a scan, whose first three axes lie in space; give `members=3`"
            )
        volumes = np.moveaxis(np.asanyarray(image.dataobj), axis, 0)
        return [Volume(x, world_affine(image), world_of(image)).to_nibabel() for x in volumes]
