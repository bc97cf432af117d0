"""NetCDF files and labelled arrays, through xarray. A variable's axes give its place."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.atomic import atomically_named
from ..._base.errors import InputError
from ..._model.manner import Place, Voxel
from ..files import MAX_PIXELS, InMemory, Source, require_at_most
from .raster import Choice, Raster, chosen_frame

# Axes that count moments, members or channels, and do not lie in space.
_COUNTING = re.compile(
    r".*(time|member|ens|reali[sz]ation|sample|band|channel).*|t|number|step|run|year|month|day",
    re.I,
)
_ACROSS, _DOWN = (re.compile(x, re.I) for x in ("x|r?lon|longitude", "y|r?lat|latitude"))
# An axis is even if its coordinates lie within this share of a step from even ones.
EVEN = 0.02
# Attributes that would be untrue of a mean, or that name other variables.
_STALE = re.compile(r"(valid|actual)_.*|bounds|_FillValue|missing_value|ancillary_variables")


@contextmanager
def opened(path: Source, variable: str | None) -> Iterator[Any]:
    """As a DataArray whose values are yet to be read."""
    import xarray

    if isinstance(path, InMemory):
        yield path.value
        return
    with path.open("rb") as file:
        head = file.read(4)
    # The C library reads a classic file that is cut short as zeros.
    engine = "scipy" if head in (b"CDF\1", b"CDF\2") else "netcdf4"
    options = {"decode_coords": "all", "decode_times": False, "decode_timedelta": False}
    with xarray.open_dataset(path, engine=engine, **options) as dataset:  # type: ignore[arg-type]
        stored = (x.size * x.encoding["dtype"].itemsize for x in dataset.variables.values())
        if head == b"CDF\5" and path.stat().st_size < sum(stored):
            raise EOFError("values are missing")
        fields = [str(name) for name, x in dataset.items() if x.ndim > 1 and x.dtype.kind in "biuf"]
        if not fields:
            raise InputError(f"{path} has no variable of numbers with two or more axes")
        if variable not in fields and (variable is not None or len(fields) > 1):
            raise InputError(f"{path} has the fields {', '.join(fields)}; name one (`variable=`)")
        yield dataset[variable or fields[0]]


def read(path: Source, choice: Choice, notes: list[str]) -> Raster:
    with opened(path, choice.variable) as array:
        return raster_of(path, array, choice, notes)


def raster_of(path: Source, array: Any, choice: Choice, notes: list[str]) -> Raster:
    array = array.isel(
        {name: 0 for name, size in array.sizes.items() if size == 1 and array.ndim > 2}
    )
    counting = [name for name in array.dims if array.ndim > 2 and _counts(array[name])]
    if choice.frame and not counting and array.ndim > 2:
        counting = [array.dims[0]]
    if counting and not (choice.slices and array.ndim == 3):
        sizes = [array.sizes[name] for name in counting]
        cause = f"has several fields along {counting[0]}, which `members={counting[0]}` averages"
        index = np.unravel_index(chosen_frame(path, choice.frame, math.prod(sizes), cause), sizes)
        array = array.isel(dict(zip(counting, index, strict=True)))
    if array.ndim not in (2, 3) or array.dtype.kind not in "biuf":
        raise InputError(
            f"{path} has the axes {array.dims} and holds {array.dtype}, so it is no image"
        )
    require_at_most(path, array.size, MAX_PIXELS, "pixels")
    if _ACROSS.fullmatch(str(array.dims[-2])) and _DOWN.fullmatch(str(array.dims[-1])):
        array = array.transpose(..., *array.dims[:-3:-1])
    affine, axes = np.eye(array.ndim + 1), list[dict[str, Any]]()
    for a, name in enumerate(array.dims):
        own = array[name].values if array[name].dtype.kind in "iuf" else np.arange(array.shape[a])
        step = (float(own[-1]) - float(own[0])) / max(len(own) - 1, 1) or 1.0
        if np.abs(own - own[0] - step * np.arange(len(own))).max() > EVEN * abs(step):
            notes.append(f"{path}: its axis {name} is uneven, but was taken as even")
        affine[a, a], affine[a, -1] = step, own[0]
        axes.append({"name": str(name), "values": own.tolist(), "attrs": _attributes(array[name])})
    units = {axis["attrs"].get("units", "").split("_")[0] for axis in axes}
    mapping = array.encoding.get("grid_mapping", array.attrs.get("grid_mapping"))
    kept = {"name": str(array.name or "mean"), "attrs": _attributes(array), "axes": axes}
    if mapping in array.coords:
        kept["mapping"] = [mapping, _attributes(array[mapping])]
    place = Place(list(array.shape), affine.tolist(), math.nan, "", {"netcdf": kept})
    # Axes in different units, as pressure and degrees, cannot be compared.
    sides = np.abs(affine.diagonal()[:-1]) if len(units) == 1 else np.ones(array.ndim)
    voxel = Voxel(tuple(sides.tolist()), (len(units) == 1 and units.pop()) or "pixel", place)
    return Raster(np.array(array.values)[..., None], None, voxel)


def _counts(axis: Any) -> bool:
    timed = axis.dtype.kind not in "iuf" or " since " in str(axis.attrs.get("units"))
    return timed or bool(_COUNTING.fullmatch(str(axis.name)))


def _attributes(array: Any) -> dict[str, Any]:
    plain = {str(name): np.asarray(x) for name, x in array.attrs.items()}
    return {
        name: x.tolist()
        for name, x in plain.items()
        if x.dtype.kind in "iufU" and not _STALE.fullmatch(name) and name != "grid_mapping"
    }


def write(path: Path, raster: Raster) -> None:
    import xarray

    place, shape = raster.place, raster.levels.shape[:-1]
    kept = place.kept.get("netcdf", {}) if place else {}
    axes = kept.get("axes") or [{"name": name, "attrs": {}} for name in "zyx"[-len(shape) :]]
    sides = raster.voxel.sides if raster.voxel else [1] * len(shape)
    affine = np.array(place.affine if place and place.affine else np.diag([*sides, 1]))
    if np.count_nonzero(affine[:-1, :-1]) > len(shape):
        raise InputError(f"cannot write {path}: the grid is turned, and has no axes; use .tif")
    coords: dict[str, Any] = {}
    for a, axis in enumerate(axes):
        even, own = affine[a, -1] + affine[a, a] * np.arange(shape[a]), axis.get("values", ())
        same = len(own) == shape[a] and np.allclose([own[0], own[-1]], even[[0, -1]], 1e-9, 0)
        coords[axis["name"]] = (axis["name"], own if same else even, axis["attrs"])
    attrs, names = dict(kept.get("attrs", {})), [axis["name"] for axis in axes]
    if "mapping" in kept:
        attrs["grid_mapping"], coords[kept["mapping"][0]] = (
            kept["mapping"][0],
            ((), 0, kept["mapping"][1]),
        )
    dims = [*names, "channel"][: raster.pixels.ndim]
    array = xarray.DataArray(raster.pixels, coords, dims, kept.get("name", "mean"), attrs)
    if place and place.no_data is not None:
        array.encoding["_FillValue"] = (
            None if place.no_data != place.no_data and array.dtype.kind != "f" else place.no_data
        )
    with atomically_named(path) as temporary:
        array.to_netcdf(temporary, engine="netcdf4")
