"""NetCDF files and labelled arrays. xarray finds a variable's axes, and netCDF4 its values."""

import json
import math
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.atomic import atomically_named
from ..._base.errors import InputError
from ..._model.manner import Place, Voxel
from ..files import MAX_PIXELS, InMemory, Source, require_at_most
from .areas import by_area, edges_of
from .raster import Choice, Raster, chosen_frame
from .systems import CURVED, crs_of

# Axes that count moments, members or channels, and do not lie in space.
_COUNTING = re.compile(
    r".*(time|member|ens|reali[sz]ation|sample|band|channel).*|t|number|step|run|year|month|day",
    re.I,
)
_ACROSS, _DOWN = (re.compile(x, re.I) for x in ("x|r?lon|longitude", "y|r?lat|latitude"))
# An axis is even if its coordinates lie within this share of a step from even ones.
EVEN = 0.02
# An uneven one is resampled to at most this many times as many cells.
FINER = 8
# The spellings of degrees that the CF conventions allow.
_DEGREES = {"degrees_east": r"degrees?_?(east|E)", "degrees_north": r"degrees?_?(north|N)"}
# Attributes that would be untrue of a mean, or that name other variables.
_STALE = re.compile(
    r"(valid|actual)_.*|bounds|_FillValue|missing_value|ancillary_variables|scale_factor|add_offset|_Unsigned|coordinates"
)


class Variable(NamedTuple):
    array: Any
    """A DataArray, whose values are not read."""
    values: Callable[[dict[Any, int]], NDArray[Any]]
    """At one index along some of its axes, unpacked, and with NaN for no data."""


@contextmanager
def opened(path: Source, variable: str | None) -> Iterator[Variable]:
    if isinstance(path, InMemory):
        yield Variable(held := path.value, lambda chosen: np.array(held.isel(chosen).values))
        return
    import netCDF4
    import xarray

    with path.open("rb") as file:
        head = file.read(4)
    # The C library reads a classic file that is cut short as zeros.
    engine = "scipy" if head in (b"CDF\1", b"CDF\2") else "netcdf4"
    options = {"decode_coords": "all", "decode_times": False, "decode_timedelta": False}
    with (
        warnings.catch_warnings(action="ignore"),
        xarray.open_dataset(path, engine=engine, **options) as dataset,  # type: ignore[arg-type]
        netCDF4.Dataset(path) as library,
    ):
        stored = (x.size * x.encoding["dtype"].itemsize for x in dataset.variables.values())
        if head == b"CDF\5" and path.stat().st_size < sum(stored):
            raise EOFError("values are missing")
        fields = [str(name) for name, x in dataset.items() if x.ndim > 1 and x.dtype.kind in "biuf"]
        if not fields:
            raise InputError(f"{path} has no variable of numbers with two or more axes")
        if variable not in fields and (variable is not None or len(fields) > 1):
            raise InputError(f"{path} has the fields {', '.join(fields)}; name one (`variable=`)")
        own = library[variable or fields[0]]

        def values(chosen: dict[Any, int]) -> NDArray[Any]:
            found = own[tuple(chosen.get(name, slice(None)) for name in own.dimensions)]
            if not np.ma.is_masked(found):
                return np.asarray(found)
            return np.asarray(
                found.astype(np.promote_types(found.dtype, np.float32)).filled(np.nan)
            )

        yield Variable(dataset[own.name], values)


def read(path: Source, choice: Choice, notes: list[str]) -> Raster:
    with opened(path, choice.variable) as variable:
        return raster_of(path, variable, choice, notes, {})


def raster_of(
    path: Source, variable: Variable, choice: Choice, notes: list[str], chosen: dict[Any, int]
) -> Raster:
    """Of a variable at the `chosen` indices, and at those that the `choice` gives."""
    array = variable.array.isel(chosen)
    chosen = chosen | {
        name: 0 for name, size in array.sizes.items() if size == 1 and array.ndim > 2
    }
    array = variable.array.isel(chosen)
    counting = [name for name in array.dims if array.ndim > 2 and _counts(array[name])]
    if choice.frame and not counting and array.ndim > 2:
        counting = [array.dims[0]]
    if counting and not (choice.slices and array.ndim == 3):
        sizes = [array.sizes[name] for name in counting]
        cause = f"has several fields along {counting[0]}, which `members={counting[0]}` averages"
        index = np.unravel_index(chosen_frame(path, choice.frame, math.prod(sizes), cause), sizes)
        array = variable.array.isel(
            chosen := chosen | dict(zip(counting, map(int, index), strict=True))
        )
    if array.ndim not in (2, 3) or array.dtype.kind not in "biuf":
        raise InputError(
            f"{path} has the axes {array.dims} and holds {array.dtype}, so it is no image"
        )
    require_at_most(path, array.size, MAX_PIXELS, "pixels")
    values, axes = variable.values(chosen), [_axis(array, name) for name in array.dims]
    if axes[-2]["way"] == "X" and axes[-1]["way"] == "Y":
        values, axes = values.swapaxes(-1, -2), [*axes[:-2], axes[-1], axes[-2]]
    affine = np.eye(len(axes) + 1)
    for a, axis in enumerate(axes):
        values, (affine[a, a], affine[a, -1]) = _on_even_axis(path, values, a, axis, notes)
    kept = {"name": str(array.name or "mean"), "attrs": _attributes(array), "axes": axes}
    lengths, system = [axis["unit"] for axis in axes], _system(array, kept)
    units = str(array.attrs.get("units", ""))
    place = Place(
        list(values.shape), affine.tolist(), math.nan, system, {"netcdf": kept}, units, lengths
    )
    # Axes in different units, as pressure and degrees, cannot be compared.
    kinds = {length.split("_")[0] for length in lengths}
    sides = np.abs(affine.diagonal()[:-1]) if len(kinds) == 1 else np.ones(len(axes))
    voxel = Voxel(tuple(sides.tolist()), (len(kinds) == 1 and kinds.pop()) or "pixel", place)
    return Raster(np.ascontiguousarray(values)[..., None], None, voxel)


def _axis(array: Any, name: Any) -> dict[str, Any]:
    """By the coordinate of its own name, or else by another that runs along it."""
    along = [x for x in array.coords.values() if x.dims == (name,) and x.dtype.kind in "iuf"]
    own = min(along, key=lambda x: x.name != name, default=None)
    attrs, called = ({}, str(name)) if own is None else (_attributes(own), str(own.name))
    unit = str(attrs.get("units", ""))
    unit = next((x for x, spelt in _DEGREES.items() if re.fullmatch(spelt, unit)), unit)
    said = f"{attrs.get('axis', '')} {unit} {attrs.get('standard_name', '')}"
    way = ""
    if _ACROSS.fullmatch(called) or re.search(r"^X |_east|longitude|_x_", said):
        way = "X"
    elif _DOWN.fullmatch(called) or re.search(r"^Y |_north|latitude|_y_", said):
        way = "Y"
    if (
        own is not None
        and unit in ("", "degrees", "degree")
        and re.fullmatch("l(on|at).*", called, re.I)
    ):
        unit = {"X": "degrees_east", "Y": "degrees_north"}.get(way, unit)
    places = np.arange(array.sizes[name]) if own is None else own.values
    places = np.unwrap(places, period=360) if unit == "degrees_east" else places
    return {"name": called, "values": places.tolist(), "attrs": attrs, "unit": unit, "way": way}


def _on_even_axis(
    path: Source, values: NDArray[Any], a: int, axis: dict[str, Any], notes: list[str]
) -> tuple[NDArray[Any], tuple[float, float]]:
    """With its step and its start."""
    own = np.array(axis["values"], np.float64)
    if len(own) > 1 and not (np.diff(own) * (own[-1] - own[0]) > 0).all():
        if len(np.unique(own[np.isfinite(own)])) < len(own):
            raise InputError(f"{path}: its axis {axis['name']} has gaps, or a coordinate twice")
        values, own = values.take(np.argsort(own), a), np.sort(own)
    if axis["unit"] == "degrees_east" and abs(np.ptp(own) - 360) < 1e-3:  # the first line again
        values, own = np.delete(values, -1, a), own[:-1]
    step = (own[-1] - own[0]) / max(len(own) - 1, 1) or 1.0
    if np.abs(own - own[0] - step * np.arange(len(own))).max() > EVEN * abs(step):
        old = edges_of(own)
        count = min(round(np.ptp(old) / np.abs(np.diff(own)).min()), FINER * len(own))
        require_at_most(path, values.size // len(own) * count, MAX_PIXELS, "pixels on even axes")
        new, step = np.linspace(old[0], old[-1], count + 1, retstep=True)
        values, own = by_area(values, [*[None] * a, (old, new)]), new[:-1] + step / 2
        notes.append(
            f"{path}: its axis {axis['name']} is uneven, and was resampled to {count} cells"
        )
    axis["values"] = own.tolist()
    return values, (step, own[0])


def _system(array: Any, kept: dict[str, Any]) -> str:
    """What states it is added to what is `kept`."""
    mapping = array.encoding.get("grid_mapping", array.attrs.get("grid_mapping"))
    if mapping in array.coords:
        kept["mapping"] = [mapping, attrs := _attributes(array[mapping])]
        return str(attrs.get("crs_wkt") or attrs.get("spatial_ref") or json.dumps(attrs))
    plane = tuple(axis["name"] for axis in kept["axes"][-2:])
    curved = {
        str(name): x
        for name, x in array.coords.items()
        if set(x.dims) == set(plane) and x.dtype.kind == "f"
    }
    if not curved or any(name in array.coords for name in plane):
        return ""
    kept["curved"] = {
        name: [plane, x.transpose(*plane).values.tolist(), _attributes(x)]
        for name, x in curved.items()
    }
    places = np.array([kept["curved"][name][1] for name in sorted(curved)], np.float32)
    return f"{CURVED}{zlib.crc32(places.tobytes()):08x}"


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
    named = zip("zyx"[-len(shape) :], (place and place.lengths) or [""] * len(shape), strict=True)
    axes = kept.get("axes") or [
        {"name": x, "attrs": {"units": unit.removeprefix("1.0 ")} if unit else {}}
        for x, unit in named
    ]
    sides = raster.voxel.sides if raster.voxel else [1] * len(shape)
    affine = np.array(place.affine if place and place.affine else np.diag([*sides, 1]))
    if np.count_nonzero(affine[:-1, :-1]) > len(shape):
        raise InputError(f"cannot write {path}: the grid is turned, and has no axes; use .tif")
    coords: dict[str, Any] = {}
    for a, axis in enumerate(axes):
        even, own = affine[a, -1] + affine[a, a] * np.arange(shape[a]), axis.get("values", ())
        same = len(own) == shape[a] and np.allclose([own[0], own[-1]], even[[0, -1]], 1e-9, 0)
        if "curved" not in kept or a < len(axes) - 2:
            coords[axis["name"]] = (axis["name"], own if same else even, axis["attrs"])
    attrs, names = dict(kept.get("attrs", {})), [axis["name"] for axis in axes]
    coords |= {name: tuple(own) for name, own in kept.get("curved", {}).items()}
    mapping = kept.get("mapping")
    if place and not mapping and (crs := crs_of(place.system)):
        mapping = ["crs", crs.to_cf()]
    if mapping:
        attrs["grid_mapping"], coords[mapping[0]] = mapping[0], ((), 0, mapping[1])
    if place and place.units:
        attrs["units"] = place.units
    dims = [*names, "channel"][: raster.pixels.ndim]
    array = xarray.DataArray(raster.pixels, coords, dims, kept.get("name", "mean"), attrs)
    if place and place.no_data is not None:
        array.encoding["_FillValue"] = (
            None if place.no_data != place.no_data and array.dtype.kind != "f" else place.no_data
        )
    with atomically_named(path) as temporary:
        array.to_netcdf(temporary, engine="netcdf4")
